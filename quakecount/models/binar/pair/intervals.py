"""Confidence intervals for the parameters of one pair's models."""

from collections.abc import Sequence

import numpy as np

from quakecount.models.binar.intervals import (
    IntervalPlan,
    bootstrap_limits,
    reach_from_bounds,
    widened,
)
from quakecount.models.binar.newton import Bounds
from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers

from .estimation import BatchFit, climb
from .inference import TO_REPORTED, covariances
from .likelihood import evaluate
from .models import FREE, POSITION, UPPER
from .transitions import WEIGHT


def pair_limits(
    values: Ints, fit: BatchFit, models: Sequence[str], plan: IntervalPlan, workers: Workers
) -> Floats:
    """The limits of the reported parameters, as `(2, models, 7)`.

    `values` has the two series as rows, and `fit` is their batch of one.
    """
    positions = [POSITION[model] for model in models]
    thetas, frees = fit.theta[0, positions], FREE[positions]
    estimates = thetas @ TO_REPORTED.T
    table, row_of = _indexed_transitions(values)

    def refit(times_drawn: Ints) -> Floats:
        resample = table.copy()
        resample[:, WEIGHT] = np.bincount(row_of, times_drawn, len(table))
        resample = resample[resample[:, WEIGHT] > 0]
        peaks = [climb(resample, free, theta) for free, theta in zip(frees, thetas, strict=True)]
        return np.array([peak.theta for peak in peaks]) @ TO_REPORTED.T

    if plan.resamples:
        limits = bootstrap_limits(estimates, refit, len(row_of), plan, workers)
    else:
        variances = np.array([covariances(fit, model)[1][0].diagonal() for model in models])
        half_width = plan.z * np.sqrt(np.where(variances > 0, variances, np.nan))
        limits = np.array([estimates - half_width, estimates + half_width])
    bounds = Bounds(np.zeros(7), UPPER)
    reach = [
        reach_from_bounds(theta, evaluate(table, theta), free, bounds, plan.z)
        for free, theta in zip(frees, thetas, strict=True)
    ]
    return np.asarray(widened(limits, estimates, np.array(reach)).clip(*bounds))


def _indexed_transitions(values: Ints) -> tuple[Ints, Ints]:
    """The table of distinct transitions, and the row of each transition in order of time."""
    steps = np.vstack([values[:, :-1], values[:, 1:]]).T
    steps = steps[(steps >= 0).all(axis=1)]
    keys = np.ravel_multi_index(tuple(steps.T), steps.max(axis=0) + 1)
    _, first, row_of, weights = np.unique(keys, True, True, True)
    return np.column_stack([steps[first], weights]), row_of
