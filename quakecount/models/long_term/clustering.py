"""Earthquakes come in clusters, so the chance of at least one is less than their rate suggests.

Each cluster has a mainshock, its largest event in the zone. The others are called aftershocks here,
though some come first. Mainshocks are a Poisson process.

The constants were fitted to the years from 1920 to 2004 in which a box had an event, against the
same count with the times shuffled.
"""

import numpy as np

from quakecount.support.arrays import Floats, Ints

from .magnitudes import MAGNITUDES

_MOST_AFTERSHOCKS = 0.18  # The share of small shallow events.
_HALVED_AT, _DECLINE = 7.4, 0.9  # The magnitude where it is half of that, and its fall in log10.
_IN_LAYER = np.array([1, 0.15, 0.15])  # Deep events cluster far less.
CLUSTER_KM = 10 ** (0.5 * (MAGNITUDES - 3.5))
# Aftershocks are shared out among the mainshocks in this proportion, as in the ETAS model.
PRODUCTIVITY = 10 ** (0.8 * (MAGNITUDES - MAGNITUDES[0]))
# In each layer, this share of large events descends from earlier ones, at lags between these many
# days. Over all layers it is 30%, as ETAS has it for the world's M6 in forecasts of 1994 to 2010.
_TRIGGERED, _SOONEST, _LATEST = 0.37 * _IN_LAYER, 2.0, 2000.0


def aftershock_share(km2: Floats | float) -> Floats:
    """The share of a zone's events that are aftershocks, as `(layers, magnitudes)`.

    A zone that is smaller than a cluster seldom holds two of its events.
    """
    share = _MOST_AFTERSHOCKS / (1 + 10 ** (_DECLINE * (MAGNITUDES - _HALVED_AT)))
    return np.outer(_IN_LAYER, share * km2 / (km2 + CLUSTER_KM**2))


def share_of_new_clusters(days: Floats, layer: Ints) -> Floats:
    """The share of a layer's usual rate, so many days after a moment, that no earlier event causes.

    A forecast simulates the rest from the events that really came before that moment.
    """
    passed = np.log1p(np.minimum(days, _LATEST) / _SOONEST) / np.log1p(_LATEST / _SOONEST)
    return np.asarray(1 - _TRIGGERED[layer] * (1 - passed))


def mean_share_of_new_clusters(first: float, last: float) -> Floats:
    """Each layer's mean of `share_of_new_clusters`, between those many days ahead."""
    days = first + (np.arange(200) + 0.5) / 200 * (last - first)
    return np.asarray(share_of_new_clusters(days, np.arange(len(_IN_LAYER))[:, None]).mean(axis=1))
