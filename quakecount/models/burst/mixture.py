"""The distribution of one bin given its mean: a mixture of a calm part and a burst."""

import math
from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import helper, kernel

_NEGLIGIBLE_TAIL = 1e-5  # Its square is what the ranked probability score would still gain.


class Shape(NamedTuple):
    """The parameters of a series' mixture. Kernels take them as an array, in this order."""

    q: float
    m0: float
    v0: float
    v1: float
    tail_index: float


@helper
def _components(
    mean: float, aftershocks: float, season: float, shape: Floats
) -> tuple[float, float, float, float]:
    """The chance of a burst, the calm part's size and its `v`, and the burst's beta."""
    q, m0, v0, v1, alpha = shape[0], shape[1], shape[2], shape[3], shape[4]
    v = v0 + v1 * aftershocks / mean
    beta = season * (mean + q * m0) * (alpha - 1.0) / 2.0
    return mean / (mean + m0), (1.0 - q) * mean / v, season * v, beta


@helper
def _calm_step(k: int, size: float, v: float) -> float:
    """The log of the calm part's P(k + 1) / P(k)."""
    return math.log((size + k) / (k + 1.0) * v / (1.0 + v))


@kernel
def log_pmf(
    counts: Floats, means: Floats, aftershocks: Floats, seasons: Floats, shape: Floats
) -> Floats:
    """Rows: the log probability, then its slopes in the mean, the aftershock mean and `Shape`.

    The means are those before each bin's seasonal factor. An unknown (NaN) count gives zeros.
    """
    q, m0, v1, alpha = shape[0], shape[1], shape[3], shape[4]
    out = np.zeros((8, len(counts)))
    for t in range(len(counts)):
        n, m = counts[t], means[t]
        if math.isnan(n):
            continue
        chance, size, v, beta = _components(m, aftershocks[t], seasons[t], shape)
        log_sd, both = math.log1p(v), alpha + beta
        log_calm = math.log(1.0 - chance) - size * log_sd
        log_burst = math.log(chance * (n + 1.0) * alpha * (alpha + 1.0) / (both * (both + 1.0)))
        by_size, by_beta, by_both = -log_sd, 0.0, -1.0 / both - 1.0 / (both + 1.0)
        for j in range(int(n)):
            log_calm += _calm_step(j, size, v)
            log_burst += math.log((beta + j) / (both + j + 2.0))
            by_size += 1.0 / (size + j)
            by_beta += 1.0 / (beta + j)
            by_both -= 1.0 / (both + j + 2.0)
        odds = math.exp(-abs(log_burst - log_calm))
        # The chance that this count came from a burst.
        burst = (1.0 if log_burst > log_calm else odds) / (1.0 + odds)

        by_size *= 1.0 - burst
        by_v = (1.0 - burst) * (n / v - (size + n) / (1.0 + v)) - by_size * size / v
        by_v *= seasons[t]
        by_beta = burst * (by_beta + by_both)
        by_burst_mean = seasons[t] * by_beta * (alpha - 1.0) / 2.0
        out[0, t] = max(log_burst, log_calm) + math.log1p(odds)
        by_log_mean = burst - chance + by_size * size - by_v * v1 * aftershocks[t] / m
        out[1, t] = by_log_mean / m + by_burst_mean
        out[2, t] = by_v * v1 / m
        out[3, t] = by_burst_mean * m0 - by_size * size / (1.0 - q)
        out[4, t] = by_burst_mean * q - (burst - chance) / m0
        out[5, t] = by_v
        out[6, t] = by_v * aftershocks[t] / m
        by_alpha = burst * (1.0 / alpha + 1.0 / (alpha + 1.0) + by_both)
        out[7, t] = by_alpha + by_beta * beta / (alpha - 1.0)
    return out


@helper
def _at_least(n: int, chance: float, size: float, v: float, alpha: float, beta: float) -> float:
    log_calm, ratio = -size * math.log1p(v), 1.0
    for k in range(n):
        log_calm += _calm_step(k, size, v)
        ratio *= (beta + k) / (alpha + beta + k)
    total = chance * ratio * (1.0 + n * alpha / (alpha + beta + n))
    # The calm tail is summed too, since 1 - cdf would be rounding noise.
    k = n
    while k <= size * v or math.exp(log_calm) > 1e-17 * total:
        total += (1.0 - chance) * math.exp(log_calm)
        log_calm += _calm_step(k, size, v)
        k += 1
    return min(total, 1.0)


@helper
def _rps(n: int, chance: float, size: float, v: float, alpha: float, beta: float) -> float:
    log_calm, ratio = -size * math.log1p(v), 1.0
    score, calm_above, above, k = 0.0, 1.0, 1.0, 0
    while k < n or above > _NEGLIGIBLE_TAIL:
        calm_above -= math.exp(log_calm)
        log_calm += _calm_step(k, size, v)
        ratio *= (beta + k) / (alpha + beta + k)
        k += 1
        burst_above = chance * ratio * (1.0 + k * alpha / (alpha + beta + k))
        above = (1.0 - chance) * calm_above + burst_above
        score += (1.0 - above) ** 2 if k <= n else above**2
    return score


@kernel
def tail_and_rps(
    counts: Floats, means: Floats, aftershocks: Floats, seasons: Floats, shape: Floats
) -> Floats:
    """Rows: P(N >= count), and the ranked probability score. All counts must be known."""
    out = np.ones((2, len(counts)))
    for t in range(len(counts)):
        n = int(counts[t])
        chance, size, v, beta = _components(means[t], aftershocks[t], seasons[t], shape)
        if n > 0:
            out[0, t] = _at_least(n, chance, size, v, shape[4], beta)
        out[1, t] = _rps(n, chance, size, v, shape[4], beta)
    return out


def draw(
    means: Floats, aftershocks: Floats, seasons: Floats, shape: Shape, rng: np.random.Generator
) -> Ints:
    """A count for each bin. Both parts are Poisson with a random rate."""
    v = shape.v0 + shape.v1 * aftershocks / means
    rates = seasons * v * rng.standard_gamma((1 - shape.q) * means / v)
    bursts = np.flatnonzero(rng.random(len(means)) * (means + shape.m0) < means)
    beta = seasons[bursts] * (means[bursts] + shape.q * shape.m0) * (shape.tail_index - 1) / 2
    odds = rng.standard_gamma(beta) / rng.standard_gamma(shape.tail_index, len(bursts))
    rates[bursts] = odds * rng.standard_gamma(2.0, len(bursts))
    return rng.poisson(rates)
