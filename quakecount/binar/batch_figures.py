"""Estimates, tests and moments of a batch, as columns.

`Fit` and `run_test` give them for one pair.
"""

import math

import numpy as np

from quakecount.arrays import Floats

from .batch import FREE_BY_MODEL, POSITION, BatchFit
from .fitting import (
    MIN_TRANSITIONS,
    NO_EVENTS,
    NOT_CONVERGED,
    NOT_STATIONARY,
    OK,
    TO_REPORTED,
    TOO_SHORT,
)
from .inference import chi_square_tail
from .models import M1, MODELS, PARAMETERS, PHI, Comparison
from .newton import UPPER

Columns = dict[str, np.ndarray]

_BITS = 1 << np.arange(7)
_BOUND_NAMES = np.array(
    [" ".join(name for i, name in enumerate(PARAMETERS) if code >> i & 1) for code in range(2**7)],
    object,
)
_tail = np.vectorize(chi_square_tail, [float])


def statuses(fits: BatchFit) -> np.ndarray:
    """By pair and model."""
    p11, p12, p21, p22 = np.moveaxis(fits.theta[..., :M1], -1, 0)
    troubles = {
        TOO_SHORT: fits.n[:, None] < MIN_TRANSITIONS,
        NO_EVENTS: np.isnan(p11),
        NOT_CONVERGED: ~fits.converged,
        NOT_STATIONARY: (1 - p11) * (1 - p22) <= p12 * p21,
    }
    return np.take(
        np.array([*troubles, OK], object), np.select(list(troubles.values()), range(4), 4)
    )


def estimates(fits: BatchFit, status: np.ndarray, model: str) -> Columns:
    m, size = POSITION[model], len(MODELS[model])
    theta, loglik = fits.theta[:, m], fits.loglik[:, m]
    interior = FREE_BY_MODEL[m] & (theta > 0) & (theta < UPPER)
    block = interior[:, :, None] & interior[:, None, :]
    information = np.where(block, -fits.hessian[:, m], np.eye(7))
    is_flat = np.linalg.slogdet(information)[0] == 0
    information[is_flat] = np.eye(7)
    inverse = TO_REPORTED @ np.where(block, np.linalg.inv(information), 0.0)
    inverse[is_flat] = np.nan
    variances = {
        "se": (inverse * TO_REPORTED).sum(axis=2),
        "robust_se": (inverse @ fits.outer[:, m] * inverse).sum(axis=2),
    }
    columns = {"n": fits.n, "loglik": loglik, "aic": 2 * size - 2 * loglik}
    columns["bic"] = np.log(np.maximum(fits.n, 1)) * size - 2 * loglik
    columns |= dict(zip(PARAMETERS, TO_REPORTED @ theta.T, strict=True))
    for kind, variance in variances.items():
        errors = np.sqrt(np.where(variance > 0, variance, np.nan))
        columns |= {f"{kind}_{name}": errors[:, i] for i, name in enumerate(PARAMETERS)}
    columns["mean_1"], columns["mean_2"] = _means(theta, status[:, m]).T
    at_bound = FREE_BY_MODEL[m] & ~interior & ~np.isnan(theta)
    return columns | {"status": status[:, m], "at_bound": _BOUND_NAMES[at_bound @ _BITS]}


def _means(theta: Floats, status: np.ndarray) -> Floats:
    p11, p12, p21, p22, lambda1, lambda2, _ = TO_REPORTED @ theta.T
    determinant = np.where(status == OK, (1 - p11) * (1 - p22) - p12 * p21, np.nan)
    means = [(1 - p22) * lambda1 + p12 * lambda2, (1 - p11) * lambda2 + p21 * lambda1]
    return np.asarray((np.array(means) / determinant).T)


def compared(fits: BatchFit, status: np.ndarray, comparison: Comparison) -> Columns:
    null, alternative = (POSITION[model] for model in comparison)
    trouble = np.where(status[:, alternative] != OK, status[:, alternative], status[:, null])
    gain = np.where(trouble == OK, fits.loglik[:, alternative], np.nan) - fits.loglik[:, null]
    statistic, df = 2 * gain, len(comparison.tested)
    weights = np.tile([math.comb(df, k) / 2**df for k in range(1, df + 1)], (len(gain), 1))
    if df == 2:
        shared = (statistic > 0) & (fits.theta[:, null, PHI] > 0)
        weights[shared, 1] = _chance_both_inside(fits.outer[shared, null], comparison)
    tails = np.column_stack([_tail(np.nan_to_num(statistic), k) for k in range(1, df + 1)])
    tails[np.isnan(statistic)] = np.nan
    return {
        "statistic": statistic,
        "df": np.full(len(gain), df),
        "p_chi2": tails[:, -1],
        "p_boundary": np.where(statistic == 0, 1.0, (weights * tails).sum(axis=1)),
        "status": trouble,
    }


def _chance_both_inside(scores: Floats, comparison: Comparison) -> Floats:
    """The chi-bar-square weight of two degrees of freedom, where the null has a common shock."""
    tested, nuisance = comparison.tested, sorted(MODELS[comparison.null])
    cross = scores[:, tested][:, :, nuisance]
    explained = cross @ np.linalg.pinv(scores[:, nuisance][:, :, nuisance]) @ cross.mT
    first, both, _, second = (scores[:, tested][:, :, tested] - explained).reshape(-1, 4).T
    spread = np.sqrt(np.where(np.minimum(first, second) > 0, first * second, np.inf))
    return np.asarray(0.25 + np.arcsin(np.clip(-both / spread, -1, 1)) / (2 * np.pi))


def stationary_moments(fits: BatchFit, status: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """The full model's mean, and its covariances within a bin and with the bin before."""
    m = POSITION["full-binar"]
    mean = _means(fits.theta[:, m], status[:, m])
    theta = np.where((status[:, m] == OK)[:, None], fits.theta[:, m], 0.0)
    thinning = theta[:, :M1].reshape(-1, 2, 2)
    own = (thinning * (1 - thinning) * mean[:, None, :]).sum(axis=2) + theta[:, M1:PHI]
    noise = own[:, :, None] * np.eye(2) + theta[:, PHI, None, None]
    system = np.eye(4) - np.einsum("nik,njl->nijkl", thinning, thinning).reshape(-1, 4, 4)
    variance = np.linalg.solve(system, noise.reshape(-1, 4, 1)).reshape(-1, 2, 2)
    return mean, variance, thinning @ variance
