"""What the pair and joint fits both report: a status, p-values and q-values."""

import math

import numpy as np

from quakecount.support.arrays import Floats

MIN_TRANSITIONS = 10

OK = "ok"
TOO_SHORT = "too-short"
NO_EVENTS = "no-events"
NOT_STATIONARY = "not-stationary"
NOT_CONVERGED = "not-converged"

TROUBLES = {
    TOO_SHORT: f"the window has fewer than {MIN_TRANSITIONS} transitions",
    NO_EVENTS: "a series has no events",
    NOT_STATIONARY: "the fitted process grows without bound",
    NOT_CONVERGED: "the search did not reach a maximum",
}


# Of the chi-square, by degrees of freedom.
CRITICAL_5_PERCENT = {1: 3.841458820694124, 2: 5.991464547107979, 3: 7.814727903251179}


def chi_square_tail(statistic: float, df: int) -> float:
    """The chi-square's upper tail, as a finite sum, which spares `fit` the import of SciPy."""
    half = statistic / 2
    if not 0 < half < math.inf:
        return math.exp(-half)
    tail = math.erfc(math.sqrt(half)) if df % 2 else 0.0
    powers = (k / 2 for k in range(df % 2, df, 2))
    return tail + sum(math.exp(a * math.log(half) - half - math.lgamma(a + 1)) for a in powers)


def chi_bar_square_tail(statistic: float, df: int) -> float:
    """The p-value of `df` uncorrelated estimates whose null is on a bound (Self and Liang 1987).

    It is conservative for estimates that are correlated negatively, as a source's lags are.
    """
    if statistic == 0:
        return 1.0
    return sum(math.comb(df, k) / 2**df * chi_square_tail(statistic, k) for k in range(1, df + 1))


def benjamini_hochberg(p_values: Floats) -> Floats:
    """q-values: `q_(i) = min over j >= i of p_(j) m / j` (Benjamini and Hochberg 1995).

    A missing p-value stays missing, and does not count as a test.
    """
    known = np.flatnonzero(~np.isnan(p_values))
    descending = known[np.argsort(-p_values[known], kind="stable")]
    q_values = np.full(len(p_values), np.nan)
    scaled = p_values[descending] * (len(known) / np.arange(len(known), 0, -1))
    q_values[descending] = np.minimum.accumulate(scaled)
    return q_values
