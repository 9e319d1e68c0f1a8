"""Reads a trigger's boxes or circles from a table, which has a row for each step of each one."""

import math
import re
import statistics
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from shapely.geometry.base import BaseGeometry

from quakecount.long_term.zone_odds import depth_range
from quakecount.models.long_term.depths import DepthRange
from quakecount.plates.polygons import box_polygon, circle_polygon
from quakecount.reading.content import load_text
from quakecount.reading.layout import find_table, without_notes
from quakecount.reading.numbers import clean, parse_number
from quakecount.reading.table import TextTable
from quakecount.seismicity.slips import is_reversed, warn_if_misplaced
from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.errors import UsageError
from quakecount.support.names import fold, listed
from quakecount.support.notices import log

from .cover import Trigger
from .steps import Steps

_OF_BOXES = (*Box._fields, "mag", "payout")
_OF_CIRCLES = ("latitude", "longitude", "km", "mag", "payout")
_OPTIONAL = ("min_depth", "max_depth", "name")
_COLUMNS = {fold(name): name for name in (*_OF_BOXES, *_OF_CIRCLES, *_OPTIONAL)}
_COLUMNS |= {"magnitude": "mag", "lat": "latitude", "lon": "longitude", "radiuskm": "km"}
_COLUMNS |= {f"payout{unit}": "payout" for unit in ("percent", "pct", "inpercent", "in")}
_PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
MOST_ROWS = 50_000
_FAR_LONGER = 20  # Times the median box.


class _Zone(NamedTuple):
    """The rows that make one trigger. Two sites may stand at one place, so a circle has a name."""

    place: Box | Circle
    depths: DepthRange
    site: str


def read_table(
    path: Path, name: str, depths: tuple[float | None, float | None], is_linear: bool
) -> list[Trigger]:
    """A trigger for each zone and range of depth. `depths` hold for the rows that give none."""
    steps: dict[_Zone, Steps] = {}
    names: dict[_Zone, str] = {}
    lines: dict[Box, int] = {}
    for line, cells in _rows(path):
        try:
            place = _circle(cells) if "km" in cells else _box(cells)
            site = cells.get("name", "") if isinstance(place, Circle) else ""
            zone = _Zone(place, _depths(cells, depths), site)
            steps.setdefault(zone, Steps()).add(_number(cells, "mag"), _number(cells, "payout"))
        except UsageError as error:
            raise UsageError(f"{path}, line {line}: {error}") from None
        if isinstance(place, Box):
            lines.setdefault(place, line)
        if cells.get("name"):
            names.setdefault(zone, cells["name"])
    triggers = [
        own.as_trigger(names.get(zone, f"{name} {label}"), shape, zone.depths, is_linear)
        for zone, own in steps.items()
        if own.pays
        for label, shape in [_label_and_shape(zone.place)]
    ]
    if not triggers:
        raise UsageError(f"{path} has no row with a payout above 0.")
    _warn_of_alike_names(path, names.values())
    if lines:
        _warn_of_a_wide_box(path, lines)
    boxes = [place.bounds if isinstance(place, Circle) else place for place, *_ in steps]
    warn_if_misplaced(f"'{name}'", Box.around_boxes(boxes))
    return triggers


def _warn_of_alike_names(path: Path, names: Iterable[str]) -> None:
    """Two spellings make two sites, and where payouts add up, both pay."""
    spellings: dict[str, str] = {}
    for name in names:
        if fold(name) and (other := spellings.setdefault(fold(name), name)) != name:
            log.warning(
                "%s: '%s' and '%s' count as two sites. If they are one, spell them alike.",
                path,
                other,
                name,
            )
            return


def _label_and_shape(place: Box | Circle) -> tuple[str, BaseGeometry]:
    """Rings around one centre get one label, and so are one site."""
    if isinstance(place, Box):
        return str(place), box_polygon(place)
    return f"{place.latitude:g},{place.longitude:g}", circle_polygon(place)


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
    needed = min(_OF_BOXES, _OF_CIRCLES, key=lambda names: len(set(names) - set(found)))
    if table is None or not set(needed) <= set(found):
        raise UsageError(
            f"{path} lacks {listed([name for name in needed if name not in found])} among its "
            f"headings. Boxes need {listed(_OF_BOXES)}, and circles {listed(_OF_CIRCLES)}."
        )
    found = [name if name in (*needed, *_OPTIONAL) else "" for name in found]
    if twice := [name for name in found if name and found.count(name) > 1]:
        raise UsageError(f"{path} has two columns named {twice[0]}.")
    if others := [h for h, name in zip(table.header, found, strict=True) if h and not name]:
        log.warning(
            "%s: %s is not read. The optional columns are %s.",
            *(path, listed(others, 5), listed(_OPTIONAL)),
        )
    positions = {name: found.index(name) for name in (*needed, *_OPTIONAL) if name in found}
    last = max(positions[name] for name in needed)
    columns = without_notes(table).read(list(positions.values()), last + 1)
    if columns.faults:
        line, cause = min(columns.faults.items())
        raise UsageError(f"{path}, line {line}: {cause}.")
    if len(columns.lines) > MOST_ROWS:
        raise UsageError(f"{path} has more than the limit of {MOST_ROWS:,} rows.")
    if table.separator == ",":
        _refuse_decimal_commas(path, table, positions, last)
    is_percent = _PERCENT.search(table.header[positions["payout"]])
    for line, *cells in zip(columns.lines, *columns.cells, strict=True):
        row = dict(zip(positions, map(clean, cells), strict=True))
        if is_percent and row["payout"] and not row["payout"].endswith("%"):
            row["payout"] += "%"
        yield line, row


def _refuse_decimal_commas(
    path: Path, table: TextTable, positions: dict[str, int], last: int
) -> None:
    """Between commas, `0,25` is two cells. The second fills a column that other rows do not."""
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


def _circle(cells: dict[str, str]) -> Circle:
    return Circle.parse(",".join(str(_number(cells, c)) for c in _OF_CIRCLES[:3]), "the circle")


def _depths(cells: dict[str, str], usual: tuple[float | None, float | None]) -> DepthRange:
    least, most = (
        default if math.isnan(parse_number(cells.get(column, ""))) else _number(cells, column)
        for column, default in zip(_OPTIONAL[:2], usual, strict=True)
    )
    return depth_range(least, most, *_OPTIONAL[:2])
