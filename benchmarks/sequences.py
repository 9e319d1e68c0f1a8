"""Forecasts just after large shocks and on ordinary days, beside the USGS's generic model."""

import numpy as np
import pandas as pd

import quakecount as api
from quakecount.forecasting.backtests.scores import crps
from quakecount.support.wording import counted

from .measure import in_circle, quakecount
from .scorecard import LOWER, Scorecard
from .scores import show_coverage, show_mean, show_ratio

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


def show(card: Scorecard, name: str, table: pd.DataFrame, is_ours: bool = True) -> None:
    for days, rows in table.groupby("days"):
        label, above = f"{name}, {counted(days, 'day')}", (rows["observed"] > rows["q995"]).sum()
        if is_ours:
            show_ratio(card, label, rows, "time")
            show_coverage(card, label, rows, "time")
            card.show(f"{label}: above the 99.5% quantile", above, best=LOWER, noise=2)
            show_mean(card, f"{label}: CRPS", rows["crps"], rows["time"])
        else:
            held = rows["observed"].between(rows["q025"], rows["q975"])
            card.fact(f"{label}: forecast / observed", rows["mean"].sum() / rows["observed"].sum())
            card.fact(f"{label}: in the 95% range", 100 * held.mean(), "%")
            card.fact(f"{label}: above the 99.5% quantile", above)
            card.fact(f"{label}: CRPS", rows["crps"].mean())


def after_shocks(card: Scorecard) -> None:
    hour = scores("--models etas,burst --lag 1h --days 1,7")
    ours = hour[hour["model"] == "etas"]
    show(card, "`etas`", ours)
    show(card, "Reasenberg-Jones", reasenberg_jones(ours), is_ours=False)
    show(card, "`burst`", hour[hour["model"] == "burst"])
    show(card, "`etas`, deep shocks alone", ours.query("depth > 70 and days == 1"))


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
    by_year = np.diff(rows, prepend=0).T
    for years, (mean, observed) in zip(("1", "2", "3 and 4", "5"), by_year, strict=True):
        table = pd.DataFrame({"mean": mean, "observed": observed}).reset_index()
        card.fact(f"year {years}: observed", observed.sum())
        show_ratio(card, f"year {years}", table, "index")


def ordinary_days(card: Scorecard) -> None:
    quakecount("backtest --split 2011-01-01 --models etas,burst --days 1,7,30")
    table = pd.read_csv("results/backtest/coverage.csv")
    for days, rows in table.groupby("days"):
        label, ours, burst = counted(days, "day"), rows.iloc[0], rows.iloc[1]
        crps_ratio, ratio = ours["crps"] / burst["crps"], ours["mean"] / ours["observed_mean"]
        card.show(f"{label}: CRPS over that of `burst`", crps_ratio, best=LOWER, noise=0.01)
        card.show(f"{label}: forecast / observed", ratio, best=1)
        above = 100 * ours["above_q995"]
        card.show(f"{label}: above the 99.5% quantile", above, "%", best=LOWER, noise=0.15)
