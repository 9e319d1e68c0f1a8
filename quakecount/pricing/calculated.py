"""A cover's loss distribution by generating functions, with no simulation of the map's events.

It is exact where each event is an occurrence of its own, and pays for one site.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakecount.models.long_term.uncertainty import range_factors
from quakecount.support.arrays import Floats

from .losses import Complexes, LossDistribution
from .paying_events import Region
from .risk import LIVE, Risk


class Losses(NamedTuple):
    """The `distribution` of a loss, and the 90% range of its mean."""

    distribution: LossDistribution
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Calculated:
    risk: Risk

    def losses(self, basis: str, start: int, end: int) -> Losses:
        """From `start` to `end`. On the live basis, it includes what is already paid."""
        lattice, years = self.risk.lattice, self.risk.cover.years_between(start, end)
        generating = self._live(start, end) if basis == LIVE else np.exp(years * self._yearly)
        found, least, most = (lattice.loss(lattice.distribution(g)) for g in generating)
        return Losses(found, least.mean, most.mean)

    def _log_generating(self, region: Region) -> Complexes:
        capped = dataclasses.replace(region, payouts=self.risk.cover.terms.capped(region.payouts))
        return capped.log_generating(self.risk.lattice)

    @cached_property
    def _yearly(self) -> Complexes:
        """A year's log generating function: at the map's rates, and at both ends of their range."""
        return np.asarray(
            sum(
                np.outer([1, *range_factors(region.log_sd)], self._log_generating(region))
                for region in self.risk.regions
            )
        )

    def _live(self, start: int, end: int) -> Complexes:
        """The generating function of what is accrued, the aftershocks and the new clusters.

        Its rows are as those of `_yearly`.
        """
        risk, lattice = self.risk, self.risk.lattice
        _, *ends = risk.mean_payouts(LIVE, start, end)
        regions, years = risk.new_clusters(LIVE, start, end), risk.cover.years_between(start, end)
        of_clusters = years * sum(map(self._log_generating, regions))
        so_far = lattice.of_sample(np.array([risk.accrued(LIVE).total])).chances
        aftershocks = lattice.of_sample(risk.aftershock_totals(end, is_capped=True))
        generating = np.array(
            [
                lattice.transform(_at_rate(aftershocks, f)) * np.exp(f * of_clusters)
                for f in (1, *ends)
            ]
        )
        return np.asarray(lattice.transform(so_far) * generating)


def _at_rate(losses: LossDistribution, factor: float) -> Floats:
    """The chances, were the events that cause any loss so many times as frequent."""
    none = losses.chances[0]
    if none == 1:
        return losses.chances
    return np.append(none**factor, losses.chances[1:] * (1 - none**factor) / (1 - none))
