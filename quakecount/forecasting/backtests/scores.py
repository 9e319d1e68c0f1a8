"""Measures of how well forecasts of counts did."""

import numpy as np
import pandas as pd

from quakecount.models.distribution import Distribution
from quakecount.support.arrays import Floats, Ints


def pit_histogram(log_probability: Floats, p_at_least: Floats, bins: int = 10) -> Floats:
    """The share of each bin in the non-randomised PIT (Czado, Gneiting and Held 2009).

    A count spreads its unit evenly from P(N < count) to P(N <= count). Calibration is flat.
    """
    below, width = 1 - p_at_least, np.maximum(np.exp(log_probability), 1e-300)
    inner = [np.clip((edge - below) / width, 0, 1).mean() for edge in np.arange(1, bins) / bins]
    return np.diff([0.0, *inner, 1.0])


def crps(paths: Ints, observed: Floats | float) -> Floats:
    """The continuous ranked probability score of samples along the last axis. Lower is better.

    `E|X - y| - E|X - X'| / 2`, in events (Gneiting and Raftery 2007).
    """
    ordered, n = np.sort(paths, axis=-1), paths.shape[-1]
    spread = (ordered * (2 * np.arange(n) - n + 1)).sum(axis=-1) / n**2
    return np.asarray(np.abs(ordered - np.expand_dims(observed, -1)).mean(axis=-1) - spread)


def poisson_deviance(observed: Floats, expected: Floats) -> float:
    """The deviance, `2 sum (y ln(y / m) - y + m)`. A good forecast has about 1 a term."""
    with np.errstate(divide="ignore", invalid="ignore"):
        surprise = np.where(observed > 0, observed * np.log(observed / expected), 0)
    return float(2 * (surprise - observed + expected).sum())


def score_paths(paths: Ints, observed: Floats) -> pd.DataFrame:
    """A row for each forecast in `(forecasts, paths)`: its ranges, and how it fared."""
    low, high, extreme = np.quantile(paths, [0.025, 0.975, 0.995], axis=1, method="inverted_cdf")
    return pd.DataFrame(
        {
            "observed": observed.astype(np.int64),
            "mean": [Distribution.from_sample(sample).mean() for sample in paths],
            "q025": low,
            "q975": high,
            "q995": extreme,
            "p_at_least": (paths >= observed[:, None]).mean(axis=1),
            "p_at_most": (paths <= observed[:, None]).mean(axis=1),
            "crps": crps(paths, observed),
        }
    )


def with_hits(scores: pd.DataFrame) -> pd.DataFrame:
    """Mark the counts that fell in the 95% range, and those above the 99.5% quantile."""
    return scores.assign(
        within_95=scores["observed"].between(scores["q025"], scores["q975"]),
        above_q995=scores["observed"] > scores["q995"],
    )
