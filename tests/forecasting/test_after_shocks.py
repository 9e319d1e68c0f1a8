"""Forecasts from events, through the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.forecasting.backtests.scores import crps
from tests.etas import twin
from tests.helpers import HEADER, poisson_catalog, save, table, write

TOHOKU_HOUR = ("--at", "2011-03-11T06:46:24", "--start", "2004", "--days", "1,7", "--paths", 2000)
QUICK = ("--days", "1,7", "--paths", 500)


def mean_of(series, days=1):
    rows = table("forecast", "forecast").query("series == @series and days == @days")
    return rows["mean"].iloc[0]


@pytest.mark.slow
def test_tohoku_an_hour_on(cli, bundled):
    shown = cli("forecast", *TOHOKU_HOUR).out
    assert shown.startswith("Sequence under way: M9.1")
    day = table("forecast", "forecast").query("days == 1 and min_mag == 5").set_index("series")
    events = quakecount.open_store(bundled).events(start="2004", end="2011-03-12T06:46:24")
    is_later = events["time"] >= "2011-03-11T06:46:24Z"
    came = events["plate"][is_later].value_counts()
    # Sequences of one magnitude differ severalfold, and an hour tells only a part of that.
    assert 70 < day.loc["Okhotsk", "mean"] < 3.5 * came["Okhotsk"]
    # The sequence crosses the trench.
    assert 2 < day.loc["West Pacific", "mean"] < 3.5 * came["West Pacific"]
    # A far plate keeps to its usual rate, of which much is its own background.
    days = (events["time"][~is_later].max() - events["time"].min()).days
    usual = (events["plate"][~is_later] == "Nazca").sum() / days
    assert usual / 3 < day.loc["Nazca", "mean"] < 0.2
    # About one shock in twenty is followed by a larger one, and the taper makes that rarer at M9.
    assert 0 < table("forecast", "aftershocks")["p_larger"].max() < 0.05
    assert "cannot tell the M9.1" in cli("forecast", *TOHOKU_HOUR, "--model", "burst").err


@pytest.mark.slow
def test_the_events_since_midnight_count(cli, bundled):
    common = ("forecast", "--start", "2020", *QUICK, "--json")
    assert cli(*common).json["issued"] == "2025-11-09T22:53:38Z"
    assert mean_of("Okhotsk") > 3
    result = cli(*common, "--model", "inar")
    assert result.json["issued"] == "2025-11-09T00:00:00Z"
    assert "up to M6.8" in result.err


@pytest.mark.slow
def test_an_imagined_shock_matters_by_its_size_and_depth(cli, simulated):
    means = []
    for shock in ("10,10,6", "10,10,8.5,600", "10,10,8.5"):
        assert "imagined" in cli("forecast", *QUICK, "--what-if", shock).out or shock == "10,10,6"
        means.append(mean_of("African"))
    assert means[0] < means[1] / 1.5 < means[2] / 10
    cli("forecast", *QUICK, "--what-if", "-20,-100,8")
    assert mean_of("Nazca") > 3


@pytest.mark.slow
def test_a_saved_fit_gives_the_same_forecast_whatever_the_threads(cli, simulated):
    cli("forecast", *QUICK, "--jobs", 1)
    first, fit = table("forecast", "forecast"), Path("results/forecast/etas.json").read_text()
    cli("forecast", *QUICK, "--jobs", 3)
    assert table("forecast", "forecast").equals(first)
    # A fit that is read from the output folder stays there.
    cli("forecast", *QUICK, "--params", "results/forecast/etas.json")
    assert table("forecast", "forecast").equals(first)
    assert Path("results/forecast/etas.json").read_text() == fit


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"k": -1}, "k must be"), ({"p": "1.1"}, "p must be"), ({"q": None}, "q must be")],
)
def test_a_bad_saved_fit_is_refused(cli, simulated, change, cause):
    document = {"min_mag": 5, "parameters": twin.WORLD_LIKE | change}
    assert cause in cli("forecast", "--params", write("f.json", json.dumps(document)), code=1).err


@pytest.mark.slow
def test_later_events_change_no_earlier_forecast(cli, simulated, few_origins):
    altered = simulated.assign(mag=simulated["mag"].mask(simulated["time"] >= "2007", 7.0))
    cli(
        "ingest",
        save(altered[(altered["time"] < "2007") | (altered.index % 9 == 0)], "b.csv"),
        "--store",
        "b.db",
    )
    runs = []
    flags = "--models etas --split 2006 --end 2007-03 --after-mag 6 --days 7"
    for store in ("quakecount.db", "b.db"):
        cli("backtest", "--store", store, *flags.split())
        runs.append(table("backtest", "sequences").query("issued < '2006-12-24'"))
    assert len(runs[0]) > 10
    pd.testing.assert_frame_equal(*runs, rtol=1e-9)


def without_overlaps(scores, days):
    """Forecasts whose horizons share no time, and whose errors are therefore independent."""
    kept, free_from = [], None
    for row, issued in pd.to_datetime(scores["issued"], format="ISO8601").items():
        if free_from is None or issued >= free_from:
            kept.append(row)
            free_from = issued + pd.Timedelta(days=days)
    return scores.loc[kept]


@pytest.mark.slow
def test_a_true_model_is_calibrated_after_shocks(cli, few_origins, monkeypatch):
    # This catalog misses nothing and never lags, and a true model knows that. Omori's c stands for
    # missed events, so it is next to 0.
    monkeypatch.setattr("quakecount.models.etas.detection._BLIND_DAYS", 1e-9)
    complete = twin.WORLD_LIKE | {"c": 2e-4, "c_growth": 0, "p": 1.02}
    monkeypatch.setattr("quakecount.models.etas.updating._CHANCE_OF_A_LAG", 0)
    events = twin.simulate_catalog(complete, 8000, 0.5, seed=5, box=(-10, -20, 30, 20))
    cli("ingest", save(events, "q.csv"))
    flags = ("--split", "2014", "--after-mag", 6.3, "--lag", "10m", "--days", "0.5,7", "--json")
    box = ("--box", "all=-20,-30,40,30", "--models", "etas")
    summary = cli("backtest", *flags, *box).json
    for row in summary["sequences"]:
        assert row["n"] > 100
        assert row["expected"] == pytest.approx(row["observed"], rel=0.25)
        assert row["within_95"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / row["n"])
    # Ranges that are too wide would pass that. But a true model's probability integral transform,
    # randomised since counts are whole, is uniform: a quarter of it lies in each outer quarter.
    scores, rng = table("backtest", "sequences"), np.random.default_rng(0)
    for days, all_rows in scores.groupby("days"):
        rows = without_overlaps(all_rows, days)
        below, up_to = 1 - rows["p_at_least"], rows["p_at_most"]
        transform = below + rng.random(len(rows)) * (up_to - below)
        error = np.sqrt(0.25 * 0.75 / len(rows))
        assert (transform < 0.25).mean() == pytest.approx(0.25, abs=3 * error)
        assert (transform > 0.75).mean() == pytest.approx(0.25, abs=3 * error)
    (first, *_) = scores.itertuples()
    lag = (events["time"] - pd.Timestamp(first.issued)) / pd.Timedelta(days=1)
    assert first.observed == lag.between(0, 0.5, "left").sum()


@pytest.mark.parametrize("withheld", [(), ("--withhold", "30m")], ids=["revised", "live"])
@pytest.mark.slow
def test_the_model_as_it_ships_is_calibrated_after_shocks(cli, few_origins, withheld):
    """The blind time, the lag and the update are all on, and `c` hides early events as usual."""
    theta = twin.WORLD_LIKE | {"c": 0.005, "c_growth": 0.75}
    events = twin.simulate_catalog(theta, 8000, 0.5, seed=5, box=(-10, -20, 30, 20))
    cli("ingest", save(events, "q.csv"))
    flags = "--split 2014 --after-mag 6.3 --days 1,30 --box all=-20,-30,40,30 --models etas"
    for row in cli("backtest", *flags.split(), *withheld, "--json").json["sequences"]:
        assert row["n"] > 100
        assert row["expected"] == pytest.approx(row["observed"], rel=0.25)
        assert row["within_95"] > 0.95 - 3 * np.sqrt(0.95 * 0.05 / row["n"])
    rows, rng = table("backtest", "sequences").query("days == 1"), np.random.default_rng(0)
    below, up_to = 1 - rows["p_at_least"], rows["p_at_most"]
    transform, error = below + rng.random(len(rows)) * (up_to - below), np.sqrt(0.19 / len(rows))
    assert (transform < 0.25).mean() == pytest.approx(0.25, abs=3 * error)
    assert (transform > 0.75).mean() == pytest.approx(0.25, abs=3 * error)


@pytest.mark.slow
def test_aftershocks_have_depths_of_their_own(bundled):
    store, circle = quakecount.open_store(bundled), {"Tohoku": (38.3, 142.4, 400)}
    options = {"start": "2000", "params": "generic", "paths": 100, "full_output": True}
    found = quakecount.forecast(store, 30, 5, at="2011-03-11T05:50", circle=circle, **options)
    depth = found.events()["depth"]
    # The shock lay 29 km deep, and half of the month's events below 30 km.
    assert 0.3 < (depth > 30).mean() < 0.7
    assert depth.between(28, 29.5).mean() < 0.1
    assert (depth > 100).mean() < 0.02


@pytest.mark.slow
def test_a_shallow_shocks_aftershocks_do_not_wander_down_the_slab(bundled):
    store, circle = quakecount.open_store(bundled), {"Santa Cruz": (-10.8, 165.1, 200)}
    options = {"start": "2000", "params": "generic", "paths": 100, "full_output": True}
    found = quakecount.forecast(store, 30, 5, at="2013-02-06T01:22", circle=circle, **options)
    # The shock lay 24 km deep, and none of the month's 181 events below 40 km.
    assert (found.events()["depth"] > 40).mean() < 0.08


@pytest.mark.slow
def test_tomorrow_does_not_depend_on_the_longest_horizon(cli):
    quiet, busy = (
        poisson_catalog(start, days, rate, seed=rate, box=(0, 0, 30, 30))
        for start, days, rate in (("2000", 1461, 1), ("2004", 60, 6))
    )
    events = pd.concat([quiet, busy])
    alone, beside = (
        quakecount.forecast(
            events, days, 5, params="generic", paths=2000, box={"z": (0, 0, 30, 30)}
        )
        for days in (1, (1, 700))
    )
    assert alone["mean"][0] == pytest.approx(beside["mean"][0], rel=0.06)
    assert beside["mean"][1] / 700 < 0.75 * alone["mean"][0]


def test_a_fit_saved_by_an_earlier_release_still_loads(cli, simulated):
    parameters = {k: v for k, v in twin.WORLD_LIKE.items() if not k.startswith("secondary")}
    document = {"min_mag": 5, "parameters": parameters, "covariance": (np.eye(13) / 1e4).tolist()}
    cli("forecast", *QUICK, "--params", write("f.json", json.dumps(document)))
    assert 2 < mean_of("African", 7) < 10


@pytest.mark.slow
def test_the_scores_of_events_are_those_of_a_poisson_process_on_one(cli, few_origins):
    cli("ingest", save(poisson_catalog("2000", 6000, 1.25, box=(0, 0, 6.25, 10)), "q.csv"))
    cli("backtest", "--models", "etas,poisson", "--box", "west=0,0,5,10", "--days", 30)
    scores = table("backtest", "likelihood").set_index("model")
    area = twin.RADIUS**2 * np.radians(5) * np.sin(np.radians(10))
    assert scores.loc["poisson", "spatial"] == pytest.approx(-np.log(area), abs=1e-6)
    # At one event a day, the score is minus the days an event.
    assert scores["temporal"].tolist() == pytest.approx(-1500 / scores["events"], abs=0.005)
    assert -0.15 < scores.loc["etas", "spatial"] + np.log(area) < 0.01


def test_crps_is_the_integral_of_the_squared_error():
    paths = np.random.default_rng(0).poisson(4, 300)
    expected = sum(((paths <= k).mean() - (k >= 6)) ** 2 for k in range(50))
    assert crps(paths, 6) == pytest.approx(expected)


@pytest.mark.slow
def test_a_gap_is_not_quiet(cli):
    events = poisson_catalog("2000", 3000, 1, box=(0, 0, 10, 10))
    cli("ingest", save(events[~events["time"].between("2006", "2008-02")], "q.csv"))
    cli("forecast", "--days", 30, "--paths", 2000)
    assert mean_of("African", 30) == pytest.approx(30, rel=0.12)


def test_a_shock_before_the_start_is_a_parent(cli):
    chances = []
    for mag in (5.0, 8.5):
        rows = (f"2000-12-31T23:59,-20,-100,10,{mag},a", "2001-01-01T00:01,-20.1,-100,10,5,b")
        cli("ingest", write("q.csv", HEADER, *rows), "--store", mag)
        cli("forecast", "--store", mag, "--start", "2001", *QUICK)
        chances.append(mean_of("Nazca"))
    assert chances[1] > chances[0] + 20


ODD_CATALOGS = {
    "one event": lambda e: e[:1].assign(mag=7.8),
    "a mainshock and an hour": lambda e: e[:12].assign(
        time=e["time"][0] + pd.to_timedelta(np.arange(12) ** 2 / 2, "min"),
        mag=[8.0, *e["mag"][1:12]],
        latitude=5 + e["latitude"] / 20,
        longitude=5 + e["longitude"] / 20,
    ),
    "one place": lambda e: e.assign(latitude=5, longitude=5),
    "rounded places": lambda e: e.round({"latitude": 0, "longitude": 0}),
    "shared instants": lambda e: e.assign(time=e["time"].dt.floor("5D") + pd.Timedelta(hours=1)),
    "no depths": lambda e: e.drop(columns="depth"),
    "one magnitude": lambda e: e.assign(mag=5.0),
    "a swarm": lambda e: e.assign(
        time=e["time"][0] + (e["time"] - e["time"][0]) / 200,
        latitude=5 + e["latitude"] / 100,
        longitude=5,
    ),
}


@pytest.mark.parametrize("name", ODD_CATALOGS)
@pytest.mark.slow
def test_odd_catalogs_get_sound_forecasts(cli, name):
    events = ODD_CATALOGS[name](poisson_catalog("2000-01-01T06:00", 600, 1, box=(0, 0, 10, 10)))
    cli("ingest", save(events, "q.csv"))
    cli("forecast", *QUICK)
    low, high = {
        "one event": (3, 100),
        "a mainshock and an hour": (15, 300),
        "a swarm": (300, 3000),
    }.get(name, (4, 14))
    assert low < mean_of("African", 7) < high
    figures = table("forecast", "forecast").loc[:, "days":"p_high"]
    assert np.isfinite(figures).all(axis=None)
    assert json.loads(Path("results/forecast/etas.json").read_text())["parameters"]["q"] < 100


def test_dates_without_times_fall_back_on_counts(cli):
    events = poisson_catalog("2000", 600, 1)
    cli("ingest", save(events.assign(time=events["time"].dt.date), "q.csv"))
    assert cli("forecast", *QUICK, "--json").json["model"] == "burst"
    assert "dates but no times" in cli("forecast", "--model", "etas", code=1).err


@pytest.mark.parametrize("limit", ["MAX_EVENTS", "MAX_PAIRS"])
def test_too_large_a_catalog_is_refused(cli, simulated, monkeypatch, limit):
    monkeypatch.setattr(f"quakecount.models.etas.branching.{limit}", 1000)
    assert "Raise --min-mag" in cli("forecast", code=1).err


def test_a_runaway_path_is_reported(cli, monkeypatch):
    monkeypatch.setattr("quakecount.models.etas.simulation.MOST_EVENTS_A_PATH", 50)
    cli("ingest", write("q.csv", HEADER, "2020-01-01T05:00,38,142,20,9,a"))
    flags = ("--box", "all=-180,-90,180,90", "--days", 365)
    assert "stopped there" in cli("forecast", *QUICK, *flags).err
    assert table("forecast", "totals")["q995"].max() == 50


def test_a_supercritical_fit_is_held_and_says_so(cli, simulated):
    document = {"min_mag": 5, "parameters": twin.WORLD_LIKE | {"k": 0.5}}
    flags = ("--params", write("f.json", json.dumps(document)), "--days", 365, "--paths", 200)
    assert "held down" in cli("forecast", *flags).err
    assert mean_of("African", 365) < 2000
