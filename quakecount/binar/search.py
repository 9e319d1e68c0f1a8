"""Finds the maximum of each nested model, each started from the smaller ones."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from quakecount.arrays import Bools, Floats, Ints

from .likelihood import Evaluation, evaluate
from .models import M1, M2, MODELS, P11, P12, P21, P22, PHI
from .newton import maximize
from .transitions import NEXT_1, NEXT_2, WEIGHT, distinct_transitions

# A margin's INAR(1) estimates, (p, lambda).
Margin = tuple[float, float]

SHORT = 60  # Transitions.
STEADY = 0.85  # Variance over mean.
HIGH_THINNING = 0.85


class Peak(NamedTuple):
    theta: Floats
    at: Evaluation
    converged: bool = False

    @property
    def loglik(self) -> float:
        return self.at.loglik


def _mask(indices: frozenset[int]) -> Bools:
    return np.array([i in indices for i in range(7)])


FREE = {model: _mask(indices) for model, indices in MODELS.items()}
_SMALLER = {model: [m for m in MODELS if MODELS[m] < MODELS[model]] for model in MODELS}
_POISSON = {"independent-poisson", "dependent-poisson"}
_MARGIN = _mask(frozenset({P11, M1}))


def mean_counts(transitions: Ints) -> Floats:
    """The means of the previous and next counts, indexed like the table's columns."""
    weights = transitions[:, WEIGHT]
    means: Floats = weights @ transitions[:, :WEIGHT] / max(int(weights.sum()), 1)
    return means


def _climb(transitions: Ints, free: Bools, start: Floats | Peak) -> Peak:
    if not isinstance(start, Peak):
        start = Peak(start, evaluate(transitions, start))
    if start.loglik == -math.inf:
        return start
    return Peak(*maximize(transitions, free, start.theta, start.at))


def _highest(peaks: list[Peak]) -> Peak:
    """Among peaks that differ by rounding alone, the first."""
    top = max(peak.loglik for peak in peaks)
    return next(peak for peak in peaks if peak.loglik >= top - 1e-9)


def fit_margin(series: Ints) -> Margin:
    """Fit INAR(1) to one series. It serves every pair that the series is in."""
    transitions = distinct_transitions(series, np.zeros_like(series))
    mean = mean_counts(transitions)[NEXT_1]
    # A series that varies less than a Poisson has a second maximum at high thinning.
    starts = [np.array([p, 0, 0, 0, mean * (1 - p), 0, 0]) for p in (0.0, HIGH_THINNING)]
    theta = _highest([_climb(transitions, _MARGIN, start) for start in starts]).theta
    return theta[P11], theta[M1]


def _may_have_several_peaks(transitions: Ints, means: Floats) -> bool:
    """Short series do, and so do steady ones, which high thinning explains in several ways."""
    weights = transitions[:, WEIGHT]
    following = means[NEXT_1:]
    variances = weights @ (transitions[:, NEXT_1:WEIGHT] - following) ** 2 / weights.sum()
    return bool(weights.sum() < SHORT or (variances < STEADY * following).any())


def _scattered_starts(means: Floats, model: str) -> Iterator[Floats]:
    """Starts that give most of each series' mean to itself, the other, both, or the shocks."""
    sources = [[(), (own,), (other,), (own, other)] for own, other in ((P11, P12), (P22, P21))]
    for first, second, shock in itertools.product(*sources, [(), (PHI,)]):
        if not {*first, *second, *shock} <= MODELS[model]:
            continue
        theta, rest = np.zeros(7), means[NEXT_1:].copy()
        for series, thinned in enumerate((first, second)):
            if available := sum(means[p % 2] for p in thinned):
                share = HIGH_THINNING * min(rest[series] / available, 1.0)
                theta[list(thinned)] = share
                rest[series] -= share * available
        theta[PHI] = HIGH_THINNING * rest.min() if shock else 0.0
        theta[[M1, M2]] = rest - theta[PHI]
        yield theta


def find_peaks(
    transitions: Ints, margins: tuple[Margin, Margin], wanted: frozenset[str] = frozenset(MODELS)
) -> dict[str, Peak]:
    """Maximise the `wanted` models. None fits worse than one that is nested in it."""
    means = mean_counts(transitions)
    rough = _may_have_several_peaks(transitions, means)
    (p11, m1), (p22, m2) = margins
    known_starts = {
        "independent-poisson": np.array([0, 0, 0, 0, means[NEXT_1], means[NEXT_2], 0]),
        "independent-inar": np.array([p11, 0, 0, p22, m1, m2, 0]),
    }
    needed = wanted | {
        "independent-poisson" if model in _POISSON else "independent-inar" for model in wanted
    }
    peaks: dict[str, Peak] = {}
    for model, free in FREE.items():
        if model not in needed:
            continue
        starts = [peaks[smaller] for smaller in _SMALLER[model] if smaller in peaks]
        if model in known_starts:
            starts.append(Peak(known_starts[model], evaluate(transitions, known_starts[model])))
        found = [_climb(transitions, free, max(starts, key=lambda peak: peak.loglik))]
        if (rough or found[0].theta[:M1].max() > HIGH_THINNING) and _SMALLER[model]:
            found += [_climb(transitions, free, at) for at in _scattered_starts(means, model)]
        peaks[model] = _highest(found)
    while _share_discovery(transitions, peaks):
        pass
    return peaks


def _share_discovery(transitions: Ints, peaks: dict[str, Peak]) -> bool:
    """If one model has found a higher point that also lies within another, climb from there."""
    for source in peaks.values():
        used = set(source.theta.nonzero()[0].tolist())
        for model, peak in peaks.items():
            if source.loglik > peak.loglik and used <= MODELS[model]:
                peaks[model] = _climb(transitions, FREE[model], source)
                return True
    return False
