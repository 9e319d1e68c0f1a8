"""A grid of rates in the format of pyCSEP's gridded forecasts."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from quakecount.long_term.grid import RateGrid
from quakecount.long_term.zone_odds import DEEPEST_KM
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.magnitudes import MAGNITUDES, share_reaching

from .csv_text import csv_text

_CELLS_AT_ONCE = 100_000


def even_bins(magnitudes: Sequence[float]) -> list[float]:
    """The fewest evenly spaced magnitudes among which are these, as the map rounds them.

    pyCSEP takes every bin to be as wide as the first.
    """
    steps = [int(share_reaching(mag).argmax()) for mag in magnitudes]
    width = math.gcd(*(step - steps[0] for step in steps)) or 1
    return [float(mag) for mag in MAGNITUDES[steps[0] : steps[-1] + 1 : width]]


def gridded_lines(grid: RateGrid, depths: DepthRange) -> Iterator[bytes]:
    """A line has a cell's bounds, its depths, a bin of magnitude, events a year, and a flag."""
    half, bins = grid.degrees / 2, len(grid.magnitudes)
    for first in range(0, len(grid.rates), _CELLS_AT_ONCE):
        part = slice(first, first + _CELLS_AT_ONCE)
        x, y, rates = grid.longitude[part], grid.latitude[part], grid.rates[part]
        bounds = [side.round(6).repeat(bins) for side in (x - half, x + half, y - half, y + half)]
        columns = [
            *bounds,
            max(depths.least, 0),
            min(depths.most, DEEPEST_KM),
            np.tile(grid.magnitudes, len(x)),
            np.tile([*grid.magnitudes[1:], MAGNITUDES[-1]], len(x)),
            -np.diff(rates, append=0).ravel(),
            1,
        ]
        _, *lines = csv_text(pd.DataFrame(dict(enumerate(columns))))
        yield b"".join(lines).replace(b",", b" ")
