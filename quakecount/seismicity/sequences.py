"""How wide a sequence of earthquakes is, and whether it is a swarm."""

import math
from typing import NamedTuple

import pandas as pd

from quakecount.support import times

SWARM_EVENTS, SWARM_DAYS = 10, (7, 30)  # A swarm has so many events in a week, or else a month.
LARGE_SHOCK = 1.5  # Magnitudes above the threshold, from which aftershocks are to be expected.

_STANDS_OUT = 0.5  # Magnitudes from the largest that so many events would hold by chance.


class Shock(NamedTuple):
    """The largest event of a sequence."""

    time: int
    longitude: float
    latitude: float
    depth: float
    mag: float
    plate: int


def sequence_radius_km(mag: float, min_mag: float) -> float:
    """Two rupture lengths, `10^(0.59 M - 2.44)` (Wells and Coppersmith 1994), and a margin.

    Small events scatter further than they rupture, and more so in a catalog with a high threshold.
    """
    rupture = 2 * 10 ** (0.59 * min(mag, 8.7) - 2.44) + 10 ** (0.5 * min(mag, 7) - 1.8)
    return float(max(rupture, 10 * max(min_mag - 1, 1)))


def busy_days(time: pd.Series, now: int) -> int:
    """The shortest of `SWARM_DAYS` in which there were enough events for a swarm, or else 0."""
    return next((n for n in SWARM_DAYS if (time >= now - n * times.DAY).sum() >= SWARM_EVENTS), 0)


def is_swarm(events: pd.DataFrame, largest: Shock, now: int, min_mag: float) -> bool:
    """Whether a place's `events` are many, and yet have no mainshock to account for them.

    A mainshock either stands out by its size, or has most of the events soon after it. But a shock
    that is plainly too small for so many events is none.
    """
    if not (days := busy_days(events["time"], now)):
        return False
    time = events["time"][events["time"] >= min(largest.time, now - days * times.DAY)]
    above_chance = largest.mag - min_mag - math.log10(len(time))
    if abs(above_chance) >= _STANDS_OUT:
        return bool(above_chance < 0)
    return bool(time.between(largest.time, (largest.time + now) // 2).mean() < 0.5)
