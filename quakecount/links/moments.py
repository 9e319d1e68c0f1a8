"""A fitted model's moments beside the sample's."""

import math

import numpy as np

from quakecount.arrays import Floats, Ints
from quakecount.binar.fitting import OK, Fit
from quakecount.binar.process import Process
from quakecount.binar.transitions import WEIGHT

# `cor_ij_lag1` is the correlation of series i with series j one bin earlier.
MOMENTS = (
    *("mean_1", "mean_2", "var_1", "var_2", "cor_12"),
    *("cor_11_lag1", "cor_12_lag1", "cor_21_lag1", "cor_22_lag1"),
)
MOMENT_COLUMNS = [*(f"{prefix}{name}" for name in MOMENTS for prefix in ("", "sample_")), "status"]


def _named(mean: Floats, now: Floats, lagged: Floats, earlier: Floats) -> dict[str, float]:
    """From the covariances of this bin, across bins, and of the bin before."""
    deviation, deviation_before = np.sqrt(now.diagonal()), np.sqrt(earlier.diagonal())
    with np.errstate(invalid="ignore", divide="ignore"):
        same_bin = now[0, 1] / deviation.prod()
        across = (lagged / np.outer(deviation, deviation_before)).ravel()
    values = zip(MOMENTS, map(float, (*mean, *now.diagonal(), same_bin, *across)), strict=True)
    return {name: value for name, value in values if math.isfinite(value)}


def process_moments(process: Process) -> dict[str, float]:
    variance = process.autocovariance(0)
    return _named(process.mean(), variance, process.thinning @ variance, variance)


def sample_moments(transitions: Ints) -> dict[str, float]:
    """Over the transitions that the fit uses."""
    counts, weights = transitions[:, :WEIGHT], transitions[:, WEIGHT]
    if weights.sum() < 2:
        return {}
    mean = weights @ counts / weights.sum()
    covariance = (weights * (counts - mean).T) @ (counts - mean) / (weights.sum() - 1)
    return _named(mean[2:], covariance[2:, 2:], covariance[2:, :2], covariance[:2, :2])


def compare_moments(fit: Fit, transitions: Ints) -> dict[str, float | str]:
    sample = {f"sample_{name}": value for name, value in sample_moments(transitions).items()}
    model = process_moments(fit.process) if fit.status == OK else {}
    return {**model, **sample, "status": fit.status}
