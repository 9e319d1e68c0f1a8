"""The distribution of a term's loss, exactly, by way of generating functions.

Payouts are whole numbers of some small unit. The generating function of their sum is evaluated on a
circle, where independent parts multiply. One Fourier transform then gives the probabilities.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, sums_by

Complexes = NDArray[np.complex128]

_MOST_UNITS = 10_000
FINEST_PAYOUT = 1 / _MOST_UNITS
# Payouts that share no unit are counted in this one, in which percents and thirds are whole.
_ROUND_UNITS = 12_600

# Sums of more than so many limits wrap round. The circle's radius shrinks them by this factor.
_LIMITS, _DAMPING = 8, 1e-14
_NOISE = 1e-12


class LossDistribution(NamedTuple):
    """The `chances` of losses from 0 to the whole limit, in equal steps."""

    chances: Floats

    @property
    def losses(self) -> Floats:
        return np.arange(len(self.chances)) / (len(self.chances) - 1)

    @property
    def mean(self) -> float:
        return float(self.losses @ self.chances)

    @property
    def p_at_least(self) -> Floats:
        return np.asarray(np.minimum(self.chances[::-1].cumsum()[::-1], 1))


@dataclass(frozen=True)
class Lattice:
    """The steps in which losses are counted. The limit is so many `units`."""

    units: int

    @classmethod
    def of(cls, payouts: Iterable[float]) -> Self:
        common = math.lcm(
            *(Fraction(p).limit_denominator(_MOST_UNITS).denominator for p in payouts)
        )
        return cls(common if common <= _MOST_UNITS else _ROUND_UNITS)

    def spread(self, payouts: Floats, weights: Floats) -> Floats:
        """The weight of each step. A payout between two is shared, so that its mean is kept."""
        position = (np.minimum(payouts, 1) * self.units).round(4)
        low, size = position.astype(np.int64), self.units + 2
        above = weights * (position - low)
        return (sums_by(low, weights - above, size) + sums_by(low + 1, above, size))[:-1]

    @cached_property
    def _powers(self) -> Floats:
        size = _LIMITS * self.units
        return np.asarray(_DAMPING ** (np.arange(size) / size))

    def transform(self, weights: Floats) -> Complexes:
        """The sum of `weights[k] z^k`, at each point `z` of the circle."""
        return np.fft.rfft(weights * self._powers[: len(weights)], len(self._powers))

    def distribution(self, generating: Complexes) -> LossDistribution:
        """The loss that has this generating function. Any beyond the limit counts at the limit."""
        below = np.fft.irfft(generating)[: self.units] / self._powers[: self.units]
        chances = np.append(below, 1 - below.sum())
        return LossDistribution(np.where(chances > _NOISE, chances, 0))

    def of_sample(self, totals: Floats) -> LossDistribution:
        return LossDistribution(self.spread(totals, np.ones(len(totals))) / len(totals))
