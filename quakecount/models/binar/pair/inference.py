"""From a batch of fits to estimates, standard errors, moments and likelihood-ratio tests.

Arrays are by pair.
"""

import math
from dataclasses import dataclass

import numpy as np

from quakecount.models.binar.inference import (
    MIN_TRANSITIONS,
    NO_EVENTS,
    NOT_CONVERGED,
    NOT_STATIONARY,
    OK,
    TOO_SHORT,
    chi_square_tail,
)
from quakecount.support.arrays import Bools, Floats

from .estimation import BatchFit
from .models import FREE, M1, M2, MODELS, PARAMETERS, PHI, POSITION, TESTS, UPPER, Comparison

Columns = dict[str, np.ndarray]

# Turns the kernels' (m1, m2, phi) into the reported (lambda1, lambda2, phi).
TO_REPORTED = np.eye(7)
TO_REPORTED[[M1, M2], PHI] = 1.0

_BITS = 1 << np.arange(7)
_BOUND_NAMES = np.array(
    [" ".join(name for i, name in enumerate(PARAMETERS) if code >> i & 1) for code in range(2**7)],
    object,
)


def statuses(fits: BatchFit) -> np.ndarray:
    """The status of each fit, by pair and model."""
    status = np.full(fits.loglik.shape, OK, object)
    status[_determinant(fits.theta) <= 0] = NOT_STATIONARY
    status[~fits.converged] = NOT_CONVERGED
    status[np.isnan(fits.loglik)] = NO_EVENTS
    status[fits.n < MIN_TRANSITIONS] = TOO_SHORT
    return status


def _determinant(theta: Floats) -> Floats:
    """The determinant of `I - P`. It is positive just if the spectral radius is below one."""
    p11, p12, p21, p22 = (theta[..., i] for i in range(M1))
    return (1 - p11) * (1 - p22) - p12 * p21


def parameters(fits: BatchFit, model: str) -> Floats:
    return fits.theta[:, POSITION[model]] @ TO_REPORTED.T


def stationary_means(fits: BatchFit, model: str) -> Floats:
    """The long-run means, or NaN for a process that grows without bound."""
    p11, p12, p21, p22, lambda1, lambda2, _ = parameters(fits, model).T
    determinant = _determinant(fits.theta[:, POSITION[model]])
    means = [(1 - p22) * lambda1 + p12 * lambda2, (1 - p11) * lambda2 + p21 * lambda1]
    return np.asarray((np.array(means) / np.where(determinant > 0, determinant, np.nan)).T)


def _interior(fits: BatchFit, model: str) -> Bools:
    theta = fits.theta[:, POSITION[model]]
    return np.asarray(FREE[POSITION[model]] & (theta > 0) & (theta < UPPER))


def covariances(fits: BatchFit, model: str) -> tuple[Floats, Floats]:
    """The inverse information, and the sandwich. An estimate on a bound is held there."""
    m, interior = POSITION[model], _interior(fits, model)
    block = interior[:, :, None] & interior[:, None, :]
    information = np.where(block, -fits.hessian[:, m], np.eye(7))
    is_flat = np.linalg.slogdet(information)[0] == 0
    information[is_flat] = np.eye(7)
    inverse = TO_REPORTED @ np.where(block, np.linalg.inv(information), 0.0)
    inverse[is_flat] = np.nan
    return inverse @ TO_REPORTED.T, inverse @ fits.outer[:, m] @ inverse.mT


def estimates(fits: BatchFit, status: np.ndarray, model: str) -> Columns:
    """The figures of `parameters.csv`."""
    m, size = POSITION[model], len(MODELS[model])
    loglik = fits.loglik[:, m]
    columns = {"n": fits.n, "loglik": loglik, "aic": 2 * size - 2 * loglik}
    columns["bic"] = np.log(np.maximum(fits.n, 1)) * size - 2 * loglik
    columns |= dict(zip(PARAMETERS, parameters(fits, model).T, strict=True))
    for kind, covariance in zip(("se", "robust_se"), covariances(fits, model), strict=True):
        variance = covariance.diagonal(axis1=1, axis2=2)
        errors = np.sqrt(np.where(variance > 0, variance, np.nan))
        columns |= {f"{kind}_{name}": errors[:, i] for i, name in enumerate(PARAMETERS)}
    means = stationary_means(fits, model).T
    columns["mean_1"], columns["mean_2"] = np.where(status[:, m] == OK, means, np.nan)
    at_bound = FREE[m] & ~_interior(fits, model) & ~np.isnan(fits.theta[:, m])
    return columns | {"status": status[:, m], "at_bound": _BOUND_NAMES[at_bound @ _BITS]}


