"""The probability of one transition of a row, with its first and second derivatives.

A row is one series, whose next count is an innovation plus a binomial thinning of each source's
last count. `excess` is the innovation's variance over its mean, less 1.

The probability is the coefficient of `u^count` in the row's generating function. A derivative in
`p_j` takes one of that source's trials away, and multiplies by `x_j (u - 1)`. A second derivative
takes at most two trials. So one convolution serves them all, if it holds back two trials of each
source. The generating function is then the product of

    the bulk:          the innovation, and all trials that are not held back
    the held trials:   a short polynomial, the product of their factors `1 - p_j + p_j u`

Only the bulk's coefficients at and just below the count matter. Its entry `i` is that of
`u^(count - i)`, while a polynomial's entry `i` is that of `u^i`.

A count far from its mean would underflow. So `u` is then replaced by `tilt * u`, which moves the
mean to the count and changes the coefficient only by a known factor.
"""

import math
from typing import NamedTuple

import numpy as np

from quakecount.models.binar.convolution import (
    NEGLIGIBLE_TILTED,
    NEGLIGIBLE_UNTILTED,
    SMALLEST_UNTILTED,
    Window,
    convolve,
    fill_pmf,
)
from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import helper, inlined, kernel

# Rows of the innovation's table: 1, its derivatives over its probability, the logarithm of that
# probability, and the probability itself. The bulk has the first six.
VALUE, MEAN, EXCESS, MEAN_MEAN, MEAN_EXCESS, EXCESS_EXCESS, LOG, PMF = range(8)
_BULK_ROWS = 6

_HELD_BACK = 2
_LARGEST_UNTILTED = 30


class Workspace(NamedTuple):
    """What the transitions of one evaluation share, since a helper may not allocate."""

    excess: float
    innovation: Floats  # See `fill_innovation`.
    binomials: Floats  # For `thinned_pmf`.
    bulk: Floats
    spare: Floats  # A copy of one row of the bulk.
    held: Floats  # See `_multiply_held_trials`.
    tilted_p: Floats
    norm: Floats  # What the tilt divides each of its trials by.
    first: Floats  # The derivatives: in each source's `p`, then in the mean and the excess.
    second: Floats  # Its upper triangle alone is written.


@kernel
def workspace(sources: int, largest: int, top: int, excess: float) -> Workspace:
    """Work arrays for previous counts up to `largest`, and next counts up to `top`."""
    size = _HELD_BACK * sources + 3
    return Workspace(
        excess=excess,
        innovation=np.empty((PMF + 1, top + 1)),
        binomials=np.empty((3, max(top, largest) + 2)),
        bulk=np.empty((_BULK_ROWS, size + 2)),
        spare=np.empty(size + 2),
        held=np.empty((2 * sources + 1, size)),
        tilted_p=np.empty(sources),
        norm=np.empty(sources),
        first=np.empty(sources + 2),
        second=np.empty((sources + 2, sources + 2)),
    )


@inlined
def transition(
    w: Workspace, x: Ints, p: Floats, positive: int, mean: float, count: int
) -> tuple[float, float]:
    """Return the probability of `count` over a scale, and the log of that scale.

    `x` and `p` are those of the sources with events. The first `positive` of them have `p > 0`.
    `w.innovation` must be filled for this `mean`.

    The derivatives go to `w.first` and `w.second`, on the same scale.
    """
    expected = mean
    for j in range(positive):
        expected += x[j] * p[j]
    if max(count, expected) <= _LARGEST_UNTILTED:
        probability, log_scale = _tilted_transition(w, x, p, positive, mean, count, 1.0)
        if probability >= SMALLEST_UNTILTED:
            return probability, log_scale
    tilt = _saddle_tilt(x[:positive], p[:positive], mean, w.excess, count)
    return _tilted_transition(w, x, p, positive, mean, count, tilt)


@helper
def _tilted_transition(
    w: Workspace, x: Ints, p: Floats, positive: int, mean: float, count: int, tilt: float
) -> tuple[float, float]:
    for j in range(positive):
        w.norm[j] = 1.0 - p[j] + p[j] * tilt
        w.tilted_p[j] = p[j] * tilt / w.norm[j]
    # The coefficients that the held trials and two factors `u - 1` can reach.
    size = min(count, _HELD_BACK * positive + 2) + 1
    log_scale = _fill_bulk(w, x, p, mean, count, size, tilt)
    _multiply_held_trials(w.held, x[:positive], w.tilted_p, size)

    # From the last source to the first: differentiate, then return its held trials to the bulk.
    for j in range(positive - 1, -1, -1):
        _differentiate_source(w, x, positive, j, size, tilt)
        _differentiate_with_earlier_sources(w, x, j, size, tilt)
        for row in range(_BULK_ROWS):
            _add_trials(w.bulk[row], size, w.tilted_p[j], min(x[j], _HELD_BACK))
        if tilt != 1.0:
            log_scale += x[j] * math.log(w.norm[j])

    # The bulk is now the whole generating function.
    _differentiate_rest(w, x, positive, tilt)
    return w.bulk[VALUE, 0], log_scale


