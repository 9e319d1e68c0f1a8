"""Tables whose columns are known by their values. Each remedy that is offered is followed."""

from datetime import datetime, time
from pathlib import Path

import pandas as pd
import pytest

import quakecount
from tests.helpers import CASES, advised, stored, workbook, write

SIX = pd.read_csv(CASES / "local_time_same_events_utc.csv")
SIX["time"] = pd.to_datetime(SIX["time"]).dt.tz_localize(None)
VALUES = ["latitude", "longitude", "depth", "mag"]


def assert_six(seconds=0, expected=SIX):
    """`seconds` is how much later than the usual six the file's events are."""
    found = stored()
    later = pd.to_datetime(found["time"], unit="us") - expected["time"].to_numpy()
    assert later.dt.total_seconds().tolist() == pytest.approx(pd.Series(seconds, found.index))
    pd.testing.assert_frame_equal(
        found[VALUES], expected[VALUES].astype(float).reset_index(drop=True)
    )


def lines(template, *header):
    rows = (template.format(n=n, **row) for n, row in enumerate(SIX.to_dict("records"), 1))
    return write("q.txt", *header, *rows)


READ = {
    "short_time_headings.txt": {},
    "time_parts_spaced_in_one_cell.csv": {},
    "date_and_clock_run_together.csv": {},
    "units_row_and_spaced_time.txt": {"seconds": 0.4},
    "isc_csv_two_TYPE_columns.csv": {"seconds": 0.1},
    "isc_csv_with_banner.csv": {"seconds": 0.1},
    "seconds_without_zero_or_over_60.csv": {"seconds": [0, -4.3, 0, 25.25, 0, 0]},
    "notes_below_and_word_for_depth.csv": {"expected": SIX.replace({"depth": {20: None}})},
    "rows_without_epicentre.csv": {"expected": SIX.drop(2)},
    "NS_is_station_count.csv": {"expected": SIX.assign(latitude=-SIX["latitude"])},
}


@pytest.mark.parametrize("name", READ)
def test_cases_that_are_read(cli, name):
    assert "Warning" not in cli("ingest", CASES / name).err
    assert_six(**READ[name])


@pytest.mark.parametrize(
    ("name", "shown", "seconds"),
    [
        ("no_header.txt", "has no header", 0.25),
        ("two_columns_named_m.csv", "'emw' (4.3 to 5.8, 6 rows)", 0),
        ("xM_not_offered.csv", "'Mw' (4.9 to 5.8, 2 rows) or 'xM' (4.3 to 5.8, 6 rows) or", 0),
        ("korean_cp949.csv", "발생시각, 규모, 깊이(km), 위도, 경도", 0),
    ],
)
def test_cases_that_need_their_advice(cli, name, shown, seconds):
    message = cli("ingest", CASES / name, code=1).err
    assert shown in message
    cli("ingest", CASES / name, *advised(message))
    assert_six(seconds)


