"""Declustering by windows in space and time (Gardner and Knopoff 1974).

From the largest event down, each that is in no cluster yet becomes a mainshock. Its cluster takes
all the free events within its window, whether before or after it:

    km   = 10^(0.1238 M + 0.983)
    days = 10^(0.5409 M - 0.547)    below M6.5
    days = 10^(0.032 M + 2.7389)    from M6.5

The formulas are those of van Stiphout et al. (2012).
"""

import numpy as np

from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.circles import Circle
from quakecount.support.sphere import KM_A_DEGREE


def mainshocks(time: Ints, longitude: Floats, latitude: Floats, mag: Floats) -> Bools:
    """Mark the mainshocks among events in order of time. Of equal magnitudes, the earlier wins."""
    km = 10 ** (0.1238 * mag + 0.983)
    days = 10 ** np.where(mag >= 6.5, 0.032 * mag + 2.7389, 0.5409 * mag - 0.547)
    first = np.searchsorted(time, time - days * times.DAY)
    last = np.searchsorted(time, time + days * times.DAY, "right")
    is_free, is_main = np.ones(len(time), bool), np.zeros(len(time), bool)
    for i in np.argsort(-mag, kind="stable").tolist():
        if is_free[i]:
            is_main[i], is_free[i], window = True, False, slice(first[i], last[i])
            in_band = np.abs(latitude[window] - latitude[i]) <= km[i] / KM_A_DEGREE
            near = first[i] + np.flatnonzero(is_free[window] & in_band)
            centre = longitude[i], latitude[i]
            is_free[near[Circle(*centre[::-1], km[i]).holds(longitude[near], latitude[near])]] = (
                False
            )
    return is_main
