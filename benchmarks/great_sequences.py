"""Months of aftershocks, after the 85 shallow shocks of M7.6 or more from 1994 to 2023."""

import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import quakecount as api
from quakecount.support.wording import counted

from .live import catalog
from .measure import in_circle, reference
from .scorecard import LOWER, Scorecard
from .scores import show_ratio, show_scores

DEPTH_BANDS = [-np.inf, 20, 40, 70, np.inf]


def issue(rows: pd.DataFrame) -> pd.DataFrame:
    """Our forecast for the rows of one shock and moment, with a row for each magnitude."""
    logging.disable(logging.WARNING)
    case, *_ = rows.itertuples()
    options = {
        "at": pd.Timestamp(case.shock) + pd.Timedelta(days=case.lag_days),
        "circle": {"zone": (case.latitude, case.longitude, case.radius_km)},
        "params": "generic",
        "paths": 2000,
    }
    found = api.forecast(api.open_store(), rows["days"].tolist(), (5, 6, 7), **options)
    counts = rows.melt(["shock", "lag_days", "days"], ["m5", "m6", "m7"], "min_mag", "observed")
    counts["min_mag"] = counts["min_mag"].str[1].astype(float)
    return counts.merge(found.query("series == 'zone'"), on=["days", "min_mag"])


def show_by_size(card: Scorecard, table: pd.DataFrame) -> None:
    for (lag, days), rows in table.query("min_mag == 5").groupby(["lag_days", "days"]):
        show_scores(card, f"M5 in {counted(days, 'day')} from day {lag}", rows)
    year = table.query("lag_days == 1 and days == 365 and min_mag > 5")
    for mag, rows in year.groupby("min_mag"):
        label, chance = f"M{mag:g} in the year from day 1", rows["p_at_least_one"]
        show_scores(card, label, rows)
        had_one, error = (rows["observed"] > 0).sum(), np.sqrt(chance @ (1 - chance))
        card.show(
            f"{label}: sequences with one, forecast / observed",
            chance.sum() / had_one,
            best=1,
            noise=error / had_one,
        )


def months_ahead(card: Scorecard) -> None:
    if (cases := reference("great_sequences")) is None:
        return
    with ProcessPoolExecutor() as pool:
        moments = (rows for _, rows in cases.groupby(["shock", "lag_days"]))
        show_by_size(card, pd.concat(pool.map(issue, moments)))


def world_years(card: Scorecard) -> None:
    store, rows = api.open_store(), []
    events = store.events()
    for year in range(2011, 2025):
        start = pd.Timestamp(str(year), tz="UTC")
        mag = events["mag"][events["time"].between(start, start + pd.Timedelta(days=365), "left")]
        options = {"at": start, "params": "generic", "paths": 300, "full_output": True}
        means = api.forecast(store, 365, (5, 6), **options).totals["mean"]
        rows += [(year, m, mean, (mag >= m).sum()) for m, mean in zip((5, 6), means, strict=True)]
    table = pd.DataFrame(rows, columns=["year", "min_mag", "mean", "observed"])
    for least, years in table.groupby("min_mag"):
        show_ratio(card, f"M{least}", years, "year")


def depth_shares(case: tuple) -> np.ndarray:
    """The month's events in each band of depth, from ten minutes on: expected, and came."""
    logging.disable(logging.WARNING)
    shock, *circle = case
    store, at = api.open_store(), pd.Timestamp(shock) + pd.Timedelta(minutes=10)
    options = {"at": at, "circle": {"zone": circle}, "params": "generic", "paths": 300}
    simulated = api.forecast(store, 30, 5, full_output=True, **options).events()
    events = store.events(start=at, end=at + pd.Timedelta(days=30))
    came = in_circle(events, *circle)
    expected, counts = (np.histogram(e["depth"], DEPTH_BANDS)[0] for e in (simulated, came))
    return np.array([expected / expected.sum() * counts.sum(), counts])


def depths(card: Scorecard) -> None:
    if (cases := reference("great_sequences")) is None:
        return
    circles = cases[["shock", "latitude", "longitude", "radius_km"]].drop_duplicates()
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(depth_shares, circles.to_numpy().tolist())))
    expected, came = 100 * found.sum(axis=0) / found[:, 1].sum()
    for top, ours, real in zip([0, *DEPTH_BANDS[1:-1]], expected, came, strict=True):
        card.fact(f"from {top} km: observed", real, "%")
        card.show(f"from {top} km: forecast - observed", ours - real, "%", best=0, noise=1)
    misplaced = np.abs(found[:, 0] - found[:, 1]).sum() / 2 / found[:, 1].sum()
    card.show("in the wrong band, shock by shock", 100 * misplaced, "%", best=LOWER)


def kaikoura(card: Scorecard) -> None:
    """A national catalog whose first day lacks its small events. No M6 and 12 M5s came."""
    if reference("great_sequences") is None:
        return
    options = {"at": "2016-11-14T11:03", "min_mag": 3, "paths": 4000, "full_output": True}
    found = api.forecast(catalog("kaikoura_geonet_m3"), 30, (5, 6), **options)
    m5, m6 = found.totals.itertuples()
    card.show("M5s expected", m5.mean, best=12, noise=12**0.5)
    card.show("the chance of an M6", 100 * m6.p_at_least_one, "%", best=LOWER)
