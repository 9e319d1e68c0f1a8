"""Draws of all that is unknown in a forecast, from which every range comes.

A draw has one value of the ETAS parameters, the magnitude laws, each zone's rate, the map's error
there, and each sequence's productivity and decay. Each path is simulated under one draw. So a
count's range holds the spread between draws, and chance within them. The range of a chance or of a
live price holds only the spread between draws, less that of the ETAS parameters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from quakecount.models import etas
from quakecount.models.etas.parameters import from_vector, to_vector
from quakecount.models.etas.updating import SAMPLES
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.seeds import stream

from .magnitudes import Magnitudes
from .state import State

_FEWEST_DRAWS, _MOST_DRAWS = 500, 5000
_BLOCKS = 100


@dataclass(frozen=True, eq=False)
class Draws:
    """The draws, and the `seed` of the paths that are simulated under them.

    Parameters and magnitude laws are costly to draw, so a block of draws shares one value of them.

    Attributes:
        parameters, magnitudes: One for each block.
        drifts: The factor on all of a zone's new clusters, as `(draws, zones)`.
        background_rates: The factor on its background: that drift, and the estimate's error.
        map_errors: The map's error in each zone, as a standard normal score.
        samples: Which posterior sample each sequence takes, as `(draws, groups)`.
    """

    seed: int
    parameters: list[etas.Parameters]
    magnitudes: Magnitudes
    drifts: Floats
    background_rates: Floats
    map_errors: Floats
    samples: Ints

    def __len__(self) -> int:
        return len(self.drifts)

    @property
    def blocks(self) -> Ints:
        """Each draw's block."""
        return np.arange(len(self)) * len(self.parameters) // len(self)

    def map_rates(self, zone: int, log_sd: float) -> Floats:
        """Each draw's factor on the map's rate in a zone, where its error is `log_sd`."""
        return np.asarray(self.drifts[:, zone] * _lognormal(self.map_errors[:, zone], log_sd))

    def law_factors(self, magnitudes: Floats, rows: list[int]) -> Floats:
        """The factor on the share from each magnitude up, as `(rows, magnitudes, draws)`."""
        by_block = _over_mean(self.magnitudes.simulated_and_reaching(magnitudes, rows))
        return by_block[self.blocks].transpose(1, 2, 0)

    def aftershock_factors(self, state: State, horizon: int, shares: Floats) -> Floats:
        """Each draw's factor on the real events' aftershocks, as `(..., draws)`.

        `shares` has the part of those that each of the state's groups gives, as `(..., groups)`.
        """
        by_sample = state.initial.direct_aftershocks_by_group(horizon / times.DAY)
        by_draw = _over_mean(np.take_along_axis(by_sample.T, self.samples, axis=0))
        return np.asarray(1 + shares @ (by_draw.T - 1))


def draw_unknowns(state: State, paths: int, seed: int, blocks: int = _BLOCKS) -> Draws:
    """The draws for so many paths. Each factor has a mean of exactly 1 over the draws."""
    fit, rng = state.fit, stream(seed, "unknowns", state.origin)
    count, background = int(np.clip(paths, _FEWEST_DRAWS, _MOST_DRAWS)), fit.background
    zones, groups = len(background.totals), len(state.initial.groups.samples)

    def levels(columns: int) -> Floats:
        """A Latin hypercube: each column has evenly spaced levels, in an order of its own."""
        return rng.permuted(np.tile((np.arange(count)[:, None] + 0.5) / count, columns), axis=0)

    fitted, covariance = fit.estimate.parameters, fit.estimate.covariance
    vectors = rng.multivariate_normal(to_vector(fitted), covariance, blocks, check_valid="ignore")
    ratios = background.rate_ratios(state.origin / times.DAY)
    drifts = _lognormal(ndtri(levels(1)), background.common_drift)
    drifts = drifts * _lognormal(ndtri(levels(zones)), background.zone_drift)
    # A rate that rests on `n` events has a Gamma posterior, with Jeffreys' prior.
    errors = _over_mean(rng.gamma(background.totals + 0.5, size=(count, zones)))
    return Draws(
        seed=seed,
        parameters=[from_vector(vector, fitted) for vector in vectors],
        magnitudes=Magnitudes.drawn(
            fit.history, fit.large_events, state.known_until, ratios, blocks, rng
        ),
        drifts=drifts,
        background_rates=drifts * errors,
        map_errors=ndtri(levels(zones)),
        samples=(SAMPLES * levels(groups)).astype(np.int64),
    )


def _lognormal(scores: Floats, log_sd: float) -> Floats:
    return _over_mean(np.exp(log_sd * scores))


def _over_mean(draws: Floats) -> Floats:
    """The draws, along the first axis, over their mean. Where that is 0, they are 1."""
    mean = draws.mean(axis=0)
    return np.asarray(np.divide(draws, mean, out=np.ones(draws.shape), where=mean > 0))
