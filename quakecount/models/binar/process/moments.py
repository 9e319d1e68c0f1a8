"""The INAR(1) process and its moments."""

from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from quakecount.models.binar.series import as_counts
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import UsageError


class Moments(NamedTuple):
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, init=False, eq=False)
class Process:
    """An INAR(1) process, `N_t = P o N_{t-1} + e_t`, with `o` binomial thinning.

    Args:
        thinning: `P`, d by d, with entries from 0 to 1. Entry `[i, j]` is the chance that an event
            of series `j` adds one to series `i` in the next bin. For one series, a number will do.
        innovation_mean: The d means of `e_t`, in events a bin. Each is finite, and 0 or more.
        innovation_covariance: The covariance of `e_t`: d by d, symmetric and positive
            semidefinite. By default the innovations are independent Poisson.

    A fit with several lags gives its process in companion form, and their number as `lags`. The
    first `dimension / lags` series are then those fitted. The next are their counts one bin
    earlier, and so on. A state lists the counts in that order.

    `mean`, `autocovariance` and `autocorrelation` need a process that `is_stationary`.

    Example:
        >>> process = Process([[0.5, 0], [0.25, 0.5]], [1, 2])
        >>> process.mean().tolist()
        [2.0, 5.0]
        >>> process.forecast([8, 0]).mean.tolist()
        [5.0, 4.0]
    """

    thinning: Floats
    innovation_mean: Floats
    innovation_covariance: Floats
    lags: int = 1

    def __init__(
        self,
        thinning: ArrayLike,
        innovation_mean: ArrayLike,
        innovation_covariance: ArrayLike | None = None,
    ) -> None:
        try:
            matrix = np.array(thinning, dtype=np.float64, ndmin=2)
            mean = np.array(innovation_mean, dtype=np.float64, ndmin=1)
            covariance = np.diag(mean.ravel())
            if innovation_covariance is not None:
                covariance = np.array(innovation_covariance, dtype=np.float64, ndmin=2)
        except (TypeError, ValueError):
            raise UsageError("A process needs numbers, in rows of equal length.") from None
        if mean.ndim != 1 or not matrix.shape == covariance.shape == (len(mean), len(mean)):
            raise UsageError("For d innovation means, the matrices must be d by d.")
        if not ((matrix >= 0) & (matrix <= 1)).all():
            raise UsageError("Thinning probabilities must lie between 0 and 1.")
        if not (np.isfinite(mean) & (mean >= 0)).all():
            raise UsageError("Innovation means must be finite and not negative.")
        symmetric = np.isfinite(covariance).all() and np.allclose(covariance, covariance.T)
        if not symmetric or np.linalg.eigvalsh(covariance).min() < -1e-12 * (1 + mean.max()):
            raise UsageError(
                "The innovation covariance must be symmetric and not negative definite."
            )
        object.__setattr__(self, "thinning", matrix)
        object.__setattr__(self, "innovation_mean", mean)
        object.__setattr__(self, "innovation_covariance", covariance)

    @classmethod
    def bivariate(
        cls,
        p11: float,
        p12: float,
        p21: float,
        p22: float,
        lambda1: float,
        lambda2: float,
        phi: float = 0.0,
    ) -> Self:
        """The paper's model of two series, with bivariate Poisson innovations.

        Args:
            p11, p12, p21, p22: The entries of `thinning`, from 0 to 1.
            lambda1, lambda2: The innovations' means, in events a bin.
            phi: Their covariance, from 0 to the smaller mean.
        """
        if min(lambda1, lambda2) >= 0 and not 0 <= phi <= min(lambda1, lambda2):
            raise UsageError("phi must lie between 0 and the smaller of lambda1 and lambda2.")
        return cls([[p11, p12], [p21, p22]], [lambda1, lambda2], [[lambda1, phi], [phi, lambda2]])

    @property
    def dimension(self) -> int:
        return len(self.innovation_mean)

    @property
    def is_stationary(self) -> bool:
        return bool(np.abs(np.linalg.eigvals(self.thinning)).max() < 1 - 1e-14)

    def mean(self) -> Floats:
        """The stationary mean of each series, in events a bin."""
        if not self.is_stationary:
            raise UsageError("The process is not stationary: P has an eigenvalue of 1 or more.")
        identity = np.eye(self.dimension)
        return np.asarray(np.linalg.solve(identity - self.thinning, self.innovation_mean), float)

    def autocovariance(self, lag: int = 0) -> Floats:
        """Entry `[i, j]` is the covariance of series `i` with series `j`, `lag` bins earlier."""
        if not isinstance(lag, Integral):
            raise UsageError("The lag must be a whole number of bins.")
        if lag < 0:
            return self.autocovariance(-lag).T
        from scipy.linalg import solve_discrete_lyapunov  # Here, so that `fit` does not wait.

        variance = solve_discrete_lyapunov(self.thinning, self._step_covariance(self.mean()))
        return np.asarray(np.linalg.matrix_power(self.thinning, lag) @ variance, float)

    def autocorrelation(self, lag: int = 0) -> Floats:
        """Entry `[i, j]` is the correlation of series `i` with series `j`, `lag` bins earlier."""
        deviation = np.sqrt(self.autocovariance().diagonal())
        if not deviation.all():
            raise UsageError("A series is constant, so it has no correlations.")
        return np.asarray(self.autocovariance(lag) / np.outer(deviation, deviation))

    def forecast(self, state: ArrayLike, steps: int = 1) -> Moments:
        """The `mean` and `covariance` of one future bin's counts.

        Args:
            state: Each series' count in the last bin, from 0 to 10,000.
            steps: How many bins later, 0 or more.
        """
        mean = checked_state(self, state, steps).astype(np.float64)
        covariance = np.zeros_like(self.thinning)
        for _ in range(steps):
            covariance = self.thinning @ covariance @ self.thinning.T + self._step_covariance(mean)
            mean = self.thinning @ mean + self.innovation_mean
        return Moments(mean, covariance)

    def _step_covariance(self, counts: Floats) -> Floats:
        thinned = (self.thinning * (1 - self.thinning)) @ counts
        covariance: Floats = np.diag(thinned) + self.innovation_covariance
        return covariance


