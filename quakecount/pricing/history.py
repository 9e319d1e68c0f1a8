"""What a cover would have paid in the past.

The record lists large earthquakes since 1900, and smaller or deeper ones only since later years.
So a term that is slid back beyond those years takes such events from elsewhere in their own record.
No trigger has a say in this, and adding one therefore cannot lower a loss.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from quakecount.long_term import sources
from quakecount.models.long_term.record import SHALLOW_KM, complete_since
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints

from .cover import Cover
from .losses import Lattice, LossDistribution

FIRST_YEAR = 1900
_TERMS = 20_000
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

    def losses(self, lattice: Lattice, years: float) -> LossDistribution | None:
        """The loss in a term of so many years, unless the whole record is shorter than that."""
        end, term = sources.record_end(self.until), round(years * times.YEAR)
        if term > end - times.new_year(FIRST_YEAR):
            return None
        starts = np.linspace(times.new_year(FIRST_YEAR), end, _TERMS, endpoint=False)
        totals = np.zeros(_TERMS)
        for _, events in self._paying[self._paying["in_complete_years"]].groupby("since"):
            first = times.new_year(int(events["since"].iloc[0]))
            elsewhere = np.arange(_TERMS) * _GOLDEN_RATIO % 1 * (end - first)
            own = np.where(starts >= first, starts - first, elsewhere).astype(np.int64)
            time, paid = events["time"].to_numpy(), events["payout"].to_numpy()
            totals += _paid_within(own, term, time - first, paid, end - first)
        return lattice.of_sample(totals)

    def range_of(self, mean: float, complete_years: float) -> tuple[float, float]:
        """The 90% range of a term's mean loss. It is that of a Poisson count of paying years."""
        time = self._paying["time"][self._paying["in_complete_years"]]
        years = (time // times.YEAR).nunique()
        most = self.cover.payout_table.max() * self.cover.years / complete_years
        each = mean / years if years else most
        low, high = gammaincinv(years, 0.05) if years else 0, gammaincinv(years + 1, 0.95)
        return float(each * low), min(float(each * high), 1)


def _paid_within(starts: Ints, term: int, time: Ints, paid: Floats, span: int) -> Floats:
    """The sum in each term. The record is joined end to end, so that all events count alike."""
    so_far = np.append(0, paid.cumsum())
    rounds, ends = np.divmod(starts + term, span)
    before_start, before_end = so_far[np.searchsorted(time, [starts, ends])]
    return np.asarray(rounds * so_far[-1] + before_end - before_start)
