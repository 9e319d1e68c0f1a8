"""The result of a joint fit: its tables, its residuals and its process."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.models.binar.diagnostics import diagnose, diagnosis_text
from quakecount.models.binar.inference import (
    NOT_STATIONARY,
    OK,
    TOO_SHORT,
    TROUBLES,
    benjamini_hochberg,
    chi_square_tail,
)
from quakecount.models.binar.process.moments import Process, fitted_and_residuals
from quakecount.support.arrays import Floats, Ints, joined_ranges
from quakecount.support.errors import QuakecountError

from .estimation import Row, process_of, usable_bins
from .likelihood import log_probabilities


@dataclass(frozen=True, eq=False)
class JointFit:
    """The INAR(1) model fitted to any number of series at once, as `fit_joint` returns it.

    Attributes:
        names: The series, in the order of the columns given.
        loglik: The sum of the series' log-likelihoods.
        links: A row per `series` and `source`: `p`, the chance that an event of the source adds one
            to the series in the next bin; its `se` and `robust_se`; and the conditional Granger
            test of `p = 0`, as `statistic`, `p_boundary` and `q_value`.
        innovations: A row per series: the innovation's `mean` and `dispersion` (variance over
            mean), and the fit's `loglik`, `aic`, `bic` and `status`.
        thinning: The matrix `P`, with a row per series and a column per source.
        fitted: Each bin's mean given the bin before.
        residuals: Pearson residuals. Both are NaN where there is no transition.
        process: The fitted `Process`, for moments and simulation. Poisson innovations get their
            covariances within a bin in a second step, which is slow for dozens of series.

    A series with no events, or with under 10 transitions, has NaN for its figures. See `status`.

    Example:
        >>> truth = Process([[0.2, 0], [0.5, 0.2]], [2, 1])
        >>> found = fit_joint(simulate(truth, [0, 0], 5000, seed=0)[0])
        >>> found.status, found.thinning.round(1).values.tolist()
        ('ok', [[0.2, 0.0], [0.5, 0.2]])
    """

    names: list[str]
    _values: Ints = field(repr=False)
    _rows: list[Row] = field(repr=False)
    _index: pd.Index | None = field(default=None, repr=False)

    @cached_property
    def _theta(self) -> Floats:
        return np.array([row.theta for row in self._rows])

    @property
    def thinning(self) -> pd.DataFrame:
        return pd.DataFrame(self._theta[:, :-2], pd.Index(self.names), pd.Index(self.names))

    @cached_property
    def links(self) -> pd.DataFrame:
        size = len(self.names)
        statistic = np.array([row.statistic(j) for row in self._rows for j in range(size)])
        # Each null is on a bound, so half of the statistics are 0 (Self and Liang 1987).
        p_values = np.array([chi_square_tail(s, 1) / 2 if s else 1.0 for s in statistic])
        q_values, is_own = np.empty(size**2), np.eye(size, dtype=bool).ravel()
        for family in (is_own, ~is_own):
            q_values[family] = benjamini_hochberg(p_values[family])
        missing = np.full((2, size + 2), np.nan)
        se, robust_se = np.hstack(
            [(missing if r.errors is None else r.errors)[:, :-2] for r in self._rows]
        )
        names = {"series": np.repeat(self.names, size), "source": np.tile(self.names, size)}
        return pd.DataFrame(
            names
            | {"p": self._theta[:, :-2].ravel(), "se": se, "robust_se": robust_se}
            | {"statistic": statistic, "p_boundary": p_values, "q_value": q_values}
        )

    @cached_property
    def innovations(self) -> pd.DataFrame:
        # A thinning that is as near 1 as the search allows counts as 1.
        grows = np.abs(np.linalg.eigvals(np.nan_to_num(self._theta[:, :-2]))).max() >= 1 - 1e-8
        return pd.DataFrame(
            {
                "series": name,
                "mean": row.theta[-2],
                "dispersion": 1 + row.theta[-1],
                "loglik": row.loglik,
                "aic": 2 * row.free.sum() - 2 * row.loglik,
                "bic": math.log(max(row.n, 1)) * row.free.sum() - 2 * row.loglik,
                "status": NOT_STATIONARY if grows and row.status == OK else row.status,
                "n": row.n,
            }
            for name, row in zip(self.names, self._rows, strict=True)
        )

    @property
    def status(self) -> str:
        """`ok`, or the trouble of the first series that has some."""
        return next((str(status) for status in self.innovations["status"] if status != OK), OK)

    @property
    def loglik(self) -> float:
        return sum(row.loglik for row in self._rows)

    def _independent_process(self) -> Process:
        """The process with unrelated innovations. A series that has had no event stays at 0."""
        if any(row.status == TOO_SHORT for row in self._rows):
            raise QuakecountError(f"The joint fit has no estimates: {TROUBLES[TOO_SHORT]}.")
        return process_of(np.nan_to_num(self._theta))

    @cached_property
    def process(self) -> Process:
        """The fitted process. Poisson innovations get their covariances within a bin too."""

        process = self._independent_process()
        if self._rows[0].free[-1]:
            return process
        covariance = _same_bin_covariance(self._values, np.nan_to_num(self._theta))
        return Process(process.thinning, process.innovation_mean, covariance)

    def _moments(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return fitted_and_residuals(
            self._independent_process(), self._values, self.names, self._index
        )

    @property
    def fitted(self) -> pd.DataFrame:
        return self._moments()[0]

    @property
    def residuals(self) -> pd.DataFrame:
        return self._moments()[1]

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The residuals' `dispersion` and lag-1 `autocorrelation`: 1 and 0 if the model fits."""
        return diagnose(self.residuals)

    def summary(self) -> str:
        """The innovations, and the links whose estimate is above 0, as text."""
        links = self.links[self.links["p"] > 0].sort_values("statistic", ascending=False)
        tables = (
            t.to_string(index=False, float_format="{:.4g}".format)
            for t in (self.innovations, links)
        )
        title = (
            f"INAR(1) of {len(self.names)} series: {self.status}, log-likelihood {self.loglik:.2f}"
        )
        caution = "These p-values overstate links in real counts. Check them with rotation_test."
        is_fitted = all(row.status != TOO_SHORT for row in self._rows)
        diagnosis = [diagnosis_text(self.residuals)] if is_fitted else []
        return "\n\n".join(
            [title, *tables, *diagnosis, *([caution] if len(self.names) > 1 else [])]
        )


