"""The map's cells: squares of a quarter of a degree, numbered by rows from 90 S and 180 W."""

import numpy as np

from quakecount.support.arrays import Floats, Ints
from quakecount.support.sphere import EARTH_RADIUS

DEGREES = 0.25
ROWS, COLUMNS = 720, 1440
CELLS = ROWS * COLUMNS
ROW_KM2 = np.diff(np.sin(np.radians(np.linspace(-90, 90, ROWS + 1)))) * (
    np.radians(DEGREES) * EARTH_RADIUS**2
)
EARTH_KM2 = 4 * np.pi * EARTH_RADIUS**2


def cell_of(longitude: Floats, latitude: Floats) -> Ints:
    row = np.minimum(((latitude + 90) / DEGREES).astype(np.int64), ROWS - 1)
    return np.asarray(row * COLUMNS + np.floor((longitude + 180) / DEGREES).astype(int) % COLUMNS)


def degree_of(cells: Ints) -> Ints:
    """The square degree that holds each cell, numbered as the cells are."""
    row, column = np.divmod(cells, COLUMNS)
    return np.asarray((row * DEGREES).astype(int) * 360 + (column * DEGREES).astype(int))


def centres(cells: Ints) -> tuple[Floats, Floats]:
    """Longitudes and latitudes."""
    row, column = np.divmod(cells, COLUMNS)
    return (column + 0.5) * DEGREES - 180, (row + 0.5) * DEGREES - 90


def areas(cells: Ints) -> Floats:
    """Each cell's area, in square km."""
    return np.asarray(ROW_KM2[cells // COLUMNS])
