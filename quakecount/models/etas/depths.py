"""The depths of simulated aftershocks, learnt from how depths follow one another in the catalog.

Two events in a row, close in place and time, make a pair. A child takes the second depth of a
recent pair whose first depth is like its parent's. So it follows the catalog's present habits too,
such as a fixed depth for the events that cannot be located well.
"""

from typing import NamedTuple

import numpy as np
from numpy import random

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import inlined

from .events import Events

_PAIR_DAYS, _PAIRS = 7.0, 1000
# Depths are compared by their ratio, once this many km are added to both.
_OFFSET, _DEEPEST = 20.0, 1500
_WIDEST_RATIO = 1.6
_PARENT_WEIGHT = 2.0  # The parent's own depth counts as so many pairs.
_BLUR = 0.1


class Depths(NamedTuple):
    """The latest pairs, in the order of their first depths.

    Attributes:
        second: The second depth of each.
        shallower: For each whole km, how many have a first depth plus `_OFFSET` of less than that.
    """

    second: Floats
    shallower: Ints


def latest_depths(events: Events, cell: Ints) -> Depths:
    """The latest pairs among these events. Those of a pair lie in one `cell`."""
    order = np.argsort(cell, kind="stable")
    first, second = order[:-1], order[1:]
    is_pair = (cell[first] == cell[second]) & (np.diff(events.time[order]) < _PAIR_DAYS)
    latest = np.flatnonzero(is_pair)[np.argsort(second[is_pair])[-_PAIRS:]]
    first_km, second_km = events.depth[first[latest]].clip(0), events.depth[second[latest]]
    by_depth = np.argsort(first_km, kind="stable")
    shallower = np.searchsorted(first_km[by_depth] + _OFFSET, np.arange(_DEEPEST + 1))
    return Depths(np.asarray(second_km[by_depth], np.float64), shallower)


@inlined
def blurred(depth: float) -> float:
    """A depth near this one, so that simulated events avoid a catalog's round values."""
    return abs(
        (max(depth, 0.0) + _OFFSET) * (1.0 + _BLUR * (2.0 * random.random() - 1.0)) - _OFFSET
    )


@inlined
def draw_depth(depths: Depths, parent: float) -> float:
    """The depth of a child, given its parent's."""
    # The ratio is drawn too, so that a child's depth changes smoothly with its parent's.
    shifted, ratio = max(parent, 0.0) + _OFFSET, 1.0 + (_WIDEST_RATIO - 1.0) * random.random()
    low = depths.shallower[min(round(shifted / ratio), _DEEPEST)]
    high = depths.shallower[min(round(shifted * ratio), _DEEPEST)]
    pair = low + int(random.random() * (high - low + _PARENT_WEIGHT))
    return blurred(depths.second[pair] if pair < high else parent)