def _same_bin_covariance(values: Ints, theta: Floats) -> Floats:
    """The innovations' covariance: each pair's `phi`, estimated with all rows held.

    A series' covariances are then scaled to sum to at most its innovation mean.
    """
    means, shared = theta[:, -2], np.zeros((len(values), len(values)))
    for i, j in itertools.combinations(range(len(values)), 2):
        shared[i, j] = shared[j, i] = _common_shock_mean(values, theta, [i, j])
    room = np.minimum(1, means / np.maximum(shared.sum(axis=1), 1e-300))
    return np.asarray(np.diag(means) + shared * np.minimum.outer(room, room))


def _common_shock_mean(values: Ints, theta: Floats, pair: list[int]) -> float:
    """Maximise `sum_t log sum_k Poisson(k; phi) A(x - k) B(y - k)` over `phi`."""
    # Imported here, so that `fit --joint` does not wait for SciPy.
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln

    bins = np.intersect1d(usable_bins(values, pair[0]), usable_bins(values, pair[1]))
    nonzero = bins[values[pair][:, bins].any(axis=0)]
    sizes = values[pair][:, nonzero].min(axis=0) + 1
    starts, most = np.cumsum(sizes) - sizes, theta[pair, -2].min()
    if most < 1e-8 or not (sizes > 1).any():
        return 0.0
    rows, k = np.repeat(nonzero, sizes), joined_ranges(0, sizes)
    previous = np.ascontiguousarray(values[:, rows - 1].T)

    def loss(phi: float) -> float:
        terms = k * np.log(phi) - phi - gammaln(k + 1)
        for series in pair:
            own = theta[series].copy()
            own[-2] -= phi
            terms += log_probabilities(own, previous, values[series, rows] - k)
        # In a bin with no event, the shared part of the two means is counted once and not twice.
        return -float(np.logaddexp.reduceat(terms, starts).sum() + phi * (len(bins) - len(nonzero)))

    if loss(1e-6 * most) >= loss(1e-9 * most):
        return 0.0
    return float(
        minimize_scalar(loss, bounds=(1e-9 * most, most), options={"xatol": 1e-3 * most}).x
    )
