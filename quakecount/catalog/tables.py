"""Catalogs that are tables, with a header or without."""

import csv
import dataclasses
import re

from quakecount.reading.clocks import UTC_NAMES, named_zone
from quakecount.reading.content import Content
from quakecount.reading.layout import find_bare_table, find_table, without_notes
from quakecount.reading.numbers import clean, is_missing, parse_numbers
from quakecount.reading.table import TextTable
from quakecount.seismicity.slips import are_likelier_swapped
from quakecount.support.errors import InputError
from quakecount.support.names import fold

from .advice import advice_on, has_better_magnitude
from .by_values import Found, Sample
from .cells import Column, ReadOptions, Rows
from .columns import (
    AXES,
    TIME_FIELDS,
    ColumnError,
    as_options,
    candidates,
    choice,
    is_comcat,
    is_negated,
    locate_columns,
)
from .fixed_formats import known_layout
from .headings import KM_IN

_MAY_BE_CUT_FROM_A_ROW = ("depth", "mag_type", "id", "updated")
_QUOTED_LINE = re.compile(rb'"([^"]|"")*[,;\t|]([^"]|"")*"[,;\s]*')
_MARKS = {"latitude": {"N", "S"}, "longitude": {"E", "W"}, "time": {"AM", "PM"}}


def holds_events(content: Content, options: ReadOptions) -> bool:
    """Whether it has a header with places, and with times or magnitudes. Stations have neither."""

    def is_header(row: list[str], _: object) -> bool:
        fields = candidates(row, options.columns).keys()
        return set(AXES) <= fields and bool({"mag", *TIME_FIELDS} & fields)

    return find_table(content, is_header) is not None


def read_table(content: Content, options: ReadOptions) -> Rows:
    kind, table = _find(_unquoted(content), options)
    header, sample = table.header, table.sample()
    try:
        found = locate_columns(header, options.columns, sample)
    except ColumnError as error:
        raise _with_advice(error, table) from None
    _refuse_zone_column(table, sample, options)
    marks = _mark_columns(header, sample, found)

    positions = [i for name in ("latitude", *found) for i in found[name]]
    positions = list(dict.fromkeys([*positions, *marks.values()]))
    optional = (*_MAY_BE_CUT_FROM_A_ROW, *(["mag"] if table.is_ragged else []))
    read = table.read(positions, 1 + max(max(found[f]) for f in found if f not in optional))
    cells = dict(zip(positions, read.cells, strict=True))
    for name, mark in marks.items():
        cells[found[name][0]] = list(map(_marked, cells[found[name][0]], cells[mark]))
    magnitude = "', '".join(header[i] for i in found["mag"])
    named = () if magnitude.lower() in ("mag", "magnitude") else (f"magnitude from '{magnitude}'",)
    if not table.has_header:
        order = sorted(found, key=found.__getitem__)
        named = ("columns " + " ".join(f"{found[name][0] + 1}={name}" for name in order),)
    rows = Rows(
        content.name,
        (kind, *table.steps, *named),
        {name: [Column.named(header[i], cells[i]) for i in found[name]] for name in found},
        read.lines,
        read.faults,
        is_comcat=is_comcat(header),
        choices={
            axis: "-" * is_negated(header, options.columns.get(axis, ""))
            + choice(header, found[axis][0])
            for axis in AXES
        },
    )
    is_by_position = not table.has_header and not set(AXES) & options.columns.keys()
    if is_by_position and are_likelier_swapped(*(parse_numbers(sample[found[a][0]]) for a in AXES)):
        swapped = as_options(dict(zip(AXES, (rows.choices[a] for a in AXES[::-1]), strict=True)))
        rows.warnings.append(
            "its events lie far nearer to known earthquakes with latitude and longitude swapped. "
            f"To read them so, begin a new store, and give {swapped}."
        )
    if "depth" not in found:
        rows.notices.append("found no depth column. --column depth=NAME names one.")
    if "mag" not in options.columns and has_better_magnitude(table, found):
        advice = advice_on(table, found, ["mag"])
        rows.warnings.append(f"'{magnitude}' may not be its best magnitude. {advice}")
    if read.faults:
        at = found["mag"][0]
        faulty = ((line, row) for line, row in table.sample_rows() if line in read.faults)
        rows.faulty_magnitudes = {line: row[at] for line, row in faulty if at < len(row)}
    return rows


def _unquoted(content: Content) -> Content:
    """A spreadsheet that took each line for one cell saves it within quotation marks."""
    lines = [line for line in content.data[:2000].splitlines()[:3] if line.strip()]
    if len(lines) < 2 or not all(_QUOTED_LINE.fullmatch(line[:900]) for line in lines[:2]):
        return content
    cells = (
        "".join(next(csv.reader([line.rstrip(",; \t")]), []))
        for line in content.data.decode().splitlines()
    )
    text = "\n".join(cells) + "\n"
    return dataclasses.replace(content, data=text.encode(), steps=(*content.steps, "quoted lines"))


