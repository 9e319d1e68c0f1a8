"""The odds of the number of events in one cell of a forecast."""

from typing import NamedTuple, Self

from quakecount.models.distribution import Distribution
from quakecount.support.arrays import Ints


class Odds(NamedTuple):
    """The odds of the number of events in one region, horizon and range of magnitudes.

    `usual_mean` is what the mean would be with no sequence under way.
    """

    mean: float
    median: int
    q025: int
    q975: int
    q995: int
    p_at_least_one: float
    usual_mean: float

    @classmethod
    def of(cls, counts: Ints, mean: float, chance: float, usual_mean: float) -> Self:
        """The quantiles come from the paths' `counts`."""
        summary = Distribution.from_sample(counts).summary()
        quantiles = {name: int(value) for name, value in summary.items() if name != "mean"}
        return cls(
            float(mean), p_at_least_one=float(chance), usual_mean=float(usual_mean), **quantiles
        )
