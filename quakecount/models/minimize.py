"""Minimises a negative log-likelihood whose passes over the data are costly."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats

_FAR = 20.0  # On the Newton decrement, in nats.
_LONGEST_STEP = 1.5
_MAX_STEPS = 300


class Point(NamedTuple):
    """The objective at one point. `information` is the scores' summed outer product, if wanted."""

    value: float
    gradient: Floats
    information: Floats


class Minimum(NamedTuple):
    x: Floats
    curvature: Floats
    converged: bool


def minimize(
    evaluate: Callable[[Floats, bool], Point],
    x: Floats,
    tolerance: float,
    progress: Callable[[int], None] = lambda done: None,
) -> Minimum:
    """Take BHHH steps (Berndt et al. 1974) while far from the minimum, and BFGS steps near it.

    This needs fewer passes than SciPy's optimisers do. `evaluate(x, with_information)` makes one
    pass. `tolerance` is on the Newton decrement, in nats.
    """
    value, gradient, curvature = evaluate(x, True)
    for done in range(_MAX_STEPS):
        progress(done)
        step = -np.linalg.solve(curvature, gradient)
        if (decrement := -gradient @ step) < tolerance:
            return Minimum(x, curvature, True)
        is_far = bool(decrement > _FAR)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        while not (trial := evaluate(x + step, is_far)).value <= value + 1e-4 * gradient @ step:
            step /= 2
            if not np.abs(step).max() >= 1e-10:
                return Minimum(x, curvature, False)
        change, expected = trial.gradient - gradient, curvature @ step
        if is_far:
            curvature = trial.information
        elif change @ step > 0:
            gained = np.outer(change, change) / (change @ step)
            curvature += gained - np.outer(expected, expected) / (expected @ step)
        x, value, gradient = x + step, trial.value, trial.gradient
    return Minimum(x, curvature, False)
