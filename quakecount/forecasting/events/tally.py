"""Sums up simulated events by region, horizon and magnitude.

Counting the paths that have a large event is too coarse where few do. But each event, however small
it turned out, had a known chance of being large, and those chances can be summed instead:

- Their sum over a path has the same mean as the path's number of large events.
- Their sum up to the first large event has the same mean as "there is one" (Wald's identity).

What is known exactly takes the place of what was simulated. That is a zone's mean number of events
with no parent, and both the mean and the chance of the large events that come from the map.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakecount.forecasting.odds import Odds
from quakecount.models.etas.cascade_arrays import GIVEN
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import kernel

from .expectations import expectations
from .regions import Region
from .simulation import Simulation

_ENOUGH = 1000  # So many simulated events give a chance or a ratio to within 3%.
# Where an event comes from. Descendants of real events have `_OF_REAL` plus their group's number.
_PARENTLESS, _OF_NEW, _OF_REAL = range(3)
# Sums over the paths. A hit is a path that has an event. `chances` has one for each source.
_SUMS = np.dtype(
    [
        ("events", "i8"),
        ("hits", "i8"),
        ("last_hit", "i8"),
        ("after_first", "f8"),
        ("chances", "3f8"),
    ]
)


class Tally:
    """A table with a cell for each region, horizon and magnitude, all given by their positions.

    Attributes:
        state, draws: Those of the first simulation, which reaches every horizon.
        paths: How many paths reach each horizon.
        counts: The events of each path, as `(regions, horizons, magnitudes, paths)`.
    """

    def __init__(
        self, simulations: list[Simulation], regions: list[Region], horizons: Sequence[int]
    ) -> None:
        self.simulations, self.regions, self.horizons = simulations, regions, list(horizons)
        self.state, self.draws = state, draws = simulations[0].state, simulations[0].draws
        self.paths = np.array(
            [sum(len(s.paths) for s in simulations if s.state.horizon >= h) for h in horizons]
        )
        # A region with fewer magnitudes is filled up with one that no event reaches.
        sizes = np.full((len(regions), max(len(r.magnitudes) for r in regions)), 99.0)
        for row, region in zip(sizes, regions, strict=True):
            row[: len(region.magnitudes)] = region.magnitudes
        self._sizes = sizes
        self._exact = expectations(state, draws, regions, np.array(horizons), sizes)

        shape, groups = self._exact.of_map.shape, draws.samples.shape[1]
        self.counts = np.zeros((*shape, self.paths[0]), np.int32)
        self._sums = np.zeros(shape, _SUMS)
        self._sums["last_hit"] = -1
        # The last row is for all events, wherever they are.
        self._by_source = np.zeros((len(regions) + 1, len(horizons), _OF_REAL + groups))

        zone, region_of = np.array(
            [(z, r) for r, region in enumerate(regions) for z in region.zones]
        ).T
        order = np.argsort(zone, kind="stable")
        first = np.searchsorted(zone[order], np.arange(draws.magnitudes.zones + 1))
        self._places = first, region_of[order], np.array([region.cap for region in regions])

    def add(self, block: int, events: NDArray[Any], until: int) -> None:
        """Count the events of some paths, which run to the horizon `until`."""
        laws = self.draws.magnitudes
        _add(
            events,
            *self._places,
            horizons=np.array([h for h in self.horizons if h <= until]) / times.DAY,
            magnitudes=self._sizes - MARGIN,
            exceedance=laws.of_simulated[block],
            columns=laws.columns(self._sizes),
            is_all_map=self._exact.is_all_map,
            counts=self.counts,
            sums=self._sums,
            by_source=self._by_source,
        )

    @cached_property
    def _means(self) -> tuple[Floats, Floats, Floats]:
        """The mean of real events' descendants, of the map's events, and of other new events."""
        exact, simulated = self._exact, self._sums["chances"] / self.paths[:, None, None]
        in_circle = np.array([region.circle is not None for region in self.regions])[:, None, None]
        # In a circle, the exact background is only an approximation of what is simulated.
        of_map = exact.of_map * (exact.is_all_map[:, None] | ~in_circle)
        parentless = np.where(in_circle, simulated[..., _PARENTLESS], exact.background)
        return simulated[..., _OF_REAL], of_map, parentless + simulated[..., _OF_NEW]

    @property
    def means(self) -> Floats:
        """The mean of `counts` by summed chances, which `odds` gives for rare events."""
        return np.asarray(np.sum(self._means, axis=0))

    def path_counts(self, region: int, horizon: int, magnitude: int) -> Ints:
        return self.counts[region, horizon, magnitude, : self.paths[horizon]].astype(np.int64)

    def odds(self, region: int, horizon: int, magnitude: int) -> Odds:
        mean, chance = (whole[region, horizon, magnitude] for whole in self._means_and_chances)
        usual = self._usual[region, magnitude] * self.horizons[horizon] / self.horizons[-1]
        return Odds.of(self.path_counts(region, horizon, magnitude), mean, chance, usual)

    @cached_property
    def _means_and_chances(self) -> Floats:
        """Each cell's mean, and its chance of at least one event."""
        sums, paths, is_all_map = self._sums, self.paths[:, None], self._exact.is_all_map[:, None]
        of_map, of_all = self._exact.of_map * is_all_map, sums["chances"].sum(axis=-1) / paths
        mean, hits = (self.means - of_map).clip(0), sums["hits"] / paths
        with np.errstate(divide="ignore", invalid="ignore"):
            # The odds of a hit are its chance over that of none, and the hazard is log(1 + odds).
            hazard = np.log1p((of_all - sums["after_first"] / paths).clip(0) / (1 - hits))
            # Events cluster, so the hazard is below their mean. That ratio carries over to `mean`.
            chance = -np.expm1(-mean * np.fmin(hazard / of_all, 1.0))

        is_common = sums["hits"] >= np.minimum(_ENOUGH, paths / 2)
        mean = np.where(is_common, sums["events"] / paths, mean) + of_map
        chance = np.where(is_common, hits, chance)
        chance -= (1 - chance) * np.expm1(-self._exact.map_clusters * is_all_map)
        # The two estimators differ by chance, which must not make a longer horizon the quieter.
        return np.asarray(np.maximum.accumulate([mean, chance], axis=2))

    @cached_property
    def _usual(self) -> Floats:
        """The mean at the last horizon with no sequence under way, as `(regions, magnitudes)`.

        It is exact but for the number of small aftershocks that an event of a new cluster has. A
        region with few simulated events takes that mostly from all places.
        """
        exact, (parentless, of_new) = self._exact, self._by_source[:, -1, :_OF_REAL].T
        everywhere = of_new[-1] / max(parentless[-1], 1)
        children = (of_new + _ENOUGH * everywhere)[:-1] / (parentless + _ENOUGH)[:-1]
        small, first = exact.background[:, -1], exact.background[:, -1] + exact.of_map[:, -1]
        aftershocks = children[:, None] * first[:, :1] * small / np.maximum(small[:, :1], 1e-300)
        return np.asarray((first + aftershocks) / exact.new_share[:, None])

    def mean_draws(self, region: int, horizon: int) -> Floats:
        """A zone's mean count under each of the draws, as `(magnitudes, draws)`."""
        state, draws = self.state, self.draws
        (zone,), sizes = self.regions[region].zones, np.array(self.regions[region].magnitudes)
        of_real, of_map, of_new = (
            part[region, horizon, : len(sizes), None] for part in self._means
        )
        laws = draws.law_factors(sizes, [zone, draws.magnitudes.zones])
        by_group = self._by_source[region, horizon, _OF_REAL:]
        shares = by_group / max(by_group.sum(), 1)
        rates = draws.background_rates[:, zone]
        # The last group has the events in no sequence, which count as a part of the zone's rate.
        of_sequences = draws.aftershock_factors(state, self.horizons[horizon], shares)
        return np.asarray(
            of_real * laws[1] * (of_sequences + shares[-1] * (rates - 1))
            + of_new * laws[0] * rates
            + of_map * [draws.map_rates(zone, state.fit.map_error(zone, mag)) for mag in sizes]
        )


