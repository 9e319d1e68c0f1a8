"""Forecasts from the USGS's feed as it really stood, after 56 shallow shocks of M6.8 or more."""

import functools
import logging
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import quakecount as api
from quakecount.support.wording import counted

from .measure import DATA, reference
from .scorecard import Scorecard
from .scores import show_scores

COLUMNS = ["time", "latitude", "longitude", "depth", "mag", "id"]


@functools.cache
def revised_and_feed() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The revised catalog, and a row each time that an event appeared in the feed or changed."""
    feed = pd.read_csv(DATA / "samples/live/usgs_feed_versions.csv.gz")
    for name in ("seen_at", "time"):
        feed[name] = pd.to_datetime(feed[name], format="ISO8601", utc=True)
    return api.read_catalog()[COLUMNS], feed


def list_at(shock: pd.Timestamp, issued: pd.Timestamp) -> pd.DataFrame:
    """The revised catalog until an hour before the shock, and then the feed as it was."""
    (revised, feed), switch = revised_and_feed(), shock - pd.Timedelta(hours=1)
    state = feed[feed["seen_at"] <= issued].drop_duplicates("id", keep="last")
    live = state[(state["listed"] == 1) & (state["time"] >= switch) & (state["mag"] >= 5)]
    # One later event shows that the list runs up to the moment of issue.
    later = revised[revised["time"] > issued][:1].assign(id="later")
    return pd.concat([revised[revised["time"] < switch], live[COLUMNS], later], ignore_index=True)


def issue(rows: pd.DataFrame) -> pd.DataFrame:
    """Our forecast for the rows of one moment."""
    logging.disable(logging.WARNING)
    case, *_ = rows.itertuples()
    events = list_at(pd.Timestamp(case.shock), pd.Timestamp(case.issued))
    circle = {"zone": (case.latitude, case.longitude, case.radius_km)}
    options = {"at": case.issued, "circle": circle, "params": "generic", "paths": 4000}
    found = api.forecast(events, rows["days"].tolist(), 5, **options)
    return rows.merge(found[["days", "mean", "q025", "q975"]], on="days")


def after_shocks(card: Scorecard) -> None:
    if (cases := reference("live_shocks")) is None:
        return
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(issue, (rows for _, rows in cases.groupby(["shock", "hours"]))))
    for (hours, days), rows in table.groupby(["hours", "days"]):
        show_scores(card, f"{counted(days, 'day')}, issued after {counted(hours, 'hour')}", rows)
