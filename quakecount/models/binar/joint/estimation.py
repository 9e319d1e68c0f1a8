"""Maximum likelihood for the joint model, one row at a time."""

import math
from dataclasses import dataclass, field

import numpy as np

from quakecount.models.binar.inference import (
    MIN_TRANSITIONS,
    NO_EVENTS,
    NOT_CONVERGED,
    OK,
    TOO_SHORT,
)
from quakecount.models.binar.newton import HIGH_THINNING, Peak, maximizer
from quakecount.models.binar.process.moments import Process
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.parallel import Workers

from .likelihood import RowData, evaluate_row

_MOST_THINNING = 1 - 1e-9


_maximize = maximizer(evaluate_row)


POISSON, NEGATIVE_BINOMIAL = INNOVATIONS = ("poisson", "negative-binomial")


def usable_bins(values: Ints, series: int) -> Ints:
    """The bins of `(series, bins)` counts that are known, and follow one known in all series."""
    return np.flatnonzero((values[:, :-1] >= 0).all(axis=0) & (values[series, 1:] >= 0)) + 1


def row_data(values: Ints, series: int, bins: Ints, summarised: bool = True) -> RowData:
    """One series' transitions. Unless `summarised`, each transition keeps its own row."""
    is_zero = (values[series, bins] == 0) & summarised
    nonzero, before_zero = bins[~is_zero], np.zeros(values.shape[1], np.int64)
    before_zero[bins[is_zero] - 1] = 1
    to_zero = np.append(values @ before_zero, is_zero.sum()).astype(np.float64)
    return RowData(np.ascontiguousarray(values[:, nonzero - 1].T), values[series, nonzero], to_zero)


def _upper_bounds(sources: int) -> Floats:
    return np.append(np.full(sources, _MOST_THINNING), [math.inf, math.inf])


def climb(data: RowData, free: Bools, theta: Floats) -> Peak:
    """The maximum that Newton's method reaches from `theta`."""
    upper = _upper_bounds(len(theta) - 2)
    return _maximize(data, free, upper, theta, evaluate_row(data, theta, free))


def _highest_peak(data: RowData, series: int, free: Bools) -> Peak:
    """Climb from each maximum of the series' own INAR(1), which has no other source."""
    sources, transitions = len(free) - 2, len(data.counts) + data.to_zero[-1]
    mean = data.counts.sum() / transitions
    alone = free & ((np.arange(len(free)) == series) | (np.arange(len(free)) >= sources))
    peaks: list[Peak] = []
    for thinning in (0.0, HIGH_THINNING):
        theta = np.zeros(len(free))
        theta[series], theta[sources] = thinning * free[series], mean * (1 - thinning)
        own = climb(data, alone, theta)
        if not any(abs(own.loglik - other.loglik) < 1e-6 for other in peaks):
            peaks.append(own)
    return max((climb(data, free, own.theta) for own in peaks), key=lambda peak: peak.loglik)


def _without_source(data: RowData, free: Bools, peak: Peak, source: int) -> Peak:
    """The maximum with that source's `p` held at 0."""
    if peak.theta[source] == 0:
        return peak
    theta, held = peak.theta.copy(), free.copy()
    # The search starts with the source's share of the mean given to the innovation.
    total = data.previous[:, source].sum() + data.to_zero[source]
    theta[-2] += theta[source] * total / (len(data.counts) + data.to_zero[-1])
    theta[source], held[source] = 0.0, False
    return climb(data, held, theta)


@dataclass(frozen=True, eq=False)
class Row:
    """One series' fit, to `n` transitions. Without a `peak`, its figures are NaN.

    `free` marks the entries of `theta` that are estimated. `nulls` are the maxima without each
    source, and `errors` the Hessian and sandwich standard errors.
    """

    n: int
    status: str
    free: Bools
    peak: Peak | None = None
    nulls: list[Peak] = field(default_factory=list)
    errors: Floats | None = None

    @property
    def theta(self) -> Floats:
        return np.full(len(self.free), np.nan) if self.peak is None else self.peak.theta

    @property
    def loglik(self) -> float:
        return math.nan if self.peak is None else self.peak.loglik

    def statistic(self, source: int) -> float:
        """The likelihood-ratio statistic of the conditional Granger test."""
        if not self.nulls or not (self.status == OK and self.nulls[source].converged):
            return math.nan
        return max(2 * (self.loglik - self.nulls[source].loglik), 0.0)


def process_of(theta: Floats) -> Process:
    """The process of each series' `Row.theta`, with innovations that share nothing."""
    mean, excess = theta[:, -2], theta[:, -1]
    return Process(theta[:, :-2], mean, np.diag(mean * (1 + excess)))


def fit_rows(
    values: Ints, innovations: str, workers: Workers, with_tests: bool = True
) -> list[Row]:
    """Each series' fit. `values` is `(series, bins)`, and negative where unknown."""
    return workers.map(
        lambda series: fit_one(values, series, innovations, with_tests),
        range(len(values)),
        "Fitting series",
    )


def fit_one(values: Ints, series: int, innovations: str, with_tests: bool = True) -> Row:
    bins = usable_bins(values, series)
    free = np.append(np.ones(len(values) + 1, np.bool_), innovations == NEGATIVE_BINOMIAL)
    if len(bins) < MIN_TRANSITIONS:
        return Row(len(bins), TOO_SHORT, free)
    data = row_data(values, series, bins)
    if not len(data.counts):
        return Row(len(bins), NO_EVENTS, free)
    peak, errors = _highest_peak(data, series, free), None
    nulls: list[Peak] = []
    if with_tests:
        peak, nulls = _with_nulls(data, free, peak)
        errors = _standard_errors(
            row_data(values, series, bins, summarised=False), free, peak.theta
        )
    return Row(len(bins), OK if peak.converged else NOT_CONVERGED, free, peak, nulls, errors)


def _with_nulls(data: RowData, free: Bools, peak: Peak) -> tuple[Peak, list[Peak]]:
    """The full model's maximum, and those without each source.

    If leaving out a source finds a higher maximum, the search goes on from there.
    """
    while True:
        nulls = [_without_source(data, free, peak, source) for source in range(len(free) - 2)]
        best = max(nulls, key=lambda null: null.loglik)
        if best.loglik <= peak.loglik + 1e-6:
            return peak, nulls
        peak = climb(data, free, best.theta)


def _standard_errors(data: RowData, free: Bools, theta: Floats) -> Floats:
    """Rows: from the Hessian, and from the sandwich. An estimate on a bound is held there."""
    inside = free & (theta > 0) & (theta < _upper_bounds(len(free) - 2))
    at = evaluate_row(data, theta, inside)
    errors, block = np.full((2, len(free)), np.nan), np.ix_(inside, inside)
    try:
        inverse = np.linalg.inv(-at.hessian[block])
    except np.linalg.LinAlgError:  # The likelihood is flat in some direction.
        return errors
    variances = np.array([inverse.diagonal(), (inverse @ at.outer[block] @ inverse).diagonal()])
    errors[:, inside] = np.sqrt(np.where(variances > 0, variances, np.nan))
    return errors