def companion_process(thinning: Floats, mean: Floats, covariance: Floats) -> Process:
    """The INAR(P) of d series as an INAR(1) of d P series (Du and Li 1991).

    `thinning` is d by d P, in order of lag. The added series copy earlier ones with a chance of 1.
    """
    series, sources = thinning.shape
    copies = sources - series
    process = Process(
        np.vstack([thinning, np.eye(copies, sources)]),
        np.pad(mean, (0, copies)),
        np.pad(covariance, (0, copies)),
    )
    object.__setattr__(process, "lags", sources // series)
    return process


def checked_state(process: Process, state: ArrayLike, steps: int) -> Ints:
    counts = as_counts(np.atleast_1d(state), "The state")
    if len(counts) != process.dimension or counts.min() < 0:
        series, lags = process.dimension // process.lags, process.lags
        bins = f" in each of the last {lags} bins, the latest bin first" if lags > 1 else ""
        raise UsageError(f"The state needs a count for each of the {series} series{bins}.")
    if not isinstance(steps, int | np.integer) or steps < 0:
        raise UsageError(f"The number of steps must be a whole number from 0 up, not {steps}.")
    return counts


def poisson_shocks(process: Process) -> list[tuple[list[int], float]]:
    """The innovation as independent Poisson shocks: the series that each hits, and its mean."""
    covariance = process.innovation_covariance
    shared = covariance - np.diag(covariance.diagonal())
    alone = process.innovation_mean - shared.sum(axis=1)
    poisson = np.allclose(covariance.diagonal(), process.innovation_mean)
    if not poisson or shared.min() < 0 or alone.min() < -1e-12:
        raise UsageError(
            "These innovations are not multivariate Poisson: each variance must equal its mean, "
            "and each series' covariances must be 0 or more and sum to at most that mean."
        )
    shocks = [([i], float(mean)) for i, mean in enumerate(alone)]
    shocks += [([i, j], float(shared[i, j])) for i, j in np.argwhere(np.triu(shared)).tolist()]
    return [(series, mean) for series, mean in shocks if mean > 0]
