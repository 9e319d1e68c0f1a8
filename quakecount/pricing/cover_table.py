"""Reads a trigger's grid of boxes from a table, which has a row for each step of each box."""

import math
import re
import statistics
from collections.abc import Iterator
from pathlib import Path

from quakecount.long_term.zone_odds import depth_range
from quakecount.models.long_term.depths import DepthRange
from quakecount.plates.polygons import box_polygon
from quakecount.reading.content import load_text
from quakecount.reading.layout import find_table, without_notes
from quakecount.reading.numbers import clean, parse_number
from quakecount.reading.table import TextTable
from quakecount.seismicity.slips import is_reversed, warn_if_misplaced
from quakecount.support.boxes import Box
from quakecount.support.errors import UsageError
from quakecount.support.names import fold, listed
from quakecount.support.notices import log

from .cover import Trigger
from .steps import Steps

_NEEDED = (*Box._fields, "mag", "payout")
_OPTIONAL = ("min_depth", "max_depth", "name")
_COLUMNS = {fold(name): name for name in (*_NEEDED, *_OPTIONAL)} | {"magnitude": "mag"}
_COLUMNS |= {f"payout{unit}": "payout" for unit in ("percent", "pct", "inpercent", "in")}
_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
MOST_ROWS = 50_000
_FAR_LONGER = 20  # Times the median box.


def read_grid(
    path: Path, name: str, depths: tuple[float | None, float | None], is_linear: bool
) -> list[Trigger]:
    """A trigger for each box and range of depth. `depths` hold for the rows that give none."""
    steps: dict[tuple[Box, DepthRange], Steps] = {}
    names: dict[tuple[Box, DepthRange], str] = {}
    lines: dict[Box, int] = {}
    for line, cells in _rows(path):
        try:
            box, own_depths = _box(cells), _depths(cells, depths)
            mag, payout = _number(cells, "mag"), _number(cells, "payout")
            steps.setdefault((box, own_depths), Steps()).add(mag, payout)
        except UsageError as error:
            raise UsageError(f"{path}, line {line}: {error}") from None
        lines.setdefault(box, line)
        if cells.get("name"):
            names.setdefault((box, own_depths), cells["name"])
    triggers = [
        own.as_trigger(names.get(key, f"{name} {key[0]}"), box_polygon(key[0]), key[1], is_linear)
        for key, own in steps.items()
        if own.pays
    ]
    if not triggers:
        raise UsageError(f"{path} has no row with a payout above 0.")
    _warn_of_a_wide_box(path, lines)
    warn_if_misplaced(f"'{name}'", Box.around_boxes([box for box, _ in steps]))
    return triggers


def _warn_of_a_wide_box(path: Path, lines: dict[Box, int]) -> None:
    """Warn of the longest box if it dwarfs the others, as when a minus sign is lost."""
    sides = {box: max(box.width, box.north - box.south) for box in lines}
    longest = max(sides, key=sides.__getitem__)
    if sides[longest] > _FAR_LONGER * statistics.median(sides.values()):
        log.warning(
            "%s, line %d: the box %s is %.0f degrees long, far more than the others. Check for a "
            "missing minus sign.",
            *(path, lines[longest], longest, sides[longest]),
        )


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line, and its cells by column."""

    def is_header(headings: list[str], _: object) -> bool:
        return sum(fold(heading) in _COLUMNS for heading in headings) >= 2

    table = find_table(load_text(path), is_header)
    found = [_COLUMNS.get(fold(heading), "") for heading in table.header] if table else []
    if table is None or not set(_NEEDED) <= set(found):
        raise UsageError(
            f"{path} lacks {listed([name for name in _NEEDED if name not in found])} among its "
            f"headings. It needs {listed(_NEEDED)}."
        )
    if twice := [name for name in found if name and found.count(name) > 1]:
        raise UsageError(f"{path} has two columns named {twice[0]}.")
    if others := [h for h, name in zip(table.header, found, strict=True) if h and not name]:
        log.warning(
            "%s: %s is not read. The optional columns are %s.",
            *(path, listed(others, 5), listed(_OPTIONAL)),
        )
    positions = {name: found.index(name) for name in (*_NEEDED, *_OPTIONAL) if name in found}
    needed = max(positions[name] for name in _NEEDED) + 1
    columns = without_notes(table).read(list(positions.values()), needed)
    if columns.faults:
        line, cause = min(columns.faults.items())
        raise UsageError(f"{path}, line {line}: {cause}.")
    if len(columns.lines) > MOST_ROWS:
        raise UsageError(f"{path} has more than the limit of {MOST_ROWS:,} rows.")
    if table.separator == ",":
        _refuse_decimal_commas(path, table, positions)
    is_percent = _PERCENT.search(table.header[positions["payout"]])
    for line, *cells in zip(columns.lines, *columns.cells, strict=True):
        row = dict(zip(positions, map(clean, cells), strict=True))
        if is_percent and row["payout"] and not row["payout"].endswith("%"):
            row["payout"] += "%"
        yield line, row


def _refuse_decimal_commas(path: Path, table: TextTable, positions: dict[str, int]) -> None:
    """Between commas, `0,25` is two cells. The second fills a column that other rows do not."""
    last = max(positions[name] for name in _NEEDED)
    is_depth = last + 1 in (positions.get("min_depth"), positions.get("max_depth"))
    rows = [
        (line, [*map(clean, row), "", ""][last : last + 2]) for line, row in table.sample_rows()
    ]
    numbered = [(line, cells) for line, cells in rows if math.isfinite(parse_number(cells[1]))]
    for line, (cell, following) in numbered if len(numbered) < len(rows) else []:
        if cell == "0" or (cell.isdecimal() and not is_depth):
            raise UsageError(
                f"{path}, line {line}: '{cell},{following}' looks like a decimal comma, in a table "
                f"whose cells are parted by commas. Write a point in it, or else {cell}.0."
            )


def _number(cells: dict[str, str], column: str) -> float:
    """A cell's number. A payout may be a percentage, as a spreadsheet saves one."""
    text = cells[column]
    is_percent = column == "payout" and text.endswith("%")
    value = parse_number(text[:-1]) / 100 if is_percent else parse_number(text)
    if not math.isfinite(value):
        raise UsageError(f"{column} is '{text}', and not a number." if text else f"no {column}.")
    return value


def _box(cells: dict[str, str]) -> Box:
    box = Box.parse(",".join(str(_number(cells, side)) for side in Box._fields), "the box")
    if is_reversed(box):
        raise UsageError(
            f"the box goes {box.width:.0f} degrees round the world, from {box.west:g} east to "
            f"{box.east:g}. Either west and east are swapped, or they lack their minus signs."
        )
    return box


def _depths(cells: dict[str, str], usual: tuple[float | None, float | None]) -> DepthRange:
    least, most = (
        default if math.isnan(parse_number(cells.get(column, ""))) else _number(cells, column)
        for column, default in zip(_OPTIONAL[:2], usual, strict=True)
    )
    return depth_range(least, most, *_OPTIONAL[:2])
