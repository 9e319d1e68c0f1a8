"""The exact distribution of the total count over several bins, from its generating function.

`g_j` generates the number of descendants that one event of series `j` has within the horizon.
One more step turns it into `prod_i (1 - p_ij + p_ij z g_i)`. The innovations' share is a compound
Poisson. All coefficients are sums of positive terms, so even a tail of 1e-200 has full precision.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from quakecount.models.distribution import SMALLEST_PROBABILITY, Distribution
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import QuakecountError

from .moments import Process, checked_state, poisson_shocks

MAX_TOTAL = 100_000

_UNDERFLOW = 1e-305
_ONE = np.ones(1)


def _multiply(first: Floats, second: Floats, size: int) -> Floats:
    """The product of two power series, to `size` terms."""
    product = np.convolve(first, second)[:size]
    product[product < _UNDERFLOW] = 0.0
    kept = np.flatnonzero(product)
    return np.asarray(product[: kept[-1] + 1 if kept.size else 1], float)


def _product(factors: list[Floats], size: int) -> Floats:
    return functools.reduce(lambda a, b: _multiply(a, b, size), factors, _ONE)


def _power(series: Floats, exponent: int, size: int) -> Floats:
    result = _ONE
    for bit in f"{exponent:b}":
        result = _multiply(result, result, size)
        if bit == "1":
            result = _multiply(result, series, size)
    return result


def _thinned(series: Floats, p: float) -> Floats:
    """The power series `1 - p + p series`."""
    return np.append(1 - p + p * series[0], p * series[1:])


def _compound_poisson(rates: Floats, total_rate: float, size: int) -> Floats:
    """Panjer's recursion, for clusters of `k` events that arrive at `rates[k]`."""
    parts = math.ceil(total_rate / 500) or 1  # Keeps exp(-rate) from underflowing.
    weighted = np.trim_zeros(np.arange(len(rates)) * rates / parts, "b")[:0:-1].copy()
    pmf = np.zeros(size)
    pmf[0] = math.exp(-total_rate / parts)
    for n in range(1, size):
        reach = min(n, len(weighted))
        pmf[n] = weighted[len(weighted) - reach :] @ pmf[n - reach : n] / n
    return _power(pmf, parts, size)


def _total_pmf(process: Process, state: Ints, steps: int, size: int) -> Floats:
    shocks, counted = poisson_shocks(process), process.dimension // process.lags
    descendants = [_ONE] * process.dimension
    rates = np.zeros(size)
    for _ in range(steps):
        # The copies that a companion form keeps of earlier bins are not new events.
        families = [np.append(0.0, g) if i < counted else g for i, g in enumerate(descendants)]
        for hit, mean in shocks:
            cluster = _product([families[i] for i in hit], size)
            rates[: len(cluster)] += mean * cluster
        descendants = [
            _product([_thinned(g, p) for p, g in zip(column, families, strict=True)], size)
            for column in process.thinning.T
        ]
    factors = [_power(g, int(count), size) for g, count in zip(descendants, state, strict=True)]
    factors.append(_compound_poisson(rates, steps * sum(mean for _, mean in shocks), size))
    pmf = _product(factors, size)
    return np.pad(pmf, (0, size - len(pmf)))


def total_distribution(
    process: Process, state: ArrayLike, steps: int, reach: int = 0
) -> Distribution:
    """The total over all series and `steps` bins. Its tail is exact at least up to `reach`."""
    counts = checked_state(process, state, steps)
    expected, mean = counts.astype(np.float64), 0.0
    for _ in range(steps):
        expected = process.thinning @ expected + process.innovation_mean
        mean += expected[: process.dimension // process.lags].sum()
        if mean > MAX_TOTAL:
            break
    size = int(mean + 30 * math.sqrt(mean)) + 128
    while size <= MAX_TOTAL:
        pmf = _total_pmf(process, counts, steps, size)
        # Enough terms are in hand once the last of them vanish beside the smallest tail wanted.
        last = pmf[-max(size // 50, 32) :].sum()
        if last <= max(1e-18 * pmf[reach:].sum(), 1e-18 * SMALLEST_PROBABILITY):
            return Distribution(np.arange(size), pmf)
        size = size * 3 // 2
    raise QuakecountError(
        f"The total may exceed {MAX_TOTAL:,} events, the limit of the exact method. "
        "Simulate paths instead."
    )
