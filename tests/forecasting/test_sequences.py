"""What an agency gets for a sequence: its table, `usgs.json`, and the region that they are for."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.forecasting.forecasters.etas import Etas
from quakecount.support import times
from tests.helpers import poisson_catalog, save, table

KAMCHATKA = {"at": "2025-07-30T00:25", "start": "2025", "params": "generic", "paths": 200}
FLAGS = [text for name, value in KAMCHATKA.items() for text in (f"--{name}", value)]
QUICK = ("--params", "generic", "--paths", 100, "--days", 1)
FIGURES = ["mean", "median", "q025", "q975", "q995"]


def usgs():
    return json.loads(Path("results/forecast/usgs.json").read_text())


def largest(name):
    return table("forecast", name).query("mag == mag.max()")


def test_the_table_agrees_with_the_other_outputs(cli, bundled):
    shown = cli("forecast", *FLAGS).out.splitlines()
    rows = largest("sequence")
    assert rows["days"].unique().tolist() == [1, 7, 30, 365]
    assert rows["min_mag"].unique().tolist() == [5, 6, 7, 8]
    same = ["days", "events_so_far", *FIGURES, "p_larger"]
    lowest = rows.query("min_mag == 5")
    assert lowest[same][:3].to_numpy() == pytest.approx(largest("aftershocks")[same].to_numpy())
    assert lowest["mean"].iloc[3] > 1.2 * lowest["mean"].iloc[2]
    day = lowest.iloc[0]
    assert shown[4].split()[:3] == ["M5+", f"{day['mean']:.0f}", f"({day['q025']}-{day['q975']})"]

    found = quakecount.forecast(quakecount.open_store(bundled), **KAMCHATKA, full_output=True)
    written = table("forecast", "sequence")[FIGURES].to_numpy()
    assert found.sequence[FIGURES].to_numpy() == pytest.approx(written)
    assert len(cli("forecast", *FLAGS, "--json").json["sequence"]) == len(written)


def test_a_second_simulation_runs_only_where_it_is_needed(cli, bundled, monkeypatch):
    requests, catalogs = [], Etas.catalogs
    monkeypatch.setattr(Etas, "catalogs", lambda *a: requests.append(a[2]) or catalogs(*a))
    zones = ("--box", "Near=150,45,170,60", "--box", "Far=-80,-40,-60,0")
    cli("forecast", *FLAGS, *zones, "--days", 0.5, "--paths", 1200)
    _, second = requests
    assert (second.paths, len(second.horizons)) == (1000, 4)
    requests.clear()
    cli("forecast", *FLAGS, *zones, "--days", 365)
    assert [request.horizons for request in requests] == [[365 * times.DAY]]
    requests.clear()
    cli("forecast", *FLAGS, *zones, "--at", "2025-07-01")
    assert len(requests) == 1
    assert table("forecast", "sequence").empty
    assert not Path("results/forecast/usgs.json").exists()


def test_no_figure_falls_with_the_horizon(cli, bundled):
    # With so few paths, the second simulation often comes out below the first.
    for seed in range(4):
        cli("forecast", *FLAGS, "--paths", 5, "--days", 7, "--seed", seed)
        by_size = table("forecast", "sequence").groupby(["time", "min_mag"])
        assert by_size[[*FIGURES, "p_at_least_one", "p_larger"]].diff().min(axis=None) >= 0
        fractiles = [[b["fractileValues"] for b in w["bins"]] for w in usgs()["forecast"]]
        assert np.diff(fractiles, axis=0).min() >= 0


def test_the_usgs_file_holds_the_largest_sequence(cli, bundled):
    cli("forecast", *FLAGS)
    document, rows = usgs(), largest("sequence").set_index(["days", "min_mag"])
    assert (document["injectableText"], "what_if" in document) == ("", False)
    assert document["creationTime"] == pd.Timestamp(KAMCHATKA["at"]).value // 10**6
    assert document["observations"][0] == {"magnitude": 5, "count": 34}
    levels = document["fractileProbabilities"]
    for window in document["forecast"]:
        days = (window["timeEnd"] - window["timeStart"]) / 86_400_000
        assert [found["magnitude"] for found in window["bins"]] == [5, 6, 7]
        for found in window["bins"]:
            row, values = rows.loc[days, found["magnitude"]], found["fractileValues"]
            fractiles = [values[levels.index(level)] for level in (0.025, 0.5, 0.975)]
            assert fractiles == [found[key] for key in ("p95minimum", "median", "p95maximum")]
            assert fractiles == row[["q025", "median", "q975"]].tolist()
            assert found["probability"] == pytest.approx(row["p_at_least_one"], rel=1e-3)
            bars = np.histogram(values, [*document["barLabels"], np.inf])[0] / 2
            assert found["barPercentages"] == pytest.approx(bars, abs=2)
        above = window["aboveMainshockMag"]
        assert above["probability"] == pytest.approx(row["p_larger"], rel=1e-3)

    cli("forecast", *FLAGS, "--what-if", "10,11,7")
    assert usgs()["what_if"] in usgs()["injectableText"]
    assert set(table("forecast", "sequence")["what_if"]) == {"M7.0 at 10.00, 11.00, 15 km deep"}


SHARED = os.environ.get("QUAKECOUNT_TEST_DATA")


@pytest.mark.skipif(not SHARED, reason="needs QUAKECOUNT_TEST_DATA")
def test_the_usgs_file_is_laid_out_as_a_published_one(cli, bundled):
    def layout(value):
        if isinstance(value, dict):
            return [(key, layout(item)) for key, item in value.items() if key != "parameters"]
        return [layout(value[0])] if isinstance(value, list) else type(value)

    cli("forecast", *FLAGS)
    ours = usgs()
    theirs = json.loads(Path(SHARED, "samples/sequences/usgs_forecast.json").read_text())
    assert layout(ours) == layout(theirs)
    assert ours["model"]["parameters"].keys() <= theirs["model"]["parameters"].keys()
    assert all(ours[key] == theirs[key] for key in ("fractileProbabilities", "barLabels"))
    assert [w["label"] for w in ours["forecast"]] == [w["label"] for w in theirs["forecast"]]


def test_a_users_circle_is_the_region_unless_it_is_far_wider(cli, bundled):
    assert "in the circle K, of 150 km" in cli("forecast", *FLAGS, "--circle", "K=52,160,150").out
    row, zone = largest("sequence").iloc[0], table("forecast", "forecast").iloc[0]
    assert row[["centre_latitude", "radius_km"]].tolist() == [52, 150]
    assert row["mean"] == pytest.approx(zone["mean"], rel=0.01)
    assert usgs()["model"]["parameters"]["regionRadius"] == 150
    assert "within 1,036 km" in cli("forecast", *FLAGS, "--circle", "K=52,160,4000").out


def test_a_swarm_is_shown_but_a_place_that_is_always_busy_is_not(cli):
    place = {"min_mag": 2, "box": (14.1, 40.8, 14.15, 40.85)}
    usual = poisson_catalog("2020", 400, 2, **place)
    swarm = poisson_catalog("2021-02-01", 3, 20, seed=1, **place)
    for name, events in (("usual", usual), ("swarm", pd.concat([usual, swarm]))):
        events = events.assign(mag=events["mag"].clip(upper=3.2))
        cli("ingest", save(events, "q.csv"), "--store", name, "--no-merge")
        result = cli("forecast", *QUICK, "--min-mag", 2, "--store", name)
        assert result.out.count("Swarm under way") == (name == "swarm")
        assert ("does not suit" in result.err) == (name == "swarm")
    assert table("forecast", "sequence")["is_swarm"].unique().tolist() == [True]
    assert table("forecast", "aftershocks").empty


@pytest.mark.parametrize("age", [0.3, 7])
def test_a_small_shock_and_its_aftershocks_are_no_swarm(cli, age):
    place = {"min_mag": 2, "box": (14.1, 40.8, 14.12, 40.82)}
    usual, sequence = (poisson_catalog("2020", 400, 0.1, seed, **place) for seed in (0, 1))
    lags = np.append(0, np.geomspace(0.005, age, len(sequence) - 1))
    sequence = sequence.assign(
        time=pd.Timestamp("2021-02-10T05:00Z") + pd.to_timedelta(lags, "D").round("s"),
        mag=np.append(3.4, sequence["mag"][1:].clip(upper=3.2)),
    )
    cli("ingest", save(pd.concat([usual, sequence]), "q.csv"))
    result = cli("forecast", *QUICK, "--min-mag", 2)
    assert result.out.startswith("Sequence under way: M3.4")
    assert "swarm" not in result.err
