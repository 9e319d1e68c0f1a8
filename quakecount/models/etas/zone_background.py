"""The background of each zone: its rate at a given moment, its places, and how it drifts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from quakecount.support.arrays import Floats, Ints, sums_by

from .background import PRIOR_EVENTS, daily_levels
from .branching import Branching
from .cascade_arrays import BackgroundRates, BackgroundSources, as_places
from .cascades import KERNEL_INSIDE
from .events import USUAL_DEPTH
from .zones import ZoneEdges

_ZONE_MEMORY = 1825.0  # Days. A zone's share of the background changes more slowly than its level.
_DRIFT_PRIOR, _DRIFT_PRIOR_YEARS = 0.1, 2
_LARGEST_DRIFT = 0.5


class EmptyZone(NamedTuple):
    """A zone that has had no event, a point in it, and the `events` that it might have had."""

    zone: int
    point: Floats
    events: float


class ZoneBackground:
    """The background by zone. Arrays have an entry per zone, and a last one for what lies in none.

    Attributes:
        totals: The number of fitted events that are background.
        usual: Their mean rate, in events a day.
        sources: What a simulation needs to draw new ones.
        common_drift, zone_drift: Standard deviations of the log rate, of all zones and of each.
    """

    def __init__(
        self, branching: Branching, zones: ZoneEdges, empty: Sequence[EmptyZone] = ()
    ) -> None:
        self._branching, self.zones = branching, zones
        events, count = branching.events, zones.outside + 1
        rows = np.flatnonzero(branching.fitted.is_observed)
        # An empty zone has one made-up event, which takes all but its place from a real one.
        points = np.reshape([entry.point for entry in empty], (-1, 3))
        alike = np.append(rows, branching.nearest_fitted(points)) if empty else rows
        zone = np.append(events.zone[rows], [entry.zone for entry in empty]).astype(np.int64)
        weights = np.append(branching.background_weights[rows], [entry.events for entry in empty])
        self.totals = sums_by(zone, weights, count)
        self.usual = branching.background.usual * self.totals / self.totals.sum()

        places = as_places(
            np.vstack([events.points[rows], points]),
            depth=np.append(events.depth[rows], np.full(len(empty), USUAL_DEPTH)),
            local_productivity=branching.local_productivity[alike],
        )
        order = np.argsort(zone, kind="stable")
        self.sources = BackgroundSources(
            np.searchsorted(zone[order], np.arange(count + 1)),
            np.append(0.0, weights[order].cumsum()),
            places[order],
            self._kernel_widths(alike[order]),
            np.append(0.0, branching.background.layer_weights.cumsum()),
        )
        self.common_drift, self.zone_drift = self._drifts(rows)

    def rates(self, origin: float, horizon: float) -> BackgroundRates:
        """The rates up to the horizon, as known at `origin`.

        A time that is further ahead takes its level from a longer past.
        """
        events, background = self._branching.events, self._branching.background
        size, today = events.count_before(origin), int(events.clock(origin))
        day, weights = events.day[:size], self._branching.background_weights[:size]
        daily = sums_by(day, weights, today + 1)
        memories = background.memory * 3.0 ** np.arange(6)
        days = np.concatenate([[0], memories[memories < horizon], [horizon]])
        levels = np.array(
            [daily_levels(daily, background.usual, m)[today] for m in memories[: len(days) - 1]]
        )

        faded = weights * np.exp((day - today) / _ZONE_MEMORY)
        recent = sums_by(events.zone[:size], faded, len(self.totals))
        usual = self.totals / self.totals.sum()
        shares = usual * (recent + PRIOR_EVENTS) / (usual * recent.sum() + PRIOR_EVENTS)
        elapsed = np.append(0.0, (np.diff(days) * levels / levels[0]).cumsum())
        return BackgroundRates(levels[0] * shares / shares.sum(), days, elapsed)

    def rate_ratios(self, origin: float) -> Floats:
        """Each zone's rate at `origin`, as a multiple of its usual one."""
        rates, ones = self.rates(origin, 1.0).daily, np.ones(len(self.usual))
        return np.asarray(np.divide(rates, self.usual, out=ones, where=self.usual > 0))

    def shares_within(self, centre: Floats, km: float) -> Floats:
        """The share of each zone's background that falls within so many km of a point.

        A kernel's mass in a disc has a closed form. Its cut-off is allowed for only roughly.
        """
        sources = self.sources
        r2 = sum((sources.places[axis] - x) ** 2 for axis, x in zip("xyz", centre, strict=True))
        mass = np.zeros(len(sources.places))
        for width, weight in zip(sources.width.T, np.diff(sources.layers), strict=True):
            d2 = width.astype(np.float64) ** 2
            near = np.flatnonzero(np.sqrt(r2) < km + width * np.sqrt(1 / (1 - KERNEL_INSIDE) - 1))
            excess = (d2 + r2 - km**2)[near]
            uncut = (1 - excess / np.sqrt(excess**2 + 4 * d2[near] * km**2)) / 2
            mass[near] += weight * np.minimum(uncut / KERNEL_INSIDE, 1)
        inside = np.append(0.0, (mass * np.diff(sources.cumulative)).cumsum())
        return np.asarray(np.diff(inside[sources.first]) / np.maximum(self.totals, 1e-300))

    def _kernel_widths(self, rows: Ints) -> NDArray[np.float32]:
        """The kernel's width at these events, as `(events, layers)`.

        Only a layer's centres have widths. Other events take that of the centre nearest their cell.
        """
        branching = self._branching
        points, (_, typical) = branching.events.points, np.unique(branching.cell, return_index=True)
        by_cell, widths = np.zeros(branching.cell.max() + 1), []
        for layer in branching.layers:
            _, nearest = cKDTree(points[layer.centres], balanced_tree=False).query(points[typical])
            by_cell[branching.cell[typical]] = layer.width[nearest]
            by_event = by_cell[branching.cell]
            by_event[layer.centres] = layer.width
            widths.append(by_event[rows])
        return np.column_stack(widths).astype(np.float32)

    def _drifts(self, rows: Ints) -> tuple[float, float]:
        """How far a year's total strays from the last, and a zone's share from its last five."""
        events, weights = self._branching.events, self._branching.background_weights
        years, count = int(self._branching.fitted.exposure // 365), len(self.totals)
        cell = events.day[rows] // 365 * count + events.zone[rows]
        yearly = sums_by(cell, weights[rows], (years + 1) * count).reshape(-1, count)[:years]
        whole = yearly.sum(axis=1) + 0.5
        earlier = np.array([yearly[max(y - 5, 0) : y].sum(axis=0) + 0.5 for y in range(1, years)])
        earlier = earlier.reshape(-1, count)
        by_zone = whole[1:, None] * earlier / earlier.sum(axis=1, keepdims=True)
        return _drift(whole[1:], whole[:-1], whole[:-1]), _drift(yearly[1:], by_zone, earlier)


def _drift(observed: Floats, expected: Floats, basis: Floats) -> float:
    """The relative error beyond Poisson scatter, where `expected` rests on `basis` events."""
    excess = (observed / expected - 1) ** 2 - 1 / expected - 1 / basis
    # Small counts say little about a drift of some percent.
    weight = 1 / (1 + 1 / (expected * _DRIFT_PRIOR**2)) ** 2
    prior = _DRIFT_PRIOR_YEARS * _DRIFT_PRIOR**2
    variance = ((weight * excess).sum() + prior) / (weight.sum() + _DRIFT_PRIOR_YEARS)
    return float(np.sqrt(np.clip(variance, 0, _LARGEST_DRIFT**2)))
