"""Reads covariates from a file that is labelled as counts are, or from a caller's table."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakecount.reading.content import load_text
from quakecount.reading.dates import looks_like_time
from quakecount.reading.numbers import is_missing, parse_numbers
from quakecount.support.errors import UsageError
from quakecount.support.names import listed
from quakecount.support.notices import log

from .covariates import Covariates, row_marks
from .files import LabelledColumns, labelled_columns
from .frames import as_dates, in_bins
from .labels import covariate_labels, is_text, is_time_heading


def read_covariates(path: Path, date_order: str | None, counts: Collection[str]) -> Covariates:
    """Read every column but those named in `counts`, so that one file may hold both."""
    content = load_text(path)
    columns = labelled_columns(content, covariate_labels, "numbers")
    _refuse_text(columns)
    names, lines = [name for name in columns.series if name not in counts], columns.rows.lines
    if not names:
        raise content.error("every column is a fitted series. Choose the counts with --series.")
    if skipped := [name for name in columns.series if name in counts]:
        log.info("%s: %s is fitted, and so is no covariate.", content.name, listed(skipped, 5))
    values = np.array([parse_numbers(columns.series[name]) for name in names])
    for column, row in np.argwhere(np.isinf(values)):
        cell = columns.series[names[column]][row].strip()[:40]
        raise content.error(f"{names[column]}: '{cell}' is not a number.", lines[row])
    order = columns.in_order(["row"], row_marks(len(lines)), date_order)
    log.info("Read the covariates %s from %s (%s).", listed(names), content.name, columns.how_read)
    return Covariates.laid_out(names, values, order)


def _refuse_text(columns: LabelledColumns) -> None:
    """A column of words would pass for a label, and be left out of the fit in silence."""
    for name, cells in list(zip(columns.table.header, columns.rows.cells, strict=False))[1:]:
        is_time = is_time_heading(name) or any(map(looks_like_time, cells[:5]))
        if name and is_text(cells) and not is_time:
            example = next(cell.strip()[:40] for cell in cells if not is_missing(cell))
            raise columns.table.content.error(
                f"{name} holds words, such as '{example}'. Give each kind but one a column of 0 "
                "and 1, or remove it."
            )


def covariates_of(given: pd.DataFrame | ArrayLike | None, counts: object) -> Covariates | None:
    """Read a DataFrame, Series or array. Without dates, its rows are those of the `counts`."""
    if given is None:
        return None
    try:
        frame = pd.DataFrame(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    names = [str(name) for name in frame.columns]
    if frame.empty or len(set(names)) < len(names):
        raise UsageError("The covariates must be a table, with a column of its own name for each.")
    for name, (_, column) in zip(names, frame.items(), strict=True):
        if not pd.api.types.is_numeric_dtype(column) or np.isinf(column.astype(float)).any():
            raise UsageError(f"The covariate '{name}' must hold finite numbers alone.")
    index = frame.index
    own = counts.index if isinstance(counts, pd.Series | pd.DataFrame) else None
    if own is not None and len(own) == len(index) and not own.equals(index):
        if index.equals(pd.RangeIndex(len(index))):
            index = own
        elif not all(isinstance(as_dates(each), pd.DatetimeIndex) for each in (own, index)):
            raise UsageError(
                "The counts and the covariates have different indexes. Align them, or pass arrays."
            )
    order = in_bins(["row"], row_marks(len(frame)), index)
    return Covariates.laid_out(names, frame.astype(float).to_numpy().T, order)