PARTS, PLACE = "{time:%Y %m %d %H %M %S}", "{latitude} {longitude} {depth}"
ROW = "{time},{latitude},{longitude},{depth},{mag}"
LAYOUTS = {
    "hypoDD": [f"{{n}} {PLACE} -31.2 5.5 ****** 9.1 8.2 7.3 {PARTS}.00 {{mag}} 1 2 3 4 -9 0.1 1"],
    "GrowClust": [f"{PARTS} {{n}} {PLACE} {{mag}} 1 1 9 3 8 7 0.1 0.1 -1.0 -1.0 -1.0 37 22 5"],
    "polish": [f"{PARTS} {PLACE} {{mag}}", "rok mies dzien godz minuta sek lat lon depth mag"],
    "units": [
        "{time:%Y-%m-%dT%H:%M:%S},{latitude},{longitude},{depth}000,{mag}",
        "time,latitude,longitude,depth,mag",
        "UTC,degrees_north,degrees_east,m,",
    ],
    "r": [f'"{{n}}" "{{time}}" {PLACE} {{mag}}', '"time" "lat" "lon" "depth" "mag"'],
    "names with spaces": [f"{{time}} {PLACE} {{mag}} Gulf of Corinth", "time lat lon dep mag area"],
    "am and pm": [
        "{time:%Y-%m-%d,%I:%M:%S,%p},{latitude},N,{longitude},E,{depth},{mag}",
        "Date (GMT),Time (UTC),half,lat,,lon,,depth,mag",
    ],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(cli, name):
    assert cli("ingest", lines(*LAYOUTS[name])).err == ""
    assert_six()


@pytest.mark.parametrize(
    "layout",
    [
        [ROW],
        ["{time:%d/%m/%Y;%H:%M:%S};{longitude}E;{latitude}N;{depth};{mag}", "# From the log"],
        [ROW, "Дата и время,Широта,Долгота,Глубина,Сила"],
        ["{time:%Y,%m,%d,%H,%M,%S},{latitude},{longitude},{depth},{mag}", "a,b,c,d,e,f,g,h,i,j"],
        [ROW + ",0.5", "time,lat,lon,depth,mag,mag"],
        [ROW + ",+00:00", "time,lat,lon,depth,mag,timezone"],
    ],
    ids=["bare", "bare, longitude first", "russian", "letters", "mag twice", "a zone column"],
)
def test_advice_gives_the_events(cli, layout):
    path = lines(*layout)
    cli("ingest", path, *advised(cli("ingest", path, code=1).err))
    assert_six()


def test_a_first_position_brings_the_rest_of_the_time(cli):
    positions = {"time": 1, "latitude": 7, "longitude": 8, "depth": 9, "mag": 10}
    cli("ingest", CASES / "no_header.txt", *(f"--column={f}={n}" for f, n in positions.items()))
    assert_six(0.25)
    assert len(quakecount.read_catalog(CASES / "no_header.txt", columns=positions)) == 6


def test_magnitudes_that_fill_each_others_gaps(cli):
    table = pd.read_csv(CASES / "xM_not_offered.csv")
    table.drop(columns="xM").to_csv("q.csv", index=False)
    cli("ingest", "q.csv", *advised(cli("ingest", "q.csv", code=1).err))
    assert_six()
    table.drop(columns=["MD", "ML"]).to_csv("q.csv", index=False)
    assert advised(cli("ingest", "q.csv").err) == ["--column", "mag=Mw,xM"]


def test_a_column_of_hemispheres_signs_the_coordinates(cli):
    cli("ingest", lines(ROW + ",S,W", "time,lat,lon,depth,mag,NS,EW"))
    assert_six(expected=SIX.assign(latitude=-SIX["latitude"], longitude=-SIX["longitude"]))


def test_most_rows_may_be_unlocated(cli):
    SIX.assign(latitude=[37.11, *"-----"], longitude=[22.41, *"-----"]).to_csv("q.csv")
    assert cli("ingest", "q.csv", "--json").json["skipped"] == {"no epicentre": 5}
    assert_six(expected=SIX[:1])


def test_skipping_most_of_a_file_is_not_advised(cli):
    path = lines(ROW + ",Argos, Greece", "time,lat,lon,depth,mag,place")
    assert "--skip-bad" not in cli("ingest", path, code=1).err


def test_the_iscs_page_as_saved(cli):
    table = (CASES / "isc_csv_with_banner.csv").read_text()
    unmeasured = "900000006,  ke,AAA      ,2021-03-21,08:39:41.10, 37.7, 22.7, 3.0,\n\nSTOP"
    page = "<html><body><pre>\n" + table.replace("\nSTOP", unmeasured)
    write("q.html", page + "\nAgencies whose data contributed:\nAAA  An agency, Greece\n</pre>")
    assert cli("ingest", "q.html", "--json").json["skipped"] == {"no magnitude": 1}
    assert_six(0.1)
    assert set(stored()["mag_type"]) == {"mb"}


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("euc_kr", "규모"),
        ("cp932", "大きさ"),
        ("euc_jp", "地震の大きさ"),
        ("gbk", "地震大小"),
        ("big5", "芮氏規模"),
        ("cp1252", "Größe"),
        ("cp1252", "MEDIÇÃO"),
    ],
)
def test_legacy_encodings(cli, encoding, heading):
    Path("q.csv").write_bytes(SIX.rename(columns={"mag": heading}).to_csv().encode(encoding))
    assert advised(cli("ingest", "q.csv", code=1).err) == ["--column", f"mag={heading}"]
    cli("ingest", "q.csv", "--column", f"mag={heading}")
    assert_six()


def test_a_workbook_is_read_as_its_csv(cli):
    title = [["Earthquakes, March 2021"], []]
    events = [*title, SIX.columns, *SIX.itertuples(index=False), [], ["Source: made up"]]
    workbook("q.xlsx", About=[["Read me"]], Events=events, Totals=[["year", "n"], [2021, 6]])
    assert "Totals has no latitude" in cli("ingest", "q.xlsx").err
    assert_six()


def test_a_workbook_with_cells_for_date_and_clock(cli):
    rows = [[None, t.date(), t.time(), *rest] for t, *rest in SIX.itertuples(index=False)]
    header = [None, "Date", "Time", *VALUES]
    assert cli("ingest", workbook("q.xlsx", Events=[header, *rows])).err == ""
    assert_six()
    bad = [None, datetime(2021, 3, 21), time(1), 142, 1, 1, 5]
    assert "line 8" in cli("ingest", workbook("q.xlsx", Events=[header, *rows, bad]), code=1).err
