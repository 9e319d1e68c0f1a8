"""An imagined earthquake in a live price: one more event, or other figures for a listed one."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from quakecount.forecasting import loading
from quakecount.forecasting.history import History
from quakecount.support import times
from quakecount.support.circles import Circle
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log
from quakecount.support.wording import counted

from .cover import Cover

_SAME_KM, _SAME_MAG, _SAME_DAYS = 100, 0.5, 30  # An imagined event may be a listed one.
_TOO_FAR_KM = 500  # Agencies do not differ by so much.


class WhatIf(NamedTuple):
    """The imagined event's `time`, and its figures in words."""

    time: int
    description: str


def imagined(
    history: History, shock: Sequence[float], covers: Sequence[Cover], today: int
) -> tuple[History, WhatIf]:
    """The event has just happened, so it falls in every term that has begun by today."""
    now = max([history.now, *(cover.start for cover in covers if cover.start <= today)])
    if now - history.now > times.DAY and min(cover.start for cover in covers) < now:
        log.warning(
            "The imagined event is dated at the latest cover's start, %s after the data end. "
            "The other covers are taken to have paid nothing in between.",
            counted((now - history.now) // times.DAY, "day"),
        )
    history = loading.imagine(dataclasses.replace(history, now=now), shock)
    events = history.events_so_far
    event, real = events.iloc[-1], events[:-1]
    is_like = (real["mag"] - event["mag"]).abs() <= _SAME_MAG
    real = real[is_like & (real["time"] >= now - _SAME_DAYS * times.DAY)]
    for time in _near(real, event, _SAME_KM)["time"][-1:]:
        log.warning(
            "The store lists a like event at %s, and the imagined one comes on top of it. "
            "To put it in that one's place, give --replace %s.",
            times.readable(time),
            times.to_datetime(time).isoformat("T", "minutes"),
        )
    return history, WhatIf(now, str(history.what_if))


def replaced(history: History, shock: Sequence[float], minute: str) -> tuple[History, WhatIf]:
    """The largest listed event of that minute gets these figures. All later events stay."""
    with_event, (start, end) = (
        loading.imagine(history, shock),
        times.parse_period(minute, "--replace"),
    )
    if end - start > times.MINUTE:
        raise UsageError(
            f"--replace needs the event's minute in UTC, as in 2025-07-29T23:24, not {minute}."
        )
    event, listed = with_event.events_so_far.iloc[-1], history.events_before(history.now)
    largest = listed[listed["time"].between(start, end, "left")].nlargest(1, "mag")
    if largest.empty:
        raise QuakecountError(
            f"No event of M{history.lowest_mag:g} or more is listed at --replace {minute}, up to "
            f"{times.readable(history.now)}. Times are in UTC, as in paid.csv and near_misses.csv."
        )
    time, mag = int(largest["time"].item()), largest["mag"].item()
    if _near(largest, event, _TOO_FAR_KM).empty:
        raise QuakecountError(
            f"The M{mag:.1f} at --replace {minute} is over {_TOO_FAR_KM} km from the imagined "
            "event, so they are not one earthquake. Check the time and the place."
        )
    events, kinds = history.catalog.events.copy(), history.catalog.events.dtypes
    for name in ("latitude", "longitude", "depth", "mag", "plate"):
        events[name] = events[name].mask(events.index == largest.index[0], event[name])
    catalog = dataclasses.replace(history.catalog, events=events.astype(kinds))
    description = f"{with_event.what_if}, in place of the M{mag:.1f} of {times.readable(time)}"
    return dataclasses.replace(history, _catalog=catalog), WhatIf(time, description)


def _near(events: pd.DataFrame, event: pd.Series, km: float) -> pd.DataFrame:
    circle = Circle(event["latitude"], event["longitude"], km)
    return events[circle.holds(events["longitude"].to_numpy(), events["latitude"].to_numpy())]
