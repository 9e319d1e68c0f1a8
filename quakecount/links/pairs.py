"""Fits and tests many pairs, and lays the results out as tables."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount.counts.series import Series, members
from quakecount.counts.table import CountTable, Pair
from quakecount.models.binar.inference import CRITICAL_5_PERCENT, OK, benjamini_hochberg
from quakecount.models.binar.pair.estimation import BatchFit, fit_batch, fit_margin
from quakecount.models.binar.pair.inference import (
    Columns,
    estimates,
    lrt_columns,
    stationary_moments,
    statuses,
)
from quakecount.models.binar.pair.models import PAPER_MODELS, PARAMETERS, POSITION, TESTS
from quakecount.models.binar.process.moments import Process
from quakecount.support.arrays import Floats
from quakecount.support.errors import UsageError
from quakecount.support.parallel import Workers

from .pair_rotations import KEY, rotate_pairs
from .rotations import Rotations, Rotator

LEVEL = 0.05
_PAIRS_A_BATCH = 24
_PARAMETER_COLUMNS = [
    *(*KEY, "model", "n", "loglik", "aic", "bic", *PARAMETERS),
    *(f"{kind}_{name}" for kind in ("se", "robust_se") for name in PARAMETERS),
    *("mean_1", "mean_2", "status", "at_bound"),
]
_TEST_FIGURES = ["statistic", "df", "p_chi2", "p_boundary", "q_value", "p_rotation"]
_TEST_COLUMNS = [*KEY, "adjacent", "test", *_TEST_FIGURES, "status"]
_QUANTILES = {"q50": 0.5, "q75": 0.75, "q90": 0.9, "q95": 0.95, "q975": 0.975}

# `cor_ij_lag1` is the correlation of series i with series j one bin earlier.
_MOMENTS = (
    *("mean_1", "mean_2", "var_1", "var_2", "cor_12"),
    *("cor_11_lag1", "cor_12_lag1", "cor_21_lag1", "cor_22_lag1"),
)


@dataclass(frozen=True, eq=False)
class PairTables:
    parameters: pd.DataFrame
    lrt: pd.DataFrame
    lrt_summary: pd.DataFrame
    moments: pd.DataFrame

    @property
    def failures(self) -> pd.DataFrame:
        """A row for each pair and kind of trouble."""
        rows = pd.concat([self.parameters[[*KEY, "status"]], self.lrt[[*KEY, "status"]]])
        return rows[rows["status"] != OK].drop_duplicates()


def with_plate_and_ratio(tables: PairTables) -> PairTables:
    """For fits by magnitude: name the plate, and add p12 / p21 where p21 is not 0."""
    parameters, lrt, moments = (
        frame.assign(plate=frame["series_1"].str.removesuffix(" medium"))
        for frame in (tables.parameters, tables.lrt, tables.moments)
    )
    parameters["p12_over_p21"] = parameters["p12"] / parameters["p21"].where(parameters["p21"] > 0)
    return PairTables(parameters, lrt, tables.lrt_summary, moments)


def fit_pairs(source: Series, rotations: Rotations, workers: Workers) -> PairTables:
    """Fit each pair at each table's frequency."""
    pairs, adjacent = source.pairs, source.adjacent
    tables = [counts.only(members(pairs)) for counts in source.tables]
    fits = _fit_in_batches(tables, pairs, workers)
    status = statuses(fits)
    cases = [(counts, pair) for counts in tables for pair in pairs]
    keys = pd.DataFrame([(counts.freq, *pair) for counts, pair in cases], columns=KEY)

    by_model = {model: estimates(fits, status, model) for model in PAPER_MODELS}
    parameters = _interleaved(keys, "model", by_model)[_PARAMETER_COLUMNS]
    touching = [None if adjacent is None else frozenset(pair) in adjacent for _, pair in cases]
    by_test = {name: lrt_columns(fits, status, test) for name, test in TESTS.items()}
    lrt = _interleaved(keys.assign(adjacent=np.array(touching)), "test", by_test)
    lrt["p_rotation"] = np.nan
    if rotations.count:
        rotators = {counts.freq: Rotator(counts, rotations) for counts in tables}
        lrt["p_rotation"] = rotate_pairs(rotators, lrt, rotations, workers)
    lrt["q_value"] = q_values(lrt, best_p(lrt))
    moments = keys.join(pd.DataFrame(_model_and_sample_moments(fits, status)))
    return PairTables(parameters, lrt[_TEST_COLUMNS], summarise_tests(lrt), moments)


def refuse_joint_options(innovations: str, lags: int, covariates: object) -> None:
    """The paper's models of a pair have Poisson innovations, one lag and no covariate."""
    given = {
        "--innovations": innovations != "poisson",
        "--lags": lags != 1,
        "--covariates": covariates is not None,
    }
    for flag in (flag for flag, is_given in given.items() if is_given):
        raise UsageError(f"{flag} goes with --joint.")


