"""The Gutenberg-Richter law: b-values, and the magnitude from which a catalog is complete.

A catalog misses small events while it is busy with large ones, and then seems to have a low
b-value. But an event that is clearly larger than the last would have been listed in any case. So
the estimates here rest on how far each event exceeds the last (van der Elst 2021).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from quakecount.support import times
from quakecount.support.arrays import Floats, Ints

STEP = 0.1
MARGIN = 1e-6  # Lets 4.6 reach a threshold of 4.6 when it has been through single precision.
MIN_EVENTS = 50

_COARSE_STEPS = (1.0, 0.5, 0.3, 0.25, 0.2)
_FEWEST_FOR_COARSE = 20
_HIDES_FOR = times.HOUR  # For so long, a listed event may hide smaller ones.
_SURELY_LARGER = 0.3  # Detection improves gradually, over about so many magnitudes.
_GOOD_FITS = (0.95, 0.90)
_MOST_FLATTENING = 0.1  # A b-value that is lower by more than this share tells of missing events.


class BValue(NamedTuple):
    value: float
    error: float
    events: int


def step_in_use(mag: Floats) -> float:
    """The step to which a catalog rounds its magnitudes, or 0.01 if it gives more decimals."""

    def share_on_grid(values: Floats, step: float) -> float:
        return float((np.abs(values / step - np.round(values / step)) < 1e-3).mean())

    if len(mag) >= _FEWEST_FOR_COARSE and np.ptp(mag) > MARGIN:
        for step in _COARSE_STEPS:
            if share_on_grid(mag - mag.min(), step) >= 0.95:
                return step
    return STEP if share_on_grid(mag, STEP) >= 0.8 else STEP / 10


class BinnedMagnitudes(NamedTuple):
    """Events in order of time, each in a bin of magnitude. Bin `k` starts at `first + k width`.

    Rounded down, magnitudes are geometric whether the catalog gives one decimal or many.
    """

    first: float
    width: float
    bin: Ints
    time: Ints

    @classmethod
    def of(cls, mag: Floats, time: Ints, lowest: float | None = None) -> Self:
        """From `lowest` up, or by default from the smallest event."""
        step = step_in_use(mag)
        anchor, width = (float(mag.min()), step) if step > STEP else (0.0, STEP)
        if lowest is None:
            first = anchor + width * math.floor((mag.min() - anchor) / width + 1e-4)
        else:
            first = anchor + step * math.ceil((lowest - anchor) / step - 1e-4)
        bins = np.floor((mag - first) / width + 1e-4).astype(np.int64)
        return cls(round(first, 6), width, bins.clip(0), time)

    def magnitude(self, bin: int) -> float:
        return round(self.first + bin * self.width, 6)

    def from_bin(self, bin: int) -> Self:
        """The events of that bin and above, with it as the first."""
        kept = self.bin >= bin
        return self._replace(
            first=self.magnitude(bin), bin=self.bin[kept] - bin, time=self.time[kept]
        )

    def sure_from(self, hides_for: float = _HIDES_FOR) -> Ints:
        """For each event, the bin from which it would surely have been listed.

        That is a little above the last event's, if that came within `hides_for`. Events that share
        a time may be listed in order of size, and so say nothing of each other.
        """
        wait = np.diff(self.time, prepend=self.time[:1])
        above_last = np.roll(self.bin, 1) + max(round(_SURELY_LARGER / self.width), 1)
        return np.where((wait > 0) & (wait <= hides_for), above_last, 0)

    def life_table(
        self, bins: int, group: Ints | int = 0, groups: int = 1
    ) -> tuple[Floats, Floats]:
        """By group and bin: the events that reached it, and how many of those reached the next.

        An event counts only from the bin at which it was sure to be listed. In the terms of
        survival analysis, it has a delayed entry.
        """
        entry, last = self.sure_from(), np.minimum(self.bin, bins - 1)
        entered, stopped = (
            np.bincount((group * bins + at)[entry <= last], minlength=groups * bins).reshape(
                -1, bins
            )
            for at in (entry, last)
        )
        passed = (entered - stopped).cumsum(axis=1).astype(np.float64)
        return passed + stopped, passed

    def excesses(self) -> Ints:
        """For each event that is clearly larger than the last, the bins that it has to spare."""
        excess = self.bin - self.sure_from(np.inf)
        return excess[excess >= 0]


def b_from_mean(mean_bins: float, width: float) -> float:
    """The maximum likelihood estimate for binned magnitudes (Tinti and Mulargia 1987).

    `b = log10(1 + width / mean(M - threshold)) / width`
    """
    return math.log10(1 + 1 / mean_bins) / width


def b_value(sample: BinnedMagnitudes) -> BValue | None:
    """The b-value from positive differences, or `None` if the events are too few or all alike.

    The standard error is `ln(10) b^2 sd(M) / sqrt(n)` (Shi and Bolt 1982).
    """
    if len(sample.bin) < MIN_EVENTS or len(excess := sample.excesses()) < 2 or not excess.any():
        return None
    b = b_from_mean(excess.mean(), sample.width)
    error = math.log(10) * b**2 * sample.width * excess.std(ddof=1) / math.sqrt(len(excess))
    return BValue(b, error, len(excess))


def completeness(sample: BinnedMagnitudes) -> int | None:
    """The first bin, from the commonest up, above which the law fits. `None` for too few events.

    This is the goodness-of-fit test of Wiemer and Wyss (2000), over the cumulative counts:

        fit = 1 - sum |observed - expected| / sum observed

    A fit of 95% is sought first, then one of 90%. Failing both, the answer is the commonest
    magnitude, which is their method of maximum curvature. The counts are those of the life table,
    so that the first hours of a sequence do not decide for all the years.
    """
    if len(sample.bin) < MIN_EVENTS:
        return None
    mode = int(np.bincount(sample.bin).argmax())
    tried = range(mode, mode + round(1 / sample.width) + 1)
    for level in _GOOD_FITS:
        for first in tried:
            if _goodness(sample.from_bin(first)) >= level:
                return first
    return mode


def _goodness(sample: BinnedMagnitudes) -> float:
    """The fit of the best straight law, or 0 if the positive differences contradict its slope."""
    (reached,), (passed,) = sample.life_table(int(sample.bin.max(initial=0)) + 1)
    if (b := b_value(sample)) is None or not passed.any():
        return 0.0
    straight = passed.sum() / reached.sum()
    if -math.log10(straight) / sample.width < (1 - _MOST_FLATTENING) * b.value - b.error:
        return 0.0
    observed = np.cumprod(np.append(1, ((passed + straight) / (reached + 1))[:-1]))
    expected = straight ** np.arange(len(observed))
    return float(1 - np.abs(observed - expected).sum() / observed.sum())


def smallest_step(mag: Floats) -> float:
    return round(math.floor(float(mag.min()) / STEP + 1e-4) * STEP, 1)


def lowest_counted(mag: Floats, min_mag: float) -> float:
    """`min_mag`, unless the catalog plainly stops above it."""
    stops_above = len(mag) >= MIN_EVENTS and mag.min() - 3 / len(mag) > min_mag + STEP / 2
    return smallest_step(mag) if stops_above else min_mag
