"""Fits and tests many pairs, and lays the results out as tables."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from quakecount.binar.fitting import OK, Fit, fit_transitions
from quakecount.binar.inference import CRITICAL_5_PERCENT, benjamini_hochberg, run_test
from quakecount.binar.models import PAPER_MODELS, PARAMETERS, TESTS
from quakecount.binar.rotation import observed_statistics
from quakecount.binar.search import Margin, fit_margin
from quakecount.binar.transitions import distinct_transitions
from quakecount.counts.series import Series, members
from quakecount.counts.table import CountTable, Pair
from quakecount.parallel import Workers

from .moments import MOMENT_COLUMNS, compare_moments
from .pair_rotations import rotate_pair
from .rotations import Rotations, Rotator

LEVEL = 0.05
KEY = ["freq", "series_1", "series_2"]
_PARAMETER_COLUMNS = [
    *(*KEY, "model", "n", "loglik", "aic", "bic", *PARAMETERS),
    *(f"{kind}_{name}" for kind in ("se", "robust_se") for name in PARAMETERS),
    *("mean_1", "mean_2", "status", "at_bound"),
]
_TEST_FIGURES = ["statistic", "df", "p_chi2", "p_boundary", "q_value", "p_rotation"]
_TEST_COLUMNS = [*KEY, "adjacent", "test", *_TEST_FIGURES, "status"]
_QUANTILES = {"q50": 0.5, "q75": 0.75, "q90": 0.9, "q95": 0.95, "q975": 0.975}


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


class _Rows(NamedTuple):
    parameters: list[dict[str, Any]]
    tests: list[dict[str, Any]]
    moments: dict[str, Any]


def fit_pairs(source: Series, rotations: Rotations, workers: Workers) -> PairTables:
    """Fit each pair at each table's frequency."""
    pairs, adjacent, names = source.pairs, source.adjacent, members(source.pairs)
    tables = [counts.only(names) for counts in source.tables]
    for counts in tables:
        counts.check_limit()
    series = [(counts, name) for counts in tables for name in names]
    fitted = workers.map(lambda item: fit_margin(item[0][item[1]]), series, "Fitting series")
    margins = dict(zip(series, fitted, strict=True))

    rotators = {counts: Rotator(counts, rotations) for counts in tables if rotations.count}

    def analyse(item: tuple[CountTable, Pair]) -> _Rows:
        counts, pair = item
        touching = None if adjacent is None else frozenset(pair) in adjacent
        return _analyse(
            counts,
            pair,
            touching,
            (margins[counts, pair[0]], margins[counts, pair[1]]),
            rotations,
            rotators.get(counts),
        )

    label = "Rotating pairs" if rotations.count else "Fitting pairs"
    results = workers.map(analyse, [(counts, pair) for counts in tables for pair in pairs], label)
    parameters = pd.DataFrame(
        [row for r in results for row in r.parameters], columns=_PARAMETER_COLUMNS
    )
    lrt = pd.DataFrame([row for r in results for row in r.tests], columns=_TEST_COLUMNS)
    lrt = lrt.astype({name: float for name in _TEST_FIGURES if name != "df"})
    families = best_p(lrt).groupby([lrt["freq"], lrt["test"]])
    lrt["q_value"] = families.transform(lambda p_values: benjamini_hochberg(p_values.to_numpy()))
    moments = pd.DataFrame([r.moments for r in results], columns=[*KEY, *MOMENT_COLUMNS])
    return PairTables(parameters, lrt, summarise_tests(lrt), moments)


def best_p(lrt: pd.DataFrame) -> "pd.Series[float]":
    """The rotation p-value where there is one."""
    return lrt["p_rotation"].fillna(lrt["p_boundary"])


def _analyse(
    counts: CountTable,
    pair: Pair,
    adjacent: bool | None,
    margins: tuple[Margin, Margin],
    rotations: Rotations,
    rotator: Rotator | None,
) -> _Rows:
    first, second = counts[pair[0]], counts[pair[1]]
    transitions = distinct_transitions(first, second)
    fits = fit_transitions(transitions, margins)
    key = dict(zip(KEY, (counts.freq, *pair), strict=True))
    p_rotation = {}
    if rotator is not None:
        observed = observed_statistics(fits, rotations.tests)
        p_rotation = rotate_pair(counts, pair, observed, rotator, rotations)
    return _Rows(
        [key | _parameter_row(fits[model]) for model in PAPER_MODELS],
        [
            key
            | vars(run_test(test, fits))
            | {"test": test, "adjacent": adjacent, "p_rotation": p_rotation.get(test)}
            for test in TESTS
        ],
        key | compare_moments(fits["full-binar"], transitions),
    )


def _parameter_row(fit: Fit) -> dict[str, Any]:
    row: dict[str, Any] = {"model": fit.model, "n": fit.n, "status": fit.status, "at_bound": ""}
    if not fit.has_estimates:
        return row
    row |= {
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "at_bound": " ".join(fit.at_bound),
    }
    row |= fit.params
    row |= {f"se_{name}": error for name, error in fit.se.items()}
    row |= {f"robust_se_{name}": error for name, error in fit.robust_se.items()}
    if fit.status == OK:
        row["mean_1"], row["mean_2"] = fit.means
    return row


def summarise_tests(lrt: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (freq, test), group in lrt.groupby(["freq", "test"], sort=False):
        values = group["statistic"].dropna().to_numpy()
        critical = CRITICAL_5_PERCENT[len(TESTS[str(test)].tested)]
        row = {"freq": freq, "test": test, "pairs": len(values), "critical": critical}
        if len(values):
            row |= dict(
                zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())), strict=True)
            )
            row["mean"] = values.mean()
            row["sd"] = values.std(ddof=1) if len(values) > 1 else None
            row["share_significant"] = (values > critical).mean()
        rows.append(row | {"discoveries": int((group["q_value"] <= LEVEL).sum())})
    columns = [
        "freq",
        "test",
        "mean",
        "sd",
        *_QUANTILES,
        "share_significant",
        "critical",
        "pairs",
        "discoveries",
    ]
    return pd.DataFrame(rows, columns=columns)