def best_p(lrt: pd.DataFrame) -> "pd.Series[float]":
    """The rotation p-value where there is one."""
    return lrt["p_rotation"].fillna(lrt["p_boundary"])


def q_values(lrt: pd.DataFrame, p_values: "pd.Series[float]") -> "pd.Series[float]":
    """Over the pairs of each frequency and test."""
    families = p_values.groupby([lrt["freq"], lrt["test"]])
    return families.transform(lambda family: benjamini_hochberg(family.to_numpy()))


def _fit_in_batches(tables: list[CountTable], pairs: Sequence[Pair], workers: Workers) -> BatchFit:
    for counts in tables:
        counts.check_limit()
    values = [np.require(counts.values, np.int64, ["C", "W"]) for counts in tables]
    fitted = workers.map(fit_margin, [row for table in values for row in table], "Fitting series")
    margins = np.reshape(fitted, (len(tables), -1, 2))
    rows = np.array([[tables[0].names.index(name) for name in pair] for pair in pairs], np.int64)
    batches = [
        (values[t], margins[t], rows[first : first + _PAIRS_A_BATCH])
        for t in range(len(tables))
        for first in range(0, len(rows), _PAIRS_A_BATCH)
    ]
    results = workers.map(lambda batch: fit_batch(*batch), batches, "Fitting pairs")
    return BatchFit(*map(np.concatenate, zip(*results, strict=True)))


def _interleaved(keys: pd.DataFrame, label: str, parts: dict[str, Columns]) -> pd.DataFrame:
    """For each row of `keys`, a row from each part, with the part's name under `label`."""
    columns = {label: np.tile(np.array(list(parts), object), len(keys))}
    for name in next(iter(parts.values())):
        columns[name] = np.column_stack([part[name] for part in parts.values()]).ravel()
    repeated = keys.loc[keys.index.repeat(len(parts))].reset_index(drop=True)
    return repeated.join(pd.DataFrame(columns))


def summarise_tests(lrt: pd.DataFrame) -> pd.DataFrame:
    rows = []
    statistic, q_value = lrt["statistic"].to_numpy(), lrt["q_value"].to_numpy()
    freqs, tests = (lrt[column].to_numpy(str) for column in ("freq", "test"))
    for freq, test in itertools.product(lrt["freq"].unique(), TESTS):
        family = (freqs == freq) & (tests == test)
        values = statistic[family & ~np.isnan(statistic)]
        critical = CRITICAL_5_PERCENT[len(TESTS[test].tested)]
        row = {"freq": freq, "test": test, "pairs": len(values), "critical": critical}
        if len(values):
            quantiles = np.quantile(values, list(_QUANTILES.values()))
            row |= dict(zip(_QUANTILES, quantiles, strict=True))
            row["mean"] = values.mean()
            row["sd"] = values.std(ddof=1) if len(values) > 1 else None
            row["share_significant"] = (values > critical).mean()
        rows.append(row | {"discoveries": int((q_value[family] <= LEVEL).sum())})
    figures = ["mean", "sd", *_QUANTILES, "share_significant", "critical", "pairs", "discoveries"]
    return pd.DataFrame(rows, columns=["freq", "test", *figures])


def _moment_columns(mean: Floats, now: Floats, lagged: Floats, earlier: Floats) -> Columns:
    """From each pair's covariances of this bin, across bins, and of the bin before."""
    variance = now.diagonal(axis1=1, axis2=2)
    deviation, before = np.sqrt(variance), np.sqrt(earlier.diagonal(axis1=1, axis2=2))
    with np.errstate(invalid="ignore", divide="ignore"):
        same_bin = now[:, 0, 1] / deviation.prod(axis=1)
        across = (lagged / (deviation[:, :, None] * before[:, None, :])).reshape(-1, 4)
    values = np.column_stack([mean, variance, same_bin, across])
    return dict(zip(_MOMENTS, np.where(np.isfinite(values), values, np.nan).T, strict=True))


def process_moments(process: Process) -> dict[str, float]:
    variance = process.autocovariance(0)[None]
    named = _moment_columns(process.mean()[None], variance, process.thinning @ variance, variance)
    return {name: value.item() for name, value in named.items() if np.isfinite(value).all()}


def _model_and_sample_moments(fits: BatchFit, status: np.ndarray) -> Columns:
    """The figures of `moments.csv`. The sample's are over the transitions that the fit uses."""
    mean, variance, lagged = stationary_moments(fits, status)
    model = _moment_columns(mean, variance, lagged, variance)
    seen = fits.covariance
    sample = _moment_columns(fits.mean[:, 2:], seen[:, 2:, 2:], seen[:, 2:, :2], seen[:, :2, :2])
    columns = {}
    for name in _MOMENTS:
        columns[name] = model[name]
        columns[f"sample_{name}"] = np.where(fits.n > 1, sample[name], np.nan)
    return columns | {"status": status[:, POSITION["full-binar"]]}
