"""Which of a sequence's events a catalog lists, as their magnitudes show.

Just after a large shock, small ones are lost in its coda. The magnitude at which half are detected
falls by one unit for each tenfold of time (Page et al. 2016), and reaches the threshold after the
blind time `T`. An agency may also list only the events above some floor until it has caught up.

    detected(M, t) = 1 / (1 + (T / t / 10^(M - min_mag))^steepness), and hardly any below the floor

Neither `T` nor the floor is known. But a list that lacks small events gives them away, whatever the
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
_FLOORS, _CHANCE_OF_A_FLOOR, _BELOW_FLOOR = 16, 0.1, 0.02
# An error in the b-value must not pass for missing events.
_B_CHANGES, _B_CHANCES = np.array([-0.2, 0.0, 0.2]), np.array([0.2, 0.6, 0.2])
_MOST_EVIDENCE = 30.0  # No law is exact, so a bin of time counts as at most this many magnitudes.


class Detection(NamedTuple):
    """What a list may lack. Each row is one possibility: a blind time, a floor and a b-value.

    Attributes:
        chance: Its posterior probability.
        detected: The share of events that it lists, in each bin of time.
        parents_detected: The same, with each event weighted by its productivity.
    """

    chance: Floats
    detected: Floats
    parents_detected: Floats


def usual_blind_days(above: Floats | float) -> Floats:
    """The usual blind time after a shock that is `above` the threshold by so much."""
    return np.asarray(_BLIND_DAYS * 10 ** (_BLIND_GROWTH * above))


def infer_detection(
    listed: Floats, lags: Floats, above: float, law: Floats, productivity: Floats
) -> Detection:
    """The chance of each way in which events may be missing, given those that are `listed`.

    Those are counted by bin of time and class of magnitude.
    `lags` are the bins' middles, and the leader is `above` the threshold by so much. `law` is each
    class's usual share, and `productivity` its weight as a parent.
    """
    blind = np.exp(_BLIND_SD * _BLIND_SCORES)
    early = (usual_blind_days(above) * blind[:, None] / lags) ** _STEEPNESS
    in_time = 1 / (1 + early[:, :, None] * 10 ** (-_STEEPNESS * ABOVE_THRESHOLD))
    classes = np.arange(len(ABOVE_THRESHOLD))
    by_floor = np.where(classes < np.arange(_FLOORS)[:, None], _BELOW_FLOOR, 1.0)
    laws = (law + 1e-12) * 10 ** (-_B_CHANGES[:, None] * ABOVE_THRESHOLD)
    laws /= laws.sum(axis=1, keepdims=True)

    def share_detected(weights: Floats) -> Floats:
        """The share of events that is listed, as `(blind times, floors, b-values, bins)`."""
        by_class = by_floor[:, None] * weights / weights.sum(axis=1, keepdims=True)
        return np.asarray(np.einsum("tkm,fbm->tfbk", in_time, by_class))

    detected = share_detected(laws)
    evidence = listed / (1 + listed.sum(axis=1, keepdims=True) / _MOST_EVIDENCE)
    by_class = evidence.sum(axis=0)
    of_floor = np.append(1 - _CHANCE_OF_A_FLOOR, np.full(_FLOORS - 1, _CHANCE_OF_A_FLOOR / _FLOORS))
    log_chance = (
        ((np.log(in_time) * evidence).sum(axis=(1, 2)) - _BLIND_SCORES**2 / 2)[:, None, None]
        + (np.log(by_floor) @ by_class + np.log(of_floor))[:, None]
        + (np.log(laws) @ by_class + np.log(_B_CHANCES))
        - np.log(detected) @ evidence.sum(axis=1)
    )
    chance = np.exp(log_chance - log_chance.max()).ravel()
    rows = len(chance), len(lags)
    return Detection(
        chance=chance / chance.sum(),
        detected=detected.reshape(rows),
        parents_detected=share_detected(laws * productivity).reshape(rows),
    )
