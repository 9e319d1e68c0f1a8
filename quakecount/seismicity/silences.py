"""Waits between events that are too long to be chance, and so point to missing data.

One statistic judges every silence: the events that it has missed, of the background and of any
sequence under way. A silence that missed `n` has a chance of about `exp(-n)`. How many it takes
depends on what follows from the verdict, and on how many silences had the chance to be long.
"""

import math
from typing import NamedTuple

import numpy as np

from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints

# The events that a silence must have missed.
GAP_IN_A_FILE = 40  # Its counts become unknown. With fewer, `Silences.suspect` gives a warning.
HOLE_IN_A_SERVICE = 30
STALLED_SERVICE = 12  # A catalog has many waits, but only two ends.
GAP_BETWEEN_FILES, SUSPECT_BETWEEN_FILES, YEAR_BETWEEN_FILES = 16, 10, 4
_BEFORE_A_STRAY = 20
_LEVEL = 0.001  # The share of sound catalogs in which a silence would be suspect.

_NEIGHBOURS = 200  # Events on each side against which a silence is judged.
_ENOUGH_NEIGHBOURS, _ENOUGH_FOR_A_SIDE = 60, 8
_MOST_JUDGED = 500
_SHORTEST_GAP, _SHORTEST_SUSPECT = 7 * times.DAY, 2 * times.DAY
_LONGEST_BURST = 25 * times.DAY
_MOST_STRAYS = 30  # More events than this in the future are a catalog of their own.
# A usual sequence has `10^(M - min_mag + a) (t + c)^-p` events a day. This one fades fast.
_A, _C, _P = -2.5, 0.02, 1.3
_PRIOR_EVENTS, _MOST_EVIDENCE = 2, 20  # The weights of that law, and of a sequence's own events.


