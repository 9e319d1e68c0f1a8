"""Puts the rows of a table of counts in order of time.

Label columns, such as a date or a row number, say which bin a row is. The rows go on a regular
grid, where a missing row becomes a bin of unknown counts.
"""

import numpy as np

from quakecount.models.binar.series import UNKNOWN
from quakecount.reading.dates import RowTimeError
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.names import listed
from quakecount.support.notices import log

from .binning import check_size
from .table import CountTable

_RISES_A_FALL = 9
_MONTH = np.timedelta64(1, "M")
_FEWEST_ONES, _SHARE_OF_ONES = 10, 0.3  # So many ones come with no zero once in a hundred times.


class RepeatedTimeError(RowTimeError):
    """Two rows claim the same bin."""


def omits_zeros(totals: Floats | Ints) -> bool:
    """Whether only the rows that had events are listed: many totals are 1, and none is 0."""
    ones = (totals == 1).sum()
    return bool(ones >= max(_FEWEST_ONES, _SHARE_OF_ONES * len(totals)) and not (totals == 0).any())


def say_zeros_are_omitted() -> None:
    log.warning(
        "No row of the counts is 0, so the rows that are left out are taken as 0. "
        "If some are unknown, give those a row with NA."
    )


def warn_of_running_totals(counts: CountTable) -> None:
    """Warn of series that hardly ever fall. A total may be corrected, or begin anew each year."""
    totals = []
    for name, values in zip(counts.names, counts.values, strict=True):
        steps = np.diff(values[values != UNKNOWN])
        if (steps > 0).sum() >= _RISES_A_FALL * max((steps < 0).sum(), 1):
            totals.append(name)
    if totals:
        log.warning(
            "%s hardly ever falls, and looks like a running total. The models need each bin's own "
            "count, so take the differences between rows.",
            listed(totals, 5),
        )


def regular_steps(ticks: Ints, series: int, is_sparse: bool = False) -> tuple[Ints, int]:
    """Each row's bin, and the step between bins: the commonest, unless the rows are sparse."""
    order = np.argsort(ticks, kind="stable")
    steps = np.diff(ticks[order])
    if (steps == 0).any():
        raise RepeatedTimeError("this time occurs twice.", int(order[np.argmin(steps) + 1]))
    sizes, occurrences = np.unique(steps, return_counts=True)
    step = int(np.gcd.reduce(sizes) if is_sparse else sizes[np.argmax(occurrences)])
    if (uneven := np.flatnonzero(steps % step)).size:
        raise RowTimeError(
            "this time breaks the even spacing of the rows. Use UTC, or dates alone.",
            int(order[uneven[0] + 1]),
        )
    positions = (ticks - ticks.min()) // step
    check_size(series, int(positions.max()) + 1)
    return positions, step


def dated_table(names: list[str], values: Ints, instants: Ints) -> CountTable:
    """Put each column of `values` in the bin that its time gives.

    The bins are calendar months if all times are equally far into their months, or all are on
    their months' last days. The table's width is then the mean length of a bin.
    """
    is_sparse = omits_zeros(values.sum(axis=0)[(values != UNKNOWN).all(axis=0)])
    months = instants.astype("datetime64[us]").astype("datetime64[M]")
    into_month = instants - _instants(months)
    to_next_month = _instants(months + _MONTH) - instants
    if (into_month == into_month[0]).all() or (to_next_month == times.DAY).all():
        positions, step = regular_steps(months.astype(np.int64), len(names), is_sparse)
        starts = _instants(months.min() + _MONTH * step * np.arange(positions.max() + 1))
        width, freq = step * times.YEAR // 12, f"{step}mo"
    else:
        positions, width = regular_steps(instants, len(names), is_sparse)
        starts = instants.min() + width * np.arange(positions.max() + 1)
        freq = f"{width / times.HOUR:g}h"
    if is_sparse and len(starts) > len(instants):
        say_zeros_are_omitted()
    placed = with_gaps(values, positions, 0 if is_sparse else UNKNOWN)
    return CountTable(names, placed, freq, starts, width, bool((np.diff(instants) < 0).any()))


def _instants(months: np.ndarray) -> Ints:
    return months.astype("datetime64[us]").astype(np.int64)


def with_gaps(values: Ints, positions: Ints, between: int = UNKNOWN) -> Ints:
    """The `values`, with each column moved to its position."""
    placed = np.full((len(values), positions.max() + 1), between, np.int64)
    placed[:, positions] = values
    return placed
