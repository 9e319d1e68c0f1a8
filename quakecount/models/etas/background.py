"""The background: how often earthquakes occur with no parent, `mu(t)`, and where, `u(x)`.

The map `u` smooths the fitted events, each weighted by its chance of being background (Zhuang et
al. 2002). It mixes layers of kernels of several widths. A width is a distance to neighbours, so the
map suits a valley or the globe. The level `mu` follows the recent past, since networks change.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from scipy.special import expit, logit

from quakecount.support.arrays import Floats, Ints, sums_by
from quakecount.support.jit import kernel
from quakecount.support.parallel import Workers
from quakecount.support.sphere import EARTH_RADIUS

from .events import Events
from .neighbours import SpaceTimeIndex
from .triggering import smooth_kernel

PRIOR_EVENTS = 30.0  # The level is pulled toward its long-run mean as if by so many events.

_MEMORIES = (30.0, 90.0, 270.0, 810.0)  # Days.
_MOST_CENTRES = 30_000  # So a centre's number fits 16 bits.
_FEWEST_CENTRES = 40
_COARSER = 8  # Each layer has this many times fewer centres.
_NEIGHBOUR = 3
_RADII = 3.0  # A kernel is cut at this many widths. The last layer's are not cut.
_LEFT_OUT_DAYS = (
    365.0  # Kernels this near in time are left out, or each cluster would explain itself.
)
_LONE_WIDTH = 100.0  # Km, for a centre that has no neighbour.

_SHORT_DAYS = 730.0  # In longer data, no one sequence can pass for the background.
_OMORI_C = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # Days.
_CLEAR_DECAY = 5.0  # Nats over a steady rate.
_STEADY_PENALTY = 2.0  # Events subtracted from the constant component at each EM step.
_ROUNDS = 300
_DEEPEST_CUT = -12.0  # In log odds.


class Background(NamedTuple):
    """An estimate of the background.

    Attributes:
        usual: The mean of `mu` over the fitted days.
        memory: The time in days over which `mu` averages the past.
        levels: `mu` on each day of `Events.clock`.
        layer_weights: The share of `u` that each layer has.
        rate: `mu u` at each event.
    """

    usual: float
    memory: float
    levels: Floats
    layer_weights: Floats
    rate: Floats

    def total(self, until: Events) -> float:
        """The integral of `mu` over the time that those events span."""
        observed = np.clip(until.exposure - np.arange(int(until.exposure) + 1), 0, 1)
        return float(self.levels[: len(observed)] @ observed)


class Layer(NamedTuple):
    """Kernels of one coarseness, on the events at `centres`."""

    centres: Ints
    width: Floats
    reach: Floats


class _Kernels(NamedTuple):
    """A layer's kernels at each event, as a sparse matrix in compressed rows."""

    first: Ints
    centre: NDArray[np.uint16]
    density: NDArray[np.float32]


