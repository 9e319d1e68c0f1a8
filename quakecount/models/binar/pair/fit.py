"""The fit of one pair of series, and draws that carry its uncertainty into a simulation."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from quakecount.models.binar.diagnostics import Diagnosed
from quakecount.models.binar.inference import NO_EVENTS, NOT_STATIONARY, TOO_SHORT, TROUBLES
from quakecount.models.binar.intervals import IntervalPlan
from quakecount.models.binar.joint.design import Design
from quakecount.models.binar.joint.predictions import Predictions
from quakecount.models.binar.process.moments import Process
from quakecount.models.binar.summaries import Summary
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import QuakecountError
from quakecount.support.parallel import Workers

from .estimation import BatchFit, fit_batch, fit_margin
from .inference import covariances, estimates, parameters, stationary_means, statuses
from .intervals import pair_limits
from .models import MODELS, P11, PARAMETERS, POSITION

_NO_ESTIMATES = (TOO_SHORT, NO_EVENTS)

_MOST_THINNING = 0.999


@dataclass(frozen=True, eq=False)
class Fit(Diagnosed):
    """One model fitted to one pair of series, as `fit` returns it.

    Attributes:
        model: The model's name, such as `full-binar`.
        n: The number of transitions: steps from one known bin to the next.
        status: `ok` for a maximum, whether or not the model fits. Otherwise `too-short` (under 10
            transitions), `no-events`, `not-stationary` or `not-converged`.
        has_estimates: False if the status is `too-short` or `no-events`. Asking for any
            estimate then raises `QuakecountError`.
        loglik, aic, bic: The log-likelihood given the first bin, and its information criteria.
        fitted: Each bin's mean given the bin before, with a column per series.
        residuals: Pearson residuals. Both are NaN where there is no transition.

    The estimates are in `params`, their standard errors in `se`, and both in `summary()`.
    `conf_int` gives intervals. `autocorrelations` and `pit` check the model.

    Example:
        >>> truth = Process.bivariate(0.25, 0.05, 0.1, 0.4, 5, 3, 1)
        >>> found = fit(*simulate(truth, [7, 6], 5000, seed=0)[0].T)
        >>> found.n, abs(found.params["p22"] - 0.4) < 3 * found.se["p22"]
        (4999, True)
    """

    model: str
    n: int
    status: str
    _found: BatchFit | None = field(default=None, repr=False)
    _counts: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def has_estimates(self) -> bool:
        return self._found is not None

    @property
    def _batch(self) -> BatchFit:
        if self._found is None:
            raise QuakecountError(f"{self.model} has no estimates: {TROUBLES[self.status]}.")
        return self._found

    @cached_property
    def _figures(self) -> dict[str, Any]:
        columns = estimates(self._batch, statuses(self._batch), self.model)
        return {name: column.item() for name, column in columns.items()}

    @property
    def loglik(self) -> float:
        return float(self._batch.loglik[0, POSITION[self.model]])

    @property
    def aic(self) -> float:
        return float(self._figures["aic"])

    @property
    def bic(self) -> float:
        return float(self._figures["bic"])

    @property
    def params(self) -> dict[str, float]:
        """The seven estimates, by name. Those that the model fixes are 0."""
        return dict(zip(PARAMETERS, parameters(self._batch, self.model)[0].tolist(), strict=True))

    @property
    def process(self) -> Process:
        """The fitted process, for moments, forecasts and simulation."""
        return Process.bivariate(**self.params)

    @property
    def means(self) -> tuple[float, float]:
        """The stationary means of the two series."""
        first, second = stationary_means(self._batch, self.model)[0].tolist()
        if np.isnan(first):
            raise QuakecountError(f"{self.model} has no means: {TROUBLES[NOT_STATIONARY]}.")
        return first, second

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The estimates that lie on a bound. The bound of `lambda_i` is `phi`."""
        return tuple(self._figures["at_bound"].split())

    @property
    def covariance(self) -> Floats:
        """The inverse observed information, with estimates on a bound held there."""
        return np.asarray(covariances(self._batch, self.model)[0][0])

    @property
    def robust_covariance(self) -> Floats:
        """The sandwich `H^-1 J H^-1`, which allows for overdispersion but not for clusters."""
        return np.asarray(covariances(self._batch, self.model)[1][0])

    @property
    def se(self) -> dict[str, float]:
        """Hessian standard errors. A fixed parameter, or an estimate on a bound, has none."""
        return self._errors("se")

    @property
    def robust_se(self) -> dict[str, float]:
        """Sandwich standard errors."""
        return self._errors("robust_se")

    def _errors(self, kind: str) -> dict[str, float]:
        errors = {name: self._figures[f"{kind}_{name}"] for name in PARAMETERS}
        return {name: error for name, error in errors.items() if not np.isnan(error)}

    @property
    def _data(self) -> pd.DataFrame:
        assert self._counts is not None, "only `with_counts` keeps the counts"
        return self._counts

    @property
    def _predictions(self) -> Predictions:
        process, counts = self.process, self._data
        theta = np.column_stack([process.thinning, process.innovation_mean, np.zeros(2)])
        names = [str(name) for name in counts]
        return Predictions(Design(counts.to_numpy().T), theta, names, counts.index)

    @property
    def _own_lags(self) -> int:
        return int(P11 in MODELS[self.model])

    def conf_int(
        self, level: float = 0.95, bootstrap: int = 0, seed: int = 0, *, block: int | None = None
    ) -> pd.DataFrame:
        """Confidence intervals: `low` and `high`, for each parameter that the model estimates.

        Args:
            level: The chance that an interval holds the true value, between 0 and 1.
            bootstrap: The number of resamples of a block bootstrap, such as 999. With 0, the
                intervals come from the sandwich errors, and are too narrow for clustered counts.
            seed: A whole number from 0 up. The same seed gives the same intervals.
            block: The bins in a block. By default there are up to 50 blocks.
        """
        plan, values = IntervalPlan(level, bootstrap, seed, block), self._data.to_numpy().T
        low, high = pair_limits(values, self._batch, [self.model], plan, Workers())[:, 0]
        table = pd.DataFrame({"low": low, "high": high}, pd.Index(PARAMETERS, name="parameter"))
        return table.iloc[sorted(MODELS[self.model])]

    @property
    def _summary(self) -> Summary:
        title = f"{self.model} on {self.n:,} transitions: {self.status}"
        if not self.has_estimates:
            return Summary([title])
        table = pd.DataFrame({"estimate": self.params, "se": self.se, "robust_se": self.robust_se})
        scores = f"Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}"
        return Summary([f"{title}\n{scores}", table, *self._diagnosis])

    def summary(self) -> str:
        """The estimates, their standard errors, and whether the model fits, as text."""
        return self._summary.text()

    def _repr_html_(self) -> str:
        return self._summary.html()


