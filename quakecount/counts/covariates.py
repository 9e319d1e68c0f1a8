"""Covariates of a joint fit: their value in each bin, and whether each can be estimated."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from quakecount.models.binar.inference import MIN_TRANSITIONS
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import QuakecountError
from quakecount.support.names import listed
from quakecount.support.notices import log
from quakecount.support.wording import counted

from .table import CountTable

MAX_COVARIATES = 100

_FEW_BINS = 5
_ROUNDING = 1e-12  # A covariate that varies by less than this share of its size is constant.
_COLLINEAR = 1e-5  # Of its deviation. A copy that was rounded for a file is still a copy.


@dataclass(frozen=True, eq=False)
class Covariates:
    """`values` is `(covariates, rows)`, and NaN where unknown.

    If the rows are dated, `edges` are their starts and the last one's end.
    """

    names: list[str]
    values: Floats
    edges: Ints | None = None

    @classmethod
    def laid_out(cls, names: list[str], values: Floats, order: CountTable) -> Self:
        """The covariates in order of time. `order` is a table of their `row_marks`."""
        marks = order.values[0]
        placed = np.where(marks < 0, np.nan, values[:, (marks - 2).clip(0)])
        return cls(names, placed, None if order.starts is None else order.edges)

    def checked_for(self, counts: CountTable, fitted: list[Ints]) -> Floats:
        """The values in the bins of `counts`. `fitted` has the bins of each series' fit."""
        if len(self.names) > MAX_COVARIATES:
            raise QuakecountError(
                f"There are {len(self.names):,} covariates, and the limit is {MAX_COVARIATES}."
            )
        values = self._in_bins(counts)
        for bins in {bins.tobytes(): bins for bins in fitted}.values():
            if len(bins) >= MIN_TRANSITIONS:
                self._require_known(values[:, bins], bins, counts)
                self._require_distinct(values[:, bins])
                self._compare_with_series(values[:, bins], bins, counts)
        return values

    def _in_bins(self, counts: CountTable) -> Floats:
        if self.edges is not None and counts.starts is not None:
            return _bin_means(self.values, self.edges, counts.edges)
        if counts.is_reordered:
            raise QuakecountError(
                "The counts are not oldest first, so covariates without dates could be matched to "
                "the wrong bins. Give the covariates the same column of dates."
            )
        if (rows := self.values.shape[1]) != len(counts):
            raise QuakecountError(
                f"The covariates have {counted(rows, 'row')}, and the counts "
                f"{counted(len(counts), 'bin')}. Give a row for each bin, or date them both."
            )
        return self.values

    def _require_known(self, values: Floats, bins: Ints, counts: CountTable) -> None:
        for name, covariate in zip(self.names, values, strict=True):
            if len(missing := bins[np.isnan(covariate)]):
                first = f"row {missing[0] + 1:,}"
                if counts.starts is not None:
                    first = times.readable(int(counts.starts[missing[0]]))
                raise QuakecountError(
                    f"The covariate '{name}' is missing for {counted(len(missing), 'fitted bin')}, "
                    f"first at {first}. Fill those in, or fit fewer bins."
                )

    def _compare_with_series(self, values: Floats, bins: Ints, counts: CountTable) -> None:
        """Refuse a series as its own covariate, and warn of one that marks only a few bins."""
        for name, covariate in zip(self.names, values, strict=True):
            for copied in np.flatnonzero((counts.values[:, bins] == covariate).all(axis=1)):
                raise QuakecountError(
                    f"The covariate '{name}' is a copy of the series '{counts.names[copied]}', and "
                    "cannot explain it. Leave it out."
                )
            if (marked := int((covariate != np.median(covariate)).sum())) < _FEW_BINS:
                log.warning(
                    "The covariate '%s' marks only %s. Its sandwich error and its interval need "
                    "many, so go by its test.",
                    name,
                    counted(marked, "fitted bin"),
                )

    def _require_distinct(self, values: Floats) -> None:
        """Refuse a covariate whose effect cannot be told from the intercept, or from others."""
        for name, covariate in zip(self.names, values, strict=True):
            if np.ptp(covariate) <= _ROUNDING * np.abs(covariate).max():
                raise QuakecountError(
                    f"The covariate '{name}' is constant over the fitted bins. Leave it out."
                )
        standardised = (values.T - values.mean(axis=1)) / values.std(axis=1)
        for k in range(1, len(values)):
            earlier, covariate = standardised[:, :k], standardised[:, k]
            weights = np.linalg.lstsq(earlier, covariate)[0]
            if np.std(covariate - earlier @ weights) < _COLLINEAR:
                others = [f"'{self.names[j]}'" for j in np.flatnonzero(np.abs(weights) > 1e-3)]
                kind = "a copy" if len(others) == 1 else "a linear combination"
                raise QuakecountError(
                    f"The covariate '{self.names[k]}' is {kind} of {listed(others, 5)} over the "
                    "fitted bins, up to scale and origin. Leave one out."
                )


def row_marks(rows: int) -> Ints:
    """A series that numbers the rows, to be put in order as counts are.

    It begins at 2, since many ones with no zero would be read as a list that omits its zeros.
    """
    return np.arange(2, rows + 2)[None]


def _bin_means(values: Floats, edges: Ints, bin_edges: Ints) -> Floats:
    """Each bin's mean over time. It is NaN unless the rows cover the whole bin."""
    first = edges.searchsorted(bin_edges[:-1], "right") - 1
    last = edges.searchsorted(bin_edges[1:], "left") - 1
    is_covered = (first >= 0) & (last < len(edges) - 1)
    means = np.full((len(values), len(first)), np.nan)
    is_within_row = is_covered & (first == last)
    means[:, is_within_row] = values[:, first[is_within_row]]
    spanning = np.flatnonzero(is_covered & (first < last))
    if len(spanning):
        log.info("A bin that spans several rows of covariates takes their mean.")
    for i in spanning:
        lengths = np.diff(edges[first[i] : last[i] + 2].clip(bin_edges[i], bin_edges[i + 1]))
        means[:, i] = values[:, first[i] : last[i] + 1] @ (lengths / lengths.sum())
    return means
