"""How a model of counts gives odds by magnitude: by thinning its paths."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from quakecount.support.arrays import Floats, Ints
from quakecount.support.seeds import stream

from .forecasters.interface import Forecaster, PathRequest
from .history import History
from .odds import Odds

_RANGE_DRAWS = 500


class ThinnedPaths(NamedTuple):
    """The paths of a model of counts, in which each event is then given a magnitude.

    Attributes:
        totals: All events, as `(horizons, series, paths)`.
        counts: Those above each magnitude, as `(horizons, magnitudes, series, paths)`.
        exceedance: An event's chance of each magnitude, as `(magnitudes, series, paths)`.
        usual: The long-run mean of `counts`, as `(horizons, magnitudes, series)`.
        errors: Draws of the true rate over the estimate, as `(magnitudes, series, draws)`.
        sums: The series of each sum that is asked about.
    """

    totals: Ints
    counts: Ints
    exceedance: Floats
    usual: Floats
    errors: Floats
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
            by_draw = model.exceedance_draws(history, request, magnitudes)[:, :, zones]
            exceedance = np.repeat(by_draw.transpose(0, 2, 1), np.diff(request.first_paths), axis=2)
            law = history.magnitude_law(history.now).exceedance()
            usual_shares = np.array([law.at_least(magnitude)[zones] for magnitude in magnitudes])
        counts = [
            _thinned(totals[:, series], exceedance[:, series], request.streams[name])
            for series, name in enumerate(request.series)
        ]
        fitted = history.fitted.only(list(request.series)).as_floats()
        a_bin, events = np.nanmean(fitted, axis=1), np.nansum(fitted, axis=1)
        usual = np.multiply.outer(history.steps_in(request.horizons), usual_shares * a_bin)
        errors = _rate_errors(model, history, request, magnitudes, events)
        members = [[request.series.index(name) for name in names] for names in sums]
        return cls(totals, np.stack(counts, axis=2), exceedance, usual, errors, members)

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

    def mean_draws(self, zone: int, horizon: int) -> Floats:
        """Draws of a series' true mean, as `(magnitudes, draws)`."""
        means = (self.totals[horizon, zone] * self.exceedance[:, zone]).mean(axis=-1)
        return np.asarray(means[:, None] * self.errors[:, zone])


def _rate_errors(
    model: Forecaster,
    history: History,
    request: PathRequest,
    magnitudes: Sequence[float],
    events: Floats,
) -> Floats:
    """`ThinnedPaths.errors`, for series that have had so many `events`.

    The rate of large events is that of all events, times the share that are large. Both are
    estimates.
    """
    rng = stream(request.streams.seed, "ranges", history.now)
    rates = rng.gamma(events[:, None] + 0.5, size=(len(events), _RANGE_DRAWS))
    shares = np.ones((len(magnitudes), *rates.shape))
    if history.has_catalog and max(magnitudes) > history.lowest_mag:
        levels = model.levels(history, history.now, max(request.horizons))
        laws = history.magnitude_law(history.now).draws(_RANGE_DRAWS, levels, rng)
        by_draw = np.array([laws.at_least(magnitude) for magnitude in magnitudes])
        shares = by_draw.transpose(0, 2, 1)[:, history.zone_numbers(request.series)]
    draws = rates * shares + 1e-300
    return np.asarray(draws / draws.mean(axis=-1, keepdims=True))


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
