"""Maximum likelihood for the nested models of many pairs.

One kernel call fits a whole batch, which frees the GIL for other threads. A pair whose likelihood
may have further peaks is then searched again, from starts across the parameter box.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from quakecount.models.binar.inference import MIN_TRANSITIONS
from quakecount.models.binar.newton import HIGH_THINNING, Bounds, Evaluation, Peak, maximizer
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.jit import allocating_helper, helper, kernel

from .likelihood import evaluate
from .models import FREE, M1, M2, MODELS, NESTED, P11, P12, P21, P22, PHI, POSITION, UPPER
from .transitions import NEXT_1, NEXT_2, WEIGHT, distinct_transitions, tally

_POISSON, _DEPENDENT_POISSON = POSITION["independent-poisson"], POSITION["dependent-poisson"]
_SHORT = 60  # Transitions.
_UNDERDISPERSED = 0.85  # Variance over mean.
_MARGIN = np.isin(np.arange(7), [P11, M1])
_ROUNDING = 1e-9  # In log-likelihood.


class BatchFit(NamedTuple):
    """The fits of many pairs.

    Arrays by pair, and then by model. `theta` is NaN where there are no estimates.

    `mean` and `covariance` are the sample's, of the previous and next counts. `outer` is the sum of
    the scores' outer products.
    """

    n: Ints
    mean: Floats
    covariance: Floats
    theta: Floats
    loglik: Floats
    hessian: Floats
    outer: Floats
    converged: Bools


def fit_margin(series: Ints) -> tuple[float, float]:
    """Fit INAR(1) to one series, as `(p, lambda)`. Every pair that it is in starts from there.

    It is the higher of the peaks that are reached from no thinning and from high thinning.
    """
    transitions = distinct_transitions(series, np.zeros_like(series))
    weights = transitions[:, WEIGHT]
    mean = weights @ transitions[:, NEXT_1] / max(weights.sum(), 1)
    starts = np.zeros((2, 7))
    starts[:, P11], starts[:, M1] = (0, HIGH_THINNING), (mean, mean * (1 - HIGH_THINNING))
    theta = _highest([climb(transitions, _MARGIN, start) for start in starts]).theta
    return float(theta[P11]), float(theta[M1])


def fit_batch(
    values: Ints, margins: Floats, pairs: Ints, models: Collection[str] = tuple(MODELS)
) -> BatchFit:
    """The fits of all models to each pair.

    `values` and their `fit_margin` results have a row per series. `pairs` holds row numbers.

    No model fits worse than one that is nested in it. Counts must be within `MAX_COUNT`.
    """
    values, pairs = (np.require(array, np.int64, ["C", "W"]) for array in (values, pairs))
    wanted = np.array([model in models for model in MODELS])
    shape = len(pairs), len(MODELS)
    fits = BatchFit(
        np.zeros(len(pairs), np.int64),
        np.zeros((len(pairs), 4)),
        np.zeros((len(pairs), 4, 4)),
        np.full((*shape, 7), np.nan),
        np.full(shape, np.nan),
        np.zeros((*shape, 7, 7)),
        np.zeros((*shape, 7, 7)),
        np.zeros(shape, np.bool_),
    )
    _climb_pairs(values, np.require(margins, np.float64, ["C", "W"]), pairs, wanted, fits)
    for k in np.flatnonzero(_may_have_further_peaks(fits)):
        found = {int(model): fits.theta[k, model] for model in np.flatnonzero(wanted)}
        transitions = distinct_transitions(*values[pairs[k]])
        for model, peak in _highest_peaks(transitions, fits.mean[k], found).items():
            fits.theta[k, model], fits.loglik[k, model] = peak.theta, peak.loglik
            fits.hessian[k, model], fits.outer[k, model] = peak.at.hessian, peak.at.outer
            fits.converged[k, model] = peak.converged
    return fits


def _may_have_further_peaks(fits: BatchFit) -> Bools:
    """Whether the series are short, or so regular that thinning explains them in many ways.

    Another sign is that one model has found a higher point which also lies within another.
    """
    variance = fits.covariance.diagonal(axis1=1, axis2=2) * (1 - 1 / fits.n.clip(1))[:, None]
    is_underdispersed = (variance < _UNDERDISPERSED * fits.mean)[:, NEXT_1:].any(axis=1)
    is_thinned = (fits.theta[..., :M1] > HIGH_THINNING).any(axis=(1, 2))
    lies_within = (FREE | (fits.theta[:, :, None] == 0)).all(axis=3)
    is_outdone = (lies_within & (fits.loglik[:, :, None] > fits.loglik[:, None])).any(axis=(1, 2))
    is_fitted = np.isfinite(fits.loglik).any(axis=1)
    return np.asarray(is_fitted & ((fits.n < _SHORT) | is_underdispersed | is_thinned | is_outdone))


@allocating_helper
def _evaluate_trial(transitions: Ints, theta: Floats, free: Bools) -> Evaluation:
    """Refuses rates far above every count: no maximum is there, and they need a large workspace."""
    ceiling = 1.0
    for row in transitions:
        ceiling = max(ceiling, 2.0 * max(row[NEXT_1], row[NEXT_2]))
    if max(max(theta[M1], theta[M2]), theta[PHI]) <= ceiling:
        return evaluate(transitions, theta)
    return Evaluation(-math.inf, np.zeros(7), np.zeros((7, 7)), np.zeros((7, 7)))


_maximize = kernel(maximizer(_evaluate_trial))


def climb(transitions: Ints, free: Bools, theta: Floats) -> Peak:
    """The maximum that Newton's method reaches from `theta`."""
    at = evaluate(transitions, theta)
    if at.loglik == -math.inf:
        return Peak(theta, at, False)
    return _maximize(transitions, free.copy(), Bounds(np.zeros(7), UPPER.copy()), theta, at)


