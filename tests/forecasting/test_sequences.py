"""What an agency gets for a sequence: its table, `usgs.json`, and the region that they are for."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.forecasting.events.simulation import Simulation
from quakecount.forecasting.events.state import State
from quakecount.seismicity.sequences import Shock, is_swarm
from quakecount.support import times
from tests.helpers import poisson_catalog, save, table, write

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
    assert shown[5].split()[:3] == ["M5+", f"{day['mean']:.0f}", f"({day['q025']}-{day['q975']})"]

    found = quakecount.forecast(quakecount.open_store(bundled), **KAMCHATKA, full_output=True)
    written = table("forecast", "sequence")[FIGURES].to_numpy()
    assert found.sequence[FIGURES].to_numpy() == pytest.approx(written)
    assert len(cli("forecast", *FLAGS, "--json").json["sequence"]) == len(written)


def test_one_simulation_runs_to_a_year_only_for_a_sequence(cli, bundled, monkeypatch):
    horizons, batches = [], Simulation.batches
    monkeypatch.setattr(
        Simulation, "batches", lambda own: horizons.append(own.state.horizon) or batches(own)
    )
    zones = ("--box", "Near=150,45,170,60", "--box", "Far=-80,-40,-60,0")
    cli("forecast", *FLAGS, *zones, "--days", 0.5)
    assert set(table("forecast", "sequence")["paths"]) == {200}
    # Paths beyond the budget stop at the horizon that was asked for.
    monkeypatch.setattr(State, "affordable_paths", 50)
    cli("forecast", *FLAGS, *zones, "--days", 7)
    assert largest("sequence").groupby("days")["paths"].max().tolist() == [200, 200, 50, 50]
    cli("forecast", *FLAGS, "--box", "Iberia=-10,36,3,44")
    assert np.divide(horizons, times.DAY).tolist() == [365, 365, 7, 30]
    assert table("forecast", "sequence").empty
    assert not Path("results/forecast/usgs.json").exists()


@pytest.mark.slow
def test_no_figure_falls_with_the_horizon(cli, bundled):
    # With so few paths, two estimates of one figure could differ widely.
    for seed in range(4):
        cli("forecast", *FLAGS, "--paths", 5, "--days", 7, "--seed", seed)
        by_size = table("forecast", "sequence").groupby(["time", "min_mag"])
        assert by_size[[*FIGURES, "p_at_least_one", "p_larger"]].diff().min(axis=None) >= 0
        fractiles = [[b["fractileValues"] for b in w["bins"]] for w in usgs()["forecast"]]
        assert np.diff(fractiles, axis=0).min() >= 0


@pytest.mark.slow
def test_the_usgs_file_holds_the_leading_sequence(cli, bundled):
    cli("forecast", *FLAGS)
    document, rows = usgs(), largest("sequence").set_index(["days", "min_mag"])
    assert "WHAT IF" not in document["injectableText"]
    assert "what_if" not in document
    assert document["creationTime"] == pd.Timestamp(KAMCHATKA["at"]).value // 10**6
    assert document["observations"][2] == {"magnitude": 5, "count": 34}
    levels = document["fractileProbabilities"]
    for window in document["forecast"]:
        days = (window["timeEnd"] - window["timeStart"]) / 86_400_000
        assert [found["magnitude"] for found in window["bins"]] == [3, 4, 5, 6, 7]
        m3, m4, m5 = (found["median"] for found in window["bins"][:3])
        assert (m3 / m4, m4 / m5) == pytest.approx((10, 10), rel=0.15)
        assert max(found["probability"] for found in window["bins"]) < 1
        for found in window["bins"][2:]:
            row, values = rows.loc[days, found["magnitude"]], found["fractileValues"]
            fractiles = [values[levels.index(level)] for level in (0.025, 0.5, 0.975)]
            assert fractiles == [found[key] for key in ("p95minimum", "median", "p95maximum")]
            assert fractiles == row[["q025", "median", "q975"]].tolist()
            assert found["probability"] == pytest.approx(row["p_at_least_one"], rel=1e-3)
            bars = np.histogram(values, [*document["barLabels"], np.inf])[0] / 2
            assert found["barPercentages"] == pytest.approx(bars, abs=2)
        above = window["aboveMainshockMag"]
        assert above["probability"] == pytest.approx(row["p_as_large"], rel=1e-3)
        assert row["p_as_large"] > row["p_larger"]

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


@pytest.mark.parametrize(("days", "advised"), [(25, "1 Week"), (27, "1 Month"), (344, "1 Year")])
@pytest.mark.slow
def test_any_shock_can_be_followed_and_its_advisory_moves_on(cli, bundled, days, advised):
    at = pd.Timestamp("2024-01-01T07:10") + pd.Timedelta(days=days)
    flags = ("--mainshock", "2024-01-01", "--box", "Japan=128,30,146,46", "--start", 2020)
    assert (
        "M7.5, 90 km north of Toyama" in cli("forecast", *QUICK, *flags, "--at", at.isoformat()).out
    )
    assert (usgs()["advisoryTimeFrame"], usgs()["model"]["parameters"]["magMain"]) == (advised, 7.5)


@pytest.mark.slow
def test_a_town_does_not_make_an_aftershock_in_it_the_days_mainshock(cli, bundled):
    # Only the M5.6 that followed the M6.2 of Amatrice lies in this circle.
    town = ("--circle", "Norcia=42.83,13.14,6", "--mainshock", "2016-08-24", "--at", "2016-09-24")
    cli("forecast", *QUICK, "--start", 2014, *town)
    assert table("forecast", "sequence")["mag"].unique().tolist() == [6.2]


def test_a_mainshock_that_is_not_listed_is_refused(cli, bundled):
    flags = ("forecast", *QUICK, "--start", 2024, "--mainshock")
    assert "Times are in UTC" in cli(*flags, "2024-01-01T16:10", code=1).err
    assert "not before" in cli(*flags, "2024-06-01", "--at", "2024-05-01", code=1).err


def test_a_sequence_keeps_its_table_while_it_raises_its_region(cli, bundled):
    flags = ("forecast", *QUICK, "--box", "Japan=128,30,146,46", "--start", 2010)
    cli(*flags, "--at", "2024-02-01")
    noto = table("forecast", "sequence").query("mag == 7.5 and days == 7 and min_mag == 5")
    assert noto["mean"].item() > 2 * noto["usual_mean"].item()
    # Off Fukushima, where earthquakes are common, an M7.3 of March 2022 no longer stands out.
    assert 7.3 not in set(table("forecast", "sequence")["mag"])


def test_the_usgs_file_is_for_a_new_sequence_and_not_an_older_larger_one(cli, bundled):
    shown = cli("forecast", *QUICK, "--start", 2025, "--at", "2025-10-10T02:45").out
    assert shown.startswith("Sequence under way: M7.4")
    assert 8.8 in set(table("forecast", "sequence")["mag"])
    assert usgs()["model"]["parameters"]["magMain"] == 7.4


@pytest.mark.parametrize("km", [30, 50])
@pytest.mark.slow
def test_a_towns_circle_is_shown_beside_the_whole_sequence(cli, bundled, km):
    flags = ("forecast", *QUICK, "--start", 2020, "--at", "2023-02-07")
    cli(*flags, "--box", "Turkey=26,35,45,42")
    alone = largest("sequence").iloc[0]
    shown = cli(*flags, "--circle", f"Gaziantep=37.07,37.38,{km}").out
    assert f"in the circle Gaziantep, of {km} km" in shown
    same = ["mag", "radius_km", "events_so_far"]
    assert largest("sequence").iloc[0][same].tolist() == alone[same].tolist()
    whole, town = largest("sequence_places").query("days == 1 and min_mag == 5").itertuples()
    assert (town.place, town.radius_km) == ("Gaziantep", km)
    assert town.mean < whole.mean / 3
    as_a_zone = table("forecast", "forecast").query("days == 1 and min_mag == 5").iloc[0]
    assert (town.mean, town.usual_mean) == pytest.approx(list(as_a_zone[["mean", "usual_mean"]]))


def test_a_towns_circle_may_be_grouped_with_another(cli, bundled):
    towns = ("--circle", "Sendai=38.27,140.87,50", "--circle", "Iwaki=37.05,140.9,40")
    groups = ("--groups", write("g.csv", "plate,group", "Sendai,Coast", "Iwaki,Coast"))
    cli("forecast", *QUICK, "--start", 2009, "--at", "2011-03-12", *towns, *groups)
    assert set(table("forecast", "forecast")["series"]) == {"Coast"}
    assert list(table("forecast", "totals")) == list(table("forecast", "forecast"))
    assert {"Sendai", "Iwaki"} <= set(table("forecast", "sequence_places")["place"])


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


@pytest.mark.parametrize(("mag", "expected"), [(5.3, True), (6.0, False)])
def test_a_burst_after_a_shock_too_small_for_it_is_a_swarm(mag, expected):
    # As at Reykjanes in November 2023: 26 events from M4.5, most of them soon after the largest.
    events = pd.DataFrame({"time": np.arange(26) * times.MINUTE})
    assert is_swarm(events, Shock(0, -22.4, 63.9, 5, mag, 0), 4 * times.HOUR, 4.5) == expected


@pytest.mark.parametrize(
    ("period", "mag"),
    [("2011", 9.1), ("2011-03", 9.1), ("2011-03-09", 7.3), ("2011-03-11T06", 7.9)],
)
def test_a_mainshock_is_the_largest_of_the_period_that_is_named(cli, bundled, period, mag):
    where = ("--box", "J=128,30,146,46", "--at", "2011-04-01", "--start", 2005, "--days", 1)
    shown = cli("forecast", *where, "--params", "generic", "--paths", 50, "--mainshock", period)
    assert f"M{mag}" in shown.out.splitlines()[0] + shown.out.splitlines()[2]
    assert table("forecast", "aftershocks")["mag"][0] == mag
