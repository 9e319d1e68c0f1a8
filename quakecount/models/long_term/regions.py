"""Lets each region's record of large earthquakes inform its magnitude law.

Some trenches are locked and others creep, so they differ in how many large events they have for
each small one. Around each place, the map's rate of large events is multiplied by

    (observed + prior) / (expected + prior)

which is the posterior mean of a factor with a Gamma prior. This is done for the events from each of
the `ANCHORS` in turn, on the map that the last one left. Between them, the factor changes evenly.
"""

import numpy as np

from quakecount.support.arrays import Floats
from quakecount.support.sphere import to_degrees

from .cells import cell_of, degree_of
from .magnitudes import MAGNITUDES
from .record import Record

ANCHORS = (6.0, 7.0, 7.5, 8.0)  # The factor is 1 at the first.
# How much each anchor's factor counts at each magnitude.
ANCHOR_WEIGHTS = np.array([np.interp(MAGNITUDES, ANCHORS, row) for row in np.eye(len(ANCHORS))])

_PRIOR_EVENTS = 4.0
_WIDTH_DEGREES = 2.5  # The standard deviation of the Gaussian weights around a place.
_CLUSTER_KM, _CLUSTER_YEARS = 100, 0.5


def regional_factor(events: Record, rates: Floats) -> Floats:
    """The factor in each square degree.

    `rates` are in proportion to what the map expects of such `events`. A cluster counts as one.
    """
    from scipy.spatial import KDTree

    places = np.column_stack([events.points, events.year * _CLUSTER_KM / _CLUSTER_YEARS])
    weights = 1 / KDTree(places).query_ball_point(places, _CLUSTER_KM, return_length=True)
    counts = np.bincount(degree_of(cell_of(*to_degrees(events.points))), weights, len(rates))
    observed, expected = (
        _around(own) + _PRIOR_EVENTS for own in (counts, rates / rates.sum() * counts.sum())
    )
    return np.asarray(observed / expected)


def _around(values: np.ndarray) -> Floats:
    """The sum around each square degree, with weights that fall from 1 with distance."""
    latitude, longitude = np.arange(-89.5, 90), np.minimum(np.arange(360), 360 - np.arange(360))

    def weights(degrees: Floats) -> Floats:
        return np.asarray(np.exp(-((degrees / _WIDTH_DEGREES) ** 2) / 2))

    northward = weights(latitude[:, None] - latitude) @ values.reshape(180, 360)
    eastward = weights(np.outer(np.cos(np.radians(latitude)), longitude))
    return np.fft.irfft(np.fft.rfft(northward) * np.fft.rfft(eastward)).clip(0).ravel()
