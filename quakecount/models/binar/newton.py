"""Newton's method within the parameter box, so that a maximum may lie exactly on a bound."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from quakecount.support.arrays import Bools, Floats
from quakecount.support.jit import allocating_helper, kernel

Data = TypeVar("Data")

# A series that varies less than a Poisson has a second maximum at high thinning, so searches also
# start from here.
HIGH_THINNING = 0.85

_TOLERANCE = 1e-11  # On the predicted gain in log-likelihood.
_ROUNDING = 1e-7  # A predicted gain below this may be lost in the sum's rounding.
_MAX_STEPS = 300
_MAX_HALVINGS = 50


class Evaluation(NamedTuple):
    """A log-likelihood and its derivatives. `outer` is the sum of the scores' outer products."""

    loglik: float
    gradient: Floats
    hessian: Floats
    outer: Floats


class Peak(NamedTuple):
    """Where a search ended, the evaluation there, and whether that is a maximum."""

    theta: Floats
    at: Evaluation
    converged: bool

    @property
    def loglik(self) -> float:
        return self.at.loglik


class Bounds(NamedTuple):
    """The least and the greatest value of each parameter."""

    lower: Floats
    upper: Floats


def maximizer(
    evaluate: Callable[[Data, Floats, Bools], Evaluation],
) -> Callable[[Data, Bools, Bounds, Floats, Evaluation], Peak]:
    """Newton's method for the likelihood `evaluate(data, theta, free)`.

    The likelihood is bound here, since a kernel that takes a function as an argument is not cached.
    """

    def maximize(data: Data, free: Bools, bounds: Bounds, theta: Floats, at: Evaluation) -> Peak:
        """Climb from `theta`, evaluated as `at`. The `free` parameters move within the `bounds`.

        No step lowers the likelihood, so a model started from a smaller one never fits worse.
        """
        for _ in range(_MAX_STEPS):
            trial = _newton_target(theta, free, bounds, at)
            gain = 0.0
            for i in range(len(theta)):  # Loops compile far sooner than expressions of arrays.
                gain += at.gradient[i] * (trial[i] - theta[i])
            if not _TOLERANCE <= gain < math.inf:
                return Peak(theta, at, gain < _TOLERANCE)
            for halving in range(_MAX_HALVINGS + 1):
                there = evaluate(data, trial, free)
                if there.loglik - at.loglik >= 1e-4 * gain / 2**halving:
                    theta, at = trial, there
                    break
                if gain < _ROUNDING or halving == _MAX_HALVINGS:
                    return Peak(theta, at, gain < _ROUNDING)
                for i in range(len(theta)):
                    trial[i] = (trial[i] + theta[i]) / 2.0
        return Peak(theta, at, False)

    return maximize


@kernel
def _newton_target(theta: Floats, free: Bools, bounds: Bounds, at: Evaluation) -> Floats:
    """Climb the quadratic model of the likelihood, sliding along each bound that is met."""
    _, gradient, hessian, outer = at
    lower, upper = bounds
    moving, size = free.copy(), len(theta)
    for i in range(size):
        held = (theta[i] == lower[i] and gradient[i] <= 0.0) or (
            theta[i] == upper[i] and gradient[i] >= 0.0
        )
        moving[i] = free[i] and not held and outer[i, i] > 0.0

    # Where the likelihood is not concave, add to the diagonal until the model is.
    curvature, step = hessian.copy(), gradient.copy()
    ridge = 0.0
    for _ in range(40):
        for i in range(size):
            for j in range(size):
                curvature[i, j] = -hessian[i, j]
            curvature[i, i] += ridge * (abs(hessian[i, i]) + outer[i, i])
        if _solve(curvature, moving, step):
            break
        ridge = max(4.0 * ridge, 1e-4)

    target = theta.copy()
    for _ in range(size):
        for i in range(size):
            step[i] = gradient[i]
            for j in range(size):
                step[i] -= curvature[i, j] * (target[j] - theta[j])
        _solve(curvature, moving, step)
        length, met = 1.0, -1
        for i in range(size):
            room = (upper[i] if step[i] > 0.0 else lower[i]) - target[i]
            if step[i] != 0.0 and room / step[i] < length:
                length, met = room / step[i], i
        for i in range(size):
            target[i] = min(max(target[i] + length * step[i], lower[i]), upper[i])
        if met < 0:
            break
        target[met] = upper[met] if step[met] > 0.0 else lower[met]
        moving[met] = False
    return target


@allocating_helper
def _solve(matrix: Floats, moving: Bools, vector: Floats) -> bool:
    """Solve the `moving` block by elimination, in place. False if it is not positive definite."""
    reduced, size = matrix.copy(), len(vector)
    for k in range(size):
        if not moving[k]:
            vector[k] = 0.0
            continue
        if not reduced[k, k] > 1e-12 * abs(matrix[k, k]):
            return False
        for i in range(size):
            if moving[i] and i != k:
                factor = reduced[i, k] / reduced[k, k]
                vector[i] -= factor * vector[k]
                for j in range(k, size):
                    reduced[i, j] -= factor * reduced[k, j]
    for k in range(size):
        if moving[k]:
            vector[k] /= reduced[k, k]
    return True
