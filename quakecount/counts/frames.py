"""Counts and events that arrive as pandas objects or arrays, through the Python API."""

import dataclasses

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakecount.arrays import Ints
from quakecount.binar.series import as_counts
from quakecount.errors import QuakecountError, UsageError
from quakecount.reading.dates import RowTimeError
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.silences import suspect_silences
from quakecount.store.coverage import (
    Span,
    common_spans,
    infer_coverage,
    known_spans,
    lacks_times_of_day,
    warn_of_silences,
)

from .comparability import known_by_zone
from .selection import Catalog, Selection, choose_window, jumps_in_1973
from .timeline import lay_out, place


def catalog_of(events: pd.DataFrame, selection: Selection) -> Catalog:
    """What the events cover is read off them, as for a file."""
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
    table = pd.DataFrame(columns | {"mag": mag}).dropna().sort_values("time")

    instants, large = table["time"].to_numpy(), table["time"][table["mag"] >= 5 - MARGIN]
    coverage = [
        dataclasses.replace(stretch, dates_only=lacks_times_of_day(instants))
        for stretch in infer_coverage("", instants, table["mag"].to_numpy())
    ]
    is_comcat = jumps_in_1973(coverage, lambda span: int(large.between(*span, "left").sum()))
    window, min_mag = choose_window(coverage, selection, is_comcat), selection.min_mag
    silences = [
        Span(int(instants[i]) + 1, int(instants[i + 1])) for i in suspect_silences(instants)
    ]
    warn_of_silences(common_spans([silences, known_spans(coverage)], window))
    chosen = table[table["mag"] >= min_mag - MARGIN]
    if chosen.empty:
        raise QuakecountError(f"No event reaches min_mag {min_mag:g}.")
    names = [str(name) for name in plate.categories]
    known = known_by_zone(dict.fromkeys(names, coverage), coverage, window, min_mag)
    return Catalog(chosen, window, known, min_mag, names, set(), coverage)


def paired_counts(first: ArrayLike, second: ArrayLike) -> tuple[Ints, Ints]:
    """An index of dates puts the bins in order, and makes a gap of each missing one."""
    pair = as_counts(first, "The first series"), as_counts(second, "The second series")
    if not (isinstance(first, pd.Series) and isinstance(second, pd.Series)):
        return pair
    if not first.index.equals(second.index):
        raise UsageError("The two Series have different indexes. Align them, or pass arrays.")
    if not isinstance(first.index, pd.DatetimeIndex) or len(first) < 2:
        return pair
    if first.index.hasnans:
        raise UsageError("The Series' index has a missing time.")
    try:
        # Local days are even on the local clock, and hours are even in UTC.
        clock = first.index.tz_localize(None) if first.index.is_normalized else first.index
        timeline = lay_out(clock.as_unit("us").astype(np.int64).to_numpy(), 2)
    except RowTimeError as error:
        raise UsageError(f"The Series' index, at {first.index[error.row]}: {error}") from None
    one, other = place(np.array(pair), timeline.positions)
    return one, other
