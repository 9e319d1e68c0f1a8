"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from quakecount.support.arrays import Floats

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "-", "--", "\\n"}
)

_MANY = 1000
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_DEGREES = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>[+-])?(?P<d>[\d.,]+)\s*(?:[°º](?:\s*(?P<m>[\d.,]+)\s*['\u2032]"
    r"(?:\s*(?P<s>[\d.,]+)\s*(?:[\"\u2033]|''))?)?)?\s*(?P<after>[NSEW]|L[US]|B[TB])?"
)
_IN_ENGLISH = {"LU": "N", "LS": "S", "BT": "E", "BB": "W"}  # From Indonesian.
# Minus signs, and the full-width forms of East Asian keyboards.
_TO_ASCII = {0x2212: "-", 0x2013: "-", **{c + 0xFEE0: chr(c) for c in range(0x21, 0x7F)}}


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
    text = clean(cell).translate(_TO_ASCII)
    if text.lower() in MISSING:
        return math.nan
    if hemispheres:
        return _degrees(text, hemispheres)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.inf


def _degrees(text: str, hemispheres: str) -> float:
    """Also `35.2 S`, `S35.2` and `35°12'30"S`."""
    found = _DEGREES.fullmatch(text)
    if not found:
        return parse_number(text)
    letters = (found["before"] or "") + (found["after"] or "")
    letters = _IN_ENGLISH.get(letters, letters)
    degrees, minutes, seconds = (parse_number(found[part] or "0") for part in ("d", "m", "s"))
    if (letters and (letters not in list(hemispheres) or found["sign"])) or max(
        minutes, seconds
    ) >= 60:
        return math.inf
    is_negative = found["sign"] == "-" or letters == hemispheres[1]
    return (-1 if is_negative else 1) * (degrees + minutes / 60 + seconds / 3600)


def parse_numbers(cells: Sequence[str], hemispheres: str = "") -> Floats:
    """`parse_number` of each cell."""
    if len(cells) > _MANY and len(set(cells[:_MANY])) < _MANY / 10:  # Counts have few values.
        codes, distinct = pd.factorize(np.array(cells, object))
        return _parse_each(distinct.tolist(), hemispheres)[codes]
    return _parse_each(cells, hemispheres)


def _parse_each(cells: Sequence[str], hemispheres: str) -> Floats:
    if "_" not in "".join(cells):  # Python alone reads 1_0 as ten.
        try:
            return np.array([float(cell) if cell else math.nan for cell in cells], np.float64)
        except ValueError:
            pass
    return np.array([parse_number(cell, hemispheres) for cell in cells], np.float64)


def without_decimals(cell: str) -> str:
    """A whole number as a spreadsheet may have saved it, `2011.0`, becomes `2011`."""
    return re.sub(r"[.,]0+$", "", clean(cell))
