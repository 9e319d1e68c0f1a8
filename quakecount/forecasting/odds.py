"""The odds of events above a magnitude, and how well those odds are known."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from quakecount.models.distribution import Distribution
from quakecount.support.arrays import Floats, Ints
from quakecount.support.seeds import stream

from .forecasters.interface import Forecaster, PathRequest
from .history import History

_RANGE = (0.05, 0.95)
_RANGE_DRAWS = 500


class Odds(NamedTuple):
    """Of the number of events in one region, horizon and range of magnitudes."""

    mean: float
    median: int
    q025: int
    q975: int
    q995: int
    p_at_least_one: float

    @classmethod
    def of(cls, counts: Ints, mean: float, chance: float) -> Self:
        """The quantiles come from the paths' `counts`."""
        summary = Distribution.from_sample(counts).summary()
        quantiles = {name: int(value) for name, value in summary.items() if name != "mean"}
        return cls(mean=float(mean), p_at_least_one=float(chance), **quantiles)


def exceedance_draws(
    model: Forecaster, history: History, request: PathRequest, magnitudes: Sequence[float]
) -> Floats:
    """An event's chance of each magnitude, as `(draws, laws, magnitudes)`.

    These are the draws under which the paths are simulated.
    """
    laws = model.magnitude_draws(history, request)
    return np.array([[law.at_least(m) for m in magnitudes] for law in laws]).transpose(0, 2, 1)


class RateErrors(NamedTuple):
    """Draws of the true rate over the forecast one, as `(horizons, magnitudes, series, draws)`.

    The rate of large events is that of all events, times the share that are large. Both are
    estimates. No path is needed, so a quiet zone's range is as well resolved as a busy one's.
    """

    factors: Floats

    @classmethod
    def draw(
        cls, model: Forecaster, history: History, request: PathRequest, magnitudes: Sequence[float]
    ) -> Self:
        (origin,) = request.origins
        rng = stream(request.streams.seed, "ranges", origin)
        rates = model.rate_draws(history, request, _RANGE_DRAWS, rng)
        shares = np.ones((len(magnitudes), *rates.shape[1:]))
        if history.has_catalog and max(magnitudes) > history.lowest_mag:
            levels = model.levels(history, origin, max(request.horizons))
            laws = history.magnitude_law(origin).draws(_RANGE_DRAWS, levels, rng)
            by_draw = np.array([[law.at_least(m) for m in magnitudes] for law in laws])
            shares = by_draw.transpose(1, 2, 0)[:, history.plate_numbers(request.series)]
        large = rates[:, None] * shares
        mean = large.mean(axis=-1, keepdims=True)
        return cls(np.divide(large, mean, out=np.ones_like(large), where=mean > 0))

    def chance_range(
        self, chance: float, horizon: int, magnitude: int, means: dict[int, float]
    ) -> dict[str, float]:
        """The 90% range of a chance, for the sum of the series that `means` lists by position.

        The chance of at least one is `1 - exp(-hazard)`, and the hazard is in proportion to a rate.
        """
        weights = np.array(list(means.values())) + 1e-300
        factors = (weights / weights.sum()) @ self.factors[horizon, magnitude, list(means)]
        with np.errstate(divide="ignore"):
            hazard = -np.log1p(-chance)
        low, high = -np.expm1(-hazard * np.maximum(np.quantile(factors, _RANGE), 1e-300))
        return {"p_low": float(low), "p_high": float(high)}


class ThinnedPaths(NamedTuple):
    """The paths of a model of counts, in which each event is then given a magnitude.

    Attributes:
        totals: All events, as `(horizons, series, paths)`.
        counts: Those above each magnitude, as `(horizons, magnitudes, series, paths)`.
        exceedance: An event's chance of each magnitude, as `(magnitudes, series, paths)`.
    """

    totals: Ints
    counts: Ints
    exceedance: Floats

    @classmethod
    def draw(
        cls, model: Forecaster, history: History, request: PathRequest, magnitudes: Sequence[float]
    ) -> Self:
        totals = model.paths(history, request)[:, 0]
        exceedance = np.ones((len(magnitudes), *totals.shape[1:]))
        if history.has_catalog and max(magnitudes) > history.lowest_mag:
            draws = exceedance_draws(model, history, request, magnitudes)
            own = draws[:, history.plate_numbers(request.series)].transpose()
            exceedance = np.repeat(own, np.diff(request.first_paths), axis=2)
        counts = [
            _thinned(totals[:, series], exceedance[:, series], request.streams[name])
            for series, name in enumerate(request.series)
        ]
        return cls(totals, np.stack(counts, axis=2), exceedance)

    def odds(self, members: Sequence[int], horizon: int, magnitude: int) -> Odds:
        """For the sum over the `members`. All arguments are positions.

        Given its totals, each path has a mean and a chance of at least one, with no further draw.
        """
        totals, share = self.totals[horizon, members], self.exceedance[magnitude, members]
        log_chance_of_none = (totals * np.log1p(-np.minimum(share, 1 - 1e-16))).sum(axis=0)
        return Odds.of(
            self.counts[horizon, magnitude, members].sum(axis=0),
            mean=(totals * share).sum(axis=0).mean(),
            chance=-np.expm1(log_chance_of_none).mean(),
        )


def _thinned(totals: Ints, exceedance: Floats, rng: np.random.Generator) -> Ints:
    """From `(horizons, paths)` to `(horizons, magnitudes, paths)`.

    Each magnitude thins what the last one left, so that the counts are nested.
    """
    left, reached, counts = np.diff(totals, axis=0, prepend=0), np.ones(totals.shape[1]), []
    for chance in exceedance:
        passing = np.divide(chance, reached, out=np.zeros(len(chance)), where=reached > 0)
        left, reached = rng.binomial(left, np.minimum(passing, 1)), chance
        counts.append(left.cumsum(axis=0))
    return np.stack(counts, axis=1)
