"""Estimates rounded to suit their errors, for the terminal and for LaTeX alike."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from quakecount.links.pair_rotations import KEY
from quakecount.models.binar.pair.models import MODELS, PARAMETERS
from quakecount.support.wording import is_known

_FEWEST_DECIMALS, _USUAL_DECIMALS, _MOST_DECIMALS = 1, 3, 12


class Estimate(NamedTuple):
    """One estimate as text. Each part is empty where there is none."""

    value: str = ""
    error: str = ""
    low: str = ""
    high: str = ""


def decimals_for(errors: Iterable[float]) -> int:
    """Enough decimals to give the smallest of the errors two digits."""
    smallest = min((error for error in errors if 0 < error < math.inf), default=None)
    if smallest is None:
        return _USUAL_DECIMALS
    return min(max(1 - math.floor(math.log10(smallest)), _FEWEST_DECIMALS), _MOST_DECIMALS)


def estimate(
    value: float, error: float, limits: Sequence[float] = (), decimals: int | None = None
) -> Estimate:
    digits = decimals_for([error]) if decimals is None else decimals
    figures = value, error, *limits
    return Estimate(*(f"{figure:z.{digits}f}" if is_known(figure) else "" for figure in figures))


def larger_error(effect: Mapping[Any, Any]) -> float:
    """The larger of an effect's two errors. The sandwich's collapses if a few bins carry it."""
    return float(max(effect["se"], effect["robust_se"]))


def limits_by_fit(intervals: pd.DataFrame) -> dict[Any, dict[tuple[str, str], list[float]]]:
    """The limits by frequency and pair, and then by model and parameter."""
    return {
        key: {(r["model"], r["parameter"]): [r["low"], r["high"]] for r in rows.to_dict("records")}
        for key, rows in intervals.groupby(KEY, sort=False)
    }


def parameter_rows(
    models: Sequence[Mapping[Any, Any]], limits: Mapping[tuple[str, str], Sequence[float]]
) -> dict[str, list[Estimate]]:
    """Each parameter's estimates under the `models`, which are one pair's rows of parameters.

    `limits` are by model and parameter. The errors are the sandwich's.
    """
    rows = {}
    for position, name in enumerate(PARAMETERS):
        error = f"robust_se_{name}"
        decimals = decimals_for(row[error] for row in models)
        rows[name] = [
            estimate(row[name], row[error], limits.get((row["model"], name), ()), decimals)
            if position in MODELS[row["model"]]
            else Estimate()
            for row in models
        ]
    return rows