@inlined
def _fill_bulk(
    w: Workspace, x: Ints, p: Floats, mean: float, count: int, size: int, tilt: float
) -> float:
    """Write the bulk, and its derivatives in the mean and the excess. Return its log scale."""
    log_tilt, log_norm, negligible = 0.0, 0.0, NEGLIGIBLE_UNTILTED
    if tilt != 1.0:
        log_tilt, negligible = math.log(tilt), NEGLIGIBLE_TILTED
        growth = w.excess * (tilt - 1.0)
        # The innovation's generating function at the tilt.
        log_norm = mean * (tilt - 1.0) * (-math.log1p(-growth) / growth if growth else 1.0)
    low, high = thinned_pmf(w.binomials, x, p, tilt, _HELD_BACK, count, negligible)
    for row in range(_BULK_ROWS):
        for i in range(size + 2):
            w.bulk[row, i] = 0.0
    # Of `count - i` events, `k` come from the innovation and the others from thinning.
    for k in range(max(count - high - size + 1, 0), count - low + 1):
        chance = w.innovation[PMF, k]
        if tilt != 1.0:
            chance = math.exp(w.innovation[LOG, k] + k * log_tilt - log_norm)
        for i in range(max(count - k - high, 0), min(size, count - k - low + 1)):
            term = chance * w.binomials[0, count - k - i]
            for row in range(_BULK_ROWS):
                w.bulk[row, i] += term * w.innovation[row, k]
    return log_norm - count * log_tilt


@inlined
def _multiply_held_trials(held: Floats, x: Ints, rate: Floats, size: int) -> None:
    """Fill in the running products of the sources' polynomials.

    Row `2j` is the polynomial of the sources before `j`. Row `2j + 1` adds `j`, less a trial.
    """
    for i in range(size):
        held[0, i] = i == 0
    for j in range(len(x)):
        # A trial that does not exist is a certain failure.
        _times_trial(held[2 * j + 1], held[2 * j], size, rate[j] if x[j] > 1 else 0.0)
        _times_trial(held[2 * j + 2], held[2 * j + 1], size, rate[j])


@inlined
def _differentiate_source(
    w: Workspace, x: Ints, positive: int, j: int, size: int, tilt: float
) -> None:
    """Fill in the derivatives in `p_j`: first, second, and with those that hold no trials."""
    less_two, less_one, weight = w.held[2 * j], w.held[2 * j + 1], x[j] / w.norm[j]
    once, twice = _differences(less_one, w.bulk[VALUE], size, tilt)
    w.first[j] = weight * once
    for k in range(positive, len(x)):
        w.second[j, k] = weight * x[k] * twice
    w.second[j, len(x)] = weight * _differences(less_one, w.bulk[MEAN], size, tilt)[0]
    w.second[j, len(x) + 1] = weight * _differences(less_one, w.bulk[EXCESS], size, tilt)[0]
    _, twice = _differences(less_two, w.bulk[VALUE], size, tilt)
    w.second[j, j] = weight * (x[j] - 1) / w.norm[j] * twice


@inlined
def _differentiate_with_earlier_sources(
    w: Workspace, x: Ints, j: int, size: int, tilt: float
) -> None:
    """Fill in the derivatives in `p_j` and each earlier `p_k`, which take a trial from either."""
    for i in range(size + 2):
        w.spare[i] = w.bulk[VALUE, i]
    _add_trials(w.spare, size, w.tilted_p[j], min(x[j], _HELD_BACK) - 1)
    weight = x[j] / w.norm[j]
    for k in range(j - 1, -1, -1):
        _, twice = _differences(w.held[2 * k + 1], w.spare, size, tilt)
        w.second[k, j] = weight * x[k] / w.norm[k] * twice
        _add_trials(w.spare, size, w.tilted_p[k], min(x[k], _HELD_BACK))


@inlined
def _differentiate_rest(w: Workspace, x: Ints, positive: int, tilt: float) -> None:
    """Fill in the derivatives in the mean, the excess, and the sources with `p = 0`."""
    one, at_mean, at_excess = w.held[0], len(x), len(x) + 1
    once, twice = _differences(one, w.bulk[VALUE], 1, tilt)
    for j in range(positive, len(x)):
        w.first[j] = x[j] * once
        for k in range(j, len(x)):
            w.second[j, k] = x[j] * (x[k] - (k == j)) * twice
        w.second[j, at_mean] = x[j] * _differences(one, w.bulk[MEAN], 1, tilt)[0]
        w.second[j, at_excess] = x[j] * _differences(one, w.bulk[EXCESS], 1, tilt)[0]
    w.first[at_mean], w.first[at_excess] = w.bulk[MEAN, 0], w.bulk[EXCESS, 0]
    w.second[at_mean, at_mean] = w.bulk[MEAN_MEAN, 0]
    w.second[at_mean, at_excess] = w.bulk[MEAN_EXCESS, 0]
    w.second[at_excess, at_excess] = w.bulk[EXCESS_EXCESS, 0]


