"""Where on the globe a source reports, read off its events.

A national service often gives every event at home, and only the large ones elsewhere. So an
extent has a region, and a magnitude from which it holds the whole world.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount.support.arrays import Floats
from quakecount.support.boxes import WORLD, Box

_STRAY_SHARE = 0.02  # So many of a regional catalog's events may be distant ones,
_STRAY_DEGREES = 20  # if they are this far from the rest.
_CELL_DEGREES = 5  # Events in one cell count as one place, so that a sequence weighs little.
_SAME_THRESHOLD = 0.25  # Magnitude units.


@dataclass(frozen=True)
class Extent:
    """A source holds `region` at all its magnitudes, and the world from `world_mag` up.

    Either may be `None`. A service that has given no event yet has neither.
    """

    region: Box | None
    world_mag: float | None = None

    def __str__(self) -> str:
        parts = []
        if self.region is not None:
            parts.append("world" if self.region == WORLD else str(self.region))
        if self.world_mag is not None:
            parts.append(f"world from M{self.world_mag:g}")
        return "; ".join(parts) or "unknown"


WORLDWIDE = Extent(WORLD)


def infer_extent(events: pd.DataFrame, asked_mag: float | None = None) -> Extent:
    """Where a source reports, going by its events.

    `asked_mag` is the threshold that a service was asked for, which it may not reach.
    """
    longitude, latitude, mag = (events[c].to_numpy() for c in ("longitude", "latitude", "mag"))
    if not len(mag):
        return Extent(None)
    if not _is_worldwide(longitude, latitude):
        return Extent(_region(longitude, latitude))

    # Find the lowest magnitude up to which the events already span the world.
    levels = np.unique(mag)
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        smaller = mag <= levels[middle]
        if _is_worldwide(longitude[smaller], latitude[smaller]):
            high = middle
        else:
            low = middle + 1
    world_mag = float(levels[low])
    lowest = levels[0] if asked_mag is None else min(levels[0], asked_mag)
    # With b = 1, the least of n magnitudes is almost surely within 3 / n of the threshold.
    if world_mag - lowest <= _SAME_THRESHOLD + 3 / (mag >= world_mag).sum():
        return WORLDWIDE
    at_home = mag < world_mag - _SAME_THRESHOLD
    region = _region(longitude[at_home], latitude[at_home]) if at_home.any() else None
    return Extent(region, world_mag)


def _without_strays(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Drop the few distant earthquakes that a regional network also lists."""
    angle = np.radians(longitude)
    middle = np.degrees(np.arctan2(np.sin(angle).mean(), np.cos(angle).mean()))
    across = (longitude - middle + 180) % 360 - 180
    distance = np.hypot(across, latitude - np.median(latitude))
    kept = distance <= np.quantile(distance, 1 - _STRAY_SHARE, method="higher") + _STRAY_DEGREES
    return longitude[kept], latitude[kept]


def _region(longitude: Floats, latitude: Floats) -> Box:
    return Box.around(*_without_strays(longitude, latitude))


def _is_worldwide(longitude: Floats, latitude: Floats) -> bool:
    """Whether the events spread as widely as that many of the world's would."""
    thinned = slice(None, None, len(longitude) // 5000 + 1)
    longitude, latitude = _without_strays(longitude[thinned], latitude[thinned])
    places = len(np.unique(longitude // _CELL_DEGREES * 1000 + latitude // _CELL_DEGREES))
    box = Box.around(longitude, latitude)
    # The empty longitudes narrow as places are added, down to the width of the Atlantic.
    widest_gap = min(60 + 720 / np.sqrt(places), 300)
    both_hemispheres = box.south < 0 < box.north or places < 20
    return bool(360 - box.width <= widest_gap and both_hemispheres)
