"""The odds of events above a magnitude, and how a model of counts comes by them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from quakecount.models.distribution import Distribution
from quakecount.support.arrays import Floats, Ints

from .forecasters.interface import Forecaster, PathRequest
from .history import History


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


class ThinnedPaths(NamedTuple):
    """The paths of a model of counts, in which each event is then given a magnitude.

    Attributes:
        totals: All events, as `(horizons, series, paths)`.
        counts: Those above each magnitude, as `(horizons, magnitudes, series, paths)`.
        exceedance: An event's chance of each magnitude, as `(magnitudes, series, paths)`.
        usual: The long-run mean of `counts`, as `(horizons, magnitudes, series)`.
        events: The number that each series has had in the fitted time.
        sums: The series of each sum that is asked about.
    """

    totals: Ints
    counts: Ints
    exceedance: Floats
    usual: Floats
    events: Floats
    sums: list[list[int]]

    @classmethod
    def draw(
        cls,
        model: Forecaster,
        history: History,
        request: PathRequest,
        magnitudes: Sequence[float],
        sums: Sequence[Sequence[str]],
    ) -> Self:
        totals = model.paths(history, request)[:, 0]
        exceedance = np.ones((len(magnitudes), *totals.shape[1:]))
        usual_shares = np.ones(exceedance.shape[:2])
        if history.has_catalog and max(magnitudes) > history.lowest_mag:
            zones = history.zone_numbers(request.series)
            own = model.exceedance_draws(history, request, magnitudes)[:, :, zones]
            exceedance = np.repeat(own.transpose(0, 2, 1), np.diff(request.first_paths), axis=2)
            law = history.magnitude_law(history.now).exceedance()
            usual_shares = np.array([law.at_least(magnitude)[zones] for magnitude in magnitudes])
        counts = [
            _thinned(totals[:, series], exceedance[:, series], request.streams[name])
            for series, name in enumerate(request.series)
        ]
        fitted = history.fitted.only(list(request.series)).as_floats()
        a_bin, events = np.nanmean(fitted, axis=1), np.nansum(fitted, axis=1)
        usual = np.multiply.outer(history.steps_in(request.horizons), usual_shares * a_bin)
        members = [[request.series.index(name) for name in names] for names in sums]
        return cls(totals, np.stack(counts, axis=2), exceedance, usual, events, members)

    def odds(self, position: int, horizon: int, magnitude: int) -> Odds:
        """The odds of one of the `sums`. All arguments are positions.

        Given its totals, each path has a mean and a chance of at least one, with no further draw.
        """
        members = self.sums[position]
        totals, share = self.totals[horizon, members], self.exceedance[magnitude, members]
        log_chance_of_none = (totals * np.log1p(-np.minimum(share, 1 - 1e-16))).sum(axis=0)
        return Odds.of(
            self.counts[horizon, magnitude, members].sum(axis=0),
            mean=(totals * share).sum(axis=0).mean(),
            chance=-np.expm1(log_chance_of_none).mean(),
            usual_mean=self.usual[horizon, magnitude, members].sum(),
        )

    def of_map(self, position: int, horizon: int, magnitude: int) -> float:
        """The part of the mean that the long-term map gives, which for a model of counts is 0."""
        return 0.0

    def rate_draws(self, draws: int, rng: np.random.Generator) -> Floats:
        """What the true rates might be. One that rests on `n` events is known to `1 / sqrt(n)`."""
        rates = rng.gamma(self.events[:, None] + 0.5, size=(len(self.events), draws))
        return np.array([rates for _ in self.totals])


def _thinned(totals: Ints, exceedance: Floats, rng: np.random.Generator) -> Ints:
    """The `totals` that reach each magnitude, as `(horizons, magnitudes, paths)`.

    Each magnitude thins what the last one left, so that the counts are nested.
    """
    left, reached, counts = np.diff(totals, axis=0, prepend=0), np.ones(totals.shape[1]), []
    for chance in exceedance:
        passing = np.divide(chance, reached, out=np.zeros(len(chance)), where=reached > 0)
        left, reached = rng.binomial(left, np.minimum(passing, 1)), chance
        counts.append(left.cumsum(axis=0))
    return np.stack(counts, axis=1)
