"""The distribution of a count, whether exact or sampled, and its risk measures."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from quakecount.support.arrays import Floats, Ints

SMALLEST_PROBABILITY = 1e-280  # Below this, underflow may have eaten digits.


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution of a count.

    Probabilities of ascending `values`. `paths` is the sample's size, or `None` if exact.
    """

    values: Ints
    probabilities: Floats
    paths: int | None = None

    @classmethod
    def from_sample(cls, sample: Ints) -> Self:
        values, counts = np.unique(sample, return_counts=True)
        return cls(values, counts / len(sample), len(sample))

    @property
    def resolution(self) -> float:
        """The probability below which a 0 may really lie."""
        return 1 / self.paths if self.paths else SMALLEST_PROBABILITY

    @cached_property
    def _tails(self) -> Floats:
        if self.paths:  # Whole numbers of paths, so that a share has no rounding error.
            counts = np.rint(self.probabilities * self.paths)
            return np.append(np.cumsum(counts[::-1])[::-1] / self.paths, 0.0)
        # Each tail is summed from its own small end, and so keeps its digits.
        above = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)
        below = np.append(0.0, np.cumsum(self.probabilities))
        tails = np.where(above > 0.5, 1 - below, above)
        return np.where(tails < SMALLEST_PROBABILITY, 0.0, tails)

    def at_least(self, n: ArrayLike) -> Floats:
        return self._tails[np.searchsorted(self.values, np.asarray(n))]

    def mean(self) -> float:
        return float(self.values @ self.probabilities)

    def quantile(self, level: float) -> int:
        """The smallest value whose cumulative probability reaches `level`."""
        return int(self.values[np.argmax(self._tails[1:] <= 1 - level + 1e-13)])

    def tail_mean(self, level: float) -> float:
        """The mean of the worst `1 - level` of outcomes: the tail value at risk."""
        quantile = self.quantile(level)
        excess = np.maximum(self.values - quantile, 0) @ self.probabilities
        return float(quantile + excess / (1 - level))

    def summary(self) -> dict[str, float]:
        levels = {"median": 0.5, "q025": 0.025, "q975": 0.975, "q995": 0.995}
        return {"mean": self.mean()} | {name: self.quantile(q) for name, q in levels.items()}
