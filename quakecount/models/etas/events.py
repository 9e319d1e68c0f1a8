"""A catalog as the model takes it: points on a sphere, and the times that were observed."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.spatial import cKDTree

from quakecount.support.arrays import Bools, Floats, Ints

USUAL_DEPTH = 10.0  # Km, where nothing tells an event's own.

_FINEST_KM = 0.002
_COLUMNS = ("time", "points", "mag", "depth", "zone")

_CELL_KM, _CELL_DAYS = 100, 100


@dataclass(frozen=True, eq=False)
class Events:
    """Earthquakes in order of time.

    Attributes:
        points: The epicentres, from `to_points`.
        zone: The number of the zone that holds each.
        min_mag: The magnitude from which events are counted.
        observed: The spans that the catalog covers, as rows of start and end. An event outside
            them may be a parent, but is not itself fitted.
        resolution_km: How finely the epicentres are given. No kernel is narrower.
    """

    time: Floats
    points: Floats
    mag: Floats
    depth: Floats
    zone: Ints
    min_mag: float
    observed: Floats
    resolution_km: float = _FINEST_KM

    def __len__(self) -> int:
        return len(self.time)

    def count_before(self, instant: float) -> int:
        return int(np.searchsorted(self.time, instant))

    def rows(self, chosen: slice | Ints) -> Self:
        return dataclasses.replace(self, **{name: getattr(self, name)[chosen] for name in _COLUMNS})

    def followed_by(self, later: Self) -> Self:
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in _COLUMNS
        }
        return dataclasses.replace(self, **joined)

    def before(self, instant: float) -> Self:
        """The catalog as it stood at that instant."""
        observed = np.minimum(self.observed[self.observed[:, 0] < instant], instant)
        earlier = self.rows(slice(self.count_before(instant)))
        return dataclasses.replace(earlier, observed=observed)

    def without(self, gaps: Floats) -> Self:
        """The same events, with these rows of start and end taken out of the observed spans."""
        edges = np.unique([*self.observed.ravel(), *gaps.ravel()])
        spans, middles = np.column_stack([edges[:-1], edges[1:]]), (edges[:-1] + edges[1:]) / 2

        def holding(rows: Floats) -> Ints:
            begun, ended = (np.searchsorted(np.sort(side), middles) for side in rows.T)
            return np.asarray(begun - ended)

        return dataclasses.replace(self, observed=spans[holding(self.observed) > holding(gaps)])

    @property
    def end(self) -> float:
        return float(self.observed[-1, 1])

    @cached_property
    def gaps(self) -> Floats:
        """Rows of start and end, from the time before the first span to that after the last."""
        return np.concatenate([[-np.inf], self.observed.ravel(), [np.inf]]).reshape(-1, 2)

    @cached_property
    def is_observed(self) -> Bools:
        return np.asarray(np.searchsorted(self.observed.ravel(), self.time, "right") % 2 == 1)

    def clock(self, instants: Floats | float) -> Floats:
        """The days of observation before each instant. This clock stands still in a gap."""
        lengths = np.diff(self.observed).ravel()
        readings = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)])
        return np.asarray(np.interp(instants, self.observed.ravel(), readings.ravel()))

    @cached_property
    def day(self) -> Ints:
        """Each event's whole day on that clock."""
        return self.clock(self.time).astype(np.int64)

    @property
    def exposure(self) -> float:
        """The days of observation."""
        return float(np.diff(self.observed).sum())


def resolution_km(points: Floats) -> float:
    """How coarsely the epicentres are rounded: half the usual distance between places, or 0."""
    sample = points[-20_000:]
    places = np.unique(sample.round(6), axis=0)
    if len(places) > 0.95 * len(sample):
        return _FINEST_KM
    if len(places) == 1:
        return 1.0
    return max(float(np.median(cKDTree(places).query(places, [2])[0])) / 2, _FINEST_KM)


class FarEvents(NamedTuple):
    """The events that are too far from a forecast's area to have aftershocks there.

    They still count toward the level of the world's background, for which a `rough` chance of being
    background is enough. That is each one's share of the events in its cell of space and time.
    """

    is_near: Bools
    rough: Floats

    @classmethod
    def of(cls, events: Events, is_near: Bools) -> Self:
        cells = np.column_stack([events.points // _CELL_KM, events.time // _CELL_DAYS])
        keys = cells.astype(np.int64) @ 256 ** np.arange(4)
        _, cell, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        return cls(is_near, 1 / sizes[cell])

    def fill_in(self, chance: Floats) -> Floats:
        """Each event's chance of being background. A far one's is scaled as near ones' are."""
        scale = chance[self.is_near].sum() / self.rough[self.is_near].sum()
        return np.where(self.is_near, chance, scale * self.rough)
