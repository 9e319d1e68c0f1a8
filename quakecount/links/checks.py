"""The residual autocorrelations and PIT histograms of many fits, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from quakecount.counts.series import Series
from quakecount.counts.table import CountTable, Pair
from quakecount.models.binar.joint.fit import JointFit
from quakecount.support.parallel import Workers

from .pair_checks import FULL, full_fit
from .pair_rotations import KEY

_FIT = [*KEY, "model", "series"]
_AUTOCORRELATIONS = [*_FIT, "lag", "autocorrelation", "ljung_box", "p", "n"]
_PIT = [*_FIT, "low", "high", "density"]


@dataclass(frozen=True, eq=False)
class Checks:
    """The tables of `diagnostics.csv` and `pit.csv`. A fit without estimates has no rows."""

    autocorrelations: pd.DataFrame
    pit: pd.DataFrame


def check_pairs(source: Series, workers: Workers) -> Checks:
    """The checks of each pair's full model."""

    def check(case: tuple[CountTable, Pair]) -> list[pd.DataFrame]:
        counts, (first, second) = case
        fit = full_fit(counts, (first, second))
        key = {"freq": counts.freq, "series_1": first, "series_2": second, "model": FULL}
        tables = (fit.autocorrelations(), fit.pit()) if fit.has_estimates else ()
        return [table.assign(**key) for table in tables]

    cases = [(counts, pair) for counts in source.tables for pair in source.pairs]
    return _joined(workers.map(check, cases, "Checking fits"))


def check_joint(fits: dict[str, JointFit]) -> Checks:
    """The checks of the joint fit of each frequency."""
    parts = []
    for freq, fit in fits.items():
        if fit.has_estimates:
            fitted = fit.innovations.dropna(subset="loglik")["series"]
            key = {"freq": freq, "series_1": "", "series_2": "", "model": "joint"}
            tables = fit.autocorrelations(), fit.pit()
            parts.append([table[table["series"].isin(fitted)].assign(**key) for table in tables])
    return _joined(parts)


def _joined(parts: Sequence[list[pd.DataFrame]]) -> Checks:
    def table(position: int, columns: list[str]) -> pd.DataFrame:
        frames = [part[position][columns] for part in parts if part]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)

    return Checks(table(0, _AUTOCORRELATIONS), table(1, _PIT))
