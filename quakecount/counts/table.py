"""Counts per series and bin, and the choice of pairs among the series."""

import dataclasses
import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from quakecount.models.binar.series import MAX_COUNT, UNKNOWN
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.names import match_name

Pair = tuple[str, str]


@dataclass(frozen=True, eq=False)
class CountTable:
    """Several series of counts in the same bins.

    `values` is `(series, bins)`, with `UNKNOWN` in gaps. `starts` are the bins' times and `width`
    their length, where those are known. `freq` is the width as a label, such as `24h` or `1mo`.
    `is_reordered` tells that the user's rows were not oldest first.
    """

    names: list[str]
    values: Ints
    freq: str
    starts: Ints | None = None
    width: int | None = None
    is_reordered: bool = False

    def __getitem__(self, name: str) -> Ints:
        series: Ints = self.values[self.names.index(name)]
        return series

    def __len__(self) -> int:
        return int(self.values.shape[1])

    def bins(self, first: int | None, last: int | None) -> Self:
        starts = None if self.starts is None else self.starts[first:last]
        return dataclasses.replace(self, values=self.values[:, first:last], starts=starts)

    @cached_property
    def edges(self) -> Ints:
        """The bins' starts, and the last one's end.

        Undated bins begin at 0, a day each by default.
        """
        if self.starts is None or self.window is None:
            return np.arange(len(self) + 1) * (self.width or times.DAY)
        return np.append(self.starts, self.window[1])

    def bins_before(self, instant: int) -> int:
        """How many bins have ended by then."""
        return int(np.searchsorted(self.edges[1:], instant, "right"))

    def position_of(self, text: str, option: str) -> int:
        """The bins that have ended by a time, or for counts without dates a number of rows."""
        if self.window is not None:
            return self.bins_before(times.parse_instant(text, option))
        if not text.strip().isdecimal():
            raise UsageError(f"These counts have no dates, so {option} must be a number of rows.")
        return int(text)

    def mean(self, name: str) -> float:
        known = self[name][self[name] != UNKNOWN]
        return float(known.mean()) if len(known) else 0.0

    def last_known(self, name: str, positions: Sequence[int]) -> Ints:
        """The count before each position, or the series' mean where that is unknown."""
        counts = self[name][np.array(positions) - 1]
        return np.where(
            counts == UNKNOWN, round(self.bins(None, min(positions)).mean(name)), counts
        )

    def only(self, names: list[str]) -> Self:
        if names == self.names:
            return self
        return dataclasses.replace(self, names=names, values=np.array([self[n] for n in names]))

    def check_limit(self) -> None:
        for name, series in zip(self.names, self.values, strict=True):
            if series.max(initial=0) > MAX_COUNT:
                raise QuakecountError(
                    f"{name} has {series.max():,} events in one {self.freq} bin, above the limit "
                    f"of {MAX_COUNT:,}. Use shorter bins or a higher --min-mag."
                )

    @property
    def digest(self) -> str:
        digest = hashlib.sha256("\n".join(self.names).encode())
        digest.update(np.ascontiguousarray(self.values).data)
        return digest.hexdigest()

    @property
    def window(self) -> tuple[int, int] | None:
        if self.starts is None or not len(self):
            return None
        end = int(self.starts[-1]) + (self.width or 0)
        if self.freq.endswith("mo"):  # The width is only the months' mean.
            next_month = np.datetime64(end + 15 * times.DAY, "us").astype("datetime64[M]")
            end = int(next_month.astype("datetime64[us]").astype(np.int64))
        return int(self.starts[0]), end

    @property
    def has_days(self) -> bool:
        return self.width is not None and not self.freq.endswith("mo")

    @property
    def bins_per_year(self) -> float | None:
        return times.YEAR / self.width if self.width else None

    def as_floats(self) -> Floats:
        return np.where(self.values == UNKNOWN, np.nan, self.values)

    def to_frame(self) -> pd.DataFrame:
        """A column per series, with missing values in gaps, indexed by time."""
        columns = {
            name: pd.arrays.IntegerArray(series.copy(), series == UNKNOWN)
            for name, series in zip(self.names, self.values, strict=True)
        }
        index = None if self.starts is None else as_datetimes(self.starts).rename("time")
        return pd.DataFrame(columns, index)


def as_datetimes(instants: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants.astype("datetime64[us]"), tz="UTC")


def choose_pairs(text: str, names: list[str], adjacent: set[frozenset[str]] | None) -> list[Pair]:
    """Read `all`, `adjacent`, or `A:B,C:D`."""
    keyword = text.strip().lower()
    if keyword not in ("all", "adjacent"):
        return list(dict.fromkeys(_listed_pairs(text, names)))
    if keyword == "adjacent" and adjacent is None:
        raise UsageError("--pairs adjacent needs polygons, which a --counts file does not have.")
    pairs = [
        pair
        for pair in itertools.combinations(names, 2)
        if keyword == "all" or frozenset(pair) in (adjacent or ())
    ]
    if not pairs:
        which = "two series" if keyword == "all" else "two adjacent plates"
        raise QuakecountError(
            f"A pair needs {which}, and there are none among: {', '.join(names)}."
        )
    return pairs


def listed_names(text: str, names: list[str]) -> list[str]:
    """Read `A,B,C`."""
    typed = (":".join(entry) for entry in _entries(text, names))
    return list(dict.fromkeys(match_name(name, names, "name") for name in typed))


def _entries(text: str, names: list[str]) -> list[list[str]]:
    """Split at commas, then at colons. Those within a name, as in "Korea, Republic of", stay."""
    for name in sorted(names, key=len, reverse=True):
        if "," in name or ":" in name:
            text = text.replace(name, name.replace(",", "\0").replace(":", "\1"))
    return [
        [part.replace("\0", ",").replace("\1", ":") for part in entry.split(":")]
        for entry in text.split(",")
    ]


def _listed_pairs(text: str, names: list[str]) -> list[Pair]:
    pairs = []
    for typed in _entries(text, names):
        if len(typed) != 2:
            raise UsageError(f"--pairs '{':'.join(typed)}' should be all, adjacent, or NAME:NAME.")
        first, second = (match_name(name, names, "name") for name in typed)
        if first == second:
            raise UsageError(f"--pairs needs two different series, not {first} twice.")
        pairs.append((first, second))
    return pairs
