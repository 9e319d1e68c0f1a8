"""Measures of how well forecasts of counts did."""

import numpy as np

from quakecount.arrays import Floats


def pit_histogram(log_probability: Floats, p_at_least: Floats, bins: int = 10) -> Floats:
    """The share of each bin in the non-randomised PIT (Czado, Gneiting and Held 2009).

    A count spreads its unit evenly from P(N < count) to P(N <= count). Calibration is flat.
    """
    below, width = 1 - p_at_least, np.maximum(np.exp(log_probability), 1e-300)
    inner = [np.clip((edge - below) / width, 0, 1).mean() for edge in np.arange(1, bins) / bins]
    return np.diff([0.0, *inner, 1.0])
