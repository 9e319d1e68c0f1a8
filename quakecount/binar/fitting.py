"""Conditional maximum likelihood fits, with their status and standard errors."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.arrays import Bools, Floats, Ints
from quakecount.errors import QuakecountError

from .likelihood import evaluate
from .models import M1, M2, MODELS, PARAMETERS, PHI
from .newton import UPPER
from .process import Process
from .residuals import one_step_moments
from .search import FREE, Margin, Peak, find_peaks, fit_margin
from .transitions import NEXT_1, WEIGHT, distinct_transitions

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

# Turns the kernels' (m1, m2, phi) into the reported (lambda1, lambda2, phi).
TO_REPORTED = np.eye(7)
TO_REPORTED[[M1, M2], PHI] = 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    """One model fitted to one pair of series.

    Attributes:
        model: The model's name, such as `full-binar`.
        n: The number of transitions.
        status: `ok` for a maximum, on a bound or not; otherwise the trouble.
        fitted: Each bin's mean given the bin before, with a column per series.
        residuals: Pearson residuals. Both are NaN where there is no transition.

    Asking for the estimates of a fit that has none raises `QuakecountError`.
    """

    model: str
    n: int
    status: str
    _found: Peak | None = field(default=None, repr=False)
    _counts: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def has_estimates(self) -> bool:
        return self._found is not None

    @property
    def _peak(self) -> Peak:
        if self._found is None:
            raise QuakecountError(f"{self.model} has no estimates: {TROUBLES[self.status]}.")
        return self._found

    @property
    def loglik(self) -> float:
        return self._peak.loglik

    @property
    def aic(self) -> float:
        return 2 * len(MODELS[self.model]) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n) * len(MODELS[self.model]) - 2 * self.loglik

    @property
    def params(self) -> dict[str, float]:
        """`p11, p12, p21, p22, lambda1, lambda2, phi`. Those that the model fixes are 0."""
        return dict(zip(PARAMETERS, (TO_REPORTED @ self._peak.theta).tolist(), strict=True))

    @property
    def process(self) -> Process:
        """The fitted process, for moments, forecasts and simulation."""
        return Process.bivariate(**self.params)

    @property
    def means(self) -> tuple[float, float]:
        """The stationary means of the two series."""
        p11, p12, p21, p22, lambda1, lambda2, _ = self.params.values()
        determinant = (1 - p11) * (1 - p22) - p12 * p21
        if determinant <= 0:
            raise QuakecountError(f"{self.model} has no means: {TROUBLES[NOT_STATIONARY]}.")
        return (
            ((1 - p22) * lambda1 + p12 * lambda2) / determinant,
            ((1 - p11) * lambda2 + p21 * lambda1) / determinant,
        )

    @cached_property
    def _interior(self) -> Bools:
        theta = self._peak.theta
        return FREE[self.model] & (theta > 0) & (theta < UPPER)

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The estimates that lie on a bound. The bound of `lambda_i` is `phi`."""
        return tuple(PARAMETERS[i] for i in np.flatnonzero(FREE[self.model] & ~self._interior))

    @cached_property
    def _inverse_information(self) -> Floats:
        block = np.outer(self._interior, self._interior)
        information = np.where(block, -self._peak.at.hessian, np.eye(7))
        try:
            inverse = np.linalg.inv(information)
        except np.linalg.LinAlgError:  # The likelihood is flat in some direction.
            return np.full((7, 7), np.nan)
        return TO_REPORTED @ np.where(block, inverse, 0.0)

    @property
    def covariance(self) -> Floats:
        """The inverse observed information, with estimates on a bound held there."""
        return self._inverse_information @ TO_REPORTED.T

    @property
    def robust_covariance(self) -> Floats:
        """The sandwich `H^-1 J H^-1`, which allows for counts that the model does not fit."""
        return self._inverse_information @ self._peak.at.outer @ self._inverse_information.T

    @property
    def se(self) -> dict[str, float]:
        """Hessian standard errors. A fixed parameter, or an estimate on a bound, has none."""
        return _standard_errors(self.covariance)

    @property
    def robust_se(self) -> dict[str, float]:
        """Sandwich standard errors."""
        return _standard_errors(self.robust_covariance)

    def _moments(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        assert self._counts is not None, "only the public `fit` keeps the counts"
        counts = self._counts
        names = [str(name) for name in counts]
        return one_step_moments(self.process, counts.to_numpy().T, names, counts.index)

    @property
    def fitted(self) -> pd.DataFrame:
        return self._moments()[0]

    @property
    def residuals(self) -> pd.DataFrame:
        return self._moments()[1]

    def summary(self) -> str:
        """The estimates and their standard errors, as text."""
        title = f"{self.model} on {self.n:,} transitions: {self.status}"
        if not self.has_estimates:
            return title
        table = pd.DataFrame({"estimate": self.params, "se": self.se, "robust_se": self.robust_se})
        figures = table.to_string(float_format="{:.4g}".format, na_rep="")
        scores = f"Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return f"{title}\n{scores}\n\n{figures}"


def _standard_errors(covariance: Floats) -> dict[str, float]:
    variances = zip(PARAMETERS, covariance.diagonal().tolist(), strict=True)
    return {name: math.sqrt(variance) for name, variance in variances if variance > 0}


def _status(peak: Peak) -> str:
    p11, p12, p21, p22 = peak.theta[:4].tolist()
    if not peak.converged:
        return NOT_CONVERGED
    # For such a matrix this is the same as a spectral radius below one.
    return OK if (1 - p11) * (1 - p22) > p12 * p21 else NOT_STATIONARY


def fit_pair(
    first: Ints,
    second: Ints,
    margins: tuple[Margin, Margin] | None = None,
    models: frozenset[str] = frozenset(MODELS),
) -> dict[str, Fit]:
    """Fit `models` to a pair. Trouble with the data is a status, never an exception."""
    transitions = distinct_transitions(first, second)
    return fit_transitions(transitions, margins or (fit_margin(first), fit_margin(second)), models)


def fit_transitions(
    transitions: Ints, margins: tuple[Margin, Margin], models: frozenset[str] = frozenset(MODELS)
) -> dict[str, Fit]:
    n = int(transitions[:, WEIGHT].sum())
    names = [model for model in MODELS if model in models]
    if n < MIN_TRANSITIONS:
        return {model: Fit(model, n, TOO_SHORT) for model in names}
    if not transitions[:, NEXT_1:WEIGHT].any(axis=0).all():
        return {model: Fit(model, n, NO_EVENTS) for model in names}
    peaks = find_peaks(transitions, margins, models)
    return {model: Fit(model, n, _status(peaks[model]), peaks[model]) for model in names}


def score_covariance(fit: Fit) -> Floats:
    """The scores' summed outer products at the estimate, for all seven parameters of `theta`."""
    return fit._peak.at.outer


def log_probabilities(fit: Fit, first: Ints, second: Ints) -> Floats:
    """Each bin's term of the log-likelihood, and 0 where there is no transition."""
    table = np.column_stack(
        [first[:-1], second[:-1], first[1:], second[1:], np.ones_like(first[1:])]
    )
    known = np.flatnonzero((table >= 0).all(axis=1))
    distinct, kind = np.unique(table[known], axis=0, return_inverse=True)
    terms, found = (
        np.zeros(len(first)),
        [evaluate(row[None], fit._peak.theta).loglik for row in distinct],
    )
    terms[known + 1] = np.array(found)[kind.ravel()]
    return terms
