"""The chance that a counted event reaches each higher magnitude, zone by zone.

The law is built a step at a time. Of the events that reach one step, the share that reach
the next is `(n_next + strength * prior) / (n + strength)`. So it follows the counts where they are
large, and the prior beyond them. The whole catalog's prior is the Gutenberg-Richter law. A zone's
is the whole catalog's law, tapered at the zone's corner magnitude (Kagan 2002):

    P(M >= m) ~ 10^(-b m) exp(-10^(1.5 (m - corner)))

The counts leave out whatever missing events could bend: see `BinnedMagnitudes.life_table`.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import betaln

from quakecount.support.arrays import Floats, Ints
from quakecount.support.times import DAY

from .magnitudes import MARGIN, BinnedMagnitudes, b_from_mean, completeness, step_in_use

_LARGEST = 10.5
_ZONE_STRENGTH = 50.0  # A zone's prior counts as so many events.
_WHOLE_STRENGTHS = (100.0, 300.0, 1e3, 1e4, 1e6)
_B_PRIOR_EVENTS = 100  # The b-value is pulled toward 1 as if by so many events.
_TAIL_EVENTS = 250  # The largest events set the slope that is carried beyond them.
_DRIFTING_RANGE = 0.8  # Above the threshold. Larger events are recorded alike in all years.
_NEARBY_DEGREES, _SOON = 2.0, 30 * DAY
_LOCAL_SCALES_BELOW, _STEEPEST_B = 5.0, 1.2

# Bird and Kagan (2004) find corners of 9.6 in subduction zones, and of 8.5 or less elsewhere.
_CORNERS = np.arange(7.0, 9.65, 0.1)
_SUBDUCTION, _ELSEWHERE = (9.4, 0.3), (8.1, 0.4)
_SLAB_DEPTH, _SLAB_SHARE = 70.0, 0.02
_HIDDEN_SLAB = 0.2  # The chance that a zone with no deep events subducts anyway, as Cascadia does.


@dataclass(frozen=True, eq=False)
class Exceedance:
    """`chance[..., k]` is the chance that an event has magnitude `grid[k]` or more."""

    grid: Floats
    chance: Floats

    def at_least(self, magnitude: float) -> Floats:
        position = int(np.searchsorted(self.grid, magnitude - MARGIN))
        if position == len(self.grid):
            return np.zeros(self.chance.shape[:-1])
        return self.chance[..., position]


@dataclass(frozen=True, eq=False)
class MagnitudeLaw:
    """Arrays have a row per zone, and a last one for events in no zone.

    Attributes:
        passing: The share of the events at each of `steps` that reach the next.
        strength: The number of events, seen and prior, behind each share.
        corners: The probabilities of the corner magnitudes.
        tail_start: The magnitude beyond which the counts give way to a straight line.
        tail_b_error: The standard error of that line's b-value.
        resolution: The step to which the catalog rounds its magnitudes.
    """

    steps: Floats
    passing: Floats
    strength: Floats
    corners: Floats
    tail_start: float
    tail_b_error: float
    resolution: float

    @cached_property
    def grid(self) -> Floats:
        size = round((self.steps[-1] - self.steps[0]) / self.resolution) + 1
        return np.asarray(np.round(self.steps[0] + self.resolution * np.arange(size), 6))

    @cached_property
    def _tapers(self) -> Floats:
        return _tapers(self.steps)

    def exceedance(
        self, level: Floats | float = 1.0, rng: np.random.Generator | None = None
    ) -> Exceedance:
        """The mean law, or with `rng` a draw of it.

        `level` is how many small events each zone now records, as a multiple of its long-run mean.
        The shares of large events are divided by it, so that their rate does not follow that drift.
        """
        passing, factor = self.passing, np.ones((len(self.passing), len(self.steps)))
        if rng is not None:
            passing = rng.beta(self.strength * passing + 1e-9, self.strength * (1 - passing) + 1e-9)
            tapers = self._tapers
            chosen = (self.corners.cumsum(axis=1) < rng.random((len(passing), 1))).sum(axis=1)
            factor = tapers[np.minimum(chosen, len(tapers) - 1)] / (self.corners @ tapers)
            log_sd = math.log(10) * self.tail_b_error * np.maximum(self.steps - self.tail_start, 0)
            factor *= np.exp(log_sd * rng.standard_normal() - log_sd**2 / 2)
        drifting = np.minimum((self.steps - self.steps[0]) / _DRIFTING_RANGE, 1)
        factor /= np.reshape(level, (-1, 1)) ** drifting
        at_least = factor * np.cumprod(np.column_stack([np.ones(len(passing)), passing]), axis=1)
        logs = np.log(np.maximum(np.minimum.accumulate(at_least, axis=1), 1e-300))
        if len(self.grid) > len(self.steps):
            logs = np.array([np.interp(self.grid, self.steps, row) for row in logs])
        return Exceedance(self.grid, np.exp(logs))

    def draws(self, count: int, level: Floats | float, rng: np.random.Generator) -> Exceedance:
        """Draws of the law, along a first axis. Their mean is the mean law, whatever the seed."""
        drawn = np.array([self.exceedance(level, rng).chance for _ in range(count)])
        drawn *= self.exceedance(level).chance / drawn.mean(axis=0)
        return Exceedance(self.grid, np.minimum.accumulate(drawn, axis=2))


def fit_magnitude_law(
    mag: Floats, time: Ints, depth: Floats, zone: Ints, zones: int, lowest: float
) -> MagnitudeLaw:
    """The law of events that are given in order of time. `zone` is negative for one in none."""
    sample = BinnedMagnitudes.of(mag, time, lowest)
    size = max(math.ceil((_LARGEST - sample.first) / sample.width), 10) + 1
    steps = sample.first + sample.width * np.arange(size)
    row = np.where(zone < 0, zones, zone)
    reached, passed = sample.life_table(size, row, zones + 1)
    whole, tail, tail_b, tail_error = _whole_catalog(sample, reached.sum(0), passed.sum(0))

    deep = np.bincount(row, depth > _SLAB_DEPTH, zones + 1)
    has_slab = deep > np.maximum(_SLAB_SHARE * np.bincount(row, minlength=zones + 1), 1)
    corners = _corner_probabilities(reached - passed, steps, tail_b, has_slab)
    taper = corners @ _tapers(steps)
    prior = whole * taper[:, 1:] / taper[:, :-1]
    strength = reached[:, :-1] + _ZONE_STRENGTH
    passing = (passed[:, :-1] + _ZONE_STRENGTH * prior) / strength
    return MagnitudeLaw(
        steps, passing, strength, corners, steps[tail], tail_error, step_in_use(mag)
    )


def fit_aftershock_law(events: pd.DataFrame, lowest: float) -> MagnitudeLaw:
    """The law of the events that soon follow another nearby, as the only zone.

    Fewer of those are large than in the whole catalog. But a network may give its small events a
    scale of their own, on which the law is far steeper than any large shock's sequence follows.
    So below M5 the b-value has an upper limit.
    """
    mag, time, depth = (events[name].to_numpy() for name in ("mag", "time", "depth"))
    square = [events[name] // _NEARBY_DEGREES for name in ("longitude", "latitude")]
    follows = events["time"].groupby(square).diff() < _SOON
    law = fit_magnitude_law(mag, time, depth, np.where(follows, 0, -1), 1, lowest)
    least = 10 ** (-_STEEPEST_B * np.diff(law.steps)) * (law.steps[:-1] < _LOCAL_SCALES_BELOW)
    return replace(law, passing=np.maximum(law.passing, least))


def _whole_catalog(
    sample: BinnedMagnitudes, reached: Floats, passed: Floats
) -> tuple[Floats, int, float, float]:
    """The shares that pass each step; the tail's first step, its b-value and the error of that."""
    width, complete = sample.width, min(completeness(sample) or 0, len(reached) - 2)

    def b_from(events: float, steps_passed: float, prior_events: float, prior_b: float) -> float:
        prior_steps = prior_events / (10 ** (prior_b * width) - 1)
        return b_from_mean((steps_passed + prior_steps) / (events + prior_events), width)

    excess = sample.from_bin(complete).excesses()
    b = b_from(len(excess), excess.sum(), _B_PRIOR_EVENTS, 1.0)
    from_step = (reached - passed)[::-1].cumsum()[::-1]
    tail = max(complete, min(int((from_step > _TAIL_EVENTS).sum()), len(reached) - 2))
    tail_b, tail_error = b, b / math.sqrt(from_step[tail] + _B_PRIOR_EVENTS)
    if tail > complete:
        # The tail has a slope of its own only as far as its departure exceeds chance.
        departure = b_from(from_step[tail], passed[tail:].sum(), 10, b) - b
        tail_b += departure * max(1 - (1.5 * tail_error) ** 2 / (departure**2 or 1), 0)

    trials, successes, prior = reached[:tail], passed[:tail], 10 ** (-b * width)

    def evidence(strength: float) -> float:
        yes, no = strength * prior, strength * (1 - prior)
        return float((betaln(yes + successes, no + trials - successes) - betaln(yes, no)).sum())

    # Magnitude scales bend the law. If the counts show no such bend, the straight law is kept.
    strength = max(_WHOLE_STRENGTHS, key=evidence)
    passing = np.full(len(reached) - 1, 10 ** (-tail_b * width))
    passing[:tail] = (successes + strength * prior) / (trials + strength)
    return passing, tail, tail_b, tail_error


def _tapers(steps: Floats) -> Floats:
    """A row per corner magnitude."""
    moment = 10 ** (1.5 * (steps - _CORNERS[:, None]))
    return np.asarray(np.exp(np.maximum(moment[:, :1] - moment, -600)))


def _corner_probabilities(exactly: Floats, steps: Floats, b: float, has_slab: np.ndarray) -> Floats:
    def normal(mean: float, deviation: float) -> Floats:
        density = np.exp(-(((_CORNERS - mean) / deviation) ** 2) / 2)
        return np.asarray(density / density.sum())

    subducts = np.where(has_slab, 1.0, _HIDDEN_SLAB)[:, None]
    prior = subducts * normal(*_SUBDUCTION) + (1 - subducts) * normal(*_ELSEWHERE)
    moment = 10 ** (1.5 * (steps - _CORNERS[:, None]))
    # The tapered density over the plain one.
    log_ratio = np.log1p(1.5 * moment / b) - (moment - moment[:, :1])
    log_posterior = np.log(prior) + exactly @ log_ratio.T
    posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    return np.asarray(posterior / posterior.sum(axis=1, keepdims=True))
