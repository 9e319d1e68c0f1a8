"""Tells, inside a kernel, which zone holds a point."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from quakecount.support.arrays import Floats, Ints, joined_ranges
from quakecount.support.jit import helper, kernel

_BANDS = 4096


class ZoneEdges(NamedTuple):
    """The polygons' edges, listed for each band of latitude that they cross.

    A row of `edges` has the lower and upper latitude, the longitude at the lower, the longitude's
    slope, the zone, and 1 if it is that zone's last in the band. Points in no zone get `outside`.
    """

    first: Ints
    edges: Floats
    south: float
    bands_a_degree: float
    outside: int

    @classmethod
    def of(cls, rings: Sequence[tuple[int, Floats]], zones: int) -> Self:
        """The edges of closed rings, with their zones. Where zones overlap, the first wins."""
        segments = np.vstack(
            [np.column_stack([r[:-1], r[1:], np.full(len(r) - 1, zone)]) for zone, r in rings[::-1]]
        )
        x1, y1, x2, y2, zone = segments[segments[:, 1] != segments[:, 3]].T
        low, high = np.minimum(y1, y2), np.maximum(y1, y2)
        edges = np.column_stack([low, high, np.where(y1 < y2, x1, x2), (x2 - x1) / (y2 - y1), zone])
        south, scale = low.min(), (_BANDS - 1) / (high.max() - low.min())
        lowest, highest = (((y - south) * scale).astype(np.int64) for y in (low, high))
        sizes = highest - lowest + 1
        edge = np.repeat(np.arange(len(edges)), sizes)
        band = joined_ranges(lowest, sizes)
        order = np.argsort(band, kind="stable")
        first = np.searchsorted(band[order], np.arange(_BANDS + 1))
        listed = edges[edge[order]]
        is_last = np.diff(band[order] * zones + listed[:, -1], append=-1) != 0
        return cls(first, np.column_stack([listed, is_last]), float(south), float(scale), zones)


@helper
def zone_of(zones: ZoneEdges, longitude: float, latitude: float) -> int:
    """A line due east from a point crosses its zone's edges an odd number of times."""
    band = (latitude - zones.south) * zones.bands_a_degree
    if not 0 <= band < _BANDS:
        return zones.outside
    edges, zone, inside = zones.edges, zones.outside, False
    # Without branches, which here would cost more than all the arithmetic.
    for k in range(zones.first[int(band)], zones.first[int(band) + 1]):
        low, high, start, slope = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
        is_last = edges[k, 5] != 0
        inside ^= (
            (low <= latitude) & (latitude < high) & (longitude < start + (latitude - low) * slope)
        )
        zone += (int(edges[k, 4]) - zone) * (inside & is_last)
        inside &= not is_last
    return zone


@kernel
def zones_of(zones: ZoneEdges, longitude: Floats, latitude: Floats) -> Ints:
    found = np.empty(len(longitude), np.int64)
    for k in range(len(found)):
        found[k] = zone_of(zones, longitude[k], latitude[k])
    return found