def tally(
    simulations: list[Simulation],
    regions: list[Region],
    horizons: Sequence[int],
    readers: Sequence[Callable[[NDArray[Any]], None]] = (),
) -> Tally:
    """Run the paths, and count its events. Any `readers` are shown each batch too.

    `horizons` and each region's magnitudes begin with the lowest.
    """
    table = Tally(simulations, regions, horizons)
    for simulation in simulations:
        for block, events in simulation.batches():
            table.add(block, events, simulation.state.horizon)
            for read in readers:
                read(events)
    return table


@kernel
def _add(
    events: NDArray[Any],
    first: Ints,
    regions: Ints,
    caps: Floats,
    horizons: Floats,
    magnitudes: Floats,
    exceedance: Floats,
    columns: Ints,
    is_all_map: NDArray[np.bool_],
    counts: NDArray[np.int32],
    sums: NDArray[Any],
    by_source: Floats,
) -> None:
    """Add a batch's events. Those of a zone may lie in `regions[first[zone]:first[zone + 1]]`.

    Parents come before their children, so no event's size has a bearing on those before it.
    """
    for event in events:
        source = _PARENTLESS if event.is_background else _OF_REAL + event.group
        by_source[-1, len(horizons) - 1, source] += 1
        for k in range(first[event.zone], first[event.zone + 1]):
            r = regions[k]
            east, north, up = event.x - caps[r, 0], event.y - caps[r, 1], event.z - caps[r, 2]
            if east * east + north * north + up * up > caps[r, 3] ** 2:
                continue
            for h in range(len(horizons) - 1, -1, -1):
                if event.days >= horizons[h]:
                    break
                by_source[r, h, source] += 1
                for m in range(magnitudes.shape[1]):
                    cell, chance = sums[r, h, m], 0.0
                    if event.law == GIVEN:
                        # These count only for thresholds below the map's. Above, the mean is exact.
                        chance = 0.0 if is_all_map[r, m] else 1.0
                    elif columns[r, m] < exceedance.shape[1]:
                        chance = exceedance[event.law, columns[r, m]]
                    cell.chances[min(source, _OF_REAL)] += chance
                    if cell.last_hit == event.path:
                        cell.after_first += chance
                    if event.mag >= magnitudes[r, m]:
                        counts[r, h, m, event.path] += 1
                        if chance > 0:
                            cell.events += 1
                            cell.hits += cell.last_hit != event.path
                            cell.last_hit = event.path
