"""Turns the sheets of a workbook into text tables, which are then read as any other."""

import csv
import io
import itertools
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime

from quakecount.support.errors import InputError

_NUMERIC = re.compile(r"(?m)(^|\t)[+-]?\d.*$")
_FAR_COLUMN = re.compile(rb'<c r="([A-Z]{2,3})\d')


def sheets_as_text(data: bytes, name: str) -> dict[str, str]:
    """The visible sheets that have rows of numbers. A line's number is its row's in the sheet."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(_without_strays(data)))
        texts = {
            sheet.name: _as_text(book.get_sheet_by_name(sheet.name).to_python(False))
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the library's Rust is no `Exception`.
        cause = "this is no workbook, or it is damaged or locked. Save it as CSV."
        raise InputError(name, cause) from None
    if tables := {title: text for title, text in texts.items() if _NUMERIC.search(text)}:
        return tables
    raise InputError(name, "no sheet of the workbook holds numbers.")


def _without_strays(data: bytes) -> bytes:
    """The workbook without its lone cells beyond column Z.

    The library lays out a whole rectangle, so one far cell would cost gigabytes.
    """
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    strays = 0
    for name in [name for name in parts if name.startswith("xl/worksheets/")]:
        counts = Counter(_FAR_COLUMN.findall(parts[name]))
        if lone := b"|".join(column for column, cells in counts.items() if cells == 1):
            cell = rb'<c r="(?:%s)\d+"[^>]*?(?:/>|>.*?</c>)' % lone
            parts[name], strays = re.sub(cell, b"", parts[name], flags=re.DOTALL), strays + 1
    if not strays:
        return data
    with zipfile.ZipFile(trimmed := io.BytesIO(), "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)
    return trimmed.getvalue()


def _as_text(rows: Sequence[Sequence[object]]) -> str:
    columns = []
    for cells in itertools.dropwhile(lambda cells: set(cells) == {""}, zip(*rows, strict=True)):
        has_clock = any(isinstance(cell, datetime) for cell in cells)
        columns.append([_cell(cell, has_clock) for cell in cells])
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(zip(*columns, strict=True))
    return text.getvalue().replace('""\n', "\n") if len(columns) == 1 else text.getvalue()


def _cell(value: object, has_clock: bool) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # All the digits that Excel keeps.
    if has_clock and type(value) is date:  # The library gives midnight as a bare date.
        return f"{value} 00:00:00"
    return " ".join(str(value).split())
