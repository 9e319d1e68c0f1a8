"""Sums up simulated events by region, horizon and magnitude.

Counting the paths that have a large event is too coarse where few do. But each event, however small
it turned out, had a known chance of being large, and those chances can be summed instead:

- Their sum over a path has the same mean as the path's number of large events.
- Their sum up to the first large event has the same mean as "there is one" (Wald's identity).

A quiet zone has few events of any size, mostly background. The expected number of those is known,
and takes the place of the simulated one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.jit import kernel

from .forecasters.interface import EventForecaster, PathRequest, SimulatedEvents
from .history import History
from .odds import Odds, exceedance_draws

NO_REGION = -1

_ENOUGH_HITS = 1000  # So many paths with a large event give its chance to within 3%.


class EventTally:
    """Is shown each batch of a simulation, and then gives the odds in each of its regions.

    Attributes:
        counts: The events, as `(regions, horizons, magnitudes, paths)`.
    """

    def __init__(
        self,
        regions: int,
        region_of: Callable[[SimulatedEvents], Ints],
        request: PathRequest,
        magnitudes: Sequence[float],
        exceedance: Floats,
        background: Floats | None = None,
    ) -> None:
        """`background` is the expected events of that kind in each cell of `counts`, if known."""
        shape = regions, len(request.horizons), len(magnitudes)
        self.counts = np.zeros((*shape, request.paths), np.int32)
        self._chances = np.zeros((*shape, 2))  # Of triggered events, and of background ones.
        self._after_first = np.zeros(shape)
        self._region_of, self._first_paths = region_of, request.first_paths
        self._limits = np.array(request.horizons), np.array(magnitudes, np.float64) - MARGIN
        self._exceedance, self._background = np.ascontiguousarray(exceedance), background

    def add(self, batch: SimulatedEvents) -> None:
        if len(batch.path):
            draw = np.searchsorted(self._first_paths, batch.path[0], "right") - 1
            exceedance = self._exceedance[draw]
            events = batch.path, batch.lag, batch.mag, batch.law, batch.is_background
            totals = np.zeros((*self.counts.shape[:2], 2, len(exceedance)))
            arrays = *events, *self._limits, exceedance, self.counts, totals, self._after_first
            _add(self._region_of(batch), *arrays)
            self._chances += np.einsum("rhbz,zm->rhmb", totals, exceedance)

    def odds(self, region: int, horizon: int, magnitude: int) -> Odds:
        """All arguments are positions."""
        cell = region, horizon, magnitude
        counts = self.counts[cell].astype(np.int64)
        hits, paths = int(np.count_nonzero(counts)), len(counts)
        if hits >= min(_ENOUGH_HITS, paths / 2):
            return Odds.of(counts, counts.mean(), hits / paths)

        of_triggered, of_all = self._chances[cell].cumsum() / paths
        until_first = max(of_all - self._after_first[cell] / paths, 0)
        mean = of_all if self._background is None else of_triggered + self._background[cell]
        # The odds of a hit are its chance over that of none, and the hazard is log(1 + odds).
        hazard = math.log1p(until_first / (1 - hits / paths))
        # Events cluster, so the hazard is below their mean. That ratio carries over to `mean`.
        clustering = min(hazard / of_all, 1.0) if of_all else 1.0
        return Odds.of(counts, mean, -math.expm1(-clustering * mean))


def zone_tally(
    model: EventForecaster,
    history: History,
    request: PathRequest,
    magnitudes: Sequence[float],
    regions: Sequence[Sequence[str]],
) -> EventTally:
    """Each of the `regions` is a list of zones. No zone may be in two."""
    exceedance = exceedance_draws(model, history, request, magnitudes)
    zones = [history.plate_numbers(names) for names in regions]
    by_zone = exceedance.mean(axis=0)[: len(history.catalog.plates) + 1]
    large = model.background_events(request)[:, :, None] * by_zone
    background = np.array([large[:, members].sum(axis=1) for members in zones])

    region_of = np.full(len(history.catalog.plates) + 1, NO_REGION)
    for region, members in enumerate(zones):
        region_of[members] = region
    return EventTally(
        len(zones),
        lambda batch: region_of[batch.plate],
        request,
        magnitudes,
        exceedance,
        background,
    )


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
    counts: NDArray[np.int32],
    totals: Floats,
    after_first: Floats,
) -> None:
    """Parents come before their children, so no event's size has a bearing on those before it."""
    for i in range(len(path)):
        r = region[i]
        if r == NO_REGION:
            continue
        for h in range(len(horizons)):
            if lag[i] >= horizons[h]:
                continue
            totals[r, h, int(is_background[i]), law[i]] += 1.0
            for m in range(len(magnitudes)):
                so_far = counts[r, h, m, path[i]]
                if so_far:
                    after_first[r, h, m] += exceedance[law[i], m]
                if mag[i] >= magnitudes[m]:
                    counts[r, h, m, path[i]] = so_far + 1
