"""Fits the burst model to all series at once, by penalised maximum likelihood.

Thirteen parameters are shared. Each series departs from four of them, and a Gaussian penalty
pulls those departures toward zero, so a quiet plate borrows its tail from the busy ones.
"""

import math
from collections.abc import Sequence

import numpy as np

from quakecount.models.minimize import Point, minimize
from quakecount.support.arrays import Floats
from quakecount.support.parallel import Workers

from .memory import drift_weights, omori_weights, weighted_averages
from .mixture import Shape, log_pmf
from .model import Baseline, Burst, Level
from .season import fit_season

_FIELDS = (*Level._fields, *Shape._fields)
_HEAVIEST_TAIL = 1.5  # Below 1 there is no mean, and near it paths cannot estimate one.


def _at(*names: str) -> list[int]:
    """The positions of parameters in a vector of `_FIELDS`."""
    return [_FIELDS.index(name) for name in names]


_SHARES = _at("k_ordinary", "k_drift", "k_common")
_LOGITS = _at("k_excess", "q")


# Standard deviations of the penalty, on the unconstrained scale. The shared one is wide, and
# matters only where the data are silent.
_OWN_PRIOR_SD = {"base": 1.0, "k_excess": 0.5, "q": 0.5, "v0": 0.7}
_SHARED_PRIOR_SD = 2.0
_OWN = _at(*_OWN_PRIOR_SD)

_TOLERANCE = 1e-3  # On the Newton decrement, in nats.
_USUAL_STEPS = 15


def _natural(free: Floats, mean: float) -> tuple[Floats, Floats]:
    """One series' parameters from unconstrained ones, and the Jacobian."""
    values = np.exp(np.clip(free, -25, 25))
    values[_at("base")] *= mean
    derivatives = values.copy()
    values[_at("tail_index")] += _HEAVIEST_TAIL
    unbounded = _at("drift_scale")
    values[unbounded], derivatives[unbounded] = free[unbounded], 1.0
    values[_LOGITS] = values[_LOGITS] / (1 + values[_LOGITS])
    derivatives[_LOGITS] = values[_LOGITS] * (1 - values[_LOGITS])
    values[_SHARES] = shares = values[_SHARES] / (1 + values[_SHARES].sum())
    jacobian = np.diag(derivatives)
    jacobian[np.ix_(_SHARES, _SHARES)] = np.diag(shares) - np.outer(shares, shares)
    return values, jacobian