def stationary_moments(fits: BatchFit, status: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """The full model's mean, and its covariances within a bin and with the bin before."""
    m = POSITION["full-binar"]
    is_ok = (status[:, m] == OK)[:, None]
    mean = np.where(is_ok, stationary_means(fits, "full-binar"), np.nan)
    theta = np.where(is_ok, fits.theta[:, m], 0.0)
    thinning = theta[:, :M1].reshape(-1, 2, 2)
    own = (thinning * (1 - thinning) * mean[:, None, :]).sum(axis=2) + theta[:, M1:PHI]
    noise = own[:, :, None] * np.eye(2) + theta[:, PHI, None, None]
    system = np.eye(4) - np.einsum("nik,njl->nijkl", thinning, thinning).reshape(-1, 4, 4)
    variance = np.linalg.solve(system, noise.reshape(-1, 4, 1)).reshape(-1, 2, 2)
    return mean, variance, thinning @ variance


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """One test between nested models, as `likelihood_ratio_tests` returns it.

    Attributes:
        name: Such as `contagion` or `granger-1-to-2`.
        df: How many parameters the null holds at 0, from 1 to 3.
        status: `ok`, or the status of the fit that failed. The figures below are then `None`.
        statistic: Twice the gain in log-likelihood.
        p_chi2: From the chi-square with `df` degrees of freedom, as in the paper.
        p_boundary: From the chi-bar-square mixture, the limit when the null is on a bound.

    Both p-values assume that the model holds, and so overstate links in clustered counts.

    Example:
        >>> truth = Process.bivariate(0.2, 0, 0.3, 0.2, 1, 1)
        >>> test = likelihood_ratio_tests(*simulate(truth, [1, 1], 1000, seed=0)[0].T)["contagion"]
        >>> test.df, test.p_boundary < test.p_chi2 < 0.001
        (2, True)
    """

    name: str
    df: int
    status: str
    statistic: float | None = None
    p_chi2: float | None = None
    p_boundary: float | None = None


_tails = np.vectorize(chi_square_tail, [float])


def statistics(fits: BatchFit, status: np.ndarray, comparison: Comparison) -> Floats:
    """The likelihood ratio statistic of each pair, or NaN unless both fits are ok."""
    null, alternative = (POSITION[model] for model in comparison)
    is_ok = (status[:, null] == OK) & (status[:, alternative] == OK)
    return np.where(is_ok, 2 * (fits.loglik[:, alternative] - fits.loglik[:, null]), np.nan)


def lrt_columns(fits: BatchFit, status: np.ndarray, comparison: Comparison) -> Columns:
    """The figures of `lrt.csv`.

    The chi-bar-square weights (Self and Liang 1987) are binomial where the scores are uncorrelated.
    A common shock under the null correlates two tested estimates.
    """
    null, alternative = (POSITION[model] for model in comparison)
    statistic, df = statistics(fits, status, comparison), len(comparison.tested)
    weights = np.tile([math.comb(df, k) / 2**df for k in range(1, df + 1)], (len(statistic), 1))
    if df == 2:
        shared = (statistic > 0) & (fits.theta[:, null, PHI] > 0)
        weights[shared, 1] = _chance_both_inside(fits.outer[shared, null], comparison)
    tails = np.column_stack([_tails(np.nan_to_num(statistic), k) for k in range(1, df + 1)])
    tails[np.isnan(statistic)] = np.nan
    return {
        "statistic": statistic,
        "df": np.full(len(statistic), df),
        "p_chi2": tails[:, -1],
        "p_boundary": np.where(statistic == 0, 1.0, (weights * tails).sum(axis=1)),
        "status": np.where(status[:, alternative] != OK, status[:, alternative], status[:, null]),
    }


def _chance_both_inside(scores: Floats, comparison: Comparison) -> Floats:
    """The weight of two degrees of freedom, from the correlation of the two tested estimates."""
    tested, nuisance = comparison.tested, sorted(MODELS[comparison.null])
    cross = scores[:, tested][:, :, nuisance]
    explained = cross @ np.linalg.pinv(scores[:, nuisance][:, :, nuisance]) @ cross.mT
    first, both, _, second = (scores[:, tested][:, :, tested] - explained).reshape(-1, 4).T
    scale = np.sqrt(np.where(np.minimum(first, second) > 0, first * second, np.inf))
    return np.asarray(0.25 + np.arcsin(np.clip(-both / scale, -1, 1)) / (2 * np.pi))


def run_tests(pair: BatchFit) -> dict[str, LikelihoodRatioTest]:
    """All tests, on a batch of one."""
    status, tests = statuses(pair), {}
    for name, comparison in TESTS.items():
        row = {key: column.item() for key, column in lrt_columns(pair, status, comparison).items()}
        if row["status"] != OK:
            row = {"df": row["df"], "status": row["status"]}
        tests[name] = LikelihoodRatioTest(name, **row)
    return tests
