"""Likelihood-ratio tests between the nested models, and control of false discoveries."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from quakecount.arrays import Floats

from .fitting import OK, Fit, score_covariance
from .models import MODELS, PARAMETERS, PHI, TESTS, Comparison

CRITICAL_5_PERCENT = {1: 3.841458820694124, 2: 5.991464547107979, 3: 7.814727903251179}


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """One test. If either fit failed, `status` says why and the three figures are `None`.

    Attributes:
        statistic: Twice the gain in log-likelihood.
        p_chi2: From the chi-square with `df` degrees of freedom, as in the paper.
        p_boundary: From the chi-bar-square mixture, the limit when the null is on a bound.
    """

    name: str
    df: int
    status: str
    statistic: float | None = None
    p_chi2: float | None = None
    p_boundary: float | None = None


def chi_square_tail(statistic: float, df: int) -> float:
    """Closed forms for up to three degrees of freedom, which spare `fit` the import of SciPy."""
    half = statistic / 2
    if df == 2:
        return math.exp(-half)
    tail = math.erfc(math.sqrt(half))
    return tail if df == 1 else tail + 2 * math.sqrt(half / math.pi) * math.exp(-half)


def _mixture_weights(null: Fit, tested: list[int]) -> Sequence[float]:
    """Chi-bar-square weights for 0, 1, ... degrees of freedom (Self and Liang 1987).

    Scores are uncorrelated when the two series are independent, and the weights are then
    binomial. A common shock under the null correlates the two tested estimates.
    """
    df = len(tested)
    if df != 2 or not null.params[PARAMETERS[PHI]]:
        return [math.comb(df, k) / 2**df for k in range(df + 1)]
    nuisance = sorted(MODELS[null.model])
    scores = score_covariance(null)
    cross = scores[tested][:, nuisance]
    explained = cross @ np.linalg.lstsq(scores[nuisance][:, nuisance], cross.T)[0]
    (first, both), (_, second) = (scores[tested][:, tested] - explained).tolist()
    correlation = -both / math.sqrt(first * second) if min(first, second) > 0 else 0.0
    inside = 0.25 + math.asin(min(max(correlation, -1.0), 1.0)) / (2 * math.pi)
    return [0.5 - inside, 0.5, inside]


def statistic(fits: Mapping[str, Fit], comparison: Comparison) -> float:
    return 2 * (fits[comparison.alternative].loglik - fits[comparison.null].loglik)


def run_test(name: str, fits: Mapping[str, Fit]) -> LikelihoodRatioTest:
    comparison = TESTS[name]
    tested = comparison.tested
    df = len(tested)
    for model in reversed(comparison):
        if fits[model].status != OK:
            return LikelihoodRatioTest(name, df, fits[model].status)
    value = statistic(fits, comparison)
    if value == 0:
        return LikelihoodRatioTest(name, df, OK, 0.0, 1.0, 1.0)
    weights = _mixture_weights(fits[comparison.null], tested)
    p_boundary = sum(weights[k] * chi_square_tail(value, k) for k in range(1, df + 1))
    return LikelihoodRatioTest(name, df, OK, value, chi_square_tail(value, df), p_boundary)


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
