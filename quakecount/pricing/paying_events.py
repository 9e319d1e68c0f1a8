"""The long-term rates of the events that pay, and the clusters in which they come.

Mainshocks are a Poisson process. Each has a Poisson number of aftershocks, no larger than itself,
in the triggers near its own.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from quakecount.long_term.footprints import footprint
from quakecount.models.long_term.clustering import PRODUCTIVITY, aftershock_share
from quakecount.models.long_term.magnitudes import MAGNITUDES
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.uncertainty import log_sd
from quakecount.support.arrays import Floats, Ints

from .cover import Cover
from .losses import Complexes, Lattice
from .overlaps import parts_of

_NEAR_DEGREES = 1.0


@dataclass(frozen=True, eq=False)
class Region:
    """Triggers so near each other that one cluster may reach them all.

    Attributes:
        triggers: Their positions in the cover.
        payouts: What each pays, as `(triggers, magnitudes)`.
        rates: The events a year that each pays for, as `(triggers, layers, magnitudes)`.
        aftershock_shares: The share of those that are aftershocks, as `(layers, magnitudes)`.
        sources: The region's share of each of the map's sources.
    """

    triggers: Ints
    area: BaseGeometry
    payouts: Floats
    rates: Floats
    aftershock_shares: Floats
    sources: Floats
    rate_map: RateMap

    @cached_property
    def aftershocks(self) -> Floats:
        """The aftershocks a year, as `(triggers, magnitudes)`."""
        return np.asarray((self.rates * self.aftershock_shares).sum(axis=1))

    @cached_property
    def mainshocks(self) -> Floats:
        return np.asarray(self.rates.sum(axis=1) - self.aftershocks)

    @property
    def yearly_payout(self) -> float:
        """The mean of a year's payouts, before any limit."""
        return float((self.payouts * self.rates.sum(axis=1)).sum())

    def thinned(self, shares: Floats) -> "Region":
        """The same region, with only these shares of each layer's events."""
        return dataclasses.replace(self, rates=self.rates * shares[:, None])

    def log_generating(self, lattice: Lattice) -> Complexes:
        """The logarithm of the generating function of a year's payouts."""
        total = lattice.transform(np.array([-self.mainshocks.sum()]))
        # Aftershocks of one size are shared among the mainshocks that are at least as large.
        claiming = (self.mainshocks.sum(axis=0) * PRODUCTIVITY)[::-1].cumsum()[::-1]
        later = np.zeros(lattice.units + 1)
        for m in np.flatnonzero(self.mainshocks.any(axis=0)):
            later += lattice.spread(self.payouts[:, m], self.aftershocks[:, m]) / claiming[m]
            of_aftershocks = np.exp(PRODUCTIVITY[m] * (lattice.transform(later) - later.sum()))
            first = lattice.spread(self.payouts[:, m], self.mainshocks[:, m])
            total += lattice.transform(first) * of_aftershocks
        return total

    @cached_property
    def log_sd(self) -> float:
        """The error of its rates, as for one zone whose magnitudes count by what they pay."""
        paid = (self.payouts * (self.mainshocks + self.aftershocks)).sum(axis=0)
        weights = paid / np.maximum(self.sources @ self.rate_map.laws, 1e-300)
        return log_sd(self.rate_map, self.sources, weights)


def regions_of(cover: Cover, rate_map: RateMap) -> list[Region]:
    """The cover's regions, apart from any in which the map has no events."""
    size = len(cover.triggers)
    by_layer = np.zeros((size, *aftershock_share(1.0).shape))
    sources = np.zeros((size, len(rate_map.laws)))
    for part in parts_of(cover):
        own = footprint(part.shape).sources(rate_map, part.depths)
        by_layer[part.trigger] += rate_map.by_layer(own) * part.pays_at
        sources[part.trigger] += own * part.pays_at[-1]  # Every trigger pays at the largest size.

    regions, label = [], _near_each_other(cover)
    for members in (np.flatnonzero(label == number) for number in np.unique(label)):
        if (rates := by_layer[members]).any():
            payouts = cover.payout_table[members]
            area, shares = _area_and_aftershock_shares(cover.shapes[members], payouts)
            regions.append(
                Region(
                    members, area, payouts, rates, shares, sources[members].sum(axis=0), rate_map
                )
            )
    return regions


def _near_each_other(cover: Cover) -> Ints:
    """A label for each trigger, which those within reach of each other share."""
    if len(cover.triggers) == 1:
        return np.zeros(1, np.int64)
    areas = shapely.get_parts(cover.area.buffer(_NEAR_DEGREES / 2, quad_segs=2))
    tree, label = shapely.STRtree(areas), np.arange(len(areas))
    for west, east in tree.query([translate(area, 360) for area in areas], "intersects").T:
        label[label == label[west]] = label[east]  # They meet across the antimeridian.
    return np.asarray(label[tree.nearest(shapely.point_on_surface(cover.shapes))])


def _area_and_aftershock_shares(shapes: np.ndarray, payouts: Floats) -> tuple[BaseGeometry, Floats]:
    """The shapes as one, and the share of aftershocks by layer and magnitude.

    Clusters are felt more in a larger area, and so the share goes by the area that pays.
    """
    area: BaseGeometry = shapely.Polygon()
    km2, first_step = np.zeros(len(MAGNITUDES)), (payouts > 0).argmax(axis=1)
    for step in np.unique(first_step):
        area = shapely.union_all([area, *shapes[first_step == step]])
        km2[step:] = footprint(area).km2
    return area, aftershock_share(km2)
