"""Files that could be read into a wrong catalog without a word."""

import re

import pandas as pd
import pytest

import quakecount
from tests.helpers import CASES, HEADER, advised, save, stored, table, write

SILENT = CASES / "silent"


def follow_advice(cli, name):
    message = cli("ingest", SILENT / name, code=1).err
    cli("ingest", SILENT / name, *advised(message))
    return message, stored().assign(time=lambda events: pd.to_datetime(events["time"], unit="us"))


@pytest.mark.parametrize(
    ("name", "events", "largest"),
    [
        ("mag_advice_ms_before_mw.csv", 20, 9.1),
        ("mag_advice_ml_before_mw.csv", 15, 4.9),
        ("station_coords_advice.csv", 5, None),
        ("compact_clock_advice.txt", 15, 2.31),
        ("flag_before_year.txt", 40, 7.9),
        ("unknown_clock_minus_one.tsv", 30, 7.9),
    ],
)
def test_the_advice_gives_every_event(cli, name, events, largest):
    _, found = follow_advice(cli, name)
    assert len(found) == events
    assert largest in (None, found["mag"].max())
    assert found["depth"].notna().all()
    first = {
        "station_coords_advice.csv": ("depth", 23),
        "compact_clock_advice.txt": ("time", pd.Timestamp("2019-06-03T14:33:29.705")),
    }
    if name in first:
        assert found[first[name][0]][0] == first[name][1]
    if "unknown_clock" in name:
        assert pd.Timestamp("1878-06-28T06:00") in set(found["time"])


def test_columns_that_could_be_either_are_listed_and_not_named(cli):
    rows = (
        f"2020-01-0{n} 10:00:0{n},-4{n}.1{n},17{n}.21,x,-4{n}.31,17{n}.4{n},4.{n}" for n in range(7)
    )
    path = write("q.csv", "time,a,b,code,c,d,mag", *list(rows)[1:])
    message = cli("ingest", path, code=1).err
    assert "latitude could be 'a' (-46.16 to -41.11, 6 rows) or 'c' (-46.31 to" in message
    assert "give --column" not in message


def test_magnitudes_without_an_mw_are_left_to_the_user(cli):
    rows = (f"2020-01-0{n} 10:00:0{n},44,10,5.{n},6.{n}" for n in range(1, 7))
    message = cli("ingest", write("q.csv", "time,lat,lon,mag_mb,mag_ml", *rows), code=1).err
    assert "'mag_mb' (5.1 to 5.6, 6 rows) or 'mag_ml' (6.1 to 6.6, 6 rows)" in message
    assert "give --column" not in message


def test_a_known_heading_does_not_hide_an_mw_or_a_clock(cli):
    rows = [f"2020-01-0{n},1{n}{7 * n:02}07,44,10,8.{n},9.{n}" for n in range(1, 6)]
    message = cli("ingest", write("q.csv", "date,klukka,lat,lon,Ms,best_mw", *rows), code=1).err
    warned = cli("ingest", "q.csv", *advised(message)).err
    assert advised(message) + advised(warned) == [
        "--column",
        "time=klukka",
        "--column",
        "mag=best_mw",
    ]


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ("19x2-11-04T16:58,52.6,159.8,21,9.0,k", "2 rows, the largest M9.0 at line 12"),
        ("1952-11-04T16:58,52.6,159.8,21,9.0,k,extra", "2 rows, the largest M9.0 at line 12"),
        ("1952-11-04T16:58,52.6", "M5.5 at line 11, and with no readable magnitude at line 12"),
    ],
)
def test_skipping_names_the_largest_event_that_it_drops(cli, bad, said):
    rows = [f"2020-01-0{n}T01:02,44,10,5,5.{n},a{n}" for n in range(1, 10)]
    path = write("q.csv", HEADER, *rows, "2020-01-10T01:02,144,10,5,5.5,b", bad, rows[0])
    assert said in cli("ingest", path, code=1).err
    assert said in cli("ingest", path, "--skip-bad").err


def test_years_before_the_first_are_skipped_and_counted(cli):
    result = cli("ingest", SILENT / "years_bc.csv", "--json").json
    assert (result["added"], result["skipped"]) == (25, {"before the year 1": 2})


def test_a_placeholder_for_depths_does_not_blank_a_real_minute():
    path = write(
        "q.csv", "year,month,day,hour,minute,lat,lon,depth,mag", "2020,10,10,10,10,4,4,10,4"
    )
    (event,) = quakecount.read_catalog(path, missing=[10]).to_dict("records")
    assert event["time"] == pd.Timestamp("2020-10-10T10:10Z")
    assert pd.isna(event["depth"])


def test_geocsv_states_the_unit_of_depth():
    path = write(
        "q.csv",
        "#dataset: GeoCSV 2.0",
        "#delimiter: |",
        "#field_unit: ISO_8601 | degrees_north | degrees_east | meters | unitless",
        "time|latitude|longitude|depth|mag",
        *(f"2020-01-0{n}T01:02:03Z|44|10|{n}50|2.{n}" for n in (1, 2, 3)),
    )
    assert quakecount.read_catalog(path)["depth"].tolist() == pytest.approx([0.15, 0.25, 0.35])


@pytest.mark.parametrize("cut", ["floor", "round"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_list_timed_to_the_minute_matches_one_with_seconds(cli, cut, order):
    events = pd.read_csv(SILENT / "minutes_a_utc.csv", parse_dates=["time"])
    coarse = save(events.assign(time=getattr(events["time"].dt, cut)("min")), "coarse.csv")
    for path in [SILENT / "minutes_a_utc.csv", coarse][::order]:
        cli("ingest", path)
    assert len(stored()) == 300


def test_a_local_list_timed_to_the_minute_needs_only_its_zone(cli):
    cli("ingest", SILENT / "minutes_a_utc.csv")
    message = cli("ingest", SILENT / "minutes_b_local.csv", code=1).err
    assert advised(message) == ["--timezone", "UTC+8"]
    assert "swapped" not in message
    cli("ingest", SILENT / "minutes_b_local.csv", *advised(message))
    assert len(stored()) == 300
    assert "twice" not in cli("check").err


def test_check_finds_the_earthquakes_that_are_stored_twice(cli):
    cli("ingest", SILENT / "minutes_a_utc.csv")
    cli("ingest", SILENT / "minutes_b_local.csv", "--timezone", "UTC+8", "--no-merge")
    assert len(stored()) > 590  # A time with no seconds in either file is one record anyway.
    assert re.search(f"hold {len(stored()) - 300} earthquakes twice.*minutes_a", cli("check").err)
    assert table("check", "doubles")["seconds"].between(0, 60).all()


def test_a_running_total_is_not_taken_for_counts_in_silence(cli, caplog):
    path = SILENT / "running_totals.csv"
    assert "running total" in cli("forecast", "--counts", path, "--days", 7, "-q").err
    daily = pd.read_csv(path, index_col=0).diff().dropna().astype(int)
    daily.to_csv("daily.csv")
    assert "running total" not in cli("forecast", "--counts", "daily.csv", "--days", 7).err
    caplog.clear()
    quakecount.fit_joint(daily.cumsum())
    assert "running total" in caplog.text
