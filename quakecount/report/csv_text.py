"""Tables as CSV, in full precision. Several times faster than pandas, with the same text."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_CELLS_AT_ONCE = 500_000


def as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell


def _instants(column: pd.Series) -> np.ndarray:
    """A column of times, to the second or as much finer as it needs."""
    instants: np.ndarray = column.dt.tz_localize(None).to_numpy("datetime64[us]")
    micros = instants.astype(np.int64)
    unit = "us" if (micros % 1000).any() else "ms" if (micros % 10**6).any() else "s"
    return instants.astype(f"datetime64[{unit}]")


def csv_text(table: pd.DataFrame) -> Iterator[bytes]:
    columns = [
        _instants(column) if isinstance(column.dtype, pd.DatetimeTZDtype) else column.values
        for _, column in table.items()
    ]
    yield _lines([[_cell(str(name))] for name in table.columns])
    step = _CELLS_AT_ONCE // max(len(columns), 1) + 1
    for first in range(0, len(table), step):
        yield _lines([_cells(column[first : first + step]) for column in columns])


def _lines(columns: list[list[str]]) -> bytes:
    # A blank line would be skipped by readers, and its row lost.
    return "".join([(",".join(row) or '""') + "\n" for row in zip(*columns, strict=True)]).encode()


def _cells(column: Any) -> list[str]:
    """A column as text. Each distinct value is spelt once."""
    codes, distinct = pd.factorize(column)
    values = np.asarray(distinct)
    if values.dtype.kind == "M":
        texts = np.datetime_as_string(values, timezone="UTC").tolist()
    elif values.dtype.kind == "i":
        texts = map(str, values.tolist())
    elif values.dtype == np.float64:
        texts = map(repr, (values + 0.0).tolist())  # Adding makes -0.0 plain.
    else:
        texts = map(_cell, values if values.dtype == np.float32 else values.tolist())
    cells: list[str] = np.array([*texts, ""], object)[codes].tolist()
    return cells


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return str(value)
    text = as_text(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
