"""Long memory at a fixed cost per bin: Omori's power law as a sum of exponential averages.

`t^-p` is the integral of `tau^-p exp(-t / tau)` over `log tau`, up to a constant. A few time
scales, a factor of three apart, follow it over four decades.
"""

import math

import numpy as np

from quakecount.support.arrays import Floats
from quakecount.support.jit import kernel

_SHORTEST = 0.4  # Bins.
_LONGEST_DAYS = 3000
_DRIFT_SD = 1.2  # In log time scale.


def time_scales(bins_per_day: float) -> Floats:
    count = math.log(max(_LONGEST_DAYS * bins_per_day, 100) / _SHORTEST, 3)
    return _SHORTEST * 3.0 ** np.arange(round(count) + 1)


def _normalised(log_weights: Floats, *slopes: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return np.array([weights, *(weights * (slope - weights @ slope) for slope in slopes)])


def omori_weights(scales: Floats, c: float, p: float) -> Floats:
    """Weights that give lag `j` a share like `(j - 1/2 + c)^-p`, then their slopes in each."""
    log_weights = -p * np.log(scales) - (c + 0.5) / scales - np.log(-np.expm1(-1 / scales))
    return _normalised(log_weights, -1 / scales, -np.log(scales))


def drift_weights(scales: Floats, log_scale: float) -> Floats:
    """Weights centred on one time scale, then their slope in its logarithm."""
    distance = (np.log(scales) - log_scale) / _DRIFT_SD
    return _normalised(-(distance**2) / 2, distance / _DRIFT_SD)


@kernel
def weighted_averages(counts: Floats, usual: float, scales: Floats, weights: Floats) -> Floats:
    """Column `t` holds `weights @ averages` of the bins before `t`. There is one past the end.

    The averages start at the `usual` count, which also stands in for an unknown (NaN) one.
    """
    rates, averages = np.empty(len(scales)), np.empty(len(scales))
    for k in range(len(scales)):
        rates[k], averages[k] = -math.expm1(-1.0 / scales[k]), usual
    weighted = np.empty((len(weights), len(counts) + 1))
    for t in range(len(counts) + 1):
        for row in range(len(weights)):
            total = 0.0
            for k in range(len(scales)):
                total += weights[row, k] * averages[k]
            weighted[row, t] = total
        if t < len(counts):
            count = usual if math.isnan(counts[t]) else counts[t]
            for k in range(len(scales)):
                averages[k] += rates[k] * (count - averages[k])
    return weighted


@kernel
def add_bin(averages: Floats, counts: Floats, scales: Floats, weights: Floats) -> Floats:
    """Take each path's new count into its `averages`, which are `(scales, paths)`.

    Returns `weights @ averages`.
    """
    weighted = np.zeros(len(counts))
    for k in range(len(scales)):
        rate, own, weight = -math.expm1(-1.0 / scales[k]), averages[k], weights[k]
        for path in range(len(counts)):
            own[path] += rate * (counts[path] - own[path])
            weighted[path] += weight * own[path]
    return weighted
