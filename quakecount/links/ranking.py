"""Which links stand out, which way they run, and whether they survive the rotation test."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from quakecount.binar.inference import benjamini_hochberg
from quakecount.counts.series import Series, members
from quakecount.counts.table import CountTable, Pair
from quakecount.parallel import Workers

from .pairs import LEVEL, best_p, fit_pairs
from .rotations import Rotations

SCREEN = 0.01

_FIRST_ROTATIONS = 999
_DIRECTION_ROTATIONS = 99
_GRANGER = ("granger-1-to-2", "granger-2-to-1")


def rotations_to_resolve(pairs: int) -> int:
    """With fewer rotations, a lone link among so many pairs cannot reach a q-value of 0.05."""
    return 20 * pairs


def rank_links(lrt: pd.DataFrame, test: str = "contagion") -> pd.DataFrame:
    """One test's rows, strongest first, with the direction that the Granger tests give.

    `p` is the rotation p-value where there is one. `direction` is `1-to-2`, `2-to-1`, `both`
    or `unclear`.
    """
    tests = lrt.assign(p=best_p(lrt))
    forward, backward = (
        (tests.loc[tests["test"] == name, "p"] <= LEVEL).to_numpy() for name in _GRANGER
    )
    directions = np.array(["unclear", "1-to-2", "2-to-1", "both"])[forward + 2 * backward]
    links = tests[tests["test"] == test].assign(
        direction=directions if test == "contagion" else "unclear"
    )
    return links.dropna(subset="p").sort_values(["p", "statistic"], ascending=[True, False])


def confirm_links(
    series: Series,
    lrt: pd.DataFrame,
    test: str,
    freqs: Sequence[str],
    rotations: Rotations,
    workers: Workers,
) -> pd.DataFrame:
    """Rotate only the pairs whose nominal p-value passes `SCREEN`.

    The others count as p = 1 in the q-values, which saves most of the time and errs toward caution.
    """
    confirmed = [rank_links(lrt.head(0), test)]
    for counts in (table for table in series.tables if table.freq in freqs):
        rows = lrt[lrt["freq"] == counts.freq].set_index(["series_1", "series_2", "test"])
        confirmed.append(_confirm(counts, rows, test, rotations, workers))
    return pd.concat(confirmed).sort_values(
        ["q_value", "p", "statistic"], ascending=[True, True, False]
    )


def _confirm(
    counts: CountTable, rows: pd.DataFrame, test: str, rotations: Rotations, workers: Workers
) -> pd.DataFrame:
    def rotate(pairs: list[Pair], tests: tuple[str, ...], most: int) -> None:
        if pairs:
            plan = dataclasses.replace(rotations, count=min(rotations.count, most), tests=tests)
            found = fit_pairs(Series([counts], members(pairs), pairs), plan, workers).lrt
            rows.update(found.set_index(rows.index.names)["p_rotation"])

    def of_test(column: str) -> "pd.Series[float]":
        return rows.loc[rows.index.get_level_values("test") == test, column].droplevel("test")

    def q_values() -> "pd.Series[float]":
        p_values = of_test("p_rotation").fillna(1.0).where(of_test("p_boundary").notna())
        return pd.Series(benjamini_hochberg(np.asarray(p_values, np.float64)), p_values.index)

    screened = of_test("p_boundary").loc[lambda p: p <= SCREEN].index.tolist()
    rotate(screened, (test,), _FIRST_ROTATIONS)
    # More rotations matter only to a pair that none has matched, and that is still unconfirmed.
    if rotations.count > _FIRST_ROTATIONS:
        undecided = (of_test("p_rotation") <= 1 / _FIRST_ROTATIONS) & (q_values() > LEVEL)
        rotate(undecided.index[undecided].tolist(), (test,), rotations.count)
    if test == "contagion":
        rotate(
            of_test("p_rotation").loc[lambda p: p <= LEVEL].index.tolist(),
            _GRANGER,
            _DIRECTION_ROTATIONS,
        )
    links = rank_links(rows.reset_index(), test).dropna(subset="p_rotation")
    links["direction"] = links["direction"].where(links["p"] <= LEVEL, "unclear")
    return links.assign(
        q_value=q_values()
        .reindex(pd.MultiIndex.from_frame(links[["series_1", "series_2"]]))
        .to_numpy()
    )
