"""Short-term incompleteness: the share of a sequence's events that a catalog detects.

Just after a large shock, small ones are lost in its coda. The magnitude at which half are detected
falls by one unit for each tenfold of time (Page et al. 2016), and reaches the threshold after the
blind time `T`.

    detected(M, t) = 1 / (1 + (T / t / 10^(M - min_mag))^steepness)

`T` is unknown. But the magnitudes of a list that lacks small events reveal it, whatever the
sequence's productivity (Omi et al. 2013).
"""

from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats

STEP = 0.1
# The classes of magnitude. The last has no upper limit.
ABOVE_THRESHOLD: Floats = np.arange(30.0) * STEP

_STEEPNESS = 2.5
# The usual blind time in days at the threshold, its growth in log10 a unit of magnitude above that,
# and the standard deviation of its logarithm.
_BLIND_DAYS, _BLIND_GROWTH, _BLIND_SD = 0.005, 0.35, 1.3
_BLIND_SCORES = np.linspace(-3, 4, 22)
_MOST_EVIDENCE = 30.0  # No law is exact, so a bin of time counts as at most this many magnitudes.


class Detection(NamedTuple):
    """The posterior of the blind time, with a row for each value on a grid.

    Attributes:
        chance: Its probability.
        detected: The share of events that is listed, in each bin of time.
    """

    chance: Floats
    detected: Floats


def usual_blind_days(above: Floats | float) -> Floats:
    """The usual blind time after a shock that is `above` the threshold by so much."""
    return np.asarray(_BLIND_DAYS * 10 ** (_BLIND_GROWTH * above))


def infer_detection(listed: Floats, lags: Floats, above: float, law: Floats) -> Detection:
    """The posterior of the blind time, given the `listed` events by time and class of magnitude.

    `lags` are the bins' middles, and the leader is `above` the threshold by so much. `law` is each
    class's usual share.
    """
    blind = usual_blind_days(above) * np.exp(_BLIND_SD * _BLIND_SCORES)
    early = (blind[:, None] / lags) ** _STEEPNESS
    by_class = 1 / (1 + early[:, :, None] * 10 ** (-_STEEPNESS * ABOVE_THRESHOLD))
    detected = by_class @ law / law.sum()

    evidence = listed / (1 + listed.sum(axis=1, keepdims=True) / _MOST_EVIDENCE)
    log_likelihood = (np.log(by_class / detected[:, :, None]) * evidence).sum(axis=(1, 2))
    log_chance = log_likelihood - _BLIND_SCORES**2 / 2
    chance = np.exp(log_chance - log_chance.max())
    return Detection(chance / chance.sum(), detected)