def with_counts(fit: Fit, counts: pd.DataFrame) -> Fit:
    """The fit with its two series, which its residuals and intervals need."""
    return dataclasses.replace(fit, _counts=counts)


def batch_of_one(first: Ints, second: Ints, models: Collection[str] = tuple(MODELS)) -> BatchFit:
    margins = np.array([fit_margin(first), fit_margin(second)])
    return fit_batch(np.array([first, second]), margins, np.array([[0, 1]]), models)


def fit_pair(first: Ints, second: Ints, models: Collection[str] = tuple(MODELS)) -> dict[str, Fit]:
    """Fit `models` to a pair. Trouble with the data is a status, never an exception."""
    batch = batch_of_one(first, second, models)
    status, n = dict(zip(MODELS, statuses(batch)[0], strict=True)), int(batch.n[0])
    return {
        model: Fit(model, n, status[model], None if status[model] in _NO_ESTIMATES else batch)
        for model in models
    }


def yearly_drift(totals: Floats, bins_a_year: int) -> float:
    """The deviation of a year's log level about the long-run one. `totals` has NaN in gaps.

    Counts are capped at their 99th percentile first, so that one sequence does not pass for drift.
    """
    years = len(totals) // bins_a_year
    capped = np.minimum(totals, np.nanquantile(totals, 0.99) + 1)[: years * bins_a_year]
    yearly = capped.reshape(years, bins_a_year).sum(axis=1)
    yearly = yearly[np.isfinite(yearly)]
    if len(yearly) < 3 or not yearly.any():
        return 0.0
    chance = bins_a_year * np.nanvar(capped)
    return float(np.sqrt(np.log1p(max(yearly.var(ddof=1) - chance, 0) / yearly.mean() ** 2)))


def draw_process(fit: Fit, drift: float, rng: np.random.Generator) -> Process:
    """A process drawn from the estimates' normal law, with the sandwich covariance and a drift."""
    estimates, covariance = list(fit.params.values()), np.nan_to_num(fit.robust_covariance)
    *thinning, lambda1, lambda2, phi = np.maximum(
        rng.multivariate_normal(estimates, covariance, check_valid="ignore"), 0
    )
    level = np.exp(drift * (rng.standard_normal() - drift / 2))
    p11, p12, p21, p22 = np.minimum(thinning, _MOST_THINNING)
    shared = min(phi, lambda1, lambda2)
    process = Process.bivariate(
        p11, p12, p21, p22, level * lambda1, level * lambda2, level * shared
    )
    return process if process.is_stationary else fit.process
