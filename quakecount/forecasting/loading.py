"""From a user's data and selection to a `History`."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from quakecount.counts.binning import count_by_plate, ending_at, rebin
from quakecount.counts.selection import (
    LOCATED,
    PARENTS_LEAD,
    Catalog,
    Selection,
    may_start_in_1973,
    select,
    warn_of_unknown_depths,
)
from quakecount.counts.series import Series, file_series, warn_of_idle_filters
from quakecount.counts.table import CountTable, choose_pairs
from quakecount.store.coverage import Span, common_spans, whole_span, within
from quakecount.store.database import StoreFile
from quakecount.support import arguments, times
from quakecount.support.boxes import wrapped
from quakecount.support.errors import QuakecountError, UsageError

from .history import History

_WHAT_IF_DEPTH = 15.0
_ELSEWHERE = (
    "`quakecount status` shows each source's region. Ask about places within one, or ingest events "
    "for the others."
)


class CountsFile(NamedTuple):
    path: Path
    date_order: str | None = None


# A DataFrame holds events, and a Catalog those that are already selected.
EventData: TypeAlias = StoreFile | pd.DataFrame | Catalog
CountData: TypeAlias = CountsFile | CountTable
Data: TypeAlias = EventData | CountData


def load_counts(
    data: CountData,
    selection: Selection,
    width: int | None,
    pairs: str = "all",
    series: str | None = None,
) -> Series:
    """The series of a file or a table.

    With no `width`, in the data's own bins. `pairs` and `series` choose a file's columns.
    """
    if isinstance(data, CountsFile):
        widths = [width] if width else []
        return file_series(data.path, selection, widths, pairs, data.date_order, series)
    warn_of_idle_filters(selection)
    every_pair = choose_pairs("all", data.names, None) if len(data.names) > 1 else []
    return Series([rebin(data, selection.start, selection.end, width)], data.names, every_pair)


def load_events(
    data: EventData, selection: Selection, fit_end: int | None, columns: Sequence[str] = ()
) -> Catalog:
    """The selected events, with their places, depths and polygons, and the events just before."""
    if isinstance(data, StoreFile):
        from_1973 = may_start_in_1973(fit_end)
        return select(data, selection, [*LOCATED, *columns], from_1973, PARENTS_LEAD)
    return data if isinstance(data, Catalog) else _events_of_frame(data, selection)


def load_events_around(
    data: EventData, selection: Selection, at: int | None, deeper_too: bool = False
) -> Catalog:
    """The events for a forecast from `at`. With that, `--end` limits only the fit.

    An event below `--max-depth` may have aftershocks above it. With `deeper_too` it is loaded, and
    is put on no plate.
    """
    wide = selection if at is None else dataclasses.replace(selection, end=None)
    if not deeper_too or selection.max_depth is None or isinstance(data, Catalog):
        return load_events(data, wide, at, ["id"])
    catalog = load_events(data, dataclasses.replace(wide, max_depth=None), at, ["id"])
    warn_of_unknown_depths(int(catalog.events["depth"].isna().sum()))
    events, earlier = (
        part.assign(plate=part["plate"].where(part["depth"] <= selection.max_depth, -1))
        for part in (catalog.events, catalog.earlier)
        if part is not None
    )
    return dataclasses.replace(
        catalog, events=events, earlier=earlier, max_depth=selection.max_depth
    )


def _events_of_frame(events: pd.DataFrame, selection: Selection) -> Catalog:
    # A run on the store is spared these imports.
    from quakecount.counts.frames import catalog_of
    from quakecount.plates.assignment import assign
    from quakecount.plates.polygons import DEFAULT_PLATES

    if not {"time", "latitude", "longitude", "mag"} <= set(events):
        raise UsageError("The events need the columns time, latitude, longitude and mag.")
    zones = selection.zones
    polygons = (
        zones if zones.is_given else dataclasses.replace(zones, plates=DEFAULT_PLATES)
    ).load()
    if (
        "plate" in events
        and not zones.is_given
        and not set(events["plate"].dropna()) <= set(polygons)
    ):
        raise UsageError("The events lie in zones of your own. Give their polygons as plates.")
    longitude = pd.to_numeric(events["longitude"], errors="coerce").to_numpy(float)
    latitude = pd.to_numeric(events["latitude"], errors="coerce").to_numpy(float)
    if not ((abs(longitude) <= 180) & (abs(latitude) <= 90)).all():
        raise UsageError("Each event needs a longitude from -180 to 180, and a latitude.")
    codes = assign(polygons, longitude, latitude)
    plate = pd.Categorical.from_codes(codes, pd.Index(list(polygons)))
    located = events.assign(plate=plate, longitude=longitude, latitude=latitude)
    shapes = {name: shape.wkb for name, shape in polygons.items()}
    return dataclasses.replace(catalog_of(located, selection), polygons=shapes)


def history_of(
    catalog: Catalog,
    width: int,
    at: int | None,
    fit_end: int | None = None,
    whole_bins: bool = True,
) -> History:
    """The history of a catalog. With `at`, the bins are laid so that one ends then.

    Otherwise the forecast starts at the last whole bin, or if not `whole_bins` at the very end.
    """
    start, end = catalog.window
    if not catalog.known:
        raise QuakecountError(
            f"At no time do the sources cover all the zones at M{catalog.min_mag:g}. {_ELSEWHERE}"
        )
    known_end = catalog.known[-1].end
    if at is None and known_end < min(end, whole_span(catalog.sources).end):
        end = known_end  # A regional source runs on past the others.
    lead = width if whole_bins else 1
    if at is not None:
        if known_end < at <= end:
            raise QuakecountError(
                f"--at {times.readable(at)} is too late: the data for these places end at "
                f"{times.readable(known_end)}. Later ones are of other places or larger events "
                f"alone.\n{_ELSEWHERE}"
            )
        if not start + lead <= at <= known_end:
            raise QuakecountError(
                f"--at {times.readable(at)} is outside the data, which cover "
                f"{Span(start, min(end, known_end))}."
            )
        if not within(catalog.known, np.array([at - lead]), np.array([at]))[0]:
            raise QuakecountError(f"No source covers the bin that ends at {times.readable(at)}.")
        start, end = ending_at(Span(start, at), width).start, max(end, at)
    counts = count_by_plate(catalog, width, Span(start, end))
    if at is not None:
        now = at
    elif whole_bins:
        now = start + len(counts) * width
    else:
        last = common_spans([catalog.known], Span(start, end))[-1].end
        now = last + -last % times.SECOND
    if fit_end is not None and whole_bins:
        fit_end -= (fit_end - start) % width
    is_replay = at is not None or fit_end is not None
    fit_end = now if fit_end is None else min(fit_end, now)
    return History(counts, catalog, fit_end, now, is_replay=is_replay)


def history_of_counts(counts: CountTable, at: str | None) -> History:
    """The history of a table, up to its last row, or to the last that has ended by `at`."""
    position = len(counts) if at is None else counts.position_of(at, "--at")
    if not 0 < position <= len(counts) or (
        at and counts.window and times.parse_instant(at, "--at") > counts.window[1]
    ):
        raise QuakecountError(f"--at {at} is outside the counts." if at else "There are no counts.")
    now = int(counts.edges[position])
    return History(counts, None, now, now)


def imagine(history: History, shock: Sequence[float]) -> History:
    """Add an earthquake at the moment of issue: latitude, longitude, magnitude, perhaps depth."""
    from quakecount.plates.assignment import assign, from_wkb

    if len(shock := arguments.numbers(shock, "--what-if")) not in (3, 4):
        raise UsageError("--what-if needs LAT,LON,MAG and perhaps a depth, as in 38.3,142.4,9,25.")
    latitude, longitude, mag, depth, *_ = (*map(float, shock), _WHAT_IF_DEPTH)
    if not (abs(latitude) <= 90 and abs(longitude) <= 360 and -5 <= depth <= 800):
        raise UsageError("--what-if needs a latitude, a longitude, a magnitude, and a depth in km.")
    if not history.lowest_mag <= mag <= 10:
        raise UsageError(f"--what-if needs a magnitude from {history.lowest_mag:g} to 10.")
    longitude = wrapped(longitude)
    plates = from_wkb(history.catalog.polygons)
    event = {"time": history.now, "latitude": latitude, "longitude": longitude, "mag": mag}
    plate = assign(plates, np.array([longitude]), np.array([latitude]))
    return dataclasses.replace(
        history, imagined=pd.DataFrame(event | {"depth": depth, "plate": plate})
    )
