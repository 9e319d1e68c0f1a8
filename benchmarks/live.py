"""Forecasts from the catalog of the hour: beside those that the USGS issued, and in other regions.

The score is the interval score of the 95% range, on `log(1 + count)`. Lower is better.
"""

import functools
import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import quakecount as api
from quakecount.support.wording import counted

from .measure import DATA, in_circle, reference
from .scorecard import Scorecard

YEARS, KM = 12, 150  # Of catalog before and around each shock.
CATCHES_UP = pd.Timedelta(days=5)
NAMES = {"california": "Ridgecrest", "puerto": "Puerto Rico"}
MOST_SCORE = {1: 2.26, 7: 3.5}
KEYS = ["catalog", "shock", "issued", "latitude", "longitude", "radius_km", "min_mag"]


def interval_score(low: pd.Series, high: pd.Series, came: pd.Series) -> pd.Series:
    low, high, came = np.log1p(low), np.log1p(high), np.log1p(came)
    return high - low + 40 * ((low - came).clip(lower=0) + (came - high).clip(lower=0))


@functools.cache
def catalog(name: str) -> pd.DataFrame:
    events = pd.read_csv(DATA / f"samples/sequences/{name}.csv.gz")
    return events.assign(time=pd.to_datetime(events["time"], format="ISO8601", utc=True))


def issue(rows: pd.DataFrame) -> pd.DataFrame:
    """Our forecast for the rows of one moment. Where the USGS listed few events, we see as few."""
    logging.disable(logging.WARNING)
    (case, *_), events = rows.itertuples(), catalog(rows["catalog"].iloc[0])
    shock, issued = pd.Timestamp(case.shock), pd.Timestamp(case.issued)

    events = in_circle(events, case.latitude, case.longitude, KM)
    events = events[events["time"] > shock - pd.DateOffset(years=YEARS)]
    if "listed" in rows and issued - shock < CATCHES_UP:
        so_far = in_circle(events, case.latitude, case.longitude, case.radius_km)
        so_far = so_far[so_far["time"].between(shock, issued, "neither")]
        events = events.drop(so_far.index.difference(so_far.nlargest(case.listed, "mag").index))
    # One later event shows that the catalog runs up to the moment of issue.
    events = events[events["mag"] >= case.min_mag]
    events = events[: (events["time"] < issued).sum() + 1]
    circle = {"sequence": (case.latitude, case.longitude, case.radius_km)}
    options = {"at": issued, "min_mag": case.min_mag, "circle": circle, "paths": 4000}
    found = api.forecast(events, rows["days"].tolist(), case.min_mag, **options)
    return rows.merge(found[["days", "mean", "q025", "q975"]], on="days")


def scored(name: str) -> pd.DataFrame | None:
    if (cases := reference(name)) is None:
        return None
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(issue, (rows for _, rows in cases.groupby(KEYS))))
    return table.assign(
        score=interval_score(table["q025"], table["q975"], table["observed"]),
        held=table["observed"].between(table["q025"], table["q975"]),
    )


def beside_the_usgs(card: Scorecard) -> None:
    if (table := scored("usgs_forecasts")) is None:
        return
    table["usgs"] = interval_score(table["usgs_q025"], table["usgs_q975"], table["observed"])
    table["name"] = table["catalog"].str.split("_").str[0].map(NAMES)
    for (name, days), rows in pd.concat([table, table.assign(name="both")]).groupby(
        ["name", "days"]
    ):
        label = f"{name}, {counted(days, 'day')}"
        card.show(
            f"{label}: our score",
            rows["score"].mean(),
            most=MOST_SCORE[days] if name == "both" else None,
            noise=0.5 if days == 7 else 0.15,  # One range that just misses moves the mean so much.
        )
        card.show(f"{label}: the USGS's", rows["usgs"].mean())
        card.show(f"{label}: in our 95% range", 100 * rows["held"].mean(), "%")


def other_regions(card: Scorecard) -> None:
    if (table := scored("regional_shocks")) is None:
        return
    card.show("score", table["score"].mean(), most=2.77, noise=0.15)
    card.show(f"in the 95% range, of {len(table)} forecasts", table["held"].sum())
    card.show("expected over came", table["mean"].sum() / table["observed"].sum())
