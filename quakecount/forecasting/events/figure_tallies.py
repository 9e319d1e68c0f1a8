"""Where and when the simulated events fall, for the figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakecount.forecasting.history import History
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.circles import Circle
from quakecount.support.sphere import KM_A_DEGREE

from .sequences import SequenceCircle

_CELL_DEGREES = (1, 0.5, 0.2, 0.1, 0.05, 0.02)
_FINER_DEGREES = (0.01, 0.005, 0.002)  # For a sequence's circle.
_FEWEST_CELLS_ACROSS = 50
_FAN_STEPS = 24
_MOST_CELLS_ACROSS = 600
_WIDTHS, _ENOUGH_EVENTS = (16, 8, 4, 2, 1), 60  # The kernels' widths, in cells.


class ExpectedEvents:
    """Counts the events of all paths in square cells, up to the `horizon`.

    They are those in any zone, or else those in the `circle`.
    """

    def __init__(self, history: History, horizon: int, circle: Circle | None = None) -> None:
        span = np.ptp(history.catalog.events["latitude"].to_numpy())
        sizes: tuple[float, ...] = _CELL_DEGREES
        if circle is not None:
            span, sizes = 2 * circle.radius_km / KM_A_DEGREE, sizes + _FINER_DEGREES
        fitting = (size for size in sizes if span / size >= _FEWEST_CELLS_ACROSS)
        self.degrees: float = next(fitting, sizes[-1])
        self.horizon, self.circle = horizon, circle
        self._zones = len(history.catalog.plates)
        self._columns = round(360 / self.degrees)
        self._batches: list[tuple[Ints, Ints]] = []

    def add(self, events: NDArray[Any]) -> None:
        events = events[events["days"] < self.horizon / times.DAY]
        if self.circle is None:
            inside = events["zone"] < self._zones
        else:
            inside = self.circle.holds(events["longitude"], events["latitude"])
        column = ((events["longitude"][inside] + 180) / self.degrees).astype(
            np.int64
        ) % self._columns
        row = ((events["latitude"][inside] + 90) / self.degrees).astype(np.int64)
        self._batches.append(np.unique(row * self._columns + column, return_counts=True))

    def smoothed(
        self, west: float, south: float, east: float, north: float
    ) -> tuple[Floats, Floats, Floats]:
        """The longitudes and latitudes of a grid over that frame, and all paths' events in a cell.

        The kernel is adaptive: a narrower one counts where it holds enough simulated events.
        """
        from scipy.ndimage import gaussian_filter

        merged = int(max(east - west, north - south) / self.degrees / _MOST_CELLS_ACROSS) + 1
        step = merged * self.degrees
        x, y = (
            step * np.arange(low // step - 1, high // step + 3)
            for low, high in ((west, east), (south, north))
        )
        cells, counts = (np.concatenate(part) for part in zip(*self._batches, strict=True))
        latitude, longitude = (np.array(np.divmod(cells, self._columns)) + 0.5) * self.degrees
        places = latitude - 90, (longitude - 180 - west) % 360 + west
        grid = np.histogram2d(*places, (y, x), weights=counts)[0]
        found = gaussian_filter(grid, _WIDTHS[0])
        for width in _WIDTHS[1:]:
            finer = gaussian_filter(grid, width)
            held = (4 * np.pi * width**2 * np.maximum(finer, found)) ** 2
            found += held / (held + _ENOUGH_EVENTS**2) * (finer - found)
        return x[1:] - step / 2, y[1:] - step / 2, found / merged**2


class SequenceFan:
    """Counts a sequence's events at many horizons, for a smooth figure."""

    def __init__(self, place: SequenceCircle, horizon: int, paths: int) -> None:
        self.place = place
        # Closer at first, where the rate changes most.
        shares = (np.arange(1, _FAN_STEPS + 1) / _FAN_STEPS) ** 2
        self.horizons = np.ceil(shares * horizon).astype(np.int64)
        self._counts = np.zeros((paths, _FAN_STEPS), np.int32)

    def add(self, events: NDArray[Any]) -> None:
        events = events[events["days"] < self.horizons[-1] / times.DAY]
        inside = self.place.circle.holds(events["longitude"], events["latitude"])
        step = np.searchsorted(self.horizons / times.DAY, events["days"][inside], "right")
        np.add.at(self._counts, (events["path"][inside], step), 1)

    def quantiles(self, levels: Sequence[float]) -> Ints:
        """The count's quantiles, as `(levels, horizons)`."""
        totals = self._counts.cumsum(axis=1)
        return np.asarray(np.quantile(totals, levels, axis=0, method="inverted_cdf"))
