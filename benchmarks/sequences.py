"""Forecasts just after large shocks and on ordinary days, beside the USGS's generic model."""

import numpy as np
import pandas as pd

import quakecount as api
from quakecount.forecasting.backtests.horizons import summarise_sequences
from quakecount.forecasting.backtests.scores import crps
from quakecount.support.wording import counted

from .measure import in_circle, quakecount
from .scorecard import Scorecard

BACKTEST = "backtest --split 2011-01-01 --after-mag 7"
LAST_SHOCK = "2025-10-09"  # Each shock before this has 30 days of data after it.
# Reasenberg and Jones's law with the generic subduction parameters of Page et al. (2016).
A_MEAN, P, C = -2.47, 0.88, 0.018
SIGMA_0, SIGMA_1 = 0.49, 570  # The USGS narrows the spread of `a` for larger shocks.


def scores(arguments: str) -> pd.DataFrame:
    quakecount(f"{BACKTEST} {arguments}")
    table = pd.read_csv("results/backtest/sequences.csv")
    return table[table["time"] < LAST_SHOCK]


def reasenberg_jones(shocks: pd.DataFrame, paths: int = 10_000) -> pd.DataFrame:
    """That law's forecasts, updated on the plate's first hour, plus the plate's usual rate."""
    events, rng, rows = api.read_catalog(), np.random.default_rng(0), []
    usual = events.query("'1973-01-01T00:00Z' <= time < '2011-01-01T00:00Z'")[
        "plate"
    ].value_counts() / (38 * 365.25)
    lags = np.linspace(0, 1 / 24, 601)[1:]
    for shock in shocks.itertuples():
        sigma = np.sqrt(SIGMA_0**2 + SIGMA_1**2 / 10**shock.mag)
        a = np.linspace(A_MEAN - 5 * sigma, A_MEAN + 5 * sigma, 201)
        own = events[events["plate"] == shock.series]
        lag = (own["time"] - pd.Timestamp(shock.time)) / pd.Timedelta(days=1)
        early = (lag > 0) & (lag < 1 / 24)

        def complete(days, mag=shock.mag):
            return np.maximum(mag / 2 - 0.25 - np.log10(days), 5)

        seen = (own["mag"][early] >= complete(lag[early])).sum()
        exposure = (10 ** (shock.mag - complete(lags)) * (lags + C) ** -P).mean() / 24
        log_posterior = seen * a * np.log(10) - 10**a * exposure - ((a - A_MEAN) / sigma) ** 2 / 2
        weights = np.exp(log_posterior - log_posterior.max())
        span = np.diff((np.array([0, shock.days]) + 1 / 24 + C) ** (1 - P))[0] / (1 - P)
        means = 10 ** (rng.choice(a, paths, p=weights / weights.sum()) + shock.mag - 5) * span
        counts = rng.poisson(means + usual[shock.series] * shock.days)
        q025, q975, q995 = np.quantile(counts, [0.025, 0.975, 0.995], method="inverted_cdf")
        rows.append(
            {"model": "Reasenberg-Jones", "days": shock.days, "observed": shock.observed}
            | {"mean": counts.mean(), "q025": q025, "q975": q975, "q995": q995}
            | {"crps": float(crps(counts, shock.observed))}
        )
    return pd.DataFrame(rows)


def show(card: Scorecard, name: str, row: tuple, **targets: float) -> None:
    """One row of `summarise_sequences`."""
    label, error = f"{name}, {counted(row.days, 'day')}", targets.get("error")
    card.show(f"{label}: came", row.observed)
    limits = (None, None) if error is None else (1 + error, 1 - error)
    card.show(f"{label}: expected over that", row.expected / row.observed, "", *limits)
    card.show(f"{label}: in the 95% range", 100 * row.within_95, "%", least=targets.get("held"))
    card.show(
        f"{label}: above the 99.5% quantile", row.above_q995, most=targets.get("above"), noise=2
    )
    card.show(f"{label}: CRPS", row.crps, most=targets.get("crps"))


def after_shocks(card: Scorecard) -> None:
    hour = scores("--models etas,burst --lag 1h --days 1,7")
    ours = hour[hour["model"] == "etas"]
    for row, most in zip(summarise_sequences(ours).itertuples(), (4.19, 10.8), strict=True):
        show(card, "`etas`", row, error=0.2, above=3, crps=most)
    others = pd.concat(
        [reasenberg_jones(ours), hour[hour["model"] == "burst"].assign(model="`burst`")]
    )
    deep = ours.query("depth > 70 and days == 1").assign(model="`etas`, deep shocks alone")
    for row in summarise_sequences(pd.concat([others, deep])).itertuples():
        show(card, row.model, row)


def from_a_live_list(card: Scorecard) -> None:
    for withheld, name in (("20m", "20 minutes"), ("1h", "the whole hour")):
        summary = summarise_sequences(scores(f"--models etas --withhold {withheld} --days 1,7"))
        for row, held in zip(summary.itertuples(), (92, 89), strict=True):
            show(card, f"{name} hidden", row, error=0.25, held=held)


def years_later(card: Scorecard) -> None:
    """From 100 days after each shallow shock of M8.3 or more, within 250 km."""
    store, rows, days = api.open_store(), [], (365, 730, 1461, 1826)
    events = store.events()
    shocks = events.query(
        "mag >= 8.3 and depth <= 70 and '1990-01-01T00Z' < time < '2020-01-01T00Z'"
    )
    for shock in shocks.itertuples():
        at, circle = shock.time + pd.Timedelta(days=100), (shock.latitude, shock.longitude, 250)
        options = {"at": at, "circle": {"zone": circle}, "params": "generic", "paths": 1000}
        found = api.forecast(store, days, 5, **options).query("series == 'zone'")
        lag = (in_circle(events, *circle)["time"] - at) / pd.Timedelta(days=1)
        rows.append([found["mean"], [lag.between(0, day).sum() for day in days]])
    by_year = np.diff(np.sum(rows, axis=0), prepend=0).T
    for years, (expected, came) in zip(("1", "2", "3 and 4", "5"), by_year, strict=True):
        card.show(f"year {years}: came", came)
        card.show(f"year {years}: expected over that", expected / came, most=1.5)


def ordinary_days(card: Scorecard) -> None:
    quakecount("backtest --split 2011-01-01 --models etas,burst --days 1,7,30")
    table = pd.read_csv("results/backtest/coverage.csv")
    for days, rows in table.groupby("days"):
        label, ours, burst = counted(days, "day"), rows.iloc[0], rows.iloc[1]
        card.show(
            f"{label}: CRPS over that of `burst`",
            ours["crps"] / burst["crps"],
            most=1.02,
            noise=0.01,
        )
        card.show(
            f"{label}: expected over came", ours["mean"] / ours["observed_mean"], "", 1.1, 0.9
        )
        card.show(
            f"{label}: above the 99.5% quantile", 100 * ours["above_q995"], "%", 0.6, noise=0.15
        )
