"""Groups the recent events into sequences, and finds the posterior of each one's rate and decay.

With `t` the time since the leader, the sequence's true rate is

    S (Z t^-dp (the leader's Omori law) + the rates of its other listed events)

`S`, `Z` and `dp` are departures from the fitted law: the productivity of the whole sequence, that
of the leader, and the leader's decay. The catalog shows only the share of that rate that
`detection.py` gives, and nothing of the last minutes or hours if reports lag. So many early events
are strong evidence of a productive sequence, and few are weak evidence of a quiet one.

The counts in bins of `log t` are negative binomial. Sequences change, so an older bin is taken as
noisier. The posterior is found by adaptive importance sampling, on the scale on which the priors of
`S`, `Z`, `dp`, the reporting lag and the blind time are all standard normal.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, ndtr, ndtri

from quakecount.support.arrays import Floats, Ints, sums_by

from .cascade_arrays import SEQUENCE_SAMPLE
from .detection import ABOVE_THRESHOLD, STEP, Detection, infer_detection
from .events import Events
from .triggering import Parents, expected_between

NO_SEQUENCE = -1

_REFERENCE_DAYS = 30.0  # Fixed, so that the grouping does not depend on a forecast's horizon.
_WEAKEST_LEADER, _WEAKEST_SEQUENCE = 0.15, 0.5  # Aftershocks expected in those days.
_RADII = 5.0  # A sequence spans this many widths of its leader's kernel.
_MOST_SEQUENCES = 40

SAMPLES = 1000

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
_LIKELY_MEMBER = 0.3  # An event with this share in a sequence shows that its list had got so far.
# The importance samples of each round. Its proposal is the last round's posterior, made wider.
_ROUNDS, _WIDER = (500, 500, 2000), 1.4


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
        is_member = of_pair == number
        caused = sums_by(child[is_member], share[is_member], len(events))
        since = np.flatnonzero((caused > 0) & (events.time > events.time[leader]))
        members = np.flatnonzero(group == number)
        found = events.time[since], events.mag[since], caused[since]
        sequences.append(Sequence(leader, members[members != leader], *found))
    return sequences


class Update(NamedTuple):
    """What is learnt of one sequence.

    Attributes:
        samples: Of its posterior, as `SEQUENCE_SAMPLE`s of equal weight.
        missing: The expected number of events that a revised catalog would add.
    """

    samples: NDArray[Any]
    missing: float


class _Samples(NamedTuple):
    """Importance samples of productivity, decay, reporting lag and completeness.

    The leader's rate is `scale t^-p`, or `scale (t + c)^-p` in a revised catalog.

    Attributes:
        level: `S`.
        lag: How far the list is behind, in days.
        detection: The row of `Detection` that holds.
    """

    scale: Floats
    p: Floats
    level: Floats
    lag: Floats
    detection: Ints


def update_sequence(
    sequence: Sequence,
    events: Events,
    parents: Parents,
    z: Floats,
    law: Floats,
    rng: np.random.Generator,
) -> Update:
    """What a sequence's events so far say of its future.

    `z` is the mean of each parent's `Z`, given its children so far. `law` has the usual share of
    aftershocks in each class of magnitude.
    """
    leader = parents[sequence.leader]
    age = -float(leader["time"])
    edges = _bin_edges(age)
    lags, widths = np.sqrt(np.maximum(edges[:-1], edges[1:] / 4) * edges[1:]), np.diff(edges)
    listed = _listed(sequence, edges - age, events.min_mag)
    detection = infer_detection(listed, lags, events.mag[sequence.leader] - events.min_mag, law)
    silent_days = -sequence.time[sequence.share > _LIKELY_MEMBER].max(initial=-np.inf)

    # Arrays have a row for each bin, and a column for each sample.
    t, width, counts = lags[:, None], widths[:, None], listed.sum(axis=1, keepdims=True)
    covered = np.diff(events.clock(edges - age))[:, None] / width
    of_members = z[sequence.members] @ expected_between(parents[sequence.members], edges - age)
    shape = 1 / (_BIN_VARIANCE + _AGEING * np.log(age / edges[1:, None]))

    def listed_and_revised(tried: _Samples) -> tuple[Floats, Floats]:
        """The expected counts in the list at hand, and in a revised catalog."""
        true, revised = (
            tried.scale * np.exp(-np.log(t + c) * tried.p) * width
            + tried.level * of_members[:, None]
            for c in (0, leader["c"])
        )
        reported = covered * np.clip((age - tried.lag - edges[:-1, None]) / width, 0, 1)
        # A live list holds no more than the revised catalog will.
        seen = np.minimum(true * detection.detected.T[:, tried.detection], revised)
        return seen * reported, revised

    mean, root = np.zeros(len(_Samples._fields)), np.eye(len(_Samples._fields))
    for size in _ROUNDS:
        steps = _normal_lattice(size, len(mean), rng)
        scores = mean + _WIDER * np.einsum("nk,jk->nj", steps, root)
        tried = _from_scores(scores, leader, detection, silent_days)
        expected, revised = listed_and_revised(tried)
        by_bin = counts * np.log(expected + 1e-9) - (counts + shape) * np.log(expected + shape)
        log_weight = by_bin.sum(axis=0) + (steps**2 - scores**2).sum(axis=1) / 2
        weight = np.exp(log_weight - log_weight.max())
        weight /= weight.sum()
        mean, root = _moments(scores, weight)

    chosen = _resampled(weight, np.argsort(tried.scale))
    drift = np.exp(_FUTURE_SD * (_normal_lattice(SAMPLES, 1, rng)[:, 0] - _FUTURE_SD / 2))
    samples = np.empty(SAMPLES, SEQUENCE_SAMPLE)
    samples["amplitude"] = drift * (tried.scale * leader["c"] ** (1 - tried.p))[chosen]
    samples["members"], samples["p"] = drift * tried.level[chosen], tried.p[chosen]
    return Update(samples, float((revised - expected).sum(axis=0) @ weight))


def _normal_lattice(size: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Standard normal points from a randomly shifted Richtmyer sequence, which spreads evenly."""
    steps = np.sqrt([2, 3, 5, 7, 11][:dimensions])
    return np.asarray(ndtri((np.arange(size)[:, None] * steps + rng.random(dimensions)) % 1))


