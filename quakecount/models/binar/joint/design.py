"""What each row of the joint model is regressed on: earlier counts, and covariates."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from quakecount.models.binar.newton import Bounds
from quakecount.support.arrays import Bools, Floats, Ints

from .likelihood import RowData

_MOST_THINNING = 1 - 1e-9
_LARGEST_ERROR = 100  # Of a standardised effect. Beyond it, the likelihood is flat.


class Figures(NamedTuple):
    """What is reported of a row. Each array may have leading axes, such as one of series.

    `p` is each source's thinning summed over lags, and `by_lag` is `(lags, sources)`. `effects` has
    the intercept first, and is empty without covariates.
    """

    p: Floats
    by_lag: Floats
    effects: Floats
    mean: Floats
    excess: Floats


@dataclass(frozen=True, eq=False)
class Design:
    """The counts, the number of lags and the covariates of a joint model.

    `values` is `(series, bins)`, and negative where unknown. `covariates` is `(covariates, bins)`,
    and NaN where unknown.
    """

    values: Ints
    lags: int = 1
    covariates: Floats | None = None
    covariate_names: tuple[str, ...] = ()

    @property
    def thinnings(self) -> int:
        """How many `p` a row has: every series at lag 1, then every series at lag 2, and so on."""
        return len(self.values) * self.lags

    @property
    def effects(self) -> int:
        """How many effects a row has, with the intercept."""
        return 0 if self.covariates is None else len(self.covariates) + 1

    def lags_of(self, source: int) -> Ints:
        """The positions in `theta` of a source's `p`."""
        return np.arange(source, self.thinnings, len(self.values))

    def free(self, overdispersed: bool) -> Bools:
        """Which entries of `theta` are estimated. With covariates, `mean` is a fixed scale."""
        return np.append(
            np.ones(self.thinnings + self.effects, np.bool_), [not self.effects, overdispersed]
        )

    @cached_property
    def bounds(self) -> Bounds:
        sizes = self.thinnings, self.effects, 2
        return Bounds(
            np.repeat([0.0, -math.inf, 0.0], sizes),
            np.repeat([_MOST_THINNING, math.inf, math.inf], sizes),
        )

    @cached_property
    def predictable_bins(self) -> Ints:
        """The bins that follow `lags` bins in which all series are known."""
        known_before = np.append(0, np.cumsum((self.values >= 0).all(axis=0)))
        bins = np.arange(self.lags, self.values.shape[1])
        return np.asarray(bins[known_before[bins] - known_before[bins - self.lags] == self.lags])

    def usable_bins(self, series: int) -> Ints:
        """The bins that a series is fitted to: the predictable ones in which it is known."""
        bins = self.predictable_bins
        return np.asarray(bins[self.values[series, bins] >= 0])

    def previous(self, bins: Ints) -> Ints:
        """The counts that each `p` thins, with a row for each of `bins`."""
        return np.hstack([self.values[:, bins - lag].T for lag in range(1, self.lags + 1)])

    def row_data(self, series: int, bins: Ints, summarised: bool = True) -> RowData:
        """A series' transitions to `bins`, which may repeat.

        If `summarised`, and there are no covariates, those to a count of 0 are summed up.
        """
        is_summed = self.is_summed(series, bins) & summarised
        kept, summed = bins[~is_summed], bins[is_summed]
        totals = [
            self.values @ np.bincount(summed - lag, minlength=self.values.shape[1])
            for lag in range(1, self.lags + 1)
        ]
        return RowData(
            np.ascontiguousarray(self.previous(kept)),
            self.values[series, kept],
            np.append(totals, len(summed)).astype(np.float64),
            np.ascontiguousarray(self.regressors[kept]),
        )

    def is_summed(self, series: int, bins: Ints) -> Bools:
        """Which of `bins` go to a summarised `RowData.to_zero`."""
        return np.asarray((self.values[series, bins] == 0) & (not self.effects))

    @cached_property
    def _centres_and_scales(self) -> tuple[Floats, Floats]:
        assert self.covariates is not None
        fitted = self.covariates[:, self.predictable_bins]
        if not np.isfinite(fitted).any(axis=1).all():
            return np.zeros(len(fitted)), np.ones(len(fitted))
        scales = np.nanstd(fitted, axis=1)
        return np.nanmean(fitted, axis=1), np.where(scales > 0, scales, 1.0)

    @cached_property
    def regressors(self) -> Floats:
        """A row per bin: 1, and each covariate standardised, so that its unit does not matter."""
        if self.covariates is None:
            return np.empty((self.values.shape[1], 0))
        centres, scales = self._centres_and_scales
        standardised = (self.covariates.T - centres) / scales
        return np.column_stack([np.ones(len(standardised)), standardised])

    def innovation_means(self, theta: Floats, bins: Ints) -> Floats:
        """The innovation's mean in each of `bins`, under one row's `theta`."""
        return np.asarray(theta[-2] * np.exp(self.regressors[bins] @ theta[self.thinnings : -2]))

    @cached_property
    def contrasts(self) -> Floats:
        """The matrix that takes `theta` to the vector that `split` names.

        It sums each source's lags, and returns the effects to the covariates' own units. The
        intercept still lacks the logarithm of `mean`.
        """
        each = np.eye(self.thinnings + self.effects + 2)
        sums = [each[self.lags_of(source)].sum(axis=0) for source in range(len(self.values))]
        if self.effects:
            centres, scales = self._centres_and_scales
            intercept, slopes = self.thinnings, np.arange(self.thinnings + 1, len(each) - 2)
            each[intercept, slopes], each[slopes, slopes] = -centres / scales, 1 / scales
        return np.vstack([sums, each])

    def figures(self, theta: Floats) -> Floats:
        """The vector that `split` names. `theta` may have leading axes."""
        figures = theta @ self.contrasts.T
        if self.effects:
            self.split(figures).effects[..., 0] += np.log(theta[..., -2])
        return np.asarray(figures)

    def is_unbounded(self, errors: Floats) -> Bools:
        """Which figures are effects without a finite estimate, given their Hessian errors.

        The likelihood then keeps rising, as when no event falls in the bins that a covariate marks.
        """
        marks = np.zeros(errors.shape, np.bool_)
        if self.effects:
            standardised = self.split(errors).effects[..., 1:] * self._centres_and_scales[1]
            last = errors.shape[-1] - 2
            marks[..., last - self.effects + 1 : last] = ~(standardised < _LARGEST_ERROR)
        return marks

    def split(self, figures: Floats) -> Figures:
        """Views of the parts of a vector of estimates, or of their errors or limits."""
        size = len(self.values)
        p, by_lag, effects, rest = np.split(
            figures, np.cumsum([size, self.thinnings, self.effects]), axis=-1
        )
        by_lag = by_lag.reshape(*figures.shape[:-1], self.lags, size)
        return Figures(p, by_lag, effects, rest[..., 0], rest[..., 1])
