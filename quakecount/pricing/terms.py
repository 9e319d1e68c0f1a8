"""The terms that turn earthquakes' payouts into a cover's losses. Every basis goes through them.

They apply in this order, and all amounts are shares of the limit:

    combine       an earthquake pays the largest of its sites' payouts, or their sum (`cover.py`)
    hours         the earthquakes of one occurrence pay only the largest of their payouts
    event_limit   an occurrence pays at most this
    deductible    the term's occurrences add up, and the cover pays what passes this
    the limit     up to 1 in all
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints

from .losses import Lattice, LossDistribution

LARGEST, SUM = "largest", "sum"


class Accrued(NamedTuple):
    """What a term's earthquakes so far leave to the later ones.

    Attributes:
        total: The sum of its occurrences, before the deductible and the limit.
        opened, largest: When the latest occurrence began, and what it pays so far.
    """

    total: float = 0.0
    opened: float = -math.inf
    largest: float = 0.0


NOTHING = Accrued()


@dataclass(frozen=True)
class Terms:
    """The defaults change nothing. Events come in order of `path` and `time`."""

    combine: str = LARGEST
    hours: float = 0.0
    event_limit: float = math.inf
    deductible: float = 0.0

    def capped(self, payout: Floats) -> Floats:
        """What each event adds to the term's total, if it is an occurrence of its own."""
        return np.minimum(payout, self.event_limit)

    def loss(self, total: Floats | float) -> Floats:
        """The loss of a term whose occurrences have this total."""
        return np.asarray(np.round(np.clip(total - self.deductible, 0, 1), 9))

    def additions(
        self, path: Ints, time: Ints, payout: Floats, so_far: Accrued = NOTHING
    ) -> Floats:
        """What each event adds to the total of its path."""
        if not self.hours:
            return self.capped(payout)
        is_first, continues = self._occurrences(path, time, so_far)
        already = continues * so_far.largest
        largest = pd.Series(np.maximum(self.capped(payout), already))
        running = largest.groupby(is_first.cumsum()).cummax().to_numpy()
        return np.asarray(running - np.where(is_first, already, np.roll(running, 1)))

    def losses(self, path: Ints, time: Ints, payout: Floats, so_far: Accrued = NOTHING) -> Floats:
        """What each event costs, after all the terms."""
        added = self.additions(path, time, payout, so_far)
        total = so_far.total + np.asarray(pd.Series(added).groupby(path).cumsum(), np.float64)
        return np.asarray((self.loss(total) - self.loss(total - added)).round(9))

    def accrued(self, time: Ints, payout: Floats) -> Accrued:
        """After the events of one term so far."""
        if not len(time):
            return NOTHING
        path = np.zeros(len(time), np.int64)
        added = self.additions(path, time, payout)
        latest = np.flatnonzero(self._occurrences(path, time, NOTHING)[0])[-1]
        return Accrued(float(added.sum()), float(time[latest]), float(added[latest:].sum()))

    def _occurrences(self, path: Ints, time: Ints, so_far: Accrued) -> tuple[Bools, Bools]:
        """Which events are the first of an occurrence, and which belong to the one `so_far`."""
        window = round(self.hours * times.HOUR)
        continues = time <= so_far.opened + window
        closes = np.where(continues, max(so_far.opened, -(2.0**62)), time) + window
        # Complex numbers sort by their real part first, so this searches by path and then by time.
        following = np.searchsorted(path + 1j * time, path + 1j * closes, "right")
        is_first = np.append(np.diff(path, prepend=-1) != 0, True)
        latest = np.flatnonzero(is_first[:-1])
        while len(latest):
            latest = following[latest]
            latest = latest[~is_first[latest]]
            is_first[latest] = True
        return is_first[:-1], continues


@dataclass(frozen=True)
class TotalLattice(Lattice):
    """The steps of a term's total, up to the deductible and the limit together.

    The limit alone is so many `limit_units`. Payouts are still given as shares of it.
    """

    limit_units: int

    @classmethod
    def holding(cls, payouts: Floats, terms: Terms) -> "TotalLattice":
        units = Lattice.of({*terms.capped(payouts).tolist(), terms.deductible}).units
        return cls(units + round(terms.deductible * units), units)

    def spread(self, payouts: Floats, weights: Floats) -> Floats:
        return super().spread(payouts * (self.limit_units / self.units), weights)

    def loss(self, total: LossDistribution) -> LossDistribution:
        """The distribution of `Terms.loss`, from that of the total."""
        unpaid = self.units - self.limit_units + 1
        return LossDistribution(np.append(total.chances[:unpaid].sum(), total.chances[unpaid:]))