def _moments(scores: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The weighted mean, and the Cholesky root of the covariance.

    The prior counts as one more sample, so that a few heavy ones cannot collapse the next proposal.
    """
    mean, effective = weight @ scores, 1 / (weight @ weight)
    spread = np.einsum("n,ni,nj->ij", weight, scores - mean, scores - mean)
    return mean, np.linalg.cholesky((effective * spread + np.eye(len(mean))) / (effective + 1))


def _from_scores(scores: Floats, leader: Any, detection: Detection, silent_days: float) -> _Samples:
    """The values that lie at these normal scores of their priors."""
    of_level, of_z, of_decay, of_lag, of_blind_time = scores.T
    grid, shape = np.linspace(-6, 6, 61), leader["shape"]
    log_z = np.interp(of_z, grid, np.log(gammaincinv(shape, ndtr(grid)) / shape + 1e-300))
    level = np.exp(_LEVEL_SD * (of_level - _LEVEL_SD / 2))
    usual = leader["amplitude"] * leader["c"] ** (leader["p"] - 1)
    faster = _DECAY_SD * (of_decay + _DECAY_SD * _LATE / 2)
    return _Samples(
        scale=level * np.exp(log_z) * usual * _PIVOT**faster,
        p=leader["p"] + faster,
        level=level,
        lag=_reporting_lag(ndtr(of_lag), silent_days),
        detection=np.searchsorted(detection.chance.cumsum()[:-1], ndtr(of_blind_time)),
    )


def _reporting_lag(levels: Floats, silent_days: float) -> Floats:
    """Quantiles of the lag's prior, given that it is under the days since the newest event."""
    whole = math.log(_LONGEST_LAG / _SHORTEST_LAG)
    possible = min(math.log(max(silent_days / _SHORTEST_LAG, 1)), whole)
    odds = _CHANCE_OF_A_LAG / (1 - _CHANCE_OF_A_LAG) * possible / whole
    within = (levels * (1 + odds) - 1) / max(odds, 1e-9)
    return np.where(within > 0, _SHORTEST_LAG * np.exp(possible * within), 0.0)


def _resampled(weight: Floats, order: Ints) -> Ints:
    """The positions of `SAMPLES` samples, by systematic resampling in this order."""
    running = weight[order].cumsum()
    return order[np.searchsorted(running[:-1], (np.arange(SAMPLES) + 0.5) / SAMPLES)]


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
