"""The long-term rates of the events that pay, and the clusters in which they come.

The triggers are cut into parts, each with one payout. Mainshocks are a Poisson process. Each has a
Poisson number of aftershocks, no larger than itself, in the triggers near its own.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.long_term.footprints import Footprint, footprint
from quakecount.models.long_term.clustering import PRODUCTIVITY, aftershock_share
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.magnitudes import MAGNITUDES, share_reaching
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.uncertainty import log_spread, range_factors
from quakecount.support.arrays import Floats, sums_by

from .cover import Cover, Trigger
from .losses import Complexes, Lattice

_NEAR_DEGREES = 1.0


class Part(NamedTuple):
    """Places, depths and magnitudes at which every event pays the same, by the same trigger.

    Attributes:
        within: The share of each of `MAGNITUDES` that belongs to the part, from `min_mag` up.
        sources: Its share of each source of the map.
        mainshocks, aftershocks: Events a year, at each of `MAGNITUDES`.
    """

    shape: BaseGeometry
    footprint: Footprint
    depths: DepthRange
    min_mag: float
    within: Floats
    sources: Floats
    trigger: str
    payout: float
    mainshocks: Floats
    aftershocks: Floats

    @property
    def rate(self) -> float:
        return float(self.mainshocks.sum() + self.aftershocks.sum())


@dataclass(frozen=True, eq=False)
class Region:
    """Triggers so near each other that one cluster may reach them all."""

    parts: list[Part]
    rate_map: RateMap

    @cached_property
    def mainshocks(self) -> Floats:
        """Events a year, as `(parts, magnitudes)`."""
        return np.array([part.mainshocks for part in self.parts])

    @cached_property
    def aftershocks_each(self) -> Floats:
        """For a mainshock of each magnitude, the mean number by part and magnitude."""
        claims = np.tril(np.outer(PRODUCTIVITY, np.ones(len(MAGNITUDES))))
        claims /= np.maximum(self.mainshocks.sum(axis=0) @ claims, 1e-300)
        return np.asarray(claims[:, None] * [part.aftershocks for part in self.parts])

    def log_generating(self, lattice: Lattice) -> Complexes:
        """Of a year's payouts."""
        steps = lattice.steps(np.array([part.payout for part in self.parts]))
        size = lattice.units + 1
        total = lattice.transform(np.array([-self.mainshocks.sum()]))
        for first, later in zip(self.mainshocks.T, self.aftershocks_each.sum(axis=2), strict=True):
            if first.any():
                of_aftershocks = np.exp(
                    lattice.transform(sums_by(steps, later, size)) - later.sum()
                )
                total += lattice.transform(sums_by(steps, first, size)) * of_aftershocks
        return total

    def range_factors(self) -> tuple[float, float]:
        """As for one zone, whose magnitudes count by what they pay."""
        places = {(id(part.footprint), part.depths): part.sources for part in self.parts}
        sources = np.sum(list(places.values()), axis=0)
        paid = sum(p.payout * p.within * (p.sources @ self.rate_map.laws) for p in self.parts)
        weights = paid / np.maximum(sources @ self.rate_map.laws, 1e-300)
        return range_factors(log_spread(self.rate_map, sources, weights))


def regions_of(cover: Cover, rate_map: RateMap) -> list[Region]:
    found = (list(_parts(triggers, rate_map)) for triggers in _near_each_other(cover.triggers))
    return [Region(parts, rate_map) for parts in found if parts]


def _near_each_other(triggers: Sequence[Trigger]) -> list[list[Trigger]]:
    shapes, group = [trigger.shape for trigger in triggers], np.arange(len(triggers))
    for i, j in shapely.STRtree(shapes).query(shapes, "dwithin", _NEAR_DEGREES).T:
        group[group == group[j]] = group[i]
    return [list(itertools.compress(triggers, group == number)) for number in np.unique(group)]


def _overlay(triggers: Sequence[Trigger]) -> list[tuple[BaseGeometry, list[Trigger]]]:
    """The areas into which the triggers' edges cut each other, each with the triggers over it."""
    shapes = [trigger.shape for trigger in triggers]
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.boundary(shapes))]))
    over: list[list[Trigger]] = [[] for _ in faces]
    pairs = shapely.STRtree(shapes).query(shapely.point_on_surface(faces), "intersects")
    for face, number in sorted(pairs.T.tolist()):
        over[face].append(triggers[number])
    return [(face, own) for face, own in zip(faces, over, strict=True) if own]


def _depth_slices(triggers: Sequence[Trigger]) -> list[DepthRange]:
    cuts = {t.depths.least for t in triggers} | {
        np.nextafter(t.depths.most, np.inf) for t in triggers
    }
    return [
        DepthRange(least, np.nextafter(below, 0) if below < np.inf else below)
        for least, below in itertools.pairwise(sorted(cuts))
    ]


def _parts(triggers: Sequence[Trigger], rate_map: RateMap) -> Iterator[Part]:
    areas = [(shape, footprint(shape), over) for shape, over in _overlay(triggers)]
    steps = sorted({mag for trigger in triggers for mag in trigger.magnitudes})
    # Clusters are felt more in a larger area, and so by the area that pays at each magnitude.
    paying_km2 = [
        sum(cells.km2 for _, cells, over in areas if any(t.magnitudes[0] <= mag for t in over))
        for mag in steps
    ]
    for shape, cells, over in areas:
        for depths in _depth_slices(over):
            met = [
                t for t in over if t.depths.least <= depths.least and depths.most <= t.depths.most
            ]
            sources = cells.sources(rate_map, depths)
            for mag, above, km2 in zip(steps, [*steps[1:], np.inf], paying_km2, strict=True):
                payouts = [float(trigger.payout(np.array(mag))) for trigger in met]
                within = share_reaching(mag) - share_reaching(above)
                rates = rate_map.by_layer(sources) * within
                if any(payouts) and rates.any():
                    aftershocks = (rates * aftershock_share(km2)).sum(axis=0)
                    yield Part(
                        *(shape, cells, depths, mag, within, sources),
                        trigger=met[int(np.argmax(payouts))].name,
                        payout=max(payouts),
                        mainshocks=rates.sum(axis=0) - aftershocks,
                        aftershocks=aftershocks,
                    )
