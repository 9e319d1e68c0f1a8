"""What a cover would have paid in the past.

The record lists large earthquakes since 1900, and smaller or deeper ones only since later years.
So a term that is slid back beyond those years takes such events from elsewhere in their own record.
No trigger has a say in this, and adding one therefore cannot lower a loss.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from quakecount.long_term import sources
from quakecount.models.long_term.record import SHALLOW_KM, complete_since
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints, joined_ranges, sums_by

from .cover import Cover
from .losses import LossDistribution
from .terms import TotalLattice

FIRST_YEAR = 1900
_TERMS = 20_000
_EVENTS_AT_ONCE = 500_000
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # Its multiples spread evenly round a circle.


@dataclass(frozen=True, eq=False)
class PastLosses:
    """A cover against the record before `until`."""

    cover: Cover
    until: int | None

    @cached_property
    def _paying(self) -> pd.DataFrame:
        """The events that would have paid, each with the year `since` which its kind is listed."""
        record = sources.past_events(self.until)
        record = record[record["time"] >= times.new_year(FIRST_YEAR)]
        events = self.cover.paying(record, record["depth_or_usual"])
        since = np.array(list(map(complete_since, events["mag"], events["depth"] > SHALLOW_KM)))
        starts = np.array([times.new_year(year) for year in since.tolist()])
        return events.assign(in_complete_years=events["time"] >= starts, since=since)

    @property
    def events(self) -> pd.DataFrame:
        """The rows of `history.csv`."""
        return self._paying.drop(columns="since")

    def losses(self, lattice: TotalLattice, years: float) -> LossDistribution | None:
        """The loss in a term of so many years, unless the whole record is shorter than that."""
        term, terms = round(years * times.YEAR), self.cover.terms
        if term > sources.record_end(self.until) - times.new_year(FIRST_YEAR):
            return None
        records, totals = list(self._slid(term)), np.zeros(_TERMS)
        if not terms.hours:  # Events then add up, and need not be listed term by term.
            for record in records:
                totals += record.sums(terms.capped(record.payout))
        elif records:
            size = sum((record.after - record.first).sum() for record in records)
            for part in np.array_split(np.arange(_TERMS), size // _EVENTS_AT_ONCE + 1):
                listed = zip(*(record.events(part) for record in records), strict=True)
                path, lag, payout = map(np.concatenate, listed)
                order = np.lexsort((lag, path))
                added = terms.additions(path[order], lag[order], payout[order])
                totals += sums_by(path[order], added, _TERMS)
        return lattice.loss(lattice.of_sample(totals))

    def _slid(self, term: int) -> Iterator["_SlidTerms"]:
        """The terms on the record of each kind of event."""
        end = sources.record_end(self.until)
        starts = np.linspace(times.new_year(FIRST_YEAR), end, _TERMS, endpoint=False)
        for _, events in self._paying[self._paying["in_complete_years"]].groupby("since"):
            first = times.new_year(int(events["since"].iloc[0]))
            elsewhere = np.arange(_TERMS) * _GOLDEN_RATIO % 1 * (end - first)
            own = np.where(starts >= first, starts - first, elsewhere).astype(np.int64)
            # The record is joined end to end, so that all events count alike.
            laps = np.arange(term // (end - first) + 2)[:, None] * (end - first)
            time = (events["time"].to_numpy() - first + laps).ravel()
            payout = np.tile(events["payout"].to_numpy(), len(laps))
            yield _SlidTerms(time, payout, own, *np.searchsorted(time, [own, own + term]))

    def by_year(self) -> pd.Series:
        """The loss of each calendar year that had one, as if a fresh term began with it."""
        time, payout = self._paying["time"].to_numpy(), self._paying["payout"].to_numpy()
        year = time.astype("datetime64[us]").astype("datetime64[Y]").astype(np.int64) + 1970
        losses = pd.Series(self.cover.terms.losses(year, time, payout)).groupby(year).sum()
        return losses[losses > 0].round(9)

    def range_of(self, mean: float, complete_years: float) -> tuple[float, float]:
        """The 90% range of a term's mean loss. It is that of a Poisson count of paying years."""
        time = self._paying["time"][self._paying["in_complete_years"]]
        years = (time // times.YEAR).nunique()
        most = (
            self.cover.terms.capped(self.cover.payout_table).max()
            * self.cover.years
            / complete_years
        )
        each = mean / years if years else most
        low, high = gammaincinv(years, 0.05) if years else 0, gammaincinv(years + 1, 0.95)
        return float(each * low), min(float(each * high), 1)


class _SlidTerms(NamedTuple):
    """Terms that begin at `starts`. Each holds the events from its `first` up to its `after`."""

    time: Ints
    payout: Floats
    starts: Ints
    first: Ints
    after: Ints

    def sums(self, values: Floats) -> Floats:
        so_far = np.append(0, values.cumsum())
        return np.asarray(so_far[self.after] - so_far[self.first])

    def events(self, terms: Ints) -> tuple[Ints, Ints, Floats]:
        """For each event of these terms: the term, the time since its start, and the payout."""
        counts = self.after[terms] - self.first[terms]
        rows, term = joined_ranges(self.first[terms], counts), np.repeat(terms, counts)
        return term, self.time[rows] - self.starts[term], self.payout[rows]
