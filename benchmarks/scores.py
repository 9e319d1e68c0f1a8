"""Scores of forecasts, each with its sampling error as the noise that a later run is allowed.

A table has a row for each forecast, with `observed`, `mean`, `q025` and `q975`. Forecasts of one
shock are not independent, so errors are taken over the groups that `by` names.
"""

import numpy as np
import pandas as pd

from .scorecard import HIGHER, LOWER, Scorecard


def interval_score(low: pd.Series, high: pd.Series, observed: pd.Series) -> pd.Series:
    """The interval score of a 95% range, on `log(1 + count)` (Gneiting and Raftery 2007)."""
    low, high, count = np.log1p(low), np.log1p(high), np.log1p(observed)
    return high - low + 40 * ((low - count).clip(lower=0) + (count - high).clip(lower=0))


def ratio_and_error(top: pd.Series, bottom: pd.Series, groups: pd.Series) -> tuple[float, float]:
    """The ratio of two sums, and its standard error over the groups, by the delta method."""
    ratio = top.sum() / bottom.sum()
    residuals = (top - ratio * bottom).groupby(groups.to_numpy()).sum()
    return ratio, residuals.std() * np.sqrt(len(residuals)) / bottom.sum()


def show_mean(card: Scorecard, label: str, values: pd.Series, groups: pd.Series, **options) -> None:
    """The mean of a score. Lower is better, unless the options say otherwise."""
    mean, error = ratio_and_error(values, 0 * values + 1, groups)
    if options.get("unit") == "%":
        # Where every range held, one miss must not count as a fault.
        mean, error = 100 * mean, 100 * max(error, 1 / groups.nunique())
    card.show(label, mean, noise=error, **{"best": LOWER} | options)


def show_ratio(card: Scorecard, label: str, table: pd.DataFrame, by: str) -> None:
    ratio, error = ratio_and_error(table["mean"], table["observed"], table[by])
    card.show(f"{label}: forecast / observed", ratio, best=1, noise=error)


def show_coverage(card: Scorecard, label: str, table: pd.DataFrame, by: str, **target) -> None:
    held = table["observed"].between(table["q025"], table["q975"]).astype(float)
    show_mean(card, f"{label}: in the 95% range", held, table[by], unit="%", best=HIGHER, **target)


def show_scores(card: Scorecard, label: str, table: pd.DataFrame, by: str = "shock") -> None:
    """The ratio of the totals, the coverage and the interval score."""
    show_ratio(card, label, table, by)
    show_coverage(card, label, table, by)
    score = interval_score(table["q025"], table["q975"], table["observed"])
    show_mean(card, f"{label}: score", score, table[by])
