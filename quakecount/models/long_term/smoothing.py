"""Spreads points over the cells, each under a kernel `(1 + r^2 / d^2)^-2` of its own width `d`."""

import math

import numpy as np

from quakecount.support.arrays import Floats
from quakecount.support.jit import kernel
from quakecount.support.sphere import EARTH_RADIUS, to_degrees

from .cells import CELLS, COLUMNS, DEGREES, ROW_KM2, ROWS

_REACH_WIDTHS, _SHORTEST_REACH, _LONGEST_REACH = 10, 300.0, 1500.0  # The last two are in km.
# A cell is taken at its centre. Its own size is added to each width, so that none falls between.
_CELL_KM = 11.0


def smooth(points: Floats, weights: Floats, widths: Floats) -> Floats:
    """The weight that falls in each cell. None is lost."""
    longitude, latitude = to_degrees(points)
    reach = np.clip(_REACH_WIDTHS * widths, _SHORTEST_REACH, _LONGEST_REACH)
    total = np.zeros(CELLS)
    _add_kernels(total, longitude, latitude, weights, np.hypot(widths, _CELL_KM), reach)
    return total


@kernel
def _add_kernels(
    total: Floats,
    longitude: Floats,
    latitude: Floats,
    weights: Floats,
    widths: Floats,
    reach: Floats,
) -> None:
    cells, values = np.empty(CELLS, np.int64), np.empty(CELLS)
    east = np.radians((np.arange(COLUMNS) + 0.5) * DEGREES - 180)
    cos_east, sin_east = np.cos(east), np.sin(east)
    for k in range(len(weights)):
        x, y = math.radians(longitude[k]), math.radians(latitude[k])
        cos_x, sin_x, angle = math.cos(x), math.sin(x), reach[k] / EARTH_RADIUS
        scale = 2 * (EARTH_RADIUS / widths[k]) ** 2
        at_reach = (1 + scale * (1 - math.cos(angle))) ** -2
        own_row, own_column = (latitude[k] + 90) / DEGREES, (longitude[k] + 180) / DEGREES
        rows, size, mass = math.degrees(angle) / DEGREES, 0, 0.0
        for row in range(max(int(own_row - rows), 0), min(int(own_row + rows) + 1, ROWS)):
            north = math.radians((row + 0.5) * DEGREES - 90)
            along, across = math.sin(north) * math.sin(y), math.cos(north) * math.cos(y)
            half = math.acos(min(max((math.cos(angle) - along) / across, -1.0), 1.0))
            columns = min(2 * int(math.degrees(half) / DEGREES) + 3, COLUMNS)
            for step in range(columns):
                column = (int(own_column) - columns // 2 + step) % COLUMNS
                cosine = along + across * (cos_east[column] * cos_x + sin_east[column] * sin_x)
                spread = 1 + scale * (1 - cosine)
                # Lowered to end at 0, so that the map has no rings.
                values[size] = max(1 / (spread * spread) - at_reach, 0.0) * ROW_KM2[row]
                cells[size] = row * COLUMNS + column
                mass += values[size]
                size += 1
        for i in range(size):
            total[cells[i]] += weights[k] * values[i] / mass
