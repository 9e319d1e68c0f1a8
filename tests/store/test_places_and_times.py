"""Coverage is of place, time and magnitude together."""

import pandas as pd
import pytest

import quakecount
from quakecount.support import times
from tests.helpers import as_comcat, save, table, write

JAPAN, MEXICO = (128, 30, 146, 46), (-110, 12, -90, 22)
QUICK = ("--params", "generic", "--paths", 100)
TOHOKU = pd.Timestamp("2011-03-11T05:46:24.120Z")


@pytest.fixture(scope="module")
def world(bundled_file):
    events = quakecount.open_store(bundled_file).events(start="2008", end="2011-04-10")
    return events.drop(columns=["plate", "mag_type"])


def part(events, box, start="2008", end="2012"):
    inside = events["longitude"].between(*box[::2]) & events["latitude"].between(*box[1::2])
    return events[inside & (events["time"] >= start) & (events["time"] < end)]


def cover(name, box):
    trigger = "[[trigger]]", f"box = {list(box)}", 'payout = { "8" = 1.0 }'
    return write(name, "start = 2011-01-01", "years = 30", "limit = 100", *trigger)


@pytest.mark.parametrize("start", ["2008", "2011-03"])
def test_one_regions_file_does_not_cover_anothers_time(cli, world, start):
    japan, mexico = part(world, JAPAN, end="2011-03"), part(world, MEXICO, start)
    cli("ingest", save(japan, "japan.csv"), save(mexico, "mexico.csv"))
    assert "No gaps" not in cli("status").out
    at, tohoku = ("--at", "2011-04-01", *QUICK), (140, 35, 145, 41)
    for command in (("price", cover("t.toml", tohoku)), ("forecast", "--box", "T=140,35,145,41")):
        assert "these places end at 2011-0" in cli(*command, *at, code=1).err
    assert "these places end" in cli("forecast", *at, code=1).err or start != "2008"
    if start == "2008":
        cli("price", cover("m.toml", (-102, 15, -95, 19)), *at)
        cli("forecast", "--box", "M=-102,15,-95,19", *at)


@pytest.mark.parametrize("lowest", [5, 6])
@pytest.mark.parametrize("when", [("--live",), ("--at", "2011-04-01")])
def test_a_current_regional_file_counts_for_a_cover_within_it(cli, world, when, lowest):
    cli("ingest", save(as_comcat(world[world["time"] < "2011"]), "world.csv"))
    cli("ingest", save(part(world, JAPAN, "2010").query("mag >= @lowest"), "japan.csv"))
    cli("price", cover("t.toml", (140, 35, 145, 41)), *when, *QUICK)
    assert table("price", "price")["paid"].iloc[-1] == 1


def test_a_book_that_is_not_all_current_names_the_event_that_it_leaves_out(cli, world):
    cli("ingest", save(as_comcat(world[world["time"] < "2011"]), "world.csv"))
    cli("ingest", save(part(world, JAPAN, "2010"), "japan.csv"))
    book = cover("t.toml", (140, 35, 145, 41)), cover("m.toml", MEXICO)
    assert "The M9.1 of 2011-03-11 05:46 meets" in cli("price", *book, "--live", *QUICK).err


@pytest.mark.usefixtures("pauses")
@pytest.mark.parametrize(("hours", "listed", "is_stalled"), [(2.5, 0, 0), (3.5, 0, 1), (8, 0.3, 1)])
def test_a_list_that_stops_after_a_great_shock_has_stalled(
    cli, world, serve, monkeypatch, hours, listed, is_stalled
):
    last, now = (TOHOKU + pd.Timedelta(hours=after) for after in (listed, hours))
    service = serve(world[world["time"].between("2010-06-01T00Z", last)])
    monkeypatch.setattr(times, "now", lambda: now.value // 1000)
    fetch = "fetch", "--url", service.url, "--format", "csv", "--quiet"
    fetched = cli(*fetch, "--start", "2010-06")
    result = cli("forecast", *QUICK, "--days", 1, "--json", "--quiet")
    assert ["implausible" in fetched.err, "implausible" in result.err] == [is_stalled] * 2
    assert (pd.Timestamp(result.json["issued"]) <= last + pd.Timedelta(seconds=1)) == is_stalled
    service.events = serve(world[world["time"].between("2010-06-01T00Z", now)]).events
    assert not cli(*fetch).err
    assert "No gaps" in cli("status").out