class Objective:
    """The penalised negative log-likelihood, of the shared parameters and then each series' own."""

    def __init__(
        self, counts: Floats, bins_per_day: float, workers: Workers, periods: Sequence[float] = ()
    ) -> None:
        self.counts = np.array(counts, np.float64, order="C")
        self.seasons = [fit_season(series, periods) for series in self.counts]
        self._factors = np.array([s.factors(np.arange(len(counts[0]))) for s in self.seasons])
        self._adjusted = self.counts / self._factors
        self.baseline = Baseline.of(self._adjusted, bins_per_day)
        self._common = self.baseline.common(self._adjusted)
        self._workers = workers.quietly
        shared = np.zeros(len(_FIELDS))
        shared[_at("base", "k_ordinary", "q", "v0")] = -1.0, -1.0, -2.0, -2.0
        shared[_at("drift_scale")] = math.log(max(100 * bins_per_day, 10))
        shared[_at("m0")] = math.log(10 * max(self.baseline.mean.mean(), 1))
        self.centre = np.append(shared, np.zeros(len(_OWN) * len(counts)))
        prior_sd = [_SHARED_PRIOR_SD] * len(_FIELDS) + list(_OWN_PRIOR_SD.values()) * len(counts)
        self._precision = np.array(prior_sd) ** -2

    def _positions(self, series: int) -> list[int]:
        first = len(_FIELDS) + series * len(_OWN)
        return [*range(len(_FIELDS)), *range(first, first + len(_OWN))]

    def parameters(self, x: Floats, series: int) -> tuple[Level, Shape, Floats]:
        """A series' parameters, and their Jacobian in its positions of `x`."""
        free = x[: len(_FIELDS)].copy()
        free[_OWN] += x[self._positions(series)[len(_FIELDS) :]]
        values, jacobian = _natural(free, self.baseline.mean[series])
        level = Level(*values[_at(*Level._fields)].tolist())
        shape = Shape(*values[_at(*Shape._fields)].tolist())
        return level, shape, np.hstack([jacobian, jacobian[:, _OWN]])

    def _scores(
        self, series: int, level: Level, shape: Shape, common: Floats
    ) -> tuple[float, Floats]:
        """A series' log-likelihood, and each bin's gradient, in the order of `_FIELDS`."""
        adjusted, scales = self._adjusted[series], self.baseline.scales
        omori = omori_weights(scales, level.c, level.p)
        weights = np.vstack([omori, drift_weights(scales, level.drift_scale)])
        of_ordinary, of_excess = self.baseline.averages(series, adjusted, weights, omori)
        memory, memory_by_c, memory_by_p, drift, drift_by_scale = of_ordinary[:, :-1]
        excess, excess_by_c, excess_by_p = of_excess[:, :-1]
        shared_drift, shared_drift_by_scale = self.baseline.ordinary[series] * common
        aftershocks = level.k_excess * excess
        mean = level.base + level.k_ordinary * memory + aftershocks
        mean += level.k_drift * drift + level.k_common * shared_drift

        log_probability, by_mean, by_aftershocks, *by_shape = log_pmf(
            self.counts[series], mean, aftershocks, self._factors[series], np.array(shape)
        )
        by_excess = by_mean + by_aftershocks
        on_memory, on_excess = level.k_ordinary * by_mean, level.k_excess * by_excess
        by_level = Level(
            base=by_mean,
            k_ordinary=by_mean * memory,
            k_drift=by_mean * drift,
            k_common=by_mean * shared_drift,
            k_excess=by_excess * excess,
            c=on_memory * memory_by_c + on_excess * excess_by_c,
            p=on_memory * memory_by_p + on_excess * excess_by_p,
            drift_scale=by_mean
            * (level.k_drift * drift_by_scale + level.k_common * shared_drift_by_scale),
        )
        return float(log_probability.sum()), np.array([*by_level, *by_shape])

    def evaluate(self, x: Floats, with_information: bool = False) -> Point:
        """The value, the gradient and, if asked, the outer-product estimate of the Hessian."""
        scales = self.baseline.scales
        drift = drift_weights(scales, x[_FIELDS.index("drift_scale")])
        common = weighted_averages(self._common, 1.0, scales, drift)[:, :-1]

        def one(series: int) -> tuple[float, Floats, Floats | float]:
            level, shape, jacobian = self.parameters(x, series)
            loglik, scores = self._scores(series, level, shape, common)
            outer: Floats | float = 0.0
            if with_information:
                outer = jacobian.T @ np.einsum("it,jt->ij", scores, scores) @ jacobian
            return loglik, scores.sum(axis=1) @ jacobian, outer

        gradient = self._precision * (x - self.centre)
        value, information = float(gradient @ (x - self.centre) / 2), np.diag(self._precision)
        for series, (loglik, score, outer) in enumerate(
            self._workers.map(one, range(len(self.counts)))
        ):
            positions = self._positions(series)
            value -= loglik
            gradient[positions] -= score
            information[np.ix_(positions, positions)] += outer
        return Point(value, gradient, information)


def fit_burst(
    counts: Floats, bins_per_day: float, workers: Workers, periods: Sequence[float] = ()
) -> Burst:
    """Fit `(series, bins)` counts, with NaN where unknown. `periods` are cycles, in bins."""
    objective = Objective(counts, bins_per_day, workers, periods)

    def progress(done: int) -> None:
        workers.progress("Fitting the burst model", done, max(done + 2, _USUAL_STEPS))

    x, _, converged = minimize(objective.evaluate, objective.centre, _TOLERANCE, progress)
    fitted = [objective.parameters(x, series) for series in range(len(counts))]
    levels, shapes, _ = zip(*fitted, strict=True)
    return Burst(objective.baseline, list(levels), list(shapes), converged, objective.seasons)