@kernel
def _climb_pairs(values: Ints, margins: Floats, pairs: Ints, wanted: Bools, fits: BatchFit) -> None:
    """Fill `fits`. Each model starts from the best peak of the models nested in it."""
    bounds = Bounds(np.zeros(7), UPPER.copy())
    for k in range(len(pairs)):
        first, second = pairs[k, 0], pairs[k, 1]
        transitions, mean = tally(values[first], values[second]), fits.mean[k]
        fits.n[k] = _sample_moments(transitions, mean, fits.covariance[k])
        if fits.n[k] < MIN_TRANSITIONS or mean[NEXT_1] == 0 or mean[NEXT_2] == 0:
            continue

        poisson, inar = np.zeros(7), np.zeros(7)
        poisson[M1], poisson[M2] = mean[NEXT_1], mean[NEXT_2]
        inar[P11], inar[M1] = margins[first, 0], margins[first, 1]
        inar[P22], inar[M2] = margins[second, 0], margins[second, 1]
        peaks = [(inar, evaluate(transitions, inar))] * len(wanted)
        if wanted[_POISSON] or wanted[_DEPENDENT_POISSON] or peaks[_POISSON][1].loglik == -np.inf:
            peaks[_POISSON] = peaks[_DEPENDENT_POISSON] = poisson, evaluate(transitions, poisson)
        for model in range(len(wanted)):
            if wanted[model]:
                theta, at = peaks[model]
                for inner in range(model):
                    if NESTED[model, inner] and peaks[inner][1].loglik > at.loglik:
                        theta, at = peaks[inner]
                theta, at, converged = _maximize(transitions, FREE[model].copy(), bounds, theta, at)
                peaks[model], fits.converged[k, model] = (theta, at), converged
                _record(fits, k, model, theta, at)


@helper
def _sample_moments(transitions: Ints, mean: Floats, covariance: Floats) -> int:
    n = 0
    for row in transitions:
        n += row[WEIGHT]
        for i in range(4):
            mean[i] += row[WEIGHT] * row[i]
    for i in range(4):
        mean[i] /= max(n, 1)
    for row in transitions:
        for i in range(4):
            for j in range(4):
                product = (row[i] - mean[i]) * (row[j] - mean[j])
                covariance[i, j] += row[WEIGHT] * product / max(n - 1, 1)
    return n


@helper
def _record(fits: BatchFit, k: int, model: int, theta: Floats, at: Evaluation) -> None:
    fits.loglik[k, model] = at.loglik
    for i in range(7):
        fits.theta[k, model, i] = theta[i]
        for j in range(7):
            fits.hessian[k, model, i, j] = at.hessian[i, j]
            fits.outer[k, model, i, j] = at.outer[i, j]


def _highest(peaks: list[Peak]) -> Peak:
    """The highest peak. Among those that differ by rounding alone, it is the first."""
    top = max(peak.loglik for peak in peaks)
    return next(peak for peak in peaks if peak.loglik >= top - _ROUNDING)


def _highest_peaks(
    transitions: Ints, means: Floats, found: Mapping[int, Floats]
) -> dict[int, Peak]:
    """The highest maximum of each model, after further searches.

    `found` has a peak for each model to search, by its position in `MODELS`.

    `means` are those of the previous and next counts.
    """
    peaks: dict[int, Peak] = {}
    for model, theta in found.items():
        smaller = [peak.theta for inner, peak in peaks.items() if NESTED[model, inner]]
        starts = [theta.copy(), *smaller, *_scattered_starts(means, FREE[model])]
        peaks[model] = _highest([climb(transitions, FREE[model], start) for start in starts])
    while _restart_from_higher_peak(transitions, peaks):
        pass
    return peaks


def _scattered_starts(means: Floats, free: Bools) -> Iterator[Floats]:
    """Starts that give most of each series' mean to itself, the other, both, or the shocks."""
    sources = [[(), (own,), (other,), (own, other)] for own, other in ((P11, P12), (P22, P21))]
    for first, second, shock in itertools.product(*sources, [(), (PHI,)]):
        if not all(free[i] for i in (*first, *second, *shock)):
            continue
        theta, rest = np.zeros(7), means[NEXT_1:].copy()
        for series, thinned in enumerate((first, second)):
            if available := sum(means[p % 2] for p in thinned):
                share = HIGH_THINNING * min(rest[series] / available, 1.0)
                theta[list(thinned)] = share
                rest[series] -= share * available
        theta[PHI] = HIGH_THINNING * rest.min() if shock else 0.0
        theta[[M1, M2]] = rest - theta[PHI]
        yield theta


def _restart_from_higher_peak(transitions: Ints, peaks: dict[int, Peak]) -> bool:
    """If one model has found a higher point that also lies within another, climb from there."""
    for source in peaks.values():
        for model, peak in peaks.items():
            if source.loglik > peak.loglik and not source.theta[~FREE[model]].any():
                peaks[model] = climb(transitions, FREE[model], source.theta)
                return True
    return False
