"""Forecasts from the catalog of the hour: beside those that the USGS issued, and in other regions.

The score is the interval score of the 95% range, on `log(1 + count)`. Lower is better.
"""

import functools
import logging
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import quakecount as api
from quakecount.support.wording import counted

from .measure import DATA, in_circle, reference
from .scorecard import HIGHER, LOWER, Scorecard
from .scores import interval_score, show_scores

YEARS, KM = 12, 150  # Of catalog before and around each shock.
CATCHES_UP = pd.Timedelta(days=5)
NAMES = {"california": "Ridgecrest", "puerto": "Puerto Rico"}
KEYS = ["catalog", "shock", "issued", "latitude", "longitude", "radius_km", "min_mag"]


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
        # Two sequences give no sampling error. One range that just misses moves a mean so much.
        noise = 0.5 if days == 7 else 0.15
        card.show(f"{label}: our score", rows["score"].mean(), best=LOWER, noise=noise)
        card.fact(f"{label}: the USGS's", rows["usgs"].mean())
        held, one_miss = 100 * rows["held"].mean(), 100 / len(rows)
        card.show(f"{label}: in our 95% range", held, "%", best=HIGHER, noise=2.1 * one_miss)


def other_regions(card: Scorecard) -> None:
    if (table := scored("regional_shocks")) is not None:
        show_scores(card, f"{len(table)} forecasts", table)
