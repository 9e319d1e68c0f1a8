"""Random histories of fetches and ingests, played against a plain model of the truth.

Each true earthquake has a depth of its own, by which the store's rows are traced to it.
"""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import as_comcat, box, poisson_catalog, polygon_file, save, stored, table

pytestmark = pytest.mark.usefixtures("pauses")

DAYS = pd.date_range("2020-01-01", periods=201, tz="UTC")
HOME = (10, 40, 20, 50)
ZONES = {"home": box(11, 41, 19, 49), "abroad": box(-179, -60, 0, 60)}


def true_earthquakes(seed):
    world = poisson_catalog("2020-01-01", 200, 5, seed=seed, min_mag=4.7)
    local = poisson_catalog("2020-01-01", 200, 3, seed=seed + 100, min_mag=4.7, box=HOME)
    truth = pd.concat([world, local]).sort_values("time", ignore_index=True)
    # Away from midnight, so that agencies agree on the day.
    truth = truth[truth["time"].dt.hour.between(1, 22)]
    return truth.assign(depth=truth.index / 10, id=truth.index.astype(str))


class Agency:
    """A service, and the model's account of it: what it vouches for, and the days it covered."""

    def __init__(self, name, events, server, flags, zones):
        self.name, self.server, self.flags, self.zones = name, server, flags, zones
        self.server.events = events.assign(id=f"{name}2020x" + events["id"])
        self.vouched, self.covered = {}, set()

    def change(self, rng):
        events = self.server.events.copy()
        revised, new_id, deleted = rng.choice(events.index, (3, 4), replace=False)
        events.loc[revised, "mag"] = (events["mag"][revised] + rng.choice([-0.1, 0.1], 4)).round(1)
        events.loc[revised, "time"] += pd.Timedelta(seconds=1)
        events.loc[new_id, "id"] += "n"
        self.server.events = events.drop(deleted)

    def answer(self, first, last, min_mag):
        events = self.server.events
        return events[events["time"].between(DAYS[first], DAYS[last]) & (events["mag"] >= min_mag)]

    def note_answer(self, first, last, min_mag):
        self.vouched = {
            depth: (time, mag)
            for depth, (time, mag) in self.vouched.items()
            if not (DAYS[first] <= time < DAYS[last] and mag >= min_mag)
        }
        for event in self.answer(first, last, min_mag).itertuples():
            self.vouched[event.depth] = event.time, event.mag
        if min_mag <= 5:
            self.covered |= set(range(first, last))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_no_event_is_lost_or_doubled_and_no_uncovered_bin_is_zero(cli, serve, seed):
    rng, truth = np.random.default_rng(seed), true_earthquakes(seed)
    at_home = truth["longitude"].between(10, 20) & truth["latitude"].between(40, 50)
    usgs = Agency("us", truth, serve(truth), ("--format", "csv"), set(ZONES))
    agencies = [
        usgs,
        Agency("local", truth[at_home], serve(truth), (), {"home"}),
        Agency("large", truth[truth["mag"] >= 5.7], serve(truth), (), set()),
    ]
    first_file = usgs.answer(0, 30, 5)
    stated = ("--covers", "2020-01-01/2020-01-31", "--covers-mag", 5)
    zones = polygon_file("z.json", ZONES)
    cli("ingest", save(as_comcat(first_file), "a.csv"), "--plates", zones, *stated)
    usgs.note_answer(0, 30, 5)
    in_files, filed_days = set(), set()

    for step in range(14):
        agency, min_mag = agencies[rng.integers(3)], rng.choice([4.8, 5.0, 5.0, 5.5])
        first = int(rng.integers(0, 150))
        last = first + int(rng.integers(30, 50))
        action = rng.choice(["fetch", "fetch", "short", "outage", "file"])
        if action == "file":
            events = truth[at_home & truth["time"].between(DAYS[first], DAYS[last])]
            covers = f"{DAYS[first]:%F}/{DAYS[last]:%F}"
            name = save(events.assign(id="file2020x" + events["id"]), f"{step}.csv")
            cli("ingest", name, "--covers", covers, "--covers-mag", 4.7)
            in_files |= set(events["depth"])
            filed_days |= set(range(first, last))
        else:
            agency.change(rng)
            server = agency.server
            server.requests, server.always = [], 500 if action == "outage" else None
            server.faults = {1: "short"} if action == "short" else {}
            window = ("--start", f"{DAYS[first]:%F}", "--end", f"{DAYS[last]:%F}")
            flags = ("--url", server.url, "--min-mag", min_mag, *window, *agency.flags)
            cli("fetch", *flags, code=int(action == "outage"))
            if action != "outage":
                agency.note_answer(first, last, min_mag)

        expected = in_files.union(*(agency.vouched for agency in agencies))
        assert sorted(stored()["depth"]) == sorted(expected), (step, action, agency.name)

    cli("counts", "--start", "2020-01-01", "--end", f"{DAYS[-1]:%F}")
    for zone, counts in table("counts", "counts")[list(ZONES)].items():
        covered = set().union(*(agency.covered for agency in agencies if zone in agency.zones))
        covered |= filed_days if zone == "home" else set()
        known = set(np.flatnonzero(counts.notna()))
        assert known == covered, zone
