"""The map's rates in cells of any size, for other tools."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from quakecount.models.long_term import cells
from quakecount.support import arguments
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import UsageError

from .footprints import holds
from .zone_odds import LongTermOdds

_FINEST, _COARSEST = 0.01, 90
_MOST_CELLS = 6_480_000  # The world at 0.1 degrees, as in GEAR1.


class RateGrid(NamedTuple):
    """`rates` are events a year from each magnitude up, as `(cells, magnitudes)`."""

    degrees: float
    longitude: Floats
    latitude: Floats
    magnitudes: list[float]
    rates: Floats

    def table(self) -> pd.DataFrame:
        """The rows of `grid.csv`."""
        count = len(self.magnitudes)
        return pd.DataFrame(
            {
                "longitude": self.longitude.repeat(count),
                "latitude": self.latitude.repeat(count),
                "min_mag": np.tile(self.magnitudes, len(self.rates)),
                "rate": self.rates.ravel(),
            },
            copy=False,
        )


def check_size(degrees: float) -> None:
    arguments.number(degrees, "--grid")
    if not _FINEST <= degrees <= _COARSEST or abs(180 / degrees - round(180 / degrees)) > 1e-6:
        raise UsageError(
            f"--grid {degrees:g} must be from {_FINEST} to {_COARSEST} degrees and go evenly into "
            "180, as 0.1, 0.25 and 1 do."
        )


def _map_rates(odds: LongTermOdds, chosen: Ints, mag: float) -> Floats:
    """Events a year in those of the map's own cells, as an image with 0 in the others."""
    rates = np.zeros(cells.CELLS)
    rates[chosen] = odds.rate_map.rates(chosen, odds.request.depths, mag)
    return rates.reshape(cells.ROWS, cells.COLUMNS)


def rate_grid(odds: LongTermOdds, degrees: float, magnitudes: Sequence[float]) -> RateGrid:
    """The cells that a zone reaches. Each has its whole rate, even where a zone's edge cuts it."""
    check_size(degrees)
    covered = _map_cells_reached(odds, degrees)
    northward, eastward = _overlaps(degrees, True), _overlaps(degrees, False)
    row, column = _cells_reached(odds, degrees, covered, northward, eastward)
    rows, row_number = np.unique(row, return_inverse=True)
    columns, column_number = np.unique(column, return_inverse=True)
    northward, eastward = northward[rows], eastward[columns]
    needed = np.flatnonzero(np.outer(northward.sum(axis=0), eastward.sum(axis=0)))
    rates = [
        (eastward @ (northward @ _map_rates(odds, needed, mag)).T)[column_number, row_number]
        for mag in magnitudes
    ]
    return RateGrid(degrees, *_centres(row, column, degrees), list(magnitudes), np.transpose(rates))


def _centres(row: Ints, column: Ints, degrees: float) -> tuple[Floats, Floats]:
    return ((column + 0.5) * degrees - 180).round(6), ((row + 0.5) * degrees - 90).round(6)


def _overlaps(degrees: float, is_latitude: bool) -> csr_array:
    """The share of each of the map's rows or columns that lies in each new one, by area."""
    half = 90 if is_latitude else 180
    new, old = (np.linspace(-half, half, round(2 * half / d) + 1) for d in (degrees, cells.DEGREES))
    if is_latitude:
        new, old = np.sin(np.radians(new)), np.sin(np.radians(old))
    edges = np.union1d(new, old)
    in_new, in_old = (np.searchsorted(own, edges[:-1], "right") - 1 for own in (new, old))
    shares = np.diff(edges) / np.diff(old)[in_old]
    kept = shares > 1e-7
    return csr_array((shares[kept], (in_new[kept], in_old[kept])), (len(new) - 1, len(old) - 1))


def _map_cells_reached(odds: LongTermOdds, degrees: float) -> np.ndarray:
    """An image of the map's own cells, with 1 in those of any zone. Too many are refused."""
    covered = np.zeros(cells.CELLS, np.float32)
    for zone in odds.zones.values():
        covered[zone.footprint.cells] = 1
    if covered.sum() * (cells.DEGREES / degrees) ** 2 > _MOST_CELLS + 1:
        raise UsageError(
            f"--grid {degrees:g} gives over {_MOST_CELLS:,} cells. Choose larger ones."
        )
    return covered.reshape(cells.ROWS, cells.COLUMNS)


def _cells_reached(
    odds: LongTermOdds, degrees: float, image: np.ndarray, northward: csr_array, eastward: csr_array
) -> tuple[Ints, Ints]:
    """The grid's rows and columns, with latitude changing fastest, as pyCSEP has them."""
    rows = np.flatnonzero(northward @ image.sum(axis=1))
    columns = np.flatnonzero(eastward @ image.sum(axis=0))
    at_column, at_row = np.nonzero(eastward[columns] @ (northward[rows] @ image).T)
    row, column = rows[at_row], columns[at_column]
    if degrees >= cells.DEGREES or not odds.request.zones.is_given:
        return row, column
    # Cells finer than the map's follow a zone's edge more closely, by their centres.
    centres = _centres(row, column, degrees)
    inside = np.any([holds(zone.shape, *centres) for zone in odds.zones.values()], axis=0)
    return (row[inside], column[inside]) if inside.any() else (row, column)
