"""Fits all the nested models to many pairs in one call, which frees the GIL for other threads.

The kernel takes the usual route of `search.find_peaks`. A pair whose likelihood may have several
peaks is handed back to that function.
"""

import math
from typing import NamedTuple

import numpy as np

from quakecount.arrays import Bools, Floats, Ints
from quakecount.jit import kernel

from .fitting import MIN_TRANSITIONS
from .likelihood import evaluate
from .models import M1, M2, MODELS, P11, P22
from .newton import maximize
from .search import FREE, HIGH_THINNING, SHORT, STEADY, find_peaks
from .transitions import NEXT_1, NEXT_2, WEIGHT, distinct_transitions, tally, unpack

POSITION = {model: position for position, model in enumerate(MODELS)}
FREE_BY_MODEL = np.array(list(FREE.values()))
_NESTED = np.array([[MODELS[inner] < MODELS[outer] for inner in MODELS] for outer in MODELS])
_POISSON, _INAR = POSITION["independent-poisson"], POSITION["independent-inar"]


class BatchFit(NamedTuple):
    """Arrays by pair, and then by model. `theta` is NaN where a pair has no estimates.

    `mean` and `covariance` are the sample's, of the previous and next counts.
    """

    n: Ints
    mean: Floats
    covariance: Floats
    theta: Floats
    loglik: Floats
    hessian: Floats
    outer: Floats
    converged: Bools


def fit_batch(values: Ints, margins: Floats, pairs: Ints) -> BatchFit:
    """`values` and `margins` have a row per series, and `pairs` holds row numbers."""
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
    is_rough = np.zeros(len(pairs), np.bool_)
    _fit_smooth_pairs(values, margins, pairs, fits, is_rough)
    for k in np.flatnonzero(is_rough):
        transitions = distinct_transitions(*values[pairs[k]])
        first, second = margins[pairs[k]].tolist()
        for model, peak in enumerate(find_peaks(transitions, (first, second)).values()):
            fits.theta[k, model], fits.loglik[k, model] = peak.theta, peak.loglik
            fits.hessian[k, model], fits.outer[k, model] = peak.at.hessian, peak.at.outer
            fits.converged[k, model] = peak.converged
    return fits


@kernel
def _fit_smooth_pairs(
    values: Ints, margins: Floats, pairs: Ints, fits: BatchFit, is_rough: Bools
) -> None:
    for k in range(len(pairs)):
        keys, weights = tally(values[pairs[k, 0]], values[pairs[k, 1]])
        order = np.argsort(keys)
        transitions = unpack(keys[order], weights[order])
        mean, covariance = fits.mean[k], fits.covariance[k]
        n = fits.n[k] = _sample_moments(transitions, mean, covariance)
        if n < MIN_TRANSITIONS or mean[NEXT_1] == 0 or mean[NEXT_2] == 0:
            continue
        is_rough[k] = n < SHORT
        for column in range(NEXT_1, WEIGHT):
            is_rough[k] |= covariance[column, column] * (n - 1) / n < STEADY * mean[column]
        if not is_rough[k]:
            is_rough[k] = not _climb_in_turn(
                transitions, margins[pairs[k, 0]], margins[pairs[k, 1]], fits, k
            )


@kernel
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


@kernel
def _climb_in_turn(
    transitions: Ints, first: Floats, second: Floats, fits: BatchFit, k: int
) -> bool:
    """Start each model from the best one within it. False at any sign of another peak."""
    start = np.zeros(7)
    start[M1], start[M2] = fits.mean[k, NEXT_1], fits.mean[k, NEXT_2]
    peaks = [(start, evaluate(transitions, start))]
    for model in range(len(_NESTED)):
        theta, at = peaks[_POISSON]
        for inner in range(model):
            if _NESTED[model, inner] and peaks[inner][1].loglik > at.loglik:
                theta, at = peaks[inner]
        if model == _INAR:
            start = np.zeros(7)
            start[P11], start[M1], start[P22], start[M2] = first[0], first[1], second[0], second[1]
            there = evaluate(transitions, start)
            if there.loglik > at.loglik:
                theta, at = start, there
        if at.loglik == -math.inf:
            return False
        theta, at, converged = maximize(transitions, FREE_BY_MODEL[model].copy(), theta, at)
        if model == _POISSON:
            peaks.clear()
        peaks.append((theta, at))
        fits.loglik[k, model], fits.converged[k, model] = at.loglik, converged
        for i in range(7):
            if i < M1 and theta[i] > HIGH_THINNING:
                return False
            fits.theta[k, model, i] = theta[i]
            for j in range(7):
                fits.hessian[k, model, i, j] = at.hessian[i, j]
                fits.outer[k, model, i, j] = at.outer[i, j]
    return not _is_outdone(fits.theta[k], fits.loglik[k])


@kernel
def _is_outdone(theta: Floats, loglik: Floats) -> bool:
    """Has one model found a higher point that also lies within another?"""
    for source in range(len(loglik)):
        for model in range(len(loglik)):
            outdoes = loglik[source] > loglik[model]
            for i in range(7):
                outdoes &= FREE_BY_MODEL[model, i] or theta[source, i] == 0
            if outdoes:
                return True
    return False
