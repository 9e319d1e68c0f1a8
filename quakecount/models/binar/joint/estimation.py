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

from .design import Design
from .likelihood import RowData, evaluate_row

POISSON, NEGATIVE_BINOMIAL = INNOVATIONS = ("poisson", "negative-binomial")

_maximize = maximizer(evaluate_row)


@dataclass(frozen=True, eq=False)
class Row:
    """One series' fit, to `n` transitions. Without a `peak`, its figures are NaN.

    `free` marks the entries of `theta` that are estimated. `nulls` are the maxima without each
    source, and then without each covariate. `lower_orders` are those with 1, 2, ... lags. `errors`
    are the Hessian and sandwich standard errors of `Design.figures`.
    """

    n: int
    status: str
    free: Bools
    peak: Peak | None = None
    nulls: list[Peak] = field(default_factory=list)
    lower_orders: list[Peak] = field(default_factory=list)
    errors: Floats | None = None

    @property
    def theta(self) -> Floats:
        return np.full(len(self.free), np.nan) if self.peak is None else self.peak.theta

    @property
    def loglik(self) -> float:
        return math.nan if self.peak is None else self.peak.loglik

    def statistic(self, null: int) -> float:
        """The likelihood-ratio statistic against one of the `nulls`."""
        if not self.nulls or not (self.status == OK and self.nulls[null].converged):
            return math.nan
        return max(2 * (self.loglik - self.nulls[null].loglik), 0.0)


def process_of(theta: Floats) -> Process:
    """The process of each series' `Row.theta`, with one lag and innovations that share nothing."""
    mean, excess = theta[:, -2], theta[:, -1]
    return Process(theta[:, :-2], mean, np.diag(mean * (1 + excess)))


def fit_rows(
    design: Design, innovations: str, workers: Workers, with_tests: bool = True
) -> list[Row]:
    """Each series' fit."""
    return workers.map(
        lambda series: fit_one(design, series, innovations, with_tests),
        range(len(design.values)),
        "Fitting series",
    )


def fit_one(design: Design, series: int, innovations: str, with_tests: bool = True) -> Row:
    bins, free = design.usable_bins(series), design.free(innovations == NEGATIVE_BINOMIAL)
    if len(bins) < MIN_TRANSITIONS:
        return Row(len(bins), TOO_SHORT, free)
    data = design.row_data(series, bins)
    if not data.counts.any():
        return Row(len(bins), NO_EVENTS, free)
    peak, errors = _highest_peak(design, data, series, free), None
    nulls: list[Peak] = []
    lower_orders: list[Peak] = []
    if with_tests:
        for lags in range(1, design.lags):
            fewer = _holding(free, np.arange(lags * len(design.values), design.thinnings))
            lower_orders.append(_highest_peak(design, data, series, fewer))
        peak, nulls = _with_nulls(design, data, free, peak, lower_orders)
        each = design.row_data(series, bins, summarised=False)
        errors = _standard_errors(design, each, free, peak.theta)
    status = OK if peak.converged else NOT_CONVERGED
    return Row(len(bins), status, free, peak, nulls, lower_orders, errors)


def climb(design: Design, data: RowData, free: Bools, theta: Floats) -> Peak:
    """The maximum that Newton's method reaches from `theta`."""
    return _maximize(data, free, design.bounds, theta, evaluate_row(data, theta, free))


def _holding(free: Bools, held: Ints) -> Bools:
    fewer = free.copy()
    fewer[held] = False
    return fewer


def _transitions(data: RowData) -> float:
    return float(len(data.counts) + data.to_zero[-1])


def _highest_peak(design: Design, data: RowData, series: int, free: Bools) -> Peak:
    """Climb from each maximum of the series' own INAR, which has no other source."""
    own = design.lags_of(series)
    alone = _holding(free, np.setdiff1d(np.arange(design.thinnings), own))
    mean = data.counts.sum() / _transitions(data)
    peaks: list[Peak] = []
    for position, thinning in [(series, 0.0), *((lag, HIGH_THINNING) for lag in own[free[own]])]:
        theta = np.zeros(len(free))
        theta[position], theta[-2] = thinning, mean * (1 - thinning)
        found = climb(design, data, alone, theta)
        if not any(abs(found.loglik - other.loglik) < 1e-6 for other in peaks):
            peaks.append(found)
    return max((climb(design, data, free, p.theta) for p in peaks), key=lambda peak: peak.loglik)


def _without(design: Design, data: RowData, free: Bools, peak: Peak, held: Ints) -> Peak:
    """The maximum with those entries of `theta` held at 0."""
    if not peak.theta[held].any():
        return peak
    # The search starts with a source's share of the mean given to the innovation.
    theta, thinned = peak.theta.copy(), held[held < design.thinnings]
    totals = data.previous[:, thinned].sum(axis=0) + data.to_zero[thinned]
    share = theta[thinned] @ totals / _transitions(data)
    if design.effects:
        intercept = design.thinnings
        with np.errstate(divide="ignore"):
            theta[intercept] = np.logaddexp(theta[intercept], np.log(share / theta[-2]))
    else:
        theta[-2] += share
    theta[held] = 0.0
    return climb(design, data, _holding(free, held), theta)


def _with_nulls(
    design: Design, data: RowData, free: Bools, peak: Peak, lower_orders: list[Peak]
) -> tuple[Peak, list[Peak]]:
    """The full model's maximum, and those without each source and each covariate.

    If a smaller model has a higher maximum, the search goes on from there.
    """
    tested = [design.lags_of(source) for source in range(len(design.values))]
    tested += [np.array([design.thinnings + effect]) for effect in range(1, design.effects)]
    while True:
        nulls = [_without(design, data, free, peak, held) for held in tested]
        best = max(nulls + lower_orders, key=lambda null: null.loglik)
        if best.loglik <= peak.loglik + 1e-6:
            return peak, nulls
        peak = climb(design, data, free, best.theta)


def _standard_errors(design: Design, data: RowData, free: Bools, theta: Floats) -> Floats:
    """Rows: from the Hessian, and from the sandwich. An estimate on a bound is held there."""
    inside = free & (theta > design.bounds.lower) & (theta < design.bounds.upper)
    at, block = evaluate_row(data, theta, inside), np.ix_(inside, inside)
    contrasts = design.contrasts[:, inside]
    try:
        weights = contrasts @ np.linalg.inv(-at.hessian[block])
    except np.linalg.LinAlgError:  # The likelihood is flat in some direction.
        return np.full((2, len(contrasts)), np.nan)
    variances = np.sum([weights * contrasts, weights @ at.outer[block] * weights], axis=2)
    return np.asarray(np.sqrt(np.where(variances > 0, variances, np.nan)))
