"""Recognises a catalog's format by its content, and reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from quakecount.notices import log
from quakecount.reading.content import Content, as_utf8, load
from quakecount.reading.table import find_table

from .columns import candidates, is_comcat, is_in_metres, locate_columns, qualifier
from .geojson import read_geojson
from .quakeml import read_quakeml
from .rows import Reading, Rows, check_rows

SERVICE_CAP = 20_000

_MOST_BAD_ROWS_SHOWN = 50
_MAY_BE_CUT_FROM_A_ROW = ("depth", "mag_type", "id", "updated")


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    skip_bad: bool = False


def read_file(path: Path | str, options: ReadOptions) -> list[Reading]:
    """Read a user's file, and warn of what they should know. An archive may hold several."""
    readings = [read_content(content, options) for content in load(path)]
    for reading in readings:
        for fault in reading.bad_rows[:_MOST_BAD_ROWS_SHOWN]:
            log.warning("Skipped %s.", fault)
        if (unlisted := len(reading.bad_rows) - _MOST_BAD_ROWS_SHOWN) > 0:
            log.warning("Skipped %d more bad rows. --json lists them all.", unlisted)
        if reading.rows == SERVICE_CAP:
            log.warning(
                f"%s has exactly {SERVICE_CAP:,} rows, so the USGS service's cap may have cut it.",
                reading.name,
            )
        if reading.without_clock:
            log.warning(
                f"%s: {reading.without_clock:,} rows have no time of day, and count at 00:00 UTC.",
                reading.name,
            )
    return readings


def read_content(content: Content, options: ReadOptions) -> Reading:
    content = as_utf8(content)
    opening = content.data[:1000].lstrip()
    if opening.startswith((b"{", b"[{")):
        rows = read_geojson(content, options.columns)
    elif opening.startswith(b"<"):
        rows = read_quakeml(content)
    else:
        rows = _read_table(content, options.columns)
    return check_rows(rows, options.date_order, options.skip_bad)


def _read_table(content: Content, overrides: Mapping[str, str]) -> Rows:
    def is_usable(header: list[str], below: list[str] | None) -> bool:
        found = candidates(header, overrides)
        # A title may mention the columns, but no row of data follows it.
        is_prose = below is not None and (
            len(below) < min(len(header) / 2, 4) or len(candidates(below, overrides)) > 2
        )
        return {"latitude", "longitude", "mag"} <= found.keys() and not is_prose

    # Failing that, the likeliest header at least lets the error list the columns.
    table = (
        find_table(content, is_usable)
        or find_table(content, lambda header, _: len(candidates(header, overrides)) > 2)
        or find_table(content, lambda header, below: 3 < len(header) == len(below or ()))
    )
    if table is None:
        raise content.error("found no header that names time, latitude, longitude and mag.", 1)
    try:
        found = locate_columns(table.header, overrides)
    except ValueError as error:
        raise content.error(str(error), table.header_line) from None
    if doubt := qualifier(table.header, overrides):
        raise content.error(doubt, table.header_line)

    fields = sorted(found, key=lambda name: name != "latitude")
    needed = 1 + max(found[name] for name in fields if name not in _MAY_BE_CUT_FROM_A_ROW)
    columns = table.read([found[name] for name in fields], needed)
    magnitude = table.header[found["mag"]]
    named = () if magnitude.lower() in ("mag", "magnitude") else (f"magnitude from '{magnitude}'",)
    return Rows(
        content.name,
        ("table", *table.steps, *named),
        dict(zip(fields, columns.cells, strict=True)),
        columns.lines,
        columns.faults,
        depth_in_metres="depth" in found and is_in_metres(table.header[found["depth"]]),
        is_comcat=is_comcat(table.header),
    )
