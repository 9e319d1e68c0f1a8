"""Counts and events that arrive as pandas objects or arrays, through the Python API."""

import contextlib
import dataclasses

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakecount.models.binar.series import as_counts
from quakecount.reading.dates import RowTimeError
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.silences import Silences, first_future_stray
from quakecount.store.coverage import (
    Span,
    common_spans,
    infer_coverage,
    known_spans,
    lacks_times_of_day,
    warn_of_silences,
)
from quakecount.store.extent import WORLDWIDE, infer_extent
from quakecount.store.future import warn_of_future
from quakecount.store.zones import ZonePart
from quakecount.support import times
from quakecount.support.arrays import Ints
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log
from quakecount.support.wording import counted

from .comparability import known_by_zone
from .labels import is_time_heading
from .selection import (
    PARENTS_LEAD,
    Catalog,
    Selection,
    choose_window,
    jumps_in_1973,
    warn_of_unknown_depths,
)
from .table import CountTable
from .timeline import dated_table, warn_of_running_totals

_OPTIONAL = {"longitude": np.nan, "latitude": np.nan, "depth": np.nan, "id": "", "mag_type": ""}


def catalog_of(events: pd.DataFrame, selection: Selection) -> Catalog:
    """Select from a DataFrame of events. What they cover is inferred from them, as for a file."""
    if not isinstance(events, pd.DataFrame) or not {"time", "mag", "plate"} <= set(events):
        raise UsageError("The events must be a DataFrame with the columns time, mag and plate.")
    if pd.api.types.is_numeric_dtype(events["time"]):
        raise UsageError("The events' times are bare numbers. Convert them to datetimes.")
    time = pd.to_datetime(events["time"], errors="coerce", utc=True, format="ISO8601")
    mag = pd.to_numeric(events["mag"], errors="coerce")
    if time.isna().any() or mag.isna().all():
        raise UsageError("Each event needs an ISO time, and there must be some with a magnitude.")
    plate = events["plate"].astype("category").cat
    columns = {"time": time.dt.as_unit("us").astype("int64"), "plate": plate.codes.astype("int64")}
    optional = {name: events.get(name, missing) for name, missing in _OPTIONAL.items()}
    table = pd.DataFrame(columns | {"mag": mag} | optional).dropna(subset="mag")
    table = table.sort_values("time", kind="stable", ignore_index=True)
    table = _without_future_strays(table)

    instants, large = table["time"].to_numpy(), table["time"][table["mag"] >= 5 - MARGIN]
    located = table.dropna(subset=["longitude", "latitude"])
    extent = infer_extent(located) if len(located) else WORLDWIDE
    coverage = [
        dataclasses.replace(stretch, dates_only=lacks_times_of_day(instants), extent=extent)
        for stretch in infer_coverage("", instants, table["mag"].to_numpy())
    ]
    is_comcat = jumps_in_1973(coverage, lambda span: int(large.between(*span, "left").sum()))
    window, min_mag = choose_window(coverage, selection, is_comcat), selection.min_mag
    suspects = Silences(instants, table["mag"].to_numpy()).suspect()
    silences = [Span(int(instants[i]) + 1, int(instants[i + 1])) for i in suspects]
    warn_of_silences(common_spans([silences, known_spans(coverage)], window))
    chosen = table[table["mag"] >= min_mag - MARGIN]
    if selection.max_depth is not None:
        warn_of_unknown_depths(int(chosen["depth"].isna().sum()))
        chosen = chosen[chosen["depth"] <= selection.max_depth]
    if chosen.empty:
        raise QuakecountError(f"No event passes {selection.filters}.")
    names = [str(name) for name in plate.categories]
    known = known_by_zone(
        {name: [ZonePart(1.0, coverage)] for name in names}, coverage, window, min_mag
    )
    inside = chosen[chosen["time"].between(*window, "left")].reset_index(drop=True)
    earlier = chosen[chosen["time"].between(window.start - PARENTS_LEAD, window.start, "left")]
    return Catalog(
        inside, window, known, min_mag, names, set(), coverage, {}, earlier, selection.max_depth
    )


def _without_future_strays(events: pd.DataFrame) -> pd.DataFrame:
    time = events["time"].to_numpy()
    # A lone event has no others to be a stray among.
    first = max(first_future_stray(time, times.future()), 1)
    if first < len(time):
        strays, since = counted(len(time) - first, "stray event"), times.readable(time[first])
        log.warning("Left out %s dated in the future, from %s.", strays, since)
    if time[first - 1] > times.future():
        warn_of_future(time[first - 1])
    return events[:first]


def table_of(counts: "pd.DataFrame | ArrayLike") -> CountTable:
    """Read a DataFrame or array that has a column per series, and no other."""
    try:
        frame = pd.DataFrame(counts)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise UsageError(
            "The counts must be a DataFrame or array, with a column per series."
        ) from None
    for name, kind in frame.dtypes.items():
        if is_time_heading(str(name)) or pd.api.types.is_datetime64_any_dtype(kind):
            raise UsageError(
                f"The column '{name}' seems to label the rows. Make dates the index, and drop or "
                "rename it."
            )
    return _laid_out(frame)


def as_dates(index: pd.Index) -> pd.Index:
    """Periods, `date` objects and ISO text become datetimes. Other labels stay."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    is_iso = index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d").all()
    if is_iso or index.inferred_type in ("date", "datetime"):
        with contextlib.suppress(ValueError):
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    return index


def _laid_out(frame: pd.DataFrame) -> CountTable:
    names = [str(name) for name in frame.columns]
    if frame.empty or len(set(names)) < len(names):
        raise UsageError("The counts need some rows, and a name of its own for each column.")
    values = np.array(
        [as_counts(frame.iloc[:, i], f"The series {name}") for i, name in enumerate(names)]
    )
    table = in_bins(names, values, frame.index)
    warn_of_running_totals(table)
    return table


def in_bins(names: list[str], values: Ints, labels: pd.Index) -> CountTable:
    """An index of dates puts the bins in order, and makes a gap of each missing one."""
    index = as_dates(labels)
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return CountTable(names, values, "")
    if index.hasnans:
        raise UsageError("The index has a missing time.")
    try:
        # Local days are even on the local clock, and hours are even in UTC.
        clock = index.tz_localize(None) if index.is_normalized else index
        return dated_table(names, values, clock.as_unit("us").astype(np.int64).to_numpy())
    except RowTimeError as error:
        raise UsageError(f"At {index[error.row]} in the index, {error}") from None


def index_of(table: CountTable, counts: object) -> pd.Index | None:
    """The caller's own index if the bins are still its rows, and else the bins' starts."""
    own = counts.index if isinstance(counts, pd.Series | pd.DataFrame) else None
    if (
        own is not None
        and len(own) == len(table)
        and (table.starts is None or own.is_monotonic_increasing)
    ):
        return own
    return table.to_frame().index


def paired_counts(first: ArrayLike, second: ArrayLike) -> CountTable:
    pair = as_counts(first, "The first series"), as_counts(second, "The second series")
    if len(pair[0]) != len(pair[1]):
        raise UsageError(f"The series differ in length: {len(pair[0])} and {len(pair[1])} bins.")
    if not (isinstance(first, pd.Series) and isinstance(second, pd.Series) and len(first)):
        return CountTable(["1", "2"], np.array(pair), "")
    if not first.index.equals(second.index):
        raise UsageError("The two Series have different indexes. Align them, or pass arrays.")
    names = [str(first.name), str(second.name)] if first.name != second.name else ["1", "2"]
    return _laid_out(
        pd.DataFrame(dict(zip(names, (first.array, second.array), strict=True)), first.index)
    )
