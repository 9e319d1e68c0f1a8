"""Which of the map's cells a zone covers, and how much of each."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.models.long_term.cells import COLUMNS, DEGREES, ROWS, areas
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.rate_map import RateMap
from quakecount.support.arrays import Bools, Floats, Ints, joined_ranges

_NOISE = 1e-11  # Of a cell's area.


class Footprint(NamedTuple):
    cells: Ints
    shares: Floats

    @property
    def km2(self) -> float:
        return float(areas(self.cells) @ self.shares)

    def sources(self, rate_map: RateMap, depths: DepthRange) -> Floats:
        """The zone's share of each of the map's sources."""
        return rate_map.sources(self.cells, self.shares, depths)


def footprint(shape: BaseGeometry) -> Footprint:
    """The cells that a shape reaches, and the exact share of each.

    Each piece of the outline adds the area that lies east of it, with the sign of its direction.
    """
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    if not len(rings):
        return Footprint(np.zeros(0, np.int64), np.zeros(0))
    places, ring = shapely.get_coordinates(rings, return_index=True)
    places = (places + np.array([180, 90])).clip(0, [360, 180]) / DEGREES
    is_edge = ring[1:] == ring[:-1]
    start, end = _cut_at_cells(places[:-1][is_edge], places[1:][is_edge])
    middle, southward = (start + end) / 2, start[:, 1] - end[:, 1]
    column, row = np.minimum(middle.astype(np.int64), [COLUMNS - 1, ROWS - 1]).T
    to_west = middle[:, 0] - column

    west, south = column.min(), row.min()
    width, height = column.max() - west + 2, row.max() - south + 1
    position = (row - south) * width + column - west
    steps = np.bincount(position, southward * (1 - to_west), width * height)
    steps += np.bincount(position + 1, southward * to_west, width * height)
    shares = steps.reshape(height, width).cumsum(axis=1)
    row, column = np.nonzero(shares > _NOISE)
    return Footprint((row + south) * COLUMNS + column + west, shares[row, column])


def _cut_at_cells(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The starts and ends of these edges' pieces, none of which crosses a whole number."""
    edges, along = [np.arange(len(start))] * 2, [np.zeros(len(start)), np.ones(len(start))]
    for first, last in zip(start.T, end.T, strict=True):
        lowest = np.floor(np.minimum(first, last)).astype(np.int64) + 1
        crossed = (np.ceil(np.maximum(first, last)).astype(np.int64) - lowest).clip(0)
        edges.append(np.repeat(np.arange(len(start)), crossed))
        along.append(
            (joined_ranges(lowest, crossed) - first[edges[-1]]) / (last - first)[edges[-1]]
        )
    order = np.lexsort((np.concatenate(along), np.concatenate(edges)))
    edge, share = np.concatenate(edges)[order], np.concatenate(along)[order]
    cuts, is_piece = start[edge] + share[:, None] * (end - start)[edge], edge[1:] == edge[:-1]
    return cuts[:-1][is_piece], cuts[1:][is_piece]


def holds(shape: BaseGeometry, longitude: Floats, latitude: Floats) -> Bools:
    """With the edge, and with the antimeridian on both sides of the map."""
    shapely.prepare(shape)
    held = shapely.intersects_xy(shape, longitude, latitude)
    seam = np.abs(longitude) == 180
    held[seam] |= shapely.intersects_xy(shape, -longitude[seam], latitude[seam])
    return np.asarray(held)
