"""Forecasts from a list that lacks events, against sequences whose true rate is known."""

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.models.etas.detection import ABOVE_THRESHOLD, infer_detection
from tests.helpers import poisson_catalog, save, table

SHOCK = pd.Timestamp("2010-01-01T06:00Z")
ZONE = {"circle": {"near": (5, 5, 300)}, "params": "generic", "paths": 1000}


def catalog(level, p=1.1, seed=0):
    """A quiet region, an M8, and a month of aftershocks at `level (t + 0.02)^-p` a day."""
    rng = np.random.default_rng(seed)
    edges = np.append(0, np.geomspace(1e-4, 30, 2000))
    means = level * np.diff((edges + 0.02) ** (1 - p)) / (1 - p)
    days = np.append(0, np.repeat(edges[1:], rng.poisson(means)))
    sequence = pd.DataFrame(
        {
            "time": SHOCK + pd.to_timedelta(days + np.arange(len(days)) * 1e-6, "D").round("ms"),
            "latitude": np.append(5, rng.normal(5, 0.2, len(days) - 1)),
            "longitude": np.append(5, rng.normal(5, 0.2, len(days) - 1)),
            "depth": 15.0,
            "mag": np.append(8, 4.9 + rng.geometric(1 - 10**-0.1, len(days) - 1).clip(max=12) / 10),
            "id": [f"a{n}" for n in range(len(days))],
            "days": days,
        }
    )
    before = poisson_catalog("2000", 3653, 0.05, box=(-5, -5, 15, 15))
    return pd.concat([before, sequence], ignore_index=True)


def forecast(events, age, days):
    at = SHOCK + pd.Timedelta(days=age)
    found = quakecount.forecast(events, days, 5, at=at, full_output=True, **ZONE)
    return found, found.table.iloc[0]


@pytest.mark.slow
def test_a_list_with_no_aftershock_yet_is_not_a_quiet_sequence():
    events = catalog(level=20)
    whole, _ = forecast(events, 1 / 24, 1)
    live, of_live = forecast(events[~events["days"].between(1e-9, 1 / 24)], 1 / 24, 1)
    # An hour's silence is expected of most lists. So the forecast stays near that of an M8 of which
    # nothing is known yet, and its range holds that one's mean.
    unknown, _ = forecast(events, 1e-5, [1 / 24, 25 / 24])
    first_hour, whole_day = unknown.table["mean"]
    assert 0.6 < of_live["mean"] / (whole_day - first_hour) < 1
    assert of_live["q025"] < whole_day - first_hour < of_live["q975"]
    assert live.sequence["missing_events"][0] > whole.sequence["missing_events"][0] + 3


def test_days_of_silence_are_a_quiet_sequence():
    events = catalog(level=20)
    _, silent = forecast(events[~events["days"].between(1e-9, 5)], 5, 7)
    assert silent["mean"] < forecast(events, 5, 7)[1]["mean"] / 5


@pytest.mark.parametrize(("level", "p"), [(8, 1.1), (150, 1.1), (40, 0.8), (40, 1.35)])
def test_a_sequence_is_followed_whatever_its_level_and_decay(level, p):
    _, found = forecast(catalog(level, p), 7, 7)
    true = level * (14.02 ** (1 - p) - 7.02 ** (1 - p)) / (1 - p)
    assert true / 2 < found["median"] < 2 * true


@pytest.mark.parametrize("blind_days", [0.002, 0.03, 0.3])
def test_the_magnitudes_reveal_the_blind_time(blind_days):
    law, lags = 10**-ABOVE_THRESHOLD / (10**-ABOVE_THRESHOLD).sum(), np.geomspace(0.005, 2, 12)
    shares = law / (1 + (blind_days / lags[:, None] / 10**ABOVE_THRESHOLD) ** 2.5)
    found = infer_detection(300 * shares, lags, 2.0, law)
    assert found.chance @ found.detected[:, 4:] == pytest.approx(shares.sum(axis=1)[4:], rel=0.35)


def test_the_output_says_how_many_events_it_allowed_for(cli):
    events = catalog(level=20)
    cli("ingest", save(events[~events["days"].between(1e-9, 1 / 24)], "q.csv"))
    shown = cli("forecast", "--at", "2010-01-01T07:00", "--params", "generic", "--paths", 200).out
    missing = round(table("forecast", "sequence")["missing_events"][0])
    assert f"Allowing for about {missing} more events" in shown


@pytest.mark.parametrize("model", ["etas", "burst"])
@pytest.mark.slow
def test_a_backtest_is_blind_to_what_it_withholds(cli, few_origins, model):
    """Two catalogs differ only in the hour that is withheld."""
    events, means = catalog(level=60), {}
    thinned = events[~events["days"].between(1e-9, 1 / 24) | (events.index % 4 == 0)]
    for name, own in (("whole", events), ("thinned", thinned)):
        cli("ingest", save(own, f"{name}.csv"), "--store", name)
        for flags in ((), ("--withhold", "1h")):
            common = f"--store {name} --models {model} --split 2009 --after-mag 8 --days 1"
            cli("backtest", *common.split(), *flags)
            means[name, bool(flags)] = table("backtest", "sequences")["mean"][0]
    assert means["whole", True] == pytest.approx(means["thinned", True], rel=1e-9)
    assert means["whole", False] > means["thinned", False]


def test_the_printed_b_value_is_the_one_in_use():
    options = {"at": SHOCK + pd.Timedelta(days=7), **ZONE}
    small, large = quakecount.forecast(catalog(100), 7, (5, 6), **options).itertuples()
    assert small.b_value == pytest.approx(np.log10(small.mean / large.mean))
