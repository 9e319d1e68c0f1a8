"""The advisory, and whether the screen and `usgs.json` say what is so."""

import json
import re
from pathlib import Path

import pytest

import quakecount
from quakecount.seismicity.towns import place_name
from tests.helpers import CASES, save, table

QUICK = ("--params", "generic", "--paths", 500, "--start", "2020")


@pytest.mark.parametrize(
    ("place", "name"),
    [
        ((10.49, -67.2), "35 km west of Caracas, Venezuela"),
        ((35.69, 139.7), "at Tokyo, Japan"),
        ((-16.0, -179.5), "130 km east of Labasa, Fiji"),
    ],
)
def test_a_place_is_named_by_a_town_that_people_know(place, name):
    assert place_name(*place).endswith(name)


def test_the_advisory_tells_what_happened_in_local_time(cli, bundled, todays_map):
    towns = "--circle", "<i>Adana=37,35.32,40", "--circle", "Near=37.2,37,100"
    shown = cli("forecast", "--at", "2023-02-06T12:00", "--html", *towns, *QUICK).out
    page = Path("results/forecast/advisory.html").read_text()
    text = " ".join(re.sub(r"<[^>]*>", "", page).split())
    assert "struck 35 km northwest of Gaziantep, Turkey, at 04:17 on 6 February 2023" in text
    assert "A magnitude 7.5 followed at 13:24" in text
    week = table("forecast", "sequence_places").query("days == 7 and min_mag == 6").iloc[0]
    assert f"{week['p_at_least_one']:.0%} for one of magnitude 6 or more" in text
    assert week["radius_km"] > 300  # The whole sequence, though a circle holds the shock.
    assert "<i>" not in page
    assert "&lt;i&gt;Adana, within 40 km *" in text
    assert not re.search(r"""(src|href)="(?!data:)""", page)

    assert "northwest of Gaziantep" in shown
    assert "M7.5 on 2023-02-06 10:24" in shown
    assert shown.count("Caution: It is not yet known") == 1
    assert "usgs.json and sequence.csv are for the circle Near" in shown
    assert "Zone" not in shown  # Both circles have had their tables.
    usgs = json.loads(Path("results/forecast/usgs.json").read_text())
    assert "does not list all the earthquakes of M3+ and M4+" in usgs["injectableText"]


def test_python_gives_the_page_in_any_time_zone(bundled, todays_map):
    options = {"box": {"z": (35, 35, 40, 40)}, "params": "generic", "paths": 200, "start": "2020"}
    store = quakecount.open_store(bundled)
    found = quakecount.forecast(store, at="2023-02-06T02:00", full_output=True, **options)
    assert "at 10:17 on 6 February 2023" in found.html("Asia/Tokyo")
    with pytest.raises(quakecount.QuakecountError, match="needs a sequence"):
        quakecount.forecast(store, at="2022-12-01", full_output=True, **options).html()


@pytest.mark.parametrize("at", ["2023-10-16", "2023-10-20", "2023-11-05"])
def test_the_first_of_equal_shocks_stays_the_mainshock(bundled, todays_map, at):
    options = {
        "box": {"Herat": (61, 33, 63, 36)},
        "params": "generic",
        "paths": 10,
        "start": "2020",
    }
    found = quakecount.forecast(quakecount.open_store(bundled), at=at, full_output=True, **options)
    assert set(found.sequence["time"].dt.strftime("%m-%d %H:%M")) == {"10-07 06:41"}


def test_a_swarm_keeps_its_warning_while_it_drives_the_numbers(cli, bundled, todays_map):
    assert (
        "are a swarm" in cli("forecast", "--at", "2025-02-22", "--box", "S=24,35,27,38", *QUICK).err
    )
    cli("ingest", CASES / "slow_swarm.csv", "--store", "s.db")
    result = cli(
        "forecast", "--store", "s.db", "--at", "2019-02-04", "--min-mag", 4.5, "--paths", 100
    )
    assert "are a swarm" in result.err
    assert "36 events in 30 days" in result.out
    assert "Left out" not in result.err


def test_smaller_events_are_counted_and_a_live_threshold_draws_a_warning(
    cli, bundled_file, todays_map
):
    events = quakecount.open_store(bundled_file).events(start="2009", end="2011-03-12")
    events = events.query("138 < longitude < 146 and 34 < latitude < 42").drop(columns="plate")
    events = events.assign(mag=(events["mag"] - 2).round(1))
    cli("ingest", save(events, "q.csv"), "--timezone", "UTC")
    assert "half of its M4.5s" not in cli("forecast", *QUICK[:4]).err
    usgs = json.loads(Path("results/forecast/usgs.json").read_text())
    three, four, five, *_ = (row["count"] for row in usgs["observations"])
    assert three > four > five
    assert usgs["injectableText"] == ""
    assert "half of its M4.5s" in cli("forecast", "--min-mag", 4.5, *QUICK[:4]).err
