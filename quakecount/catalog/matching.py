"""Finds a file's earthquakes among known ones, although its clock may be hours out.

Events that are alike in place and magnitude are paired. The lags of unrelated pairs are spread
out, while those of true pairs pile up at the offset of the file's clock.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.support import times
from quakecount.support.arrays import Bools, Ints, joined_ranges
from quakecount.support.sphere import KM_A_DEGREE

REACH = 14 * times.HOUR + times.MINUTE  # No zone is further from UTC.
MAGNITUDE_STEP = 0.8  # A local magnitude can be this far from Mw.
QUARTER_HOUR = 15 * times.MINUTE

_PLACE_KM = 100
_AGREEMENT = 75 * times.SECOND  # Allows for a time that is cut to the minute.
# The middle and the half-width of true pairs' lags. Without seconds, times are rounded or cut.
_WITH_SECONDS = ((0, 3 * times.SECOND), (0, 16 * times.SECOND))
_WITHOUT_SECONDS = (
    (0, 35 * times.SECOND),
    (-30 * times.SECOND, 35 * times.SECOND),
    (0, _AGREEMENT),
)
_BACKGROUND_WINDOWS = (5 * times.MINUTE, times.HOUR)
_OFFSETS = [
    round(hours * times.HOUR)
    for hours in (*range(-12, 15), -4.5, -3.5, -2.5, 3.5, 4.5, 5.5, 5.75, 6.5, 9.5, 10.5)
]


class Pairs(NamedTuple):
    """Positions among the file's events and the known ones, and how much later the file's are."""

    own: Ints
    known: Ints
    lag: Ints

    def where(self, chosen: Bools) -> "Pairs":
        return Pairs(self.own[chosen], self.known[chosen], self.lag[chosen])

    def at(self, offset: int, tolerance: int = _AGREEMENT) -> "Pairs":
        return self.where(np.abs(self.lag - offset) <= tolerance)

    @property
    def events(self) -> int:
        """No event counts twice."""
        return min(len(np.unique(self.own)), len(np.unique(self.known)))


class Offset(NamedTuple):
    """`chance` is that of so many matches at any offset, were the events unrelated."""

    chance: float
    lag: int
    events: int


def alike(events: pd.DataFrame, known: pd.DataFrame) -> Pairs:
    """`known` is sorted by time."""
    time, known_time = events["time"].to_numpy(), known["time"].to_numpy()
    low = np.searchsorted(known_time, time - REACH)
    sizes = np.searchsorted(known_time, time + REACH) - low
    i, j = np.repeat(np.arange(len(time)), sizes), joined_ranges(low, sizes)
    north, east, step = (
        events[name].to_numpy()[i] - known[name].to_numpy()[j]
        for name in ("latitude", "longitude", "mag")
    )
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(known["latitude"].to_numpy()[j]))
    is_alike = (np.hypot(north, east) * KM_A_DEGREE <= _PLACE_KM) & (np.abs(step) <= MAGNITUDE_STEP)
    return Pairs(i, j, time[i] - known_time[j]).where(is_alike)


def likeliest_offset(pairs: Pairs, has_seconds: bool) -> Offset:
    best = Offset(1.0, 0, 0)
    for middle, tolerance in _WITH_SECONDS if has_seconds else _WITHOUT_SECONDS:
        for lag in _OFFSETS if len(pairs.lag) else ():
            matches = pairs.at(lag + middle, tolerance)
            if not (events := matches.events):
                continue
            # Aftershocks come in bursts, so the unrelated pairs are counted near this lag too.
            expected = max(
                len(pairs.lag) * tolerance / REACH,
                *(
                    (len(pairs.at(lag, window).lag) - len(pairs.at(lag).lag)) * tolerance / window
                    for window in _BACKGROUND_WINDOWS
                ),
            )
            log_chance = events * math.log(expected) - math.lgamma(events + 1)  # Bounds Poisson's.
            found = Offset(len(_OFFSETS) * math.exp(min(log_chance, 0)), lag, events)
            # The chances of many matches all underflow to 0.
            best = min(best, found, key=lambda offset: (offset.chance, -offset.events))
    return best
