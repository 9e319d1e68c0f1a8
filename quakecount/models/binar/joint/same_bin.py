"""The covariances of Poisson innovations within a bin, by pairwise composite likelihood."""

import itertools

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from quakecount.support.arrays import Floats, joined_ranges

from .design import Design
from .likelihood import log_probabilities


def same_bin_covariance(design: Design, theta: Floats) -> Floats:
    """The innovations' covariance: each pair's `phi`, estimated with all rows held.

    A series' covariances are then scaled to sum to at most its innovation mean.
    """
    means, shared = theta[:, -2], np.zeros((len(theta), len(theta)))
    for i, j in itertools.combinations(range(len(theta)), 2):
        shared[i, j] = shared[j, i] = _common_shock_mean(design, theta, [i, j])
    room = np.minimum(1, means / np.maximum(shared.sum(axis=1), 1e-300))
    return np.asarray(np.diag(means) + shared * np.minimum.outer(room, room))


def _common_shock_mean(design: Design, theta: Floats, pair: list[int]) -> float:
    """Maximise `sum_t log sum_k Poisson(k; phi) A(x - k) B(y - k)` over `phi`."""
    values = design.values
    bins = np.intersect1d(design.usable_bins(pair[0]), design.usable_bins(pair[1]))
    nonzero = bins[values[pair][:, bins].any(axis=0)]
    sizes = values[pair][:, nonzero].min(axis=0) + 1
    starts, most = np.cumsum(sizes) - sizes, theta[pair, -2].min()
    if most < 1e-8 or not (sizes > 1).any():
        return 0.0
    rows, k = np.repeat(nonzero, sizes), joined_ranges(0, sizes)
    previous = np.ascontiguousarray(design.previous(rows))

    def loss(phi: float) -> float:
        terms = k * np.log(phi) - phi - gammaln(k + 1)
        for series in pair:
            own = theta[series].copy()
            own[-2] -= phi
            terms += log_probabilities(own, previous, values[series, rows] - k)
        # In a bin with no event, the shared part of the two means is counted once and not twice.
        return -float(np.logaddexp.reduceat(terms, starts).sum() + phi * (len(bins) - len(nonzero)))

    if loss(1e-6 * most) >= loss(1e-9 * most):
        return 0.0
    return float(
        minimize_scalar(loss, bounds=(1e-9 * most, most), options={"xatol": 1e-3 * most}).x
    )
