"""Which of the map's cells a zone covers, and how much of each."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.models.long_term.cells import COLUMNS, DEGREES, areas, cell_of, centres
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.rate_map import RateMap
from quakecount.support.arrays import Bools, Floats, Ints

_EDGE_STEP = DEGREES / 4
_TILE_DEGREES = 5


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
    if shape.is_empty:
        return Footprint(np.zeros(0, np.int64), np.zeros(0))
    shapely.prepare(shape)
    on_edge = _cells_on_edge(shape)
    inner = np.setdiff1d(_cells_in_bounds(shape), on_edge, assume_unique=True)
    inner = inner[shapely.contains_xy(shape, *centres(inner))]
    shares = _shares_within(shape, on_edge)
    return Footprint(
        np.append(inner, on_edge[shares > 0]), np.append(np.ones(len(inner)), shares[shares > 0])
    )


def holds(shape: BaseGeometry, longitude: Floats, latitude: Floats) -> Bools:
    """With the edge, and with the antimeridian on both sides of the map."""
    shapely.prepare(shape)
    held = shapely.intersects_xy(shape, longitude, latitude)
    seam = np.abs(longitude) == 180
    held[seam] |= shapely.intersects_xy(shape, -longitude[seam], latitude[seam])
    return np.asarray(held)


def _shares_within(shape: BaseGeometry, cells: Ints) -> Floats:
    """A long outline is cut into tiles first, so that each cell meets only a short piece of it."""
    (x, y), half, shares = centres(cells), DEGREES / 2, np.zeros(len(cells))
    squares = np.asarray(shapely.box(x - half, y - half, x + half, y + half))
    tile = x // _TILE_DEGREES * 1000 + y // _TILE_DEGREES
    for number in np.unique(tile):
        own = squares[tile == number]
        piece = shape & shapely.box(*shapely.total_bounds(own))
        shares[tile == number] = shapely.area(shapely.intersection(own, piece)) / DEGREES**2
    return shares


def _cells_on_edge(shape: BaseGeometry) -> Ints:
    """And perhaps some beside it, so that none is missed where the edge cuts a corner."""
    longitude, latitude = shapely.get_coordinates(shapely.segmentize(shape, _EDGE_STEP)).T
    shifts = (-_EDGE_STEP / 2, _EDGE_STEP / 2)
    near = [cell_of(longitude + x, (latitude + y).clip(-90, 90)) for x in shifts for y in shifts]
    return np.unique(near)


def _cells_in_bounds(shape: BaseGeometry) -> Ints:
    found = []
    for west, south, east, north in shapely.bounds(shapely.get_parts(shape)):
        corners = cell_of(np.array([west, min(east, 180 - 1e-9)]), np.array([south, north]))
        (low, high), (left, right) = np.divmod(corners, COLUMNS)
        rows = np.arange(low, high + 1)[:, None]
        found.append((rows * COLUMNS + np.arange(left, right + 1)).ravel())
    return np.unique(np.concatenate(found))
