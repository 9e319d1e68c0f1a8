"""Sample paths of an INAR(1) process."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from quakecount.support.arrays import Ints
from quakecount.support.errors import QuakecountError

from .moments import Process, checked_state, poisson_shocks

_EXPLODED = 10**15


def steps_ahead(
    process: Process, state: ArrayLike, steps: int, paths: int, rng: np.random.Generator
) -> Iterator[Ints]:
    """Yield each next bin's counts, as `(paths, dimension)`, so that none need be kept."""
    counts = np.tile(checked_state(process, state, steps), (paths, 1))
    # An innovation that shares nothing, and varies more than a Poisson, is negative binomial.
    mean, covariance = process.innovation_mean, process.innovation_covariance
    excess = covariance.diagonal() - mean
    overdispersed = np.flatnonzero(
        (excess > 1e-8 * mean) & (mean > 0) & ((covariance != 0).sum(axis=1) == 1)
    )
    is_poisson = ~np.isin(np.arange(process.dimension), overdispersed)
    shocks = poisson_shocks(Process(process.thinning, mean * is_poisson, covariance * is_poisson))
    size, chance = (
        mean[overdispersed] ** 2 / excess[overdispersed],
        mean[overdispersed] / covariance.diagonal()[overdispersed],
    )
    for _ in range(steps):
        counts = rng.binomial(counts[:, None, :], process.thinning).sum(axis=2)
        for series, rate in shocks:
            counts[:, series] += rng.poisson(rate, (paths, 1))
        if overdispersed.size:
            counts[:, overdispersed] += rng.negative_binomial(
                size, chance, (paths, len(overdispersed))
            )
        if counts.max() > _EXPLODED:
            raise QuakecountError("The paths explode: this process is not stationary.")
        yield counts


def sample_paths(
    process: Process, state: ArrayLike, steps: int, paths: int, rng: np.random.Generator
) -> Ints:
    """Return counts as `(paths, steps, dimension)`, without the starting state."""
    checked_state(process, state, steps)
    counts = np.empty((paths, steps, process.dimension), np.int64)
    for step, drawn in enumerate(steps_ahead(process, state, steps, paths, rng)):
        counts[:, step] = drawn
    return counts


def running_totals(
    process: Process, state: ArrayLike, steps: Sequence[int], paths: int, rng: np.random.Generator
) -> Ints:
    """Each series' total over each number of `steps`, as `(steps, dimension, paths)`."""
    totals = np.zeros((len(steps), process.dimension, paths), np.int64)
    for step, drawn in enumerate(steps_ahead(process, state, max(steps), paths, rng)):
        totals[np.greater(steps, step)] += drawn.T
    return totals
