"""The part of a region's forecast that needs no simulation: the first events of new clusters."""

from typing import NamedTuple

import numpy as np

from quakecount.models.long_term.clustering import mean_share_of_new_clusters
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints

from .draws import Draws
from .regions import Region
from .state import State


class Expectations(NamedTuple):
    """Mean counts in new clusters, as `(regions, horizons, magnitudes)`.

    Attributes:
        background: The events with no parent that ETAS simulates.
        of_map: The map's events.
        map_clusters: The clusters that hold one of those.
        is_all_map: As `(regions, magnitudes)`, whether new clusters have only the map's events.
        new_share: By region, new clusters' share of the map's rate, up to the last horizon.
    """

    background: Floats
    of_map: Floats
    map_clusters: Floats
    is_all_map: Bools
    new_share: Floats


def expectations(
    state: State, draws: Draws, regions: list[Region], horizons: Ints, magnitudes: Floats
) -> Expectations:
    """`magnitudes` has a row of thresholds for each region."""
    shape = len(regions), len(horizons), magnitudes.shape[1]
    background, of_map, map_clusters = np.zeros((3, *shape))
    fit, large, last = state.fit, state.large_events, horizons[-1]
    rates = fit.background.rates(state.origin / times.DAY, state.horizon / times.DAY)
    by_zone = np.array([rates.expected(horizon / times.DAY) for horizon in horizons])
    sizes, columns = np.unique(magnitudes, return_inverse=True)
    reaching = draws.magnitudes.simulated_and_reaching(sizes, slice(None)).mean(axis=0)
    new_share = np.full(len(regions), mean_share_of_new_clusters(0, last / times.DAY)[0])

    for r, region in enumerate(regions):
        zones = list(region.zones)
        inside = by_zone[:, zones]
        if region.circle is not None:
            inside = inside * fit.background.shares_within(region.cap[:3], region.cap[3])[zones]
        background[r] = inside @ reaching[zones][:, columns.reshape(magnitudes.shape)[r]]
        if large is not None:
            pieces = [large.expected(piece, horizons, magnitudes[r]) for piece in region.shapes]
            of_map[r], map_clusters[r] = np.sum(pieces, axis=0)
            lowest = max(magnitudes[r, 0], large.min_mag)
            if whole := sum(large.zone(piece).rate(lowest) for piece in region.shapes):
                new_share[r] = of_map[r, -1, 0] / (whole * last / times.YEAR)
    is_all_map = magnitudes >= (np.inf if large is None else large.min_mag - MARGIN)
    return Expectations(background, of_map, map_clusters, is_all_map, new_share)
