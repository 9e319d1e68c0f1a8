"""Groups the recent events into sequences, and learns how lively each is and how fast it decays.

With `t` the time since the leader, the sequence's true rate is

    S (Z t^-dp (the leader's Omori law) + the rates of its other listed events)

`S`, `Z` and `dp` are departures from the fitted law: the level of the whole sequence, that of the
leader, and the leader's decay. The catalog shows only the share of that rate that `detection.py`
gives, and nothing of the last minutes or hours if reports lag. So many early events are strong
evidence of a lively sequence, and few are weak evidence of a quiet one.

The counts in bins of `log t` are negative binomial. Sequences change, so an older bin is taken as
noisier. The posterior is found by importance sampling.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints, sums_by

from .cascade_arrays import SEQUENCE_DRAW
from .detection import ABOVE_THRESHOLD, STEP, Detection, infer_detection
from .events import Events
from .triggering import Parents, expected_between

NO_SEQUENCE = -1

_REFERENCE_DAYS = 30.0  # Fixed, so that the grouping does not depend on a forecast's horizon.
_WEAKEST_LEADER, _WEAKEST_SEQUENCE = 0.15, 0.5  # Aftershocks expected in those days.
_RADII = 5.0  # A sequence spans this many widths of its leader's kernel.
_MOST_SEQUENCES = 40

DRAWS = 1000

# The prior's standard deviations of log S and dp. A change of decay turns about the pivot, in days.
_LEVEL_SD, _DECAY_SD, _PIVOT = 0.6, 0.15, 0.5
# A slower decay adds more than a faster one takes away. The prior is centred so that its mean rate
# is still the fitted one this many e-folds after the pivot, as the mean of S is still 1.
_LATE = 5.0
# Most lists lag, by 15 minutes to 12 hours.
_CHANCE_OF_A_LAG, _SHORTEST_LAG, _LONGEST_LAG = 0.8, 15 / 1440, 0.5
# The variance of a bin's log rate, and what each e-fold of time since then adds to it.
_BIN_VARIANCE, _AGEING = 0.06, 0.1
_FUTURE_SD = 0.35  # Of the log rate to come.
_BIN_RATIO, _FIRST_BIN = 1.6, 0.003  # The first bin is at most so many days long.
_LIKELY_OWN = 0.3  # An event with this share in a sequence shows that its list had got so far.
_PROPOSALS, _WIDER = 2000, 1.4


class Sequence(NamedTuple):
    """One sequence's events. Positions are among the recent ones, and times count from the origin.

    Attributes:
        leader: The mainshock, or the largest shock of a swarm.
        members: The other parents around it, both earlier and later.
        time, mag, share: The events since the leader, and the sequence's share in each.
    """

    leader: int
    members: Ints
    time: Floats
    mag: Floats
    share: Floats


def group_parents(events: Events, parents: Parents) -> tuple[list[int], Ints]:
    """The leaders, and for each parent the number of its sequence."""
    strength = expected_between(parents, np.array([0.0, _REFERENCE_DAYS]))[:, 0]
    candidates = np.flatnonzero(strength >= _WEAKEST_LEADER)
    leaders: list[int] = []
    group = np.full(len(parents), NO_SEQUENCE)
    for j in candidates[np.argsort(-strength[candidates], kind="stable")].tolist():
        if group[j] != NO_SEQUENCE:
            continue
        distance2 = ((events.points - events.points[j]) ** 2).sum(axis=1)
        taken = (group == NO_SEQUENCE) & (distance2 <= _RADII**2 * parents["d2"][j])
        if strength[taken].sum() >= _WEAKEST_SEQUENCE:
            group[taken] = len(leaders)
            leaders.append(j)
        if len(leaders) == _MOST_SEQUENCES:
            break
    return leaders, group


def gather_sequences(
    events: Events, parents: Parents, source: Ints, child: Ints, share: Floats
) -> list[Sequence]:
    """Each group of parents with its events.

    The last three arguments list the pairs of parent and child, with the chance of each.
    """
    leaders, group = group_parents(events, parents)
    sequences, of_pair = [], group[source]
    for number, leader in enumerate(leaders):
        own = of_pair == number
        caused = sums_by(child[own], share[own], len(events))
        since = np.flatnonzero((caused > 0) & (events.time > events.time[leader]))
        members = np.flatnonzero(group == number)
        found = events.time[since], events.mag[since], caused[since]
        sequences.append(Sequence(leader, members[members != leader], *found))
    return sequences


class Update(NamedTuple):
    """What is learnt of one sequence.

    Attributes:
        draws: Its possible futures, as `SEQUENCE_DRAW`s.
        missing: The expected number of events that a revised catalog would add.
    """

    draws: NDArray[Any]
    missing: float


class _Proposals(NamedTuple):
    """Possible truths. The leader's rate is `scale t^-p`, or `scale (t + c)^-p` once revised.

    Attributes:
        level: `S`.
        lag: How far the list is behind, in days.
        detection: The row of `Detection` that holds.
    """

    log_weight: Floats
    scale: Floats
    p: Floats
    level: Floats
    lag: Floats
    detection: Ints


def update_sequence(
    sequence: Sequence, events: Events, parents: Parents, z: Floats, law: Floats
) -> Update:
    """What a sequence's events so far say of its future.

    `z` is the mean of each parent's `Z`, given its children so far.
    """
    leader, rng = parents[sequence.leader], np.random.default_rng(0)
    age = -float(leader["time"])
    edges = _bin_edges(age)
    lags, widths = np.sqrt(np.maximum(edges[:-1], edges[1:] / 4) * edges[1:]), np.diff(edges)
    listed = _listed(sequence, edges - age, events.min_mag)
    above = events.mag[sequence.leader] - events.min_mag
    detection = infer_detection(listed, lags, above, law)
    newest = sequence.time[sequence.share > _LIKELY_OWN].max(initial=-np.inf)
    tried = _propose(leader, detection, -newest, rng)

    # Arrays have a row for each bin, and a column for each proposal.
    t, width = lags[:, None], widths[:, None]
    true = tried.scale * np.exp(-np.log(t) * tried.p) * width
    revised = tried.scale * np.exp(-np.log(t + leader["c"]) * tried.p) * width
    covered = np.diff(events.clock(edges - age))[:, None] / width
    reported = covered * np.clip((age - tried.lag - edges[:-1, None]) / width, 0, 1)
    seen = detection.detected.T[:, tried.detection] * reported
    of_members = z[sequence.members] @ expected_between(parents[sequence.members], edges - age)
    others = tried.level * of_members[:, None]
    # A live list holds no more than the revised catalog will.
    expected = np.minimum((true + others) * seen, (revised + others) * reported)
    missing = revised + others - expected

    shape = 1 / (_BIN_VARIANCE + _AGEING * np.log(age / edges[1:, None]))
    counts = listed.sum(axis=1, keepdims=True)
    by_bin = counts * np.log(expected + 1e-9) - (counts + shape) * np.log(expected + shape)
    chosen = _resampled(tried.log_weight + by_bin.sum(axis=0))

    amplitude = tried.scale * leader["c"] ** (1 - tried.p)
    drift = np.exp(_FUTURE_SD * (rng.standard_normal(DRAWS) - _FUTURE_SD / 2))
    draws = np.empty(DRAWS, SEQUENCE_DRAW)
    draws["amplitude"], draws["members"] = drift * amplitude[chosen], drift * tried.level[chosen]
    draws["p"] = tried.p[chosen]
    return Update(draws, float(missing.sum(axis=0)[chosen].mean()))


def _propose(
    leader: Any, detection: Detection, silent_days: float, rng: np.random.Generator
) -> _Proposals:
    """Possible truths, from a law a little wider than the prior, to reach unusual ones too."""
    scores, shape = _WIDER * rng.standard_normal((2, _PROPOSALS)), leader["shape"]
    own = np.maximum(rng.gamma(shape / _WIDER**2, _WIDER**2 / shape, _PROPOSALS), 1e-300)
    log_prior = shape * (np.log(own) - own) - (scores**2).sum(axis=0) / 2
    level = np.exp(_LEVEL_SD * (scores[0] - _LEVEL_SD / 2))
    usual = leader["amplitude"] * leader["c"] ** (leader["p"] - 1)
    faster = _DECAY_SD * (scores[1] + _DECAY_SD * _LATE / 2)
    row = rng.choice(len(detection.chance), _PROPOSALS, p=detection.chance)
    return _Proposals(
        log_weight=log_prior * (1 - 1 / _WIDER**2),
        scale=level * own * usual * _PIVOT**faster,
        p=leader["p"] + faster,
        level=level,
        lag=_draw_lags(silent_days, rng),
        detection=row,
    )


def _draw_lags(silent_days: float, rng: np.random.Generator) -> Floats:
    """Lags from the prior, given that none exceeds the days since the newest listed event."""
    whole = math.log(_LONGEST_LAG / _SHORTEST_LAG)
    possible = min(math.log(max(silent_days / _SHORTEST_LAG, 1)), whole)
    odds = _CHANCE_OF_A_LAG / (1 - _CHANCE_OF_A_LAG) * possible / whole
    lags = _SHORTEST_LAG * np.exp(possible * rng.random(_PROPOSALS))
    return np.asarray(lags * (rng.random(_PROPOSALS) < odds / (1 + odds)))


def _resampled(log_weight: Floats) -> Ints:
    """The positions of `DRAWS` proposals, evenly spaced in their cumulative weight."""
    weight = np.cumsum(np.exp(log_weight - log_weight.max()))
    return np.asarray(np.searchsorted(weight, (np.arange(DRAWS) + 0.5) / DRAWS * weight[-1]))


def _bin_edges(age: float) -> Floats:
    """The bins' edges, from the leader to now. A shock that has only just happened has no bin."""
    if age <= 0:
        return np.zeros(1)
    bins = max(math.ceil(math.log(age / _FIRST_BIN, _BIN_RATIO)), 0)
    return np.append(0.0, age * _BIN_RATIO ** -np.arange(bins, -1, -1.0))


def _listed(sequence: Sequence, edges: Floats, min_mag: float) -> Floats:
    """The events by bin of time and class of magnitude."""
    listed = np.zeros((len(edges) - 1, len(ABOVE_THRESHOLD)))
    size = _class_of(sequence.mag - min_mag)
    np.add.at(listed, (np.searchsorted(edges[1:-1], sequence.time), size), sequence.share)
    return listed


def _class_of(above_threshold: Floats) -> Ints:
    return (above_threshold / STEP + 1e-4).astype(np.int64).clip(0, len(ABOVE_THRESHOLD) - 1)
