"""A fitted burst model: each bin's mean, and simulated totals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from quakecount.support.arrays import Floats, Ints

from .memory import add_bin, drift_weights, omori_weights, time_scales, weighted_averages
from .mixture import Shape, draw
from .season import Season

_FEWEST_BURSTS = 2.0
_PATHS_AT_ONCE = 8000


class Level(NamedTuple):
    """The parameters of a series' mean."""

    base: float
    k_ordinary: float
    k_drift: float
    k_common: float
    k_excess: float
    c: float
    p: float
    drift_scale: float


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is usual for each series. Only the bins that are fitted may inform it.

    `mean` is of the whole counts, and `ordinary` of the counts cut off at `cap`. `scales` are the
    time scales of the exponential averages, in bins.
    """

    scales: Floats
    mean: Floats
    cap: Floats
    ordinary: Floats

    @classmethod
    def of(cls, counts: Floats, bins_per_day: float) -> Self:
        known = np.maximum(np.isfinite(counts).sum(axis=1), 1)
        # Half an event keeps a series that has had none from being called impossible.
        mean = np.maximum(np.nansum(counts, axis=1), 0.5) / known
        cap = np.floor(mean) + 1
        ordinary = np.maximum(np.nansum(np.minimum(counts, cap[:, None]), axis=1), 0.5) / known
        return cls(time_scales(bins_per_day), mean, cap, ordinary)

    def common(self, counts: Floats) -> Floats:
        """All series' ordinary counts together, as a multiple of the usual."""
        ordinary = np.where(
            np.isnan(counts), self.ordinary[:, None], np.minimum(counts, self.cap[:, None])
        )
        return np.asarray(ordinary.sum(axis=0) / self.ordinary.sum())

    def averages(
        self, series: int, counts: Floats, ordinary: Floats, excess: Floats
    ) -> tuple[Floats, Floats]:
        """The weighted averages of a series' past ordinary counts, and of its past excess."""
        capped, usual = np.minimum(counts, self.cap[series]), self.ordinary[series]
        return (
            weighted_averages(capped, usual, self.scales, ordinary),
            weighted_averages(counts - capped, self.mean[series] - usual, self.scales, excess),
        )


@dataclass(frozen=True, eq=False)
class Burst:
    """A fitted model. Its methods take `counts` as `(series, bins)`, with NaN where unknown.

    They begin with the first bin that was fitted, which sets the phase of the `seasons`.
    """

    baseline: Baseline
    levels: list[Level]
    shapes: list[Shape]
    converged: bool
    seasons: list[Season]

    def adjusted(self, counts: Floats) -> Floats:
        """The counts over their seasonal factors."""
        bins = np.arange(counts.shape[1])
        return np.asarray(counts / [season.factors(bins) for season in self.seasons])

    def _weights(self, series: int, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """Weights on the ordinary and excess averages, and the rest of each bin's mean."""
        level, scales = self.levels[series], self.baseline.scales
        omori = omori_weights(scales, level.c, level.p)[:1]
        drift = drift_weights(scales, level.drift_scale)[:1]
        common = weighted_averages(self.baseline.common(counts), 1.0, scales, drift)[0]
        rest = level.base + level.k_common * self.baseline.ordinary[series] * common
        return level.k_ordinary * omori + level.k_drift * drift, level.k_excess * omori, rest

    def means(self, series: int, counts: Floats) -> tuple[Floats, Floats]:
        """Each bin's mean given the bins before it, and the aftershocks' part of that.

        Both are still to be multiplied by the bin's seasonal factor.
        """
        counts = self.adjusted(counts)
        on_ordinary, on_excess, rest = self._weights(series, counts)
        (ordinary,), (aftershocks,) = self.baseline.averages(
            series, counts[series], on_ordinary, on_excess
        )
        return (rest + ordinary + aftershocks)[:-1], aftershocks[:-1]

    def unseen_share(self, counts: Floats) -> float:
        """The bursts' part of the mean, if it rests on its prior and not on bursts seen; else 0."""
        means = self.baseline.mean
        chances = means / (means + [shape.m0 for shape in self.shapes])
        if chances @ np.isfinite(counts).sum(axis=1) >= _FEWEST_BURSTS:
            return 0.0
        return float(np.average([shape.q for shape in self.shapes], weights=means))

    def totals(
        self,
        series: int,
        counts: Floats,
        origins: Sequence[int],
        horizons: Sequence[int],
        paths: int,
        rng: np.random.Generator,
    ) -> Ints:
        """Simulate running totals from each origin, as `(horizons, origins, paths)`.

        A path knows the bins before its origin alone. The slow common drift stays where it was.
        """
        counts = self.adjusted(counts)
        weights = self._weights(series, counts)
        identity = np.eye(len(self.baseline.scales))
        states = self.baseline.averages(series, counts[series], identity, identity)
        # A few paths at a time stay in the processor's cache.
        sizes = np.diff([*range(0, paths, max(_PATHS_AT_ONCE // len(origins), 1)), paths])
        parts = [self._paths(series, weights, states, origins, horizons, n, rng) for n in sizes]
        return np.concatenate(parts, axis=2)

    def _paths(
        self,
        series: int,
        weights: tuple[Floats, Floats, Floats],
        states: tuple[Floats, Floats],
        origins: Sequence[int],
        horizons: Sequence[int],
        paths: int,
        rng: np.random.Generator,
    ) -> Ints:
        """Simulated counts for the bins ahead.

        `states` are the ordinary and the excess averages at each bin, for each time scale.
        """
        ((on_ordinary,), (on_excess,), rest), season = weights, self.seasons[series]
        ordinary, excess = (np.repeat(own[:, origins], paths, axis=1) for own in states)
        rest = np.repeat(rest[list(origins)], paths)
        # einsum, since BLAS would start threads of its own and round by their number.
        of_ordinary = np.einsum("k,kn->n", on_ordinary, ordinary)
        aftershocks = np.einsum("k,kn->n", on_excess, excess)
        total = np.zeros(len(rest), np.int64)
        totals = np.empty((len(horizons), len(rest)), np.int64)
        normals = rng.standard_normal((len(season.errors), paths))
        for step in range(1, max(horizons) + 1):
            mean = rest + of_ordinary + aftershocks
            seasons = season.drawn_factors(np.add(origins, step - 1), normals).ravel()
            drawn = draw(mean, aftershocks, seasons, self.shapes[series], rng)
            total += drawn
            totals[np.equal(horizons, step)] = total
            adjusted = drawn / seasons
            capped = np.minimum(adjusted, self.baseline.cap[series])
            of_ordinary = add_bin(ordinary, capped, self.baseline.scales, on_ordinary)
            aftershocks = add_bin(excess, adjusted - capped, self.baseline.scales, on_excess)
        return totals.reshape(len(horizons), len(origins), paths)
