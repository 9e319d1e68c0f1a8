"""Where the simulated events fall, for a map."""

import numpy as np
import pandas as pd

from quakecount.support.arrays import Ints
from quakecount.support.sphere import KM_A_DEGREE

from .forecasters.interface import SimulatedEvents
from .history import History
from .sequence_regions import SequenceRegion

_CELL_DEGREES = (1, 0.5, 0.2, 0.1, 0.05, 0.02)
_FINER_DEGREES = (0.01, 0.005, 0.002)  # For a sequence's circle.
_FEWEST_CELLS_ACROSS = 50


class ExpectedEvents:
    """Counts the events of all paths in square cells, up to the longest horizon.

    They are those in any zone, or else those in the `region`.
    """

    def __init__(self, history: History, region: SequenceRegion | None = None) -> None:
        span = np.ptp(history.catalog.events["latitude"].to_numpy())
        sizes: tuple[float, ...] = _CELL_DEGREES
        if region is not None:
            span, sizes = 2 * region.circle.radius_km / KM_A_DEGREE, sizes + _FINER_DEGREES
        fitting = (size for size in sizes if span / size >= _FEWEST_CELLS_ACROSS)
        self.degrees: float = next(fitting, sizes[-1])
        self._region = region
        self._zones = len(history.catalog.plates)
        self._columns = round(360 / self.degrees)
        self._batches: list[tuple[Ints, Ints]] = []

    def add(self, batch: SimulatedEvents) -> None:
        if self._region is None:
            inside = batch.plate < self._zones
        else:
            inside = self._region.holds(batch.longitude, batch.latitude)
        column = ((batch.longitude[inside] + 180) / self.degrees).astype(np.int64) % self._columns
        row = ((batch.latitude[inside] + 90) / self.degrees).astype(np.int64)
        self._batches.append(np.unique(row * self._columns + column, return_counts=True))

    def table(self, paths: int) -> pd.DataFrame:
        """The centre and the mean count of each cell that any path reached."""
        cells, counts = (np.concatenate(part) for part in zip(*self._batches, strict=True))
        distinct, position = np.unique(cells, return_inverse=True)
        row, column = np.divmod(distinct, self._columns)
        return pd.DataFrame(
            {
                "longitude": (column + 0.5) * self.degrees - 180,
                "latitude": (row + 0.5) * self.degrees - 90,
                "mean": np.bincount(position, counts) / paths,
            }
        )
