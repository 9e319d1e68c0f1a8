"""A cover's loss distribution from simulated terms, where `calculated.py` would not be exact.

The terms are weighted so that a control variate has its known mean. That removes most of the
sampling error. For sites that add up, the control is the sum of all payouts. Otherwise it is the
loss without the hours clause.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.support.arrays import Floats, Ints, sums_by

from .calculated import Calculated, Losses
from .catalogs import check_size, events_a_path, paying_events
from .losses import LossDistribution
from .risk import LONG_TERM, Risk

# By default, as many terms as give so many payouts, within these limits.
_PAYOUTS, _FEWEST_PATHS, _MOST_PATHS = 300_000, 5000, 500_000
_NEWTON_STEPS = 50


@dataclass(frozen=True, eq=False)
class Simulated:
    risk: Risk
    asked_paths: int | None
    seed: int

    @cached_property
    def paths(self) -> int:
        risk, cover = self.risk, self.risk.cover
        suitable = float(f"{_PAYOUTS / (risk.trigger_rates.sum() * cover.years):.1g}")
        affordable = 2 * _PAYOUTS / events_a_path(risk, LONG_TERM, cover.start, cover.end)
        return self.asked_paths or int(
            np.clip(suitable, min(_FEWEST_PATHS, math.ceil(affordable)), _MOST_PATHS)
        )

    @cached_property
    def _calculated(self) -> Calculated:
        return Calculated(self.risk)

    def losses(self, basis: str, start: int, end: int) -> Losses:
        """From `start` to `end`. On the live basis, it includes what is already paid."""
        risk, terms = self.risk, self.risk.cover.terms
        check_size(events_a_path(risk, basis, start, end), self.paths)
        events = paying_events(risk, basis, start, end, self.paths, self.seed)
        if events.empty:  # They are then so rare that no two of them meet.
            return self._calculated.losses(basis, start, end)
        path, payout = events["path"].to_numpy(), events["payout"].to_numpy()
        known, *factors = risk.mean_payouts(basis, start, end)
        if risk.cover.has_shared_events:
            control = sums_by(path, payout, self.paths)
        else:
            totals = sums_by(path, terms.capped(payout), self.paths)
            control = terms.loss(risk.accrued(basis).total + totals)
            known = self._calculated.losses(basis, start, end).distribution.mean

        totals, lattice = self._totals(basis, events, path, self.paths), risk.lattice
        found = lattice.loss(LossDistribution(lattice.spread(totals, _weights(control, known))))
        paid, unweighted = risk.paid(basis), terms.loss(totals).mean()
        scale = (found.mean - paid) / (unweighted - paid) if unweighted > paid + 1e-12 else 1.0
        low, high = (paid + scale * (self._mean_at_rate(basis, events, f) - paid) for f in factors)
        return Losses(found, min(low, found.mean), min(max(high, found.mean), 1.0))

    def _totals(self, basis: str, events: pd.DataFrame, path: Ints, paths: int) -> Floats:
        """Each path's total before the deductible. The events are in order of `path` and time."""
        so_far, time, payout = self.risk.accrued(basis), events["time"], events["payout"]
        added = self.risk.cover.terms.additions(path, time.to_numpy(), payout.to_numpy(), so_far)
        return np.asarray(so_far.total + sums_by(path, added, paths))

    def _mean_at_rate(self, basis: str, events: pd.DataFrame, factor: float) -> float:
        """The mean loss, were clusters so many times as frequent: paths are joined and thinned."""
        joined = min(math.ceil(factor), self.paths)
        paths = self.paths // joined
        events = events[(events["cluster"] < factor / joined) & (events["path"] < paths * joined)]
        events = events.assign(path=events["path"] // joined).sort_values(["path", "time"])
        totals = self._totals(basis, events, events["path"].to_numpy(), paths)
        return float(self.risk.cover.terms.loss(totals).mean())


def _weights(control: Floats, known: float) -> Floats:
    """Weights under which `control` has the `known` mean, by exponential tilting."""
    values, position, counts = np.unique(control, return_inverse=True, return_counts=True)
    weights, tilt = counts / len(control), 0.0
    if values[0] < known < values[-1]:
        scaled = (values - known) / (values[-1] - values[0])
        for _ in range(_NEWTON_STEPS):
            mean = weights @ scaled
            tilt -= np.clip(mean / (weights @ (scaled - mean) ** 2), -1, 1)
            weights = counts * np.exp(tilt * scaled)
            weights /= weights.sum()
    return np.asarray((weights / counts)[position])
