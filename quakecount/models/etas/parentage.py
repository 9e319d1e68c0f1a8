"""Sums up the branching structure by zone."""

import numpy as np

from quakecount.support.arrays import Floats, sums_by

from .branching import Branching


def triggered_by_zone(branching: Branching, zones: int) -> Floats:
    """The fitted events of each zone (rows) whose parent lies in each zone (columns)."""
    first, zone = branching.pairs.first[: len(branching.fitted) + 1], branching.events.zone
    pairs = slice(first[-1])
    cell = np.repeat(zones * zone[: len(first) - 1], np.diff(first))
    cell += zone[branching.pairs.source[pairs]]
    return sums_by(cell, branching.shares.pair[pairs], zones**2).reshape(zones, zones)