@helper
def _add_trials(bulk: Floats, size: int, rate: float, trials: int) -> None:
    """Multiply a row of the bulk by `(1 - rate + rate u)^trials`."""
    for _ in range(trials):
        for i in range(size):
            bulk[i] += rate * (bulk[i + 1] - bulk[i])


@helper
def _times_trial(out: Floats, polynomial: Floats, size: int, rate: float) -> None:
    """Write the product of a polynomial and `1 - rate + rate u`."""
    out[0] = polynomial[0] * (1.0 - rate)
    for i in range(1, size):
        out[i] = polynomial[i] + rate * (polynomial[i - 1] - polynomial[i])


@helper
def _differences(polynomial: Floats, bulk: Floats, size: int, tilt: float) -> tuple[float, float]:
    """The count's coefficient in their product times `u - 1`, and times `(u - 1)^2`."""
    level = once = twice = 0.0
    for i in range(size):
        level += polynomial[i] * bulk[i]
        once += polynomial[i] * bulk[i + 1]
        twice += polynomial[i] * bulk[i + 2]
    return tilt * once - level, tilt * (tilt * twice - 2.0 * once) + level


@helper
def thinned_pmf(
    work: Floats, x: Ints, p: Floats, tilt: float, held_back: int, top: int, negligible: float
) -> Window:
    """Write to `work[0]` the tilted sum of the sources' binomials, each less `held_back` trials."""
    work[0, 0], window = 1.0, (0, 0)
    for j in range(len(x)):
        if x[j] > held_back and p[j] > 0.0:
            rate = p[j] * tilt / (1.0 - p[j] + p[j] * tilt)
            own = fill_pmf(work[1], float(x[j] - held_back), min(rate, 1.0 - 1e-16), negligible)
            window = convolve(work[2], work[0], window, work[1], own, (0, top))
            for n in range(window[0], window[1] + 1):
                work[0, n] = work[2, n]
    return window


@helper
def _saddle_tilt(x: Ints, p: Floats, mean: float, excess: float, count: int) -> float:
    """The tilt under which the count is the mean, by bisection of its logarithm."""
    low, high = -60.0, 60.0 if excess == 0.0 else min(math.log1p(1.0 / excess), 60.0)
    for _ in range(40):
        tilt = math.exp((low + high) / 2.0)
        tilted_mean = mean * tilt / (1.0 + excess - excess * tilt)
        for j in range(len(x)):
            tilted_mean += x[j] * p[j] * tilt / (1.0 - p[j] + p[j] * tilt)
        if tilted_mean > count + 0.1:
            high = (low + high) / 2.0
        else:
            low = (low + high) / 2.0
    return math.exp(low)


@helper
def fill_innovation(table: Floats, top: int, mean: float, excess: float) -> None:
    """Fill in the innovation's probabilities and their derivatives, for counts up to `top`.

    `f(k) = prod_{i<k} (mean + i excess) / (i + 1) * (1 + excess)^(-k - mean / excess)`
    """
    if excess < 1e-3:  # `g = log(1 + excess) / excess` and its slopes would cancel.
        g = 1.0 - excess * (0.5 - excess * (1.0 / 3.0 - excess / 4.0))
        g1 = -0.5 + excess * (2.0 / 3.0 - excess * (0.75 - 0.8 * excess))
        g2 = 2.0 / 3.0 - excess * (1.5 - 2.4 * excess)
    else:
        g = math.log1p(excess) / excess
        g1 = (1.0 / (1.0 + excess) - g) / excess
        g2 = (-1.0 / (1.0 + excess) ** 2 - 2.0 * g1) / excess
    log_f, by_mean, by_excess = -mean * g, -g, -mean * g1
    by_mean_mean, by_mean_excess, by_excess_excess = 0.0, -g1, -mean * g2
    for k in range(top + 1):
        table[VALUE, k], table[LOG, k], table[PMF, k] = 1.0, log_f, math.exp(log_f)
        table[MEAN, k], table[EXCESS, k] = by_mean, by_excess
        table[MEAN_MEAN, k] = by_mean_mean + by_mean**2
        table[MEAN_EXCESS, k] = by_mean_excess + by_mean * by_excess
        table[EXCESS_EXCESS, k] = by_excess_excess + by_excess**2
        inverse = 1.0 / (mean + k * excess)
        log_f -= math.log(inverse * (k + 1) * (1.0 + excess))
        by_mean += inverse
        by_excess += k * inverse - 1.0 / (1.0 + excess)
        by_mean_mean -= inverse**2
        by_mean_excess -= k * inverse**2
        by_excess_excess += 1.0 / (1.0 + excess) ** 2 - (k * inverse) ** 2
