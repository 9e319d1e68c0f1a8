import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import quakecount
from tests.helpers import ANSWERS, HEADER, poisson_catalog, save, stored, table, write

DATED = HEADER + ",updated,status"


def ingest(cli, name, *lines, header=HEADER, flags=()):
    return cli("ingest", write(name, header, *lines), "--json", *flags).json


def test_overlapping_downloads_are_stored_once(cli):
    events = poisson_catalog("2020-01-01", 30, 5)
    cli("ingest", save(events[:100], "a.csv"), save(events[60:], "b.csv"))
    again = cli("ingest", "a.csv", "--json").json
    assert (again["added"], again["duplicates"], again["events"]) == (0, 100, len(events))
    assert stored()["id"].tolist() == events["id"].tolist()


@pytest.mark.parametrize("order", [(0, 1), (1, 0), (0, 1, 0), "one file"])
@pytest.mark.parametrize(("status", "expected"), [("reviewed", [5.0, 6.4]), ("deleted", [5.0])])
def test_the_later_revision_wins_in_any_order(cli, order, status, expected):
    revisions = [
        "2020-01-01T00:00:00,10,20,5,5.5,us1,2020-01-02,automatic",
        f"2020-01-01T00:00:25,11,21,5,6.4,us1,2020-03-01,{status}",
    ]
    ingest(cli, "first.csv", "2019-12-31T00:00:00,0,0,5,5.0,us0")
    for lines in [revisions] if order == "one file" else ([revisions[i]] for i in order):
        summary = ingest(cli, "q.csv", *lines, header=DATED)
        assert summary["read"] == summary["added"] + summary["duplicates"] + sum(
            summary["skipped"].values()
        )
    assert stored()["mag"].tolist() == expected


def test_an_id_alone_proves_nothing(cli):
    ingest(cli, "a.csv", "2010-02-27T06:34:00,-36,-73,5,6,1", "2010-02-27T06:34:07,-36,-73,5,6,1")
    ingest(cli, "b.csv", "2010-02-27T06:34:50,-36,-73,5,6,1", "2015-01-01T00:00:00,10,10,5,5,1")
    assert len(stored()) == 4


@pytest.mark.parametrize(("flags", "events", "merged"), [((), 5, 1), (("--no-merge",), 6, 0)])
def test_two_agencies_events_match_one_to_one(cli, flags, events, merged):
    ingest(cli, "us.csv", "2020-01-01T00:00:00,10,179.9,5,6.0,us1")
    others = [
        "00:00.8,10.1,-179.9,5,6.1",
        "00:05,10,179.9,5,6.0",
        "00:01,12,179.9,5,6.0",
        "00:01,10,179.9,5,5.0",
        "00:17,10,179.9,5,6.0",
    ]
    lines = [f"2020-01-01T00:{rest},em{i}" for i, rest in enumerate(others)]
    for _ in range(2):
        summary = ingest(cli, "emsc.csv", *lines, flags=flags)
        assert (summary["events"], summary["merged"]) == (events, merged)


@pytest.mark.parametrize("joined", [False, True])
def test_a_missing_year_is_unknown_and_no_transition_crosses_it(cli, joined):
    years = [poisson_catalog(f"{year}-01-01", 365, 12, seed=year) for year in (2021, 2023)]
    files = (
        [save(pd.concat(years), "both.csv")]
        if joined
        else [save(e, f"{i}.csv") for i, e in enumerate(years)]
    )
    assert "No source covers 2022-01-01 to 2023-01-01" in cli("ingest", *files).err
    assert "unknown, not zero" in cli("counts", "--end", "2024").err
    counts = table("counts", "counts")
    assert counts["time"][counts["Nazca"].isna()].str[:4].value_counts().to_dict() == {"2022": 365}
    cli("fit", "--pairs", "Nazca:African", "--end", "2024")
    assert set(table("fit", "parameters")["n"]) == {2 * 364}
    assert (
        quakecount.count_events(quakecount.read_catalog(files[0]), end="2023")["Nazca"].isna().sum()
        == 365
    )


def test_the_quiet_between_adjoining_files_is_no_gap(cli):
    events = poisson_catalog("2021-01-01", 730, 0.1)
    early = events["time"] < "2022"
    cli("ingest", save(events[early], "a.csv"), save(events[~early], "b.csv"))
    assert cli("status", "--json").json["gaps"] == []


def test_coverage_can_be_stated(cli):
    ingest(
        cli,
        "q.csv",
        "2020-06-01T12:00,0,0,5,6.2,a",
        flags=("--covers", "2020/2021", "--covers-mag", 5),
    )
    result = cli("counts", "--json")
    assert (result.json["bins"], result.json["unknown_bins"], result.err) == (366, 0, "")


