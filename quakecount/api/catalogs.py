"""Reading and counting events."""

from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike

import numpy as np
import pandas as pd

from quakecount.catalog.cells import ReadOptions
from quakecount.catalog.formats import read_file
from quakecount.catalog.rows import TAKEN_AS_UTC
from quakecount.counts.binning import count_by_plate
from quakecount.counts.frames import catalog_of
from quakecount.counts.selection import EVENT_COLUMNS, Selection, named_events
from quakecount.plates.assignment import assign
from quakecount.plates.polygons import DEFAULT_PLATES, load_plates
from quakecount.store.identity import repeats_within
from quakecount.store.ingest import read_bundled
from quakecount.support import defaults, times
from quakecount.support.errors import QuakecountError
from quakecount.support.notices import log, warn_of_idle

from .arguments import expect, public


@public
def read_catalog(
    path: str | PathLike[str] | None = None,
    *,
    plates: str | PathLike[str] = DEFAULT_PLATES,
    name_field: str | None = None,
    columns: Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    depth_unit: str | None = None,
    missing: Sequence[str | float] = (),
) -> pd.DataFrame:
    """Read a catalog in any format that `ingest` takes, or with no path the bundled one.

    No store is made or changed. Repeated records count once, and rows that are no earthquakes or
    have no magnitude are left out. A row that cannot be read raises an error that names its line.
    So does a file whose larger events match the world catalog only on another clock, or with their
    coordinates or dates swapped.

    Args:
        path: A table, workbook, GeoJSON, QuakeML or NDK file, of up to 1,024 MB unpacked. It may be
            compressed, but an archive must hold one catalog only.
        plates: The zones that events are assigned to: `paper17`, `morvel56` or a polygon file.
        name_field: The attribute that names the polygons, if the file leaves that in doubt.
        columns: The heading of each field that is not recognised, as in `{"mag": "Mw"}`. With
            `"Mw,ML"`, the first of those columns that has a value is used. A number is a position,
            from 1. A minus, as in `{"longitude": "-Lon"}`, turns a coordinate's sign.
        date_order: `"dmy"` or `"mdy"`, for dates such as 03/04/2011. By default the file's dates
            must settle the order themselves.
        timezone: That of times which state none, as in `"Asia/Tokyo"` or `"UTC+8"`. By default UTC.
            `"UTC"` insists on that, whatever the world catalog suggests.
        depth_unit: `"m"` or `"km"`, if the file does not say or is wrong. The result is in km.
        missing: Values that stand for no magnitude or depth, as in `[-999, "depth=0"]`. A bare 0
            applies to magnitudes alone, since it is a real depth.

    Returns:
        The earthquakes by time, with the columns `time` (UTC), `latitude`, `longitude`, `depth`,
        `mag`, `id`, `plate` and `mag_type`. `plate` is categorical, and missing outside all
        polygons.

    Example:
        >>> read_catalog().nlargest(2, "mag")["mag"].tolist()
        [9.1, 9.1]
    """
    expect("path", path, str | PathLike | None, "a file's path")
    expect("columns", columns, Mapping | None, "a dict of fields and their headings")
    named, placeholders = (columns or {}).items(), np.atleast_1d(missing).tolist()
    options = ReadOptions.as_typed(named, date_order, False, timezone, depth_unit, placeholders)
    if path is None:
        given = {"columns": columns, "date_order": date_order, "timezone": timezone}
        given |= {"depth_unit": depth_unit}
        idle = [name for name, value in given.items() if value]
        warn_of_idle(idle + ["missing"] * bool(placeholders), "without a path")
    reading, *others = [read_bundled()] if path is None else read_file(str(path), options)
    if others:
        raise QuakecountError(
            f"{path} holds several catalogs. Save each as a file, and read those."
        )
    if TAKEN_AS_UTC in reading.how:
        log.info("%s names no time zone, so its times are taken as UTC.", reading.name)
    records = reading.records[~repeats_within(reading.records)]
    events = records[~records["withdrawn"]].reset_index(drop=True)
    polygons = load_plates(str(plates), name_field)
    codes = assign(polygons, events["longitude"].to_numpy(), events["latitude"].to_numpy())
    return named_events(events.assign(plate=codes)[list(EVENT_COLUMNS)], list(polygons))


@public
def count_events(
    events: pd.DataFrame,
    freq: str = defaults.FREQ,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    min_mag: float = defaults.MIN_MAG,
) -> pd.DataFrame:
    """Count events by plate and bin, as the `counts` command does.

    Bins begin at `start`, and a last one that would run past `end` is left out. There may be up to
    2 million bins, and 100 million counts in all.

    Args:
        events: A DataFrame with `time`, `mag` and `plate`, as from `read_catalog`. Pass the whole
            catalog, since the time and magnitudes that it covers are inferred from its events.
        freq: The bins' width in whole hours or days, such as `"12h"` or `"7d"`, up to ten years.
            Events that have dates but no times need whole days.
        start: A date or ISO time, in UTC unless it says otherwise. By default the midnight before
            the first event, or 1973 for the worldwide ComCat, whose M5 counts double then.
        end: A date or ISO time after `start`, itself left out. By default the last event's time.
        min_mag: The smallest magnitude that is counted. Some event must reach it.

    Returns:
        A column per plate, indexed by the bins' starts. Bins that the events do not cover are
        missing, not zero.

    Example:
        >>> count_events(read_catalog(), start="2011-03-11", end="2011-03-12")["Okhotsk"].tolist()
        [242]
    """
    selection = Selection(
        times.optional_instant(start, "start"), times.optional_instant(end, "end"), min_mag
    )
    width = times.parse_frequency(str(freq))
    return count_by_plate(catalog_of(events, selection), width).to_frame()
