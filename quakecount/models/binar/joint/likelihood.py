"""The log-likelihood of one row of the joint model, with its exact gradient and Hessian."""

import math
from typing import NamedTuple

import numpy as np

from quakecount.models.binar.newton import Evaluation
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.jit import helper, kernel

from .transition import LOG, MEAN, MEAN_MEAN, Workspace, fill_innovation, transition, workspace

SMALLEST_MEAN = 1e-9  # Added to the innovation's mean, so that no count is impossible.


class RowData(NamedTuple):
    """Transitions from the sources' `previous` counts to the series' `counts`, a row each.

    Those to a count of 0 may be summed up in `to_zero` instead: each source's total in the bins
    before them, and then their number.

    `regressors` has a row per transition too, and no column without covariates. With them, each
    transition has an innovation mean of its own, and none may be summed up.
    """

    previous: Ints
    counts: Ints
    to_zero: Floats
    regressors: Floats


def evaluate_row(data: RowData, theta: Floats, wanted: Bools) -> Evaluation:
    """The log-likelihood at `theta`, and its derivatives.

    Those in a source with `p = 0` are valid only if it is `wanted`. Those in `mean` are valid only
    without covariates.
    """
    return _evaluate(data, theta, wanted)[0]


def log_probabilities(
    theta: Floats, previous: Ints, counts: Ints, regressors: Floats | None = None
) -> Floats:
    """Each transition's term of the log-likelihood."""
    data = RowData(
        np.ascontiguousarray(previous),
        np.ascontiguousarray(counts),
        np.zeros(previous.shape[1] + 1),
        np.empty((len(counts), 0)) if regressors is None else np.ascontiguousarray(regressors),
    )
    return _evaluate(data, theta, np.zeros(len(theta), np.bool_))[1]


@kernel
def _evaluate(data: RowData, theta: Floats, wanted: Bools) -> tuple[Evaluation, Floats]:
    previous, counts, to_zero, _ = data
    d, top, largest = previous.shape[1], 0, 0
    for t in range(len(counts)):
        top = max(top, counts[t])
        for j in range(d):
            largest = max(largest, previous[t, j])
    size, at_mean = len(theta), len(theta) - 2
    w = workspace(d, largest, top, float(theta[-1]))
    fill_innovation(w.innovation, top, theta[at_mean] + SMALLEST_MEAN, w.excess)

    # The sources with p > 0, and then the other wanted ones.
    order, used = np.empty(d, np.int64), 0
    for is_thinned in (True, False):
        for j in range(d):
            if (theta[j] > 0.0) == is_thinned and (is_thinned or wanted[j]):
                order[used] = j
                used += 1

    sums = Evaluation(0.0, np.zeros(size), np.zeros((size, size)), np.zeros((size, size)))
    logs = np.empty(len(counts))
    sources = np.empty(d, np.int64), np.empty(d), np.empty(d + 2, np.int64)
    loglik = _add_transitions(sums, logs, w, data, theta, order[:used], sources)
    _, gradient, hessian, outer = sums
    if to_zero[d] == 0.0:
        return Evaluation(loglik, gradient, hessian, outer), logs

    # In a transition to 0, each trial failed and the innovation was 0.
    for j in range(d):
        loglik += to_zero[j] * math.log1p(-theta[j])
        gradient[j] -= to_zero[j] / (1.0 - theta[j])
        hessian[j, j] -= to_zero[j] / (1.0 - theta[j]) ** 2
        outer[j, j] += to_zero[j] / (1.0 - theta[j]) ** 2
    loglik += to_zero[d] * w.innovation[LOG, 0]
    for a in range(2):
        gradient[at_mean + a] += to_zero[d] * w.innovation[MEAN + a, 0]
        for b in range(2):
            both = w.innovation[MEAN + a, 0] * w.innovation[MEAN + b, 0]
            second = w.innovation[MEAN_MEAN + a + b, 0] - both
            hessian[at_mean + a, at_mean + b] += to_zero[d] * second
            outer[at_mean + a, at_mean + b] += to_zero[d] * both
    return Evaluation(loglik, gradient, hessian, outer), logs


@helper
def _add_transitions(
    sums: Evaluation,
    logs: Floats,
    w: Workspace,
    data: RowData,
    theta: Floats,
    order: Ints,
    sources: tuple[Ints, Floats, Ints],
) -> float:
    """Add the derivatives to `sums`, write each log probability to `logs`, and return their sum.

    `sources` is room for one transition's sources: their counts, `p` and positions in `theta`.
    """
    loglik, gradient, hessian, outer = sums
    x, p, position = sources
    d, effects, at_mean = data.previous.shape[1], data.regressors.shape[1], len(theta) - 2
    for t in range(len(logs)):
        # A source with no event drops out: the next one overwrites it.
        n = thinned = 0
        for j in order:
            x[n], p[n], position[n] = data.previous[t, j], theta[j], j
            has_events = data.previous[t, j] > 0
            thinned += has_events & (theta[j] > 0.0)
            n += has_events
        position[n], position[n + 1] = at_mean, at_mean + 1

        mean, count = theta[at_mean], data.counts[t]
        if effects:
            predictor = 0.0
            for k in range(effects):
                predictor += theta[d + k] * data.regressors[t, k]
            mean *= math.exp(predictor)
            fill_innovation(w.innovation, count, mean + SMALLEST_MEAN, w.excess)

        probability, log_scale = transition(w, x[:n], p[:n], thinned, mean + SMALLEST_MEAN, count)
        logs[t], inverse = math.log(probability) + log_scale, 1.0 / probability
        loglik += logs[t]
        for a in range(n + 2):
            w.first[a] *= inverse
            gradient[position[a]] += w.first[a]
        for a in range(n + 2):
            for b in range(a, n + 2):
                both = w.first[a] * w.first[b]
                outer[position[a], position[b]] += both
                hessian[position[a], position[b]] += w.second[a, b] * inverse - both
        if effects:
            _add_effects(sums, w, inverse, position[: n + 2], d, data.regressors[t], mean)
    # Each pair of parameters went to one side of the diagonal or the other.
    for a in range(len(theta)):
        for b in range(a):
            outer[a, b] = outer[b, a] = outer[a, b] + outer[b, a]
            hessian[a, b] = hessian[b, a] = hessian[a, b] + hessian[b, a]
    return loglik


@helper
def _add_effects(
    sums: Evaluation,
    w: Workspace,
    inverse: float,
    position: Ints,
    first_effect: int,
    regressors: Floats,
    mean: float,
) -> None:
    """Add one transition's derivatives in the effects, by the chain rule from those in its mean.

    `inverse` turns `w.second` into derivatives over the probability, as `w.first` already is.
    """
    _, gradient, hessian, outer = sums
    m = len(position) - 2
    score = w.first[m]
    for k in range(len(regressors)):
        effect, slope = first_effect + k, mean * regressors[k]
        gradient[effect] += score * slope
        for a in range(len(position)):
            both = w.first[a] * score
            second = w.second[min(a, m), max(a, m)] * inverse - both
            if a != m:
                outer[position[a], effect] += both * slope
                hessian[position[a], effect] += second * slope
                continue
            for j in range(k + 1):
                outer[first_effect + j, effect] += both * mean * slope * regressors[j]
                hessian[first_effect + j, effect] += (second * mean + score) * slope * regressors[j]