class Silences(NamedTuple):
    """The waits between events. That at `position` follows the event at that position.

    Attributes:
        time: Sorted. It may include the ends of a span, as if they were events.
        mag: Each event's magnitude, or NaN for such an end.
    """

    time: Ints
    mag: Floats

    def events_missed(self, position: int) -> float:
        return self._background_missed(position) + self._aftershocks_missed(position)

    def _background_missed(self, position: int) -> float:
        """The background events that the silence would have held.

        Short waits within clusters fill little of the time. So the wait in which a random moment
        falls shows the background, and for a Poisson process its median is 1.68 mean waits. The
        quieter of the two sides is the yardstick, since a sequence may fill the other.
        """
        time, silence = self.time, float(self.time[position + 1] - self.time[position])
        limits = time[position] - 20 * silence, time[position + 1] + 20 * silence
        first, last = np.searchsorted(time, np.clip(limits, time[0], time[-1] + 1).astype(np.int64))
        before = np.diff(time[max(min(first, position - _NEIGHBOURS), 0) : position + 1])
        after = np.diff(time[position + 1 : max(last, position + _NEIGHBOURS)])
        sides = [side for side in (before, after) if len(side) >= _ENOUGH_FOR_A_SIDE]
        if sides and 0 < len(before) < _ENOUGH_FOR_A_SIDE:  # The first to follow make up for them.
            sides.append(np.append(before, after[: _ENOUGH_NEIGHBOURS // 2]))
        usual = 0
        for waits in map(np.sort, sides or [np.append(before, after)]):
            # Without the longest, so that two gaps near each other do not hide one another.
            shorter = waits[:-1] if len(waits) >= _ENOUGH_NEIGHBOURS else waits
            if len(shorter):
                usual = max(usual, shorter[np.searchsorted(shorter.cumsum(), shorter.sum() / 2)])
        return float(1.68 * silence / usual) if usual else math.inf

    def _aftershocks_missed(self, position: int) -> float:
        """The same for the aftershocks of the largest recent shock, less what doubt takes away.

        The sequence's level is Gamma, and is learnt from the last two thirds of its time so far.
        The result is minus the logarithm of the chance that it gives no event.
        """
        start, end = self.time[position : position + 2]
        first = int(np.searchsorted(self.time, start - _LONGEST_BURST))
        mag = self.mag[first : position + 1]
        ages = (start - self.time[first : position + 1]) / times.DAY
        if np.isnan(mag).all():
            return 0.0
        silence, above = (end - start) / times.DAY, mag - np.nanmin(mag)
        shock = np.nanargmax(above - _P * np.log10(ages + silence / 2 + _C))
        age = ages[shock]
        faded = (np.array([age / 3, age, age + silence]) + _C) ** (1 - _P)
        so_far, to_come = 10 ** (above[shock] + _A) * np.diff(faded) / (1 - _P)
        # The background is counted already. The events of as long before the shock stand for it.
        seen = (ages < age * 2 / 3).sum() - ((ages > age) & (ages < age * 5 / 3)).sum()
        evidence = _PRIOR_EVENTS + max(int(seen) - 1, 0)
        mean, shape = to_come * evidence / (_PRIOR_EVENTS + so_far), min(evidence, _MOST_EVIDENCE)
        return float(shape * math.log1p(mean / shape))

    def beyond(self, least: float, shortest: int, among: Bools | bool = True) -> dict[int, float]:
        """By position, the silences of over `shortest` that missed more than `least` events."""
        waits = np.diff(self.time)
        long = np.flatnonzero((waits > shortest) & among)
        # Only the longest can be, either outright or beside the last twenty.
        lately = self.time[long] - self.time[np.maximum(long - 20, 0)] + 1
        ranked = (np.argsort(key)[-_MOST_JUDGED:] for key in (waits[long], waits[long] / lately))
        tried = long[np.union1d(*ranked)]
        return {i: n for i in tried.tolist() if (n := self.events_missed(i)) > least}

    def _within_a_catalog(self, least: float, shortest: int) -> dict[int, float]:
        if len(self.time) <= _ENOUGH_NEIGHBOURS:
            return {}
        found = self.beyond(least, shortest)
        return {i: n for i, n in found.items() if not self._is_quiet_before_a_sequence(i)}

    def gaps(self) -> list[int]:
        """The positions of the silences that surely are gaps."""
        return list(self._within_a_catalog(GAP_IN_A_FILE, _SHORTEST_GAP))

    def suspect(self, shortest: int = _SHORTEST_SUSPECT) -> dict[int, float]:
        """By position, the events missed by each silence that chance would hardly give."""
        # A quarter as many again, since the background is itself an estimate.
        return self._within_a_catalog(1.25 * math.log(max(len(self.time), 1) / _LEVEL), shortest)

    def _is_quiet_before_a_sequence(self, position: int) -> bool:
        """Whether a silence has only a few events before it, and may be their usual wait.

        A short file has only aftershocks to compare them with. The wait is then ordinary if those
        few are sparse too, or if all that follows is a burst.
        """
        if position >= _ENOUGH_FOR_A_SIDE:
            return False
        waits = np.diff(self.time)
        short, after = waits[position] / 10, waits[position + 1 :]
        return bool(waits[:position].sum() > short or after[after < short].sum() < _LONGEST_BURST)


def first_future_stray(time: Ints, future: int) -> int:
    """The position in sorted `time` from which events are mistyped, or else its length.

    A simulated catalog runs on into the `future`. Strays are few, and follow a long silence.
    """
    earliest = max(int(np.searchsorted(time, future, "right")), len(time) - _MOST_STRAYS)
    # A catalog that lies wholly in the future needs some events to show its rate.
    if len(time) > 1 and time[0] > future:
        earliest = max(earliest, _ENOUGH_FOR_A_SIDE)
    for i in range(earliest, len(time)):
        so_far = Silences(time[: i + 1], np.full(i + 1, np.nan))
        if i == 0 or so_far.events_missed(i - 1) > _BEFORE_A_STRAY:
            return i
    return len(time)
