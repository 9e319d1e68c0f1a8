"""Advice must give the right catalog when it is followed literally."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import quakecount
from tests.helpers import CASES, HEADER, advised, save, stored, table, workbook, write

ADVICE = CASES / "advice"


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("agency_in_time_column.csv", 20),
        ("yymmdd.csv", 40),
        ("note_beside_row.xlsx", 40),
        ("stations.xlsx", 40),
        ("stray_mid.xlsx", 40),
        ("threshold_changes_between_holes.csv", 450),
    ],
)
def test_odd_files_are_read_whole_with_their_times(cli, name, events):
    cli("ingest", ADVICE / name)
    assert len(stored()) == events
    assert (stored()["time"] % 86_400_000_000).all()
    if "holes" in name:
        assert len(cli("status", "--json").json["gaps"]) == 2


@pytest.mark.parametrize(
    ("name", "events", "said"),
    [
        ("damage_class.csv", 27, "leaves out 13 rows"),
        ("late_gaps_in_mag.csv", 600, "mag=BESTMW"),
        ("spaced_headings.xlsx", 40, "'mag=MAGNITUD Mw'"),
        ("ragged_fixed.txt", 60, "latitude=9"),
    ],
)
def test_following_the_advice_gives_the_right_events(cli, name, events, said):
    message = cli("ingest", ADVICE / name, code=1).err
    assert said in message
    cli("ingest", ADVICE / name, *advised(message))
    assert len(stored()) == events
    assert stored()["mag"].min() > 2


def test_a_clock_without_its_date_is_not_blamed(cli):
    rows = (f"2016010{n},1{n}4407.5,44.2{n},10.1{n},2.{n}" for n in range(1, 6))
    message = cli("ingest", write("q.csv", "WHEN,TIME,LAT,LON,MAG", *rows), code=1).err
    cli("ingest", "q.csv", *advised(message))
    assert pd.Timestamp(stored()["time"][0], unit="us") == pd.Timestamp("2016-01-01T11:44:07.5")


def test_advice_names_every_field_that_it_cannot_offer(cli):
    rows = (f"2016-01-0{n} 10:00:00,x,y,2.{n}" for n in range(1, 9))
    message = cli("ingest", write("q.csv", "time,a,b,size", *rows), code=1).err
    assert "No column looks like the latitude and longitude" in message


def test_places_that_are_likelier_swapped_draw_a_warning(cli):
    result = cli("ingest", ADVICE / "latitude_first_no_header.txt")
    assert "1=longitude 2=latitude" in result.out
    again = cli(
        "ingest", ADVICE / "latitude_first_no_header.txt", *advised(result.err), "--store", "b"
    )
    assert "swapped" not in again.err
    assert stored("b")["latitude"].between(43, 45).all()


def test_a_minute_of_60_is_carried():
    time = quakecount.read_catalog(ADVICE / "minute60.csv")["time"]
    assert time[1] == pd.Timestamp("2019-07-08T15:01:02.4Z")


def test_excels_xml_is_refused_with_its_remedy(cli):
    assert "save it as xlsx" in cli("ingest", ADVICE / "xml_workbook.xls", code=1).err


@pytest.mark.parametrize("note", ["Source: INGV, 2021", "Checked in March, 2021, by the agency"])
def test_a_note_below_the_table_may_hold_a_comma(cli, note):
    cli(
        "ingest",
        write("q.csv", HEADER, *(f"2020-01-0{n}T01:02,44,10,5,2,a{n}" for n in (1, 2)), note),
    )
    assert len(stored()) == 2
    counts = write("c.csv", "date,cases", *(f"2020-01-{n:02},{n % 4}" for n in range(1, 31)), note)
    assert "of 30 bins" in cli("check", "--counts", counts).err


def test_a_sheet_with_one_column_of_text_is_still_split():
    lines = [[HEADER], ["2020-01-01T01:02,44,10,5,2,a"], ["2020-01-02T01:02,44,10,5,3,b"]]
    assert quakecount.read_catalog(workbook("q.xlsx", S=lines))["mag"].tolist() == [2, 3]


def test_python_takes_the_fields_that_the_command_takes():
    write("q.csv", "time,lat,lon,mag,Mw", "2020-01-01T01:02,44,10,2.1,2.7")
    assert quakecount.read_catalog("q.csv", columns={"magnitude": "Mw"})["mag"].item() == 2.7
    with pytest.raises(quakecount.QuakecountError, match="Did you mean 'mag'"):
        quakecount.read_catalog("q.csv", columns={"mags": "Mw"})


@pytest.mark.parametrize(
    ("name", "value"),
    [("paths", 0), ("paths", 10**7), ("seed", -1), ("season", -2), ("min_mag", np.nan)],
)
def test_python_refuses_the_values_that_the_command_refuses(cli, bundled, name, value):
    cli("forecast", f"--{name.replace('_', '-')}={value}", code=2)
    with pytest.raises(quakecount.QuakecountError, match=f"^{name} must be"):
        quakecount.forecast(quakecount.open_store(bundled), **{name: value})


@pytest.mark.parametrize("time", ["2016-04-16 01:25", "2021-10-07 22:41", "2018-06-18 07:58"])
def test_a_local_clock_is_caught_though_times_are_cut_to_the_minute(cli, bundled, time):
    at = pd.Timestamp(time) - pd.Timedelta(hours=9)
    event = quakecount.open_store(bundled).events(start=at, end=at + pd.Timedelta(minutes=1))[:1]
    save(event.assign(time=time).iloc[:, :5], "q.csv")
    assert "UTC+9" in cli("ingest", "q.csv", "--store", "new", code=1).err


def bins_read(cli, path):
    return int(re.search(r"of (\d+) bins", cli("check", "--counts", path).err)[1])


@pytest.mark.parametrize("order", [1, -1])
def test_the_rows_order_settles_the_year_of_a_week(cli, order):
    header, *rows = (ADVICE / "week53_first.csv").read_text().splitlines()
    cli("forecast", "--counts", write("c.csv", header, *rows[::order]), "--days", 7)
    assert bins_read(cli, "c.csv") == 104
    assert table("forecast", "forecast")["mean"].item() == pytest.approx(6, abs=1.5)
    mondays = pd.date_range("2014-06-02", periods=60, freq="7D")
    rows = [f"{day.year},{day.isocalendar().week},{day.day % 5}" for day in mondays]
    assert bins_read(cli, write("c.csv", header, *rows[::order])) == 60


def test_days_that_are_left_out_of_sparse_counts_are_zeros(cli):
    path = shutil.copy(ADVICE / "no_zero_rows.csv", "wide.csv")
    wide = pd.read_csv(path)
    long = pd.concat([wide[::2].assign(series="A"), wide[1::2].assign(series="B")])
    for path in ("wide.csv", save(long.sort_values("date"), "long.csv")):
        assert (
            "taken as 0"
            in cli("forecast", "--counts", path, "--days", 365, "--model", "poisson").err
        )
        assert table("forecast", "totals")["mean"].item() == pytest.approx(20, abs=1.5)


def test_series_may_have_numbers_for_names(cli):
    assert "3 series of 60 bins" in cli("check", "--counts", ADVICE / "numeric_names.txt").err