class Smoother:
    """Turns each event's chance of being background into a `Background`."""

    def __init__(
        self, events: Events, fitted: Events, index: SpaceTimeIndex, workers: Workers
    ) -> None:
        self._events, self._fitted = events, fitted
        self._rows = np.flatnonzero(fitted.is_observed)
        self._is_indexed = np.bincount(index.event, minlength=len(events)) > 0
        self._left_out_days = min(_LEFT_OUT_DAYS, fitted.exposure / 10)
        self._most_background = most_background(fitted)
        stride = len(self._rows) // _MOST_CENTRES + 1
        self.layers: list[Layer] = []
        self._kernels: list[_Kernels] = []
        self._add_layer(self._rows[::stride].copy(), index, workers)
        while len(self.layers[-1].centres) > _FEWEST_CENTRES:
            stride = min(stride * _COARSER, len(self._rows) // _FEWEST_CENTRES + 1)
            self._add_layer(self._rows[::stride].copy(), index, workers)

    def _add_layer(self, centres: Ints, index: SpaceTimeIndex, workers: Workers) -> None:
        events, points = self._events, self._events.points
        width = np.hypot(_neighbour_distance(points[centres]), events.resolution_km)
        radii, left_out_days = _RADII, self._left_out_days
        if len(centres) <= _FEWEST_CENTRES:  # The last layer cuts nothing, so no density is zero.
            radii, left_out_days = np.inf, -1.0
        reach, always = np.minimum(radii * width, 2 * EARTH_RADIUS), np.full(len(centres), np.inf)
        pairs = index.pairs(np.column_stack([points[centres], reach, -always, always]), workers)
        values = _kernel_values(
            *pairs, points, events.time, centres, width, reach, left_out_days, self._fitted.end
        )
        self.layers.append(Layer(centres, width, reach))
        self._kernels.append(_Kernels(pairs.first, pairs.source.astype(np.uint16), values))

    def weights(self, chance: Floats) -> Floats:
        """How much each event counts toward the background's level and map."""
        observed = np.where(self._events.is_observed, chance, 0.0)
        return limited(observed, slice(len(self._fitted)), self._most_background)

    def estimate(self, chance: Floats, previous: Background | None = None) -> Background:
        events, days, weights = self._events, self._fitted.exposure, self.weights(chance)
        daily = sums_by(events.day, weights, int(events.exposure) + 1)
        # A catalog often begins with the shock that it is about, which says nothing of the rate.
        usual = max(weights[self._rows].sum() - 1, 0.01) / max(days, 1.0)
        memory = _best_memory(daily[: int(days)], usual)
        levels = daily_levels(daily, usual, memory)

        densities = np.array([self._density(k, weights) for k in range(len(self.layers))])
        rows = self._rows[self._is_indexed[self._rows]]
        equal = np.full(len(self.layers), 1 / len(self.layers))
        layer_weights = _better_mixture(
            previous.layer_weights if previous else equal, densities[:, rows], weights[rows]
        )
        # The density of an event that is not in the index is never used.
        density = np.where(self._is_indexed, np.einsum("l,ln->n", layer_weights, densities), 1.0)
        return Background(usual, memory, levels, layer_weights, levels[events.day] * density)

    def _density(self, number: int, weights: Floats) -> Floats:
        """The layer's density at each event, per square km, allowing for kernels left out."""
        layer = self.layers[number]
        shares = weights[layer.centres] / weights[layer.centres].sum()
        density = _weighted_sums(*self._kernels[number], shares)
        if layer is self.layers[-1]:
            return density
        time = self._events.time
        left_out = (
            2 * self._left_out_days / max(np.ptp(time[layer.centres]), 10 * self._left_out_days)
        )
        return np.where(time < self._fitted.end, density / (1 - left_out), density)


def _better_mixture(mixture: Floats, densities: Floats, weights: Floats) -> Floats:
    """The layers' weights after three steps of EM, with one event more for each."""
    for _ in range(3):
        mixed = np.einsum("l,ln->n", mixture, densities)
        claims = mixture * np.einsum("ln,n->l", densities, weights / mixed) + 1
        mixture = claims / claims.sum()
    return mixture


def _neighbour_distance(points: Floats) -> Floats:
    if len(points) < 2:
        return np.full(len(points), _LONE_WIDTH)
    distance, _ = cKDTree(points).query(points, [min(_NEIGHBOUR + 1, len(points))])
    return np.asarray(distance).ravel()


@kernel
def _kernel_values(
    first: Ints,
    source: NDArray[np.int32],
    points: Floats,
    time: Floats,
    centres: Ints,
    width: Floats,
    reach: Floats,
    left_out_days: float,
    fit_end: float,
) -> NDArray[np.float32]:
    """Each pair's kernel, as a density at its event. Single precision saves memory."""
    values = np.zeros(len(source), np.float32)
    for i in range(len(time)):
        for pair in range(first[i], first[i + 1]):
            k = source[pair]
            j, d2 = centres[k], width[k] ** 2
            if time[i] >= fit_end or abs(time[i] - time[j]) > left_out_days:
                r2 = 0.0
                for axis in range(3):
                    r2 += (points[i, axis] - points[j, axis]) ** 2
                values[pair] = smooth_kernel(r2, d2, reach[k])
    return values


@kernel
def _weighted_sums(
    first: Ints, centre: NDArray[np.uint16], density: NDArray[np.float32], weights: Floats
) -> Floats:
    sums = np.empty(len(first) - 1)
    for i in range(len(sums)):
        total = 0.0
        for pair in range(np.uint64(first[i]), np.uint64(first[i + 1])):
            total += density[pair] * weights[centre[pair]]
        sums[i] = total
    return sums


@kernel
def daily_levels(daily: Floats, usual: float, memory: float) -> Floats:
    """Each day's rate, from an exponential average of the days before it."""
    levels, decay = np.empty(len(daily)), math.exp(-1.0 / memory)
    events = days = 0.0
    for day in range(len(daily)):
        levels[day] = (events + PRIOR_EVENTS) / (days + PRIOR_EVENTS / usual)
        events, days = decay * events + daily[day], decay * days + 1.0
    return levels


def _best_memory(daily: Floats, usual: float) -> float:
    """The memory whose levels give these daily totals the highest Poisson likelihood."""

    def fit(memory: float) -> float:
        levels = daily_levels(daily, usual, memory)
        return float((daily * np.log(levels) - levels).sum())

    return max(reversed(_MEMORIES), key=fit)


def most_background(fitted: Events) -> float:
    """The steady events, in a mixture with Omori decays from the first and the largest event.

    In a short catalog, the background's map could take over a sequence, which would then be
    forecast to go on undiminished. There is no limit for a long one, or one that shows no decay.
    """
    span, mag = fitted.exposure, fitted.mag[fitted.is_observed]
    if span > _SHORT_DAYS:
        return math.inf
    time = fitted.clock(fitted.time[fitted.is_observed])
    rates = [np.full(len(time), 1 / span)]
    for start in {time[0], time[mag.argmax()]}:
        for c in _OMORI_C:
            whole = max(math.log1p((span - start) / c), 1e-3)
            rates.append((time > start) / (np.abs(time - start) + c) / whole)
    # The first event has nothing to follow.
    densities, weights = np.array(rates)[:, time > time[0]], np.ones(len(rates))
    if not densities.size:
        return math.inf
    for _ in range(_ROUNDS):
        mixed = np.einsum("k,kn->n", weights, densities)
        weights = weights * np.einsum("kn,n->k", densities, 1 / mixed)
        weights[0] = max(weights[0] - _STEADY_PENALTY, 1e-9)
    gain = np.log(span * np.einsum("k,kn->n", weights / weights.sum(), densities)).sum()
    # A file that opens with its largest event was most likely cut to hold that sequence.
    enough = 0 if mag.argmax() == 0 and mag.max() > mag.min() else _CLEAR_DECAY
    return 1 + float(weights[0]) if gain > enough else math.inf


def limited(share: Floats, counted: slice, most: float) -> Floats:
    """Lower all odds of being background alike, until the `counted` shares sum to `most`.

    An event with no possible parent keeps its share.
    """
    if share[counted].sum() <= most:
        return share
    from scipy.optimize import brentq  # Most runs never come here, and are spared the import.

    odds = logit(share.clip(0, 1))

    def excess(cut: float) -> float:
        return float(expit(odds[counted] + cut).sum() - most)

    cut = _DEEPEST_CUT if excess(_DEEPEST_CUT) >= 0 else brentq(excess, _DEEPEST_CUT, 0)
    return np.asarray(expit(odds + cut))
