"""The result of a joint fit: its tables, its residuals and its process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.models.binar.diagnostics import Diagnosed
from quakecount.models.binar.inference import (
    NOT_STATIONARY,
    OK,
    TOO_SHORT,
    TROUBLES,
    benjamini_hochberg,
    chi_bar_square_tail,
    chi_square_tail,
)
from quakecount.models.binar.intervals import IntervalPlan
from quakecount.models.binar.process.moments import Process, companion_process
from quakecount.models.binar.summaries import Summary
from quakecount.support.arrays import Floats
from quakecount.support.errors import QuakecountError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers

from .design import Design, Figures
from .estimation import Row
from .intervals import interval_table
from .predictions import Predictions


@dataclass(frozen=True, eq=False)
class JointFit(Diagnosed):
    """The INAR model fitted to any number of series at once, as `fit_joint` returns it.

    Attributes:
        names: The series, in the order of the columns given.
        loglik: The sum of the series' log-likelihoods.
        links: A row per `series` and `source`: `p`, the chance that an event of the source adds one
            to the series in the next bin; its `se` and `robust_se`; and the conditional Granger
            test of `p = 0`, as `statistic`, `p_boundary` and `q_value`. With several lags, `p` is
            their sum and the test is of them all.
        lags: A row per `series`, `source` and `lag`, with its `p`, `se` and `robust_se`.
        orders: A row per `series` and number of `lags`, up to that fitted: `n`, `loglik`, `aic`
            and `bic`, all on the same transitions.
        effects: A row per `series` and `covariate`: the `estimate` of its effect on the logarithm
            of the innovation's mean, its `se` and `robust_se`, and its `statistic` and `p_chi2`.
        innovations: A row per series: the innovation's `mean` and `dispersion` (variance over
            mean), and the fit's `loglik`, `aic`, `bic` and `status`. With covariates, `mean` is
            the average over the fitted bins, and `intercept` its logarithm where they are all 0.
        thinning: The matrix `P`, with a row per series and a column per source, summed over lags.
        fitted: Each bin's mean given the bins before.
        residuals: Pearson residuals. Both are NaN where there is no transition.
        process: The fitted `Process`, for moments and simulation. Poisson innovations get their
            covariances within a bin in a second step, which is slow for dozens of series. With
            lags it is in companion form. With covariates it has the average innovation mean.

    A series with no events, or with under 10 transitions, has NaN for its figures. See `status`.

    Example:
        >>> truth = Process([[0.2, 0], [0.5, 0.2]], [2, 1])
        >>> found = fit_joint(simulate(truth, [0, 0], 5000, seed=0)[0])
        >>> found.status, found.thinning.round(1).values.tolist()
        ('ok', [[0.2, 0.0], [0.5, 0.2]])
    """

    names: list[str]
    _design: Design = field(repr=False)
    _rows: list[Row] = field(repr=False)
    _index: pd.Index | None = field(default=None, repr=False)

    @cached_property
    def _theta(self) -> Floats:
        return np.array([row.theta for row in self._rows])

    @cached_property
    def _figures(self) -> dict[str, Figures]:
        """The `estimate`, `se` and `robust_se` of all figures, with a first axis of series."""
        estimates = self._design.figures(self._theta)
        missing = np.full((2, estimates.shape[1]), np.nan)
        errors = np.stack([missing if r.errors is None else r.errors for r in self._rows], axis=1)
        unbounded = self._design.is_unbounded(errors[0])
        estimates[unbounded] = errors[:, unbounded] = np.nan
        kinds = zip(("estimate", "se", "robust_se"), (estimates, *errors), strict=True)
        return {kind: self._design.split(figures) for kind, figures in kinds}

    @cached_property
    def _innovation_means(self) -> Floats:
        design = self._design
        if not design.effects:
            return self._theta[:, -2]
        return np.array(
            [
                design.innovation_means(row.theta, design.usable_bins(i)).sum() / (row.n or np.nan)
                for i, row in enumerate(self._rows)
            ]
        )

    @property
    def thinning(self) -> pd.DataFrame:
        names = pd.Index(self.names)
        return pd.DataFrame(self._figures["estimate"].p, names, names, copy=True)

    @cached_property
    def links(self) -> pd.DataFrame:
        size = len(self.names)
        statistic = np.array([row.statistic(j) for row in self._rows for j in range(size)])
        p_values = np.array([chi_bar_square_tail(s, self._design.lags) for s in statistic])
        q_values, is_own = np.empty(size**2), np.eye(size, dtype=bool).ravel()
        for family in (is_own, ~is_own):
            q_values[family] = benjamini_hochberg(p_values[family])
        figures = {kind: each.p.ravel() for kind, each in self._figures.items()}
        tests = {"statistic": statistic, "p_boundary": p_values, "q_value": q_values}
        table = _table({"series": self.names, "source": self.names}, figures | tests)
        return table.rename(columns={"estimate": "p"})

    @cached_property
    def lags(self) -> pd.DataFrame:
        keys = {"series": self.names, "source": self.names, "lag": self._orders}
        figures = {kind: each.by_lag.mT.ravel() for kind, each in self._figures.items()}
        return _table(keys, figures).rename(columns={"estimate": "p"})

    @property
    def _orders(self) -> range:
        return range(1, self._design.lags + 1)

    @cached_property
    def orders(self) -> pd.DataFrame:
        table = []
        for name, row in zip(self.names, self._rows, strict=True):
            logliks = [peak.loglik if peak.converged else np.nan for peak in row.lower_orders]
            for lags in self._orders:
                loglik = logliks[lags - 1] if lags <= len(logliks) else row.loglik
                size = row.free.sum() - (self._design.lags - lags) * len(self.names)
                key = {"series": name, "lags": lags, "n": row.n}
                table.append(key | _criteria(loglik, size, row.n))
        return pd.DataFrame(table)

    @cached_property
    def effects(self) -> pd.DataFrame:
        covariates = self._design.covariate_names
        nulls = range(len(self.names), len(self.names) + len(covariates))
        statistic = np.array([row.statistic(null) for row in self._rows for null in nulls])
        figures = {kind: each.effects[:, 1:].ravel() for kind, each in self._figures.items()}
        tests = {
            "statistic": statistic,
            "p_chi2": np.array([chi_square_tail(s, 1) for s in statistic]),
        }
        table = _table({"series": self.names, "covariate": covariates}, figures | tests)
        for row in table[table["estimate"].isna() & (statistic >= 0)].head(1).to_dict("records"):
            log.warning(
                "The effect of '%s' on %s has no finite estimate, and is left empty. This happens "
                "when the bins that it marks have no new event. Its test still holds.",
                row["covariate"],
                row["series"],
            )
        return table

    @cached_property
    def innovations(self) -> pd.DataFrame:
        # A thinning that is as near 1 as the search allows counts as 1.
        grows = np.abs(np.linalg.eigvals(np.nan_to_num(self.thinning))).max() >= 1 - 1e-8
        table = pd.DataFrame(
            {"series": name, "mean": mean, "dispersion": 1 + row.theta[-1]}
            | _criteria(row.loglik, row.free.sum(), row.n)
            | {"status": NOT_STATIONARY if grows and row.status == OK else row.status, "n": row.n}
            for name, row, mean in zip(self.names, self._rows, self._innovation_means, strict=True)
        )
        for kind in ("se", "robust_se"):
            table[f"{kind}_mean"] = self._figures[kind].mean
            table[f"{kind}_dispersion"] = self._figures[kind].excess
        if self._design.effects:
            columns = "intercept", "se_intercept", "robust_se_intercept"
            for column, figures in zip(columns, self._figures.values(), strict=True):
                table[column] = figures.effects[:, 0]
        return table

    @property
    def status(self) -> str:
        """`ok`, or the trouble of the first series that has some."""
        return next((str(status) for status in self.innovations["status"] if status != OK), OK)

    @property
    def loglik(self) -> float:
        return sum(row.loglik for row in self._rows)

    @property
    def has_estimates(self) -> bool:
        """False if a series is `too-short`. There is then no process, and no residual."""
        return all(row.status != TOO_SHORT for row in self._rows)

    @property
    def _predictions(self) -> Predictions:
        """A series that has had no event stays at 0."""
        if not self.has_estimates:
            raise QuakecountError(f"The joint fit has no estimates: {TROUBLES[TOO_SHORT]}.")
        return Predictions(self._design, np.nan_to_num(self._theta), self.names, self._index)

    @property
    def _own_lags(self) -> int:
        return self._design.lags

    @cached_property
    def process(self) -> Process:
        """The fitted process. Constant Poisson innovations get their covariances within a bin."""
        design, theta = self._design, self._predictions.theta
        mean = np.nan_to_num(self._innovation_means)
        covariance = np.diag(mean * (1 + theta[:, -1]))
        if not (self._rows[0].free[-1] or design.effects):
            from .same_bin import same_bin_covariance  # Here, since it imports SciPy.

            covariance = same_bin_covariance(design, theta)
        return companion_process(theta[:, : design.thinnings], mean, covariance)

    def conf_int(
        self, level: float = 0.95, bootstrap: int = 0, seed: int = 0, *, block: int | None = None
    ) -> pd.DataFrame:
        """Confidence intervals: `series`, `source`, `parameter`, `estimate`, `low` and `high`.

        The parameters are each source's `p` and its lags, each covariate's effect, and the
        innovation's `mean` or `intercept` and its `dispersion`.

        Args:
            level, bootstrap, seed, block: As for `Fit.conf_int`.
        """
        plan = IntervalPlan(level, bootstrap, seed, block)
        return interval_table(self.names, self._predictions.design, self._rows, plan, Workers())

    @property
    def _summary(self) -> Summary:
        model = f"INAR({self._design.lags}) of {len(self.names)} series"
        links = self.links[self.links["p"] > 0].sort_values("statistic", ascending=False)
        parts: list[str | pd.DataFrame] = [
            f"{model}: {self.status}, log-likelihood {self.loglik:.2f}",
            self.innovations.set_index("series").filter(regex="^(?!se_|robust_se_)"),
            links.set_index(["series", "source"]),
        ]
        if self._design.lags > 1:
            parts.append(self.lags[self.lags["p"] > 0].set_index(["series", "source", "lag"]))
            parts.append(self.orders.set_index(["series", "lags"]))
        if self._design.effects:
            parts.append(self.effects.set_index(["series", "covariate"]))
        if self.has_estimates:
            parts += self._diagnosis
        if len(self.names) > 1:
            parts.append(
                "These p-values overstate links in real counts. Check them with rotation_test."
            )
        return Summary(parts)

    def summary(self) -> str:
        """The innovations, the links whose estimate is above 0, and any effects, as text."""
        return self._summary.text()

    def _repr_html_(self) -> str:
        return self._summary.html()


def _criteria(loglik: float, parameters: int, n: int) -> dict[str, float]:
    return {
        "loglik": loglik,
        "aic": 2 * parameters - 2 * loglik,
        "bic": math.log(max(n, 1)) * parameters - 2 * loglik,
    }


def _table(keys: Mapping[str, Sequence[object]], figures: Mapping[str, Floats]) -> pd.DataFrame:
    """A row for each combination of the `keys`, of which the last runs fastest."""
    rows = pd.MultiIndex.from_product([list(key) for key in keys.values()], names=list(keys))
    return rows.to_frame(index=False).assign(**figures)
