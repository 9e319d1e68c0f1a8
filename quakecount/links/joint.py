"""Fits all series in one model, and tests each link with all the others allowed for."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount.counts.covariates import Covariates
from quakecount.counts.table import CountTable
from quakecount.models.binar.inference import OK, benjamini_hochberg
from quakecount.models.binar.intervals import IntervalPlan
from quakecount.models.binar.joint.design import Design
from quakecount.models.binar.joint.estimation import POISSON, Row, climb, fit_one, fit_rows
from quakecount.models.binar.joint.fit import JointFit
from quakecount.models.binar.joint.intervals import interval_table
from quakecount.models.binar.joint.likelihood import log_probabilities
from quakecount.support.arguments import whole_number
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import UsageError
from quakecount.support.parallel import Workers
from quakecount.support.seeds import stream

from .episodes import COLUMNS, episodes_of
from .pairs import LEVEL
from .rotations import Rotations, Rotator, rotation_p_values

TEST = "conditional-granger"
MAX_THINNINGS = 300  # In a row: series times lags.


@dataclass(frozen=True)
class JointModel:
    """The user's choices within the joint model."""

    innovations: str = POISSON
    lags: int = 1
    covariates: Covariates | None = None

    def design(self, counts: CountTable) -> Design:
        """The design of a fit to these counts, once they and the covariates are checked."""
        counts.check_limit()
        size, lags = len(counts.names), whole_number(self.lags, "--lags", 1, MAX_THINNINGS)
        if size > MAX_THINNINGS:
            raise UsageError(
                f"A joint fit takes at most {MAX_THINNINGS} series, a column each. "
                "Choose them with --series."
            )
        if size * lags > MAX_THINNINGS:
            raise UsageError(f"With {size} series, --lags can be {MAX_THINNINGS // size} at most.")
        design = Design(counts.values, lags)
        if self.covariates is None:
            return design
        fitted = [design.usable_bins(series) for series in range(size)]
        values = self.covariates.checked_for(counts, fitted)
        return Design(counts.values, lags, values, tuple(self.covariates.names))


@dataclass(frozen=True, eq=False)
class JointTables:
    """The tables of all frequencies, and the `fits` behind them, by frequency."""

    fits: dict[str, JointFit]
    joint: pd.DataFrame
    innovations: pd.DataFrame
    lags: pd.DataFrame
    orders: pd.DataFrame
    effects: pd.DataFrame
    episodes: pd.DataFrame
    intervals: pd.DataFrame

    @property
    def failures(self) -> pd.DataFrame:
        return self.innovations[self.innovations["status"] != OK]


def fit_jointly(
    tables: list[CountTable],
    model: JointModel,
    rotations: Rotations,
    workers: Workers,
    bootstrap: IntervalPlan | None = None,
) -> JointTables:
    designs = [model.design(counts) for counts in tables]
    fits, parts = {}, []
    for counts, design in zip(tables, designs, strict=True):
        rows = fit_rows(design, model.innovations, workers)
        fits[counts.freq] = fit = JointFit(counts.names, design, rows)
        links, episodes, intervals = fit.links.assign(p_rotation=np.nan), [], pd.DataFrame()
        if rotations.count:
            links = with_rotations(links, counts, design, rows, rotations, workers)
            episodes = _episodes_of_links(links, counts, design, rows, model.innovations)
        if bootstrap:
            intervals = _as_pairs(interval_table(counts.names, design, rows, bootstrap, workers))
        frames = [links, fit.innovations, fit.lags, fit.orders, fit.effects]
        frames += [pd.DataFrame(episodes, columns=COLUMNS[1:]), intervals]
        parts.append([frame.assign(freq=counts.freq)[["freq", *frame.columns]] for frame in frames])
    return JointTables(
        fits, *(pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
    )


def _as_pairs(intervals: pd.DataFrame) -> pd.DataFrame:
    """In the columns of the pairs' intervals. The source is first, as in the episodes."""
    keys = {"series_1": intervals["source"], "series_2": intervals["series"], "model": "joint"}
    return pd.DataFrame(keys).join(intervals.drop(columns=["series", "source"]))


def with_rotations(
    links: pd.DataFrame,
    counts: CountTable,
    design: Design,
    rows: list[Row],
    plan: Rotations,
    workers: Workers,
) -> pd.DataFrame:
    """Add `p_rotation` to the links between different series, and take their q-values from it."""
    rotator, is_known = Rotator(counts, plan), (counts.values >= 0).all(axis=0)
    between = np.flatnonzero((links["series"] != links["source"]) & links["statistic"].notna())

    def test(position: int) -> float:
        series, source = divmod(position, len(rows))
        row, names = rows[series], (counts.names[series], counts.names[source])
        move = rotator.moves(names[1], names, np.asarray(is_known))
        rng = stream(plan.seed, counts.freq, *names)
        null, bins = row.nulls[source], design.usable_bins(series)
        data, is_summed = design.row_data(series, bins), design.is_summed(series, bins)
        summed, kept = bins[is_summed], bins[~is_summed]
        rotated = np.empty((1, len(counts)), np.int64)

        def refit(tests: Collection[str], count: int) -> dict[str, Floats]:
            # The maximum without the source does not depend on how the source is rotated.
            move(rng, rotated)
            if np.array_equal(rotated[0], counts.values[source]):
                # A tie, which a refit could miss on the flat likelihood of a constant source.
                return {TEST: np.array([row.statistic(source)])}
            for lag, column in enumerate(design.lags_of(source), 1):
                data.previous[:, column] = rotated[0, kept - lag].clip(0)
                data.to_zero[column] = rotated[0, summed - lag].clip(0).sum()
            peak = climb(design, data, row.free, null.theta)
            gain = peak.loglik - null.loglik if peak.converged else np.nan
            return {TEST: np.array([2 * gain])}

        return rotation_p_values({TEST: row.statistic(source)}, refit, plan.count, 1)[TEST]

    p_values, q_values = np.full(len(links), np.nan), links["q_value"].to_numpy(copy=True)
    p_values[between] = workers.map(test, between.tolist(), "Rotating sources")
    q_values[between] = benjamini_hochberg(p_values[between])
    return links.assign(q_value=q_values, p_rotation=p_values)


def _episodes_of_links(
    links: pd.DataFrame, counts: CountTable, design: Design, rows: list[Row], innovations: str
) -> list[dict[str, object]]:
    episodes = []
    significant = links[(links["q_value"] <= LEVEL) & (links["series"] != links["source"])]
    for link in significant.to_dict("records"):
        series, source = (counts.names.index(link[role]) for role in ("series", "source"))
        key = {"series_1": link["source"], "series_2": link["series"], "test": TEST}
        found = _episodes(counts, design, rows[series], series, source, innovations)
        episodes += [key | {"statistic": link["statistic"]} | row for row in found]
    return episodes


def _episodes(
    counts: CountTable, design: Design, row: Row, series: int, source: int, innovations: str
) -> list[dict[str, object]]:
    bins = design.usable_bins(series)
    transitions = design.previous(bins), counts.values[series, bins], design.regressors[bins]
    alternative = log_probabilities(row.theta, *transitions)
    null = log_probabilities(row.nulls[source].theta, *transitions)

    def refit(values: Ints) -> float:
        blanked = dataclasses.replace(design, values=values)
        return fit_one(blanked, series, innovations).statistic(source)

    shares = np.zeros(len(counts))
    shares[bins] = 2 * (alternative - null)
    return episodes_of(counts, shares, design.lags, refit)
