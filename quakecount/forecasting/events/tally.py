"""Sums up simulated events by region, horizon and magnitude.

Counting the paths that have a large event is too coarse where few do. But each event, however small
it turned out, had a known chance of being large, and those chances can be summed instead:

- Their sum over a path has the same mean as the path's number of large events.
- Their sum up to the first large event has the same mean as "there is one" (Wald's identity).

What is known exactly takes the place of what was simulated. That is a zone's mean number of events
with no parent, and both the mean and the chance of the large events that come from the map.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from quakecount.forecasting.forecasters.interface import PathRequest, SimulatedEvents
from quakecount.forecasting.odds import Odds
from quakecount.models.long_term.clustering import mean_share_of_new_clusters
from quakecount.plates.polygons import circle_polygon
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.circles import Circle
from quakecount.support.jit import kernel

from .simulation import EventStream

_NO_REGION = -1
_ENOUGH_HITS = 1000  # So many paths with a large event give its chance to within 3%.
# The kinds of event: descendants of real ones, descendants in new clusters, and parentless ones.
_OF_REAL, _OF_NEW, _PARENTLESS = range(3)
# Sums over the paths, apart from the map's large events. A hit is a path that has an event.
_SUMS = np.dtype([("events", "i8"), ("hits", "i8"), ("last_hit", "i8"), ("after_first", "f8")])


class EventTally:
    """Is shown each batch of a stream, and then gives the odds in each of its regions.

    Args:
        regions: The shapes that make up each region.
        region_of: The position of each event's region.
        background: The store's expected events with no parent, as `(regions, horizons, zones)`.

    Attributes:
        counts: The events, as `(regions, horizons, magnitudes, paths)`.
        of_map: The part of their mean that the map gives exactly.
    """

    def __init__(
        self,
        stream: EventStream,
        request: PathRequest,
        magnitudes: Sequence[float],
        regions: Sequence[Sequence[BaseGeometry]],
        region_of: Callable[[SimulatedEvents], Ints],
        background: Floats | None = None,
    ) -> None:
        horizons, sizes = np.array(request.horizons), np.array(magnitudes, np.float64)
        shape, laws = (len(regions), len(horizons), len(sizes)), stream.laws(request)
        self.counts = np.zeros((*shape, request.paths), np.int32)
        self._sums, self._chances = np.zeros(shape, _SUMS), np.zeros((*shape, 3))
        self._sums["last_hit"] = -1
        self._region_of, self._first_paths = region_of, request.first_paths
        self._limits, self._zones = (horizons, sizes - MARGIN), len(stream.model.background.totals)
        self._new_shares = [mean_share_of_new_clusters(0, h / times.DAY) for h in horizons]

        of_map, is_exact = np.zeros((2, *shape)), np.zeros(len(sizes), bool)
        if (large := stream.model.large_events) is not None:
            by_region = [[large.expected(s, horizons, sizes) for s in own] for own in regions]
            of_map = np.stack([np.sum(own, axis=0) for own in by_region], axis=1)
            is_exact = sizes >= large.min_mag - MARGIN
        self.of_map, self._exact_clusters = of_map * is_exact

        # The last law is that of the map's events. They are tallied only among smaller ones.
        of_drawn = laws.at_least(magnitudes)
        self._exceedance = np.hstack([of_drawn, np.tile(~is_exact, (len(of_drawn), 1, 1))])
        self._parentless = None
        if background is not None:
            reaching = (of_drawn * laws.drawn[..., None]).mean(axis=0)[: self._zones]
            self._parentless = background @ reaching + of_map[0] * ~is_exact

    def add(self, batch: SimulatedEvents) -> None:
        if len(batch.path):
            draw = np.searchsorted(self._first_paths, batch.path[0], "right") - 1
            exceedance = self._exceedance[draw]
            events = batch.path, batch.lag, batch.mag, batch.law, batch.is_background
            by_law = np.zeros((*self.counts.shape[:2], 3, len(exceedance)))
            model = *self._limits, exceedance, self._zones
            _add(self._region_of(batch), *events, *model, self.counts, self._sums, by_law)
            self._chances += np.einsum("rhkl,lm->rhmk", by_law, exceedance)

    @property
    def means(self) -> Floats:
        """The mean of `counts`, without the noise of drawing magnitudes."""
        by_kind = self._chances / self.counts.shape[-1]
        parentless = by_kind[..., _PARENTLESS] if self._parentless is None else self._parentless
        return np.asarray(by_kind[..., :_PARENTLESS].sum(axis=-1) + parentless + self.of_map)

    def odds(self, region: int, horizon: int, magnitude: int) -> Odds:
        """The odds of the region, the horizon and the magnitude at these positions."""
        cell, paths = (region, horizon, magnitude), self.counts.shape[-1]
        of_real, of_new, parentless = self._chances[cell] / paths
        of_all, (events, hits, _, after_first) = of_real + of_new + parentless, self._sums[cell]
        if self._parentless is not None:
            parentless = self._parentless[cell]
        if hits >= min(_ENOUGH_HITS, paths / 2):
            mean, chance = events / paths, hits / paths
        else:
            mean, until_first = of_real + of_new + parentless, max(of_all - after_first / paths, 0)
            # The odds of a hit are its chance over that of none, and the hazard is log(1 + odds).
            hazard = math.log1p(until_first / (1 - hits / paths))
            # Events cluster, so the hazard is below their mean. That ratio carries over to `mean`.
            chance = -math.expm1(-mean * (min(hazard / of_all, 1.0) if of_all else 1.0))

        exact = self.of_map[cell]
        return Odds.of(
            self.counts[cell].astype(np.int64),
            mean=mean + exact,
            chance=chance - (1 - chance) * math.expm1(-self._exact_clusters[cell]),
            usual_mean=(of_new + parentless + exact) / self._new_shares[horizon],
        )


def zone_tally(
    stream: EventStream,
    request: PathRequest,
    magnitudes: Sequence[float],
    regions: Sequence[Sequence[str]],
) -> EventTally:
    """A tally of `regions`, each of which is a list of zones. No zone may be in two."""
    model, history = stream.model, stream.model.history
    region_of = np.full(len(model.background.totals), _NO_REGION)
    for region, names in enumerate(regions):
        region_of[history.zone_numbers(names)] = region
    rates = model.background.rates(stream.origin / times.DAY, stream.horizon / times.DAY)
    by_zone = np.array([rates.expected(horizon / times.DAY) for horizon in request.horizons])
    background = (region_of == np.arange(len(regions))[:, None, None]) * by_zone
    shapes = [[history.zone_shapes[name] for name in names] for names in regions]
    return EventTally(stream, request, magnitudes, shapes, lambda b: region_of[b.zone], background)


def circle_tally(
    stream: EventStream, request: PathRequest, magnitudes: Sequence[float], circle: Circle
) -> EventTally:
    """A tally whose one region is a circle."""

    def region_of(batch: SimulatedEvents) -> Ints:
        return np.where(circle.holds(batch.longitude, batch.latitude), 0, _NO_REGION)

    return EventTally(stream, request, magnitudes, [[circle_polygon(circle)]], region_of)


@kernel
def _add(
    region: Ints,
    path: Ints,
    lag: Ints,
    mag: Floats,
    law: Ints,
    is_background: Bools,
    horizons: Ints,
    magnitudes: Floats,
    exceedance: Floats,
    zones: int,
    counts: NDArray[np.int32],
    sums: NDArray[Any],
    by_law: Floats,
) -> None:
    """Add a batch's events to the counts and the sums.

    Parents come before their children, so no event's size has a bearing on those before it.
    """
    for i in range(len(path)):
        r = region[i]
        if r == _NO_REGION:
            continue
        kind = _PARENTLESS if is_background[i] else _OF_NEW if law[i] < zones else _OF_REAL
        for h in range(len(horizons)):
            if lag[i] >= horizons[h]:
                continue
            by_law[r, h, kind, law[i]] += 1.0
            for m in range(len(magnitudes)):
                chance, own = exceedance[law[i], m], sums[r, h, m]
                if own.last_hit == path[i]:
                    own.after_first += chance
                if mag[i] >= magnitudes[m]:
                    counts[r, h, m, path[i]] += 1
                    if chance > 0:
                        own.events += 1
                        own.hits += own.last_hit != path[i]
                        own.last_hit = path[i]
