"""Confidence intervals for the joint model, row by row."""

import numpy as np
import pandas as pd

from quakecount.models.binar.intervals import (
    IntervalPlan,
    bootstrap_limits,
    reach_from_bounds,
    widened,
)
from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers

from .design import Design
from .estimation import Row, climb


def interval_table(
    names: list[str], design: Design, rows: list[Row], plan: IntervalPlan, workers: Workers
) -> pd.DataFrame:
    """A row for each figure that is estimated. Only a thinning has a `source`."""
    table = []
    for series, (name, row) in enumerate(zip(names, rows, strict=True)):
        limits = _row_limits(design, series, row, plan, workers)
        figures = np.vstack([design.figures(row.theta), limits])
        if row.errors is not None:
            figures[:, design.is_unbounded(row.errors[0])] = np.nan
        p, by_lag, effects, mean, excess = design.split(figures)
        for j, source in enumerate(names):
            table.append((name, source, "p", *p[:, j]))
            for lag in range(design.lags if design.lags > 1 else 0):
                table.append((name, source, f"p_lag{lag + 1}", *by_lag[:, lag, j]))
        if design.effects:
            labels = ["intercept", *(f"effect:{covariate}" for covariate in design.covariate_names)]
            table += [(name, "", label, *effects[:, k]) for k, label in enumerate(labels)]
        else:
            table.append((name, "", "mean", *mean))
        if row.free[-1]:
            table.append((name, "", "dispersion", *(1 + excess)))
    return pd.DataFrame(table, columns=["series", "source", "parameter", "estimate", "low", "high"])


def _row_limits(
    design: Design, series: int, row: Row, plan: IntervalPlan, workers: Workers
) -> Floats:
    """Rows: the lower and the upper limits of `Design.figures`."""
    estimates, bins = design.figures(row.theta), design.usable_bins(series)
    if row.peak is None or row.errors is None:
        return np.array([estimates, estimates])

    def refit(times_drawn: Ints) -> Floats:
        data = design.row_data(series, np.repeat(bins, times_drawn))
        return design.figures(climb(design, data, row.free, row.theta).theta)

    if plan.resamples:
        limits = bootstrap_limits(estimates, refit, len(bins), plan, workers)
    else:
        limits = estimates + plan.z * np.outer([-1, 1], row.errors[1])
    reach = reach_from_bounds(row.theta, row.peak.at, row.free, design.bounds, plan.z)
    # A sum over lags reaches as far as the farthest of them.
    by_lag = reach[: design.thinnings].reshape(design.lags, -1)
    of_sums = np.take_along_axis(by_lag, np.abs(by_lag).argmax(axis=0)[None], axis=0)[0]
    limits = widened(limits, estimates, np.append(of_sums, reach))
    lower = np.append(np.zeros(len(of_sums)), design.bounds.lower)
    upper = np.append(np.full(len(of_sums), design.lags), design.bounds.upper)
    return np.asarray(limits.clip(lower, upper))
