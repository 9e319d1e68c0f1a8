"""The stretches of time that a link rests on, and what is left of it without them."""

from collections.abc import Callable

import pandas as pd

from quakecount.counts.table import CountTable
from quakecount.models.binar.series import UNKNOWN
from quakecount.support.arrays import Floats, Ints

COLUMNS = ["freq", "series_1", "series_2", "test", "start", "end", "statistic_without", "statistic"]

_MOST_EPISODES = 3
_LONGEST_GAP = 3  # Bins that may add little within one stretch.
_NOTABLE = 0.1  # Of the stretch's largest share.


def episodes_of(
    counts: CountTable, shares: Floats, lag: int, refit: Callable[[Ints], float]
) -> list[dict[str, object]]:
    """`shares` are what each bin adds to the statistic. Its cause lies up to `lag` bins before it.

    `refit` gives the statistic of other counts. Each row's is without the rows before it too.
    """
    shares, values = shares.copy(), counts.values.copy()
    rows: list[dict[str, object]] = []
    while len(rows) < _MOST_EPISODES and shares.max() > 0:
        first = last = int(shares.argmax())
        notable = shares > _NOTABLE * shares[first]
        while notable[max(first - _LONGEST_GAP, 0) : first].any():
            first -= 1
        while notable[last + 1 : last + 1 + _LONGEST_GAP].any():
            last += 1
        first = max(first - lag, 0)
        values[:, first : last + 1], shares[first : last + 1 + max(lag, 1)] = UNKNOWN, 0
        # Without dates, the first and last rows, counted from 1.
        limits: list[object] = [first + 1, last + 1]
        if counts.starts is not None:
            limits = [
                pd.Timestamp(int(counts.edges[i]), unit="us", tz="UTC") for i in (first, last + 1)
            ]
        left = refit(values)
        rows.append({"start": limits[0], "end": limits[1], "statistic_without": left})
        if not left > 0:
            break
    return rows
