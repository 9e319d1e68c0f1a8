"""Estimates and their tests, for the terminal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from quakecount.support.wording import number

from .link_text import SHOWN
from .tables import Columns, Row, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.links.joint import JointTables

_CRITERIA = {"loglik": "Log-lik.", "aic": "AIC", "bic": "BIC"}
_WIDEST_HEADING = 14  # So that five models fit in 80 columns.
_MOST_ROWS = 2 * SHOWN


def _grid(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    columns: Columns = {heading: f"{{cells[{i}]}}" for i, heading in enumerate(headings)}
    return Table(title, [{"cells": row} for row in rows], columns)


def model_table(models: Sequence[Row]) -> Table:
    """One pair's five models, side by side."""
    from quakecount.report.estimates import parameter_rows

    rows = []
    for name, cells in parameter_rows(models, {}).items():
        rows.append([name, *(cell.value for cell in cells)])
        rows.append(["", *(cell.value and f"({cell.error or 'bound'})" for cell in cells)])
    rows += [[label, *(number(row[key], 1) for row in models)] for key, label in _CRITERIA.items()]
    names = [row["model"] for row in models]
    headings = [name.replace("-", "-\n") if len(name) > _WIDEST_HEADING else name for name in names]
    first = models[0]
    title = (
        f"{first['series_1']} (1) and {first['series_2']} (2){_at(first)}, "
        f"on {first['n']:,} transitions\n"
        "p21: the chance that an event of 1 adds one to 2. Sandwich errors in brackets."
    )
    return _grid(title, ["", *headings], rows)


def _at(row: Row) -> str:
    return f" at {row['freq']}" if row["freq"] else ""


def interval_table(models: Sequence[Row], limits: Mapping[tuple[str, str], list[float]]) -> Table:
    """The intervals of one pair's last model, which is the full one."""
    from quakecount.report.estimates import parameter_rows

    rows = [
        [name, cells[-1].value, cells[-1].low, cells[-1].high]
        for name, cells in parameter_rows(models, limits).items()
    ]
    title = "95% bootstrap intervals of full-binar (intervals.csv has every model's)"
    return _grid(title, ["", "Estimate", "Low", "High"], rows)


def test_table(tests: "pd.DataFrame") -> Table:
    columns: Columns = {
        "Test": "{test}",
        "df": "{df}",
        "LR": "{statistic:,.1f}",
        "p chi2": "{p_chi2:p}",
        "p boundary": "{p_boundary:p}",
    }
    if tests["p_rotation"].notna().any():
        columns["p rotation"] = "{p_rotation:p}"
    return Table("", tests, columns)


def joint_interval_table(intervals: "pd.DataFrame", with_freq: bool) -> Table | str:
    """All the intervals, if they are few."""
    from quakecount.report.estimates import estimate

    if len(intervals) > _MOST_ROWS:
        return ""
    rows = [
        row
        | estimate(
            row["estimate"], (row["high"] - row["low"]) / 4, (row["low"], row["high"])
        )._asdict()
        for row in intervals.dropna(subset="estimate").to_dict("records")
    ]
    labels = _series_labels("series_2", with_freq) | {"Source": "{series_1}", "": "{parameter}"}
    figures: Columns = {"Estimate": "{value}", "Low": "{low}", "High": "{high}"}
    return Table("95% bootstrap intervals", rows, labels | figures, len(labels))


def _series_labels(column: str, with_freq: bool) -> Columns:
    labels: Columns = {"Series": f"{{{column}}}"}
    if with_freq:
        labels["Bin"] = "{freq}"
    return labels


def order_table(tables: "JointTables") -> Table:
    """The whole model's criteria for each number of lags."""
    fitted = tables.orders.merge(tables.innovations.dropna(subset="loglik")[["freq", "series"]])
    by_order = fitted.groupby(["freq", "lags"], sort=False)[list(_CRITERIA)]
    is_complete = by_order.count().eq(by_order.size(), axis=0)
    totals = by_order.sum().where(is_complete).reset_index()
    totals["is_best"] = totals["bic"] == totals.groupby("freq")["bic"].transform("min")
    labels: Columns = {"Bin": "{freq}"} if len(tables.fits) > 1 else {}
    labels["Lags"] = "{lags}"
    figures: Columns = {label: f"{{{key}:,.1f}}" for key, label in _CRITERIA.items()}
    figures[""] = lambda row: "lowest BIC" if row["is_best"] else ""
    title = "Each number of lags, on the same transitions (orders.csv has each series')"
    return Table(title, totals, labels | figures, len(labels))


def effect_table(effects: "pd.DataFrame", with_freq: bool) -> Table:
    from quakecount.report.estimates import estimate, larger_error

    strongest = effects.dropna(subset="statistic").sort_values("statistic", ascending=False)
    rows = [
        row | estimate(row["estimate"], larger_error(row))._asdict()
        for row in strongest.head(SHOWN).to_dict("records")
    ]
    labels = _series_labels("series", with_freq) | {"Covariate": "{covariate}"}
    figures: Columns = {
        "Effect": "{value}",
        "Its error": "{error}",
        "LR": "{statistic:,.1f}",
        "p": "{p_chi2:p}",
    }
    title = "Strongest effects, on the logarithm of the innovation's mean"
    return Table(title, rows, labels | figures, len(labels))