def _find(content: Content, options: ReadOptions) -> tuple[str, TextTable]:
    """The kind of table, and where it is."""
    # A position fits any line, and so says nothing of which is the header.
    named = {f: name for f, name in options.columns.items() if not name.lstrip("-").isdecimal()}

    def is_usable(header: list[str], below: list[str] | None) -> bool:
        # A title may mention the columns, but no row of data follows it.
        return {*AXES, "mag"} <= candidates(header, named).keys() and not (
            below is not None
            and (len(below) < min(len(header) / 2, 4) or len(candidates(below, named)) > 2)
        )

    def layout(table: TextTable) -> tuple[str, list[str]] | None:
        return known_layout(next(table.sample_rows(), (0, []))[1])

    # Failing that, the likeliest header at least lets the error list the columns.
    bare = find_bare_table(content)
    table = (
        (bare if bare and not bare.header_line and layout(bare) else None)
        or find_table(content, is_usable)
        or find_table(content, lambda header, _: len(candidates(header, named)) > 2)
        or bare
        or find_table(content, lambda header, below: 3 < len(header) == len(below or ()))
    )
    if table is None:
        raise content.error("found no header that names time, latitude, longitude and mag.", 1)
    kind = "table"
    if table is bare:
        kind, table.header = layout(table) or (kind, table.header)
    table = without_notes(table) if options.notes else table
    for i, unit in enumerate(_stated_units(table)[: len(table.header)]):
        if not is_missing(unit) and not candidates([unit], {}).keys() - {"mag"}:
            table.header[i] += f" ({clean(unit).strip('()[]')})"
    if {"eventid", "author", "depfix", "mag"} <= set(keys := list(map(fold, table.header))):
        # The ISC adds an author, a type and a value for each further magnitude.
        kind, table.is_ragged, table.header = "ISC", True, table.header[: keys.index("mag") + 1]
    return kind, table


def _with_advice(error: ColumnError, table: TextTable) -> InputError:
    """The error, with what the columns' values say of the fields that are open."""
    cause, advice = str(error), ""
    if not table.has_header and error.field:
        cause = "the file has no header. Name its columns by position, as in --column time=1."
    if error.missing or error.field == "mag":
        advice = advice_on(table, error.found, error.missing or ["mag"])
    line = table.header_line + (not table.has_header)
    return table.content.error(f"{cause}\n{advice}".strip(), line)


def _stated_units(table: TextTable) -> list[str]:
    """The row of units, or the lengths among those of GeoCSV's `#field_unit` line."""
    if line := re.search(rb"(?im)^#\s*field_unit\s*:(.*)$", table.content.data[:20_000]):
        units = [unit.strip() for unit in line[1].decode().split(table.separator)]
        return [unit if unit.lower() in KM_IN else "" for unit in units]
    return table.units


def _mark_columns(header: list[str], sample: Sample, found: Found) -> dict[str, int]:
    """The columns of N or S, E or W, and AM or PM, by the field that each completes."""
    marks = {}
    for name in _MARKS.keys() & found.keys():
        for i, cells in enumerate(sample):
            is_near = abs(i - found[name][0]) == 1 or fold(header[i]) in ("ns", "ew", "ampm")
            if is_near and cells and {cell.upper() for cell in cells} <= _MARKS[name]:
                marks[name] = i
    # A lone column of letters is as likely a grade or a flag.
    is_pair = set(AXES) <= marks.keys()
    return {
        name: i
        for name, i in marks.items()
        if is_pair or name == "time" or fold(header[i]) in ("ns", "ew")
    }


def _marked(cell: str, mark: str) -> str:
    is_signed = cell.strip().startswith("-") and mark.strip().upper() in ("S", "W")
    return cell if is_signed or is_missing(cell) or is_missing(mark) else f"{cell} {mark.upper()}"


def _refuse_zone_column(table: TextTable, sample: Sample, options: ReadOptions) -> None:
    if options.timezone is not None or "time" in options.columns:
        return
    for heading, cells in zip(table.header, sample, strict=True):
        zones = set(cells)
        if fold(heading) in ("tz", "timezone", "utcoffset") and {*map(fold, zones)} - UTC_NAMES:
            remedy = "Write it into the time, or give --timezone UTC if that is UTC already."
            if len(zones) == 1 and named_zone(cells[0]):
                zone = re.sub(r"^(?=[+-])", "UTC", cells[0])
                remedy = f"If the times are on that clock, give --timezone {zone}."
            cause = f"the column '{heading}' may change what the time means. {remedy}"
            raise table.content.error(cause, table.header_line)