def test_a_span_with_a_higher_threshold_is_named_and_not_counted(cli):
    cli("ingest", save(poisson_catalog("2020-01-01", 366, 5), "a.csv"))
    assert "only M >= 5, above --min-mag 4.5" in cli("counts", "--min-mag", 4.5).err
    assert table("counts", "counts")["Nazca"].notna().all()
    cli("ingest", save(poisson_catalog("2021-01-01", 100, 15, seed=1, min_mag=4.5), "b.csv"))
    assert "2020-01-01 to 2021-01-01" in cli("counts", "--min-mag", 4.5).err
    assert table("counts", "counts")["Nazca"].isna().sum() == 366
    assert "--min-mag 9.9" in cli("counts", "--min-mag", 9.9, code=1).err


def test_thresholds_and_bins_include_their_lower_edge(cli):
    lines = [
        "01T00:00,0,0,70,4.6",
        "01T11:59:59.999,0,0,70,4.6",
        "01T12:00,0,0,70,4.6",
        "01T13:00,0,0,71,4.6",
        "01T14:00,0,0,,4.6",
        "01T15:00,0,0,5,4.5",
        "02T05:00,0,0,5,4.6",
    ]
    ingest(cli, "q.csv", *(f"2020-01-{line},e{i}" for i, line in enumerate(lines)))
    assert (
        "depth is not known"
        in cli("counts", "--freq", "12h", "--min-mag", 4.6, "--max-depth", 70).err
    )
    assert table("counts", "counts")["African"].tolist() == [2, 1]
    assert cli("events", "--min-mag", 4.6, "--json").json["events"] == 6


@pytest.mark.parametrize("command", ["ingest", "status", "fit"])
def test_what_is_not_our_store_is_refused_and_left_alone(cli, command):
    shutil.copy(ANSWERS / "store_format_1.sqlite", "newer.db")
    for name, statement in (
        ("newer.db", "PRAGMA user_version = 99"),
        ("other.db", "CREATE TABLE mine (a)"),
    ):
        with closing(sqlite3.connect(name)) as connection:
            connection.execute(statement)
    write("text.db", "precious " * 100)
    for name, cause in (
        ("newer.db", "Upgrade"),
        ("other.db", "not a quakecount"),
        ("text.db", "not a quakecount"),
    ):
        before = Path(name).read_bytes()
        assert cause in cli(command, "--store", name, code=1).err
        assert Path(name).read_bytes() == before


def test_a_missing_store_says_to_ingest_and_is_not_created(cli):
    assert "quakecount ingest" in cli("fit", code=1).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("before", "rate"),
    [(("2011-03-11", 1, 2), 20), (("2021-12-10", 20, 20), 20), (("2021", 365, 0.15), 0.15)],
)
def test_holes_are_found_after_a_stray_a_short_piece_or_in_a_sparse_file(cli, before, rate):
    events = pd.concat([poisson_catalog(*before, seed=1), poisson_catalog("2023", 365, rate)])
    cli("ingest", save(events, "q.csv"))
    (gap,) = cli("status", "--json").json["gaps"]
    assert gap["start"] < "2022-01-02"
    assert gap["end"] > "2022-12-31"


def test_a_regional_file_between_global_ones_is_flagged(cli):
    cli(
        "ingest", *(save(poisson_catalog(str(y), 365, 5, seed=y), f"{y}.csv") for y in (2013, 2015))
    )
    assert "regional" not in cli("counts").err
    cli("ingest", save(poisson_catalog("2014", 365, 1, box=(141, 37, 143, 39)), "japan.csv"))
    assert "From 2014-01-0" in cli("counts").err


def test_tiny_files_cover_their_whole_days_whatever_their_magnitudes(cli):
    ingest(cli, "a.csv", "2020-01-01T01:00,0,0,5,5.0,a", "2020-01-01T02:00,0,0,5,5.5,b")
    ingest(cli, "b.csv", "2020-01-02T01:00,0,0,5,8.8,c")
    cli("counts", "--end", "2020-01-03")
    assert table("counts", "counts")["African"].tolist() == [2, 1]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ("2020-01-01T00:00:00,,,,,us1,2020-03-01,deleted", []),
        ("2020-01-01T00:01:30,10,20,5,5.7,us1,2020-03-01,", [5.7]),
        ("2020-01-01T00:00:10,10.5,20,5,7.5,us1,,", [5.5, 7.5]),
        ("2020-01-01T00:00:50,13,20,5,5.6,us1,,", [5.5, 5.6]),
    ],
)
def test_revision_dates_vouch_for_a_short_id(cli, later, expected):
    ingest(cli, "a.csv", "2020-01-01T00:00:00,10,20,5,5.5,us1,2020-01-02,", header=DATED)
    ingest(cli, "b.csv", later, header=DATED)
    assert stored()["mag"].tolist() == expected


def test_joined_downloads_without_revision_dates_keep_the_later_row(cli):
    ingest(
        cli,
        "q.csv",
        "2020-01-01T00:00,10,20,-999,5.5,a",
        HEADER,
        "2020-01-01T00:00,10,20,-999,5.7,a",
    )
    assert stored()["mag"].tolist() == [5.7]
    assert stored()["depth"].isna().all()
