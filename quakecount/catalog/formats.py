"""Recognises a catalog's format by its content, and reads it."""

from pathlib import Path

from quakecount.reading.content import Content, as_utf8, load, other_format
from quakecount.support.notices import log

from .cells import ReadOptions
from .cross_check import check_against_world
from .fixed_formats import is_ndk, read_ndk
from .geojson import read_geojson
from .quakeml import read_quakeml
from .rows import Reading, check_rows
from .tables import holds_events, read_table

SERVICE_CAP = 20_000

_MOST_BAD_ROWS_SHOWN = 50


def read_file(path: Path | str, options: ReadOptions) -> list[Reading]:
    """Read a user's file, and warn of what they should know. An archive may hold several."""
    readings = [read_content(content, options) for content in _catalogs(load(path), options)]
    for reading in readings:
        check_against_world(reading, options)
        for notice in reading.notices:
            log.info("%s: %s", reading.name, notice)
        for warning in reading.warnings:
            log.warning("%s: %s", reading.name, warning)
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


def _catalogs(contents: list[Content], options: ReadOptions) -> list[Content]:
    """Beside its events, a workbook may have sheets of summaries or notes."""
    if len(contents) == 1:
        return contents
    others = [c for c in contents if c.is_sheet and not holds_events(c, options)]
    if len(others) == len(contents):
        return [max(contents, key=lambda content: len(content.data))]
    for content in others:
        log.warning("%s has no latitude and longitude of events, and is passed over.", content.name)
    return [content for content in contents if content not in others]


def read_content(content: Content, options: ReadOptions) -> Reading:
    _refuse_other_formats(content)
    content = as_utf8(content)
    _refuse_other_formats(content)
    opening = content.data[:1000].lstrip()
    if opening.startswith((b"{", b"[{")):
        rows = read_geojson(content, options.columns)
    elif opening.startswith(b"<") and not content.is_saved_page:
        rows = read_quakeml(content)
    elif is_ndk(content):
        rows = read_ndk(content)
    else:
        rows = read_table(content, options)
    if options.columns and rows.has_schema:
        rows.warnings.append(f"--column does nothing for {rows.how[0]}, whose fields are fixed.")
    return check_rows(rows, options)


def _refuse_other_formats(content: Content) -> None:
    if name := other_format(content.data):
        raise content.error(
            f"this is {name}, which is not read as a catalog. Export it as CSV or QuakeML."
        )
