"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from quakecount.arrays import Floats

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "-", "--", "\\n"}
)

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")


def clean(cell: str) -> str:
    """Drop padding, and the marks with which a spreadsheet keeps a cell as text."""
    cell = cell.strip().strip("\ufeff\u200b")
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.removeprefix("'")


def is_missing(cell: str) -> bool:
    return clean(cell).lower() in MISSING


def parse_number(cell: str, hemispheres: str = "") -> float:
    """NaN for an empty cell, and infinity for one that is not a number.

    A comma is a decimal comma. `hemispheres` is `NS` or `EW` where `35.2S` is allowed.
    """
    text = clean(cell).translate(_MINUS_SIGNS)
    if text.lower() in MISSING:
        return math.nan
    if hemispheres and text[-1] in hemispheres:
        text = ("+" if text[-1] == hemispheres[0] else "-") + text[:-1]
    if hemispheres:
        text = text.rstrip("° ")
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.inf


def parse_numbers(cells: Sequence[str], hemispheres: str = "") -> Floats:
    if "_" not in "".join(cells):  # Python alone reads 1_0 as ten.
        try:
            return np.array([float(cell) if cell else math.nan for cell in cells], np.float64)
        except ValueError:
            pass
    return np.array([parse_number(cell, hemispheres) for cell in cells], np.float64)


def without_decimals(cell: str) -> str:
    """A whole number as a spreadsheet may have saved it, `2011.0`, becomes `2011`."""
    return re.sub(r"[.,]0+$", "", clean(cell))
