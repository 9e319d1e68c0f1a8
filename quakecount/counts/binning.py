"""Counts events in half-open bins that begin at the window's start, and rebins a file's counts."""

import dataclasses

import numpy as np

from quakecount.models.binar.series import UNKNOWN
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.store.coverage import Span, within
from quakecount.support import times
from quakecount.support.arrays import Ints
from quakecount.support.errors import UsageError

from .selection import Catalog
from .table import CountTable

MAX_BINS = 2_000_000
MAX_CELLS = 100_000_000


def check_size(series: int, bins: int) -> None:
    if bins > MAX_BINS or series * bins > MAX_CELLS:
        raise UsageError(
            f"That makes {bins:,} bins for each of {series:,} series. The limits are {MAX_BINS:,} "
            f"bins and {MAX_CELLS:,} counts in all. Use longer bins or a shorter window."
        )


def count_by_plate(catalog: Catalog, width: int, window: Span | None = None) -> CountTable:
    return _count(catalog, catalog.events["plate"].to_numpy(), catalog.plates, width, window)


def count_by_magnitude(catalog: Catalog, width: int, split: float) -> CountTable:
    """Two series a plate: medium events, up to and with `split`, then large ones."""
    plate = catalog.events["plate"].to_numpy()
    series = 2 * plate + (catalog.events["mag"].to_numpy() > split + MARGIN)
    names = [f"{name} {size}" for name in catalog.plates for size in ("medium", "large")]
    return _count(catalog, series, names, width, None)


def ending_at(window: Span, width: int) -> Span:
    """Move the start up so that the last bin ends exactly at the window's end."""
    return Span(window.start + (window.end - window.start) % width, window.end)


def _count(
    catalog: Catalog, series: Ints, names: list[str], width: int, window: Span | None
) -> CountTable:
    catalog.require_times(width, "--freq")
    start, end = window or catalog.window
    bins = max((end - start) // width, 0)
    check_size(len(names), bins)
    position = (catalog.events["time"].to_numpy() - start) // width
    counted = (series >= 0) & (position >= 0) & (position < bins)
    cells = np.bincount(series[counted] * bins + position[counted], minlength=len(names) * bins)
    values = cells.reshape(len(names), bins).astype(np.int64, copy=False)
    starts = start + width * np.arange(bins)
    # Most plates share their spans, which are then looked up once.
    distinct = set(map(tuple, catalog.known_by_plate))
    unknown = {spans: np.flatnonzero(~within(spans, starts, starts + width)) for spans in distinct}
    per_plate = len(names) // max(len(catalog.plates), 1)
    for plate, spans in enumerate(catalog.known_by_plate):
        values[per_plate * plate : per_plate * (plate + 1), unknown[tuple(spans)]] = UNKNOWN
    return CountTable(names, values, times.frequency_label(width), starts, width)


def rebin(counts: CountTable, start: int | None, end: int | None, width: int | None) -> CountTable:
    """Apply `--start`, `--end` and `--freq` to a file's counts."""
    if counts.starts is None or counts.width is None:
        if start is not None or end is not None:
            raise UsageError("--start and --end need a column of dates in the --counts file.")
        label = times.frequency_label(width) if width else ""
        return dataclasses.replace(counts, freq=label, width=width)
    is_monthly = counts.freq.endswith("mo")
    ends = counts.starts + (28 * times.DAY if is_monthly else counts.width)
    first = None if start is None else int(np.searchsorted(counts.starts, start))
    last = None if end is None else int(np.searchsorted(ends, end, "right"))
    factor, rest = divmod(width or counts.width, counts.width)
    if width and is_monthly:
        raise UsageError("Calendar months cannot be rebinned. Leave out --freq.")
    if rest:
        raise UsageError(
            f"--freq must be a multiple of the file's own bins, which are {counts.freq}."
        )
    counts = counts.bins(first, last)
    if factor == 1 or counts.starts is None or width is None:
        return counts
    bins = len(counts) // factor
    groups = counts.values[:, : bins * factor].reshape(len(counts.names), bins, factor)
    values = np.where((groups == UNKNOWN).any(axis=2), UNKNOWN, groups.sum(axis=2))
    starts = counts.starts[: bins * factor : factor]
    label = times.frequency_label(width)
    return dataclasses.replace(counts, values=values, freq=label, starts=starts, width=width)
