"""Each bin's distribution given the bins before it, and how the counts compare with it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import kernel

from .design import Design
from .likelihood import SMALLEST_MEAN
from .transition import PMF, fill_innovation, thinned_pmf


@dataclass(frozen=True, eq=False)
class Predictions:
    """The one-step predictions of each series. `theta` has a row per series.

    Either series of the paper's pair models is such a row too, with a Poisson innovation.
    """

    design: Design
    theta: Floats
    names: list[str]
    index: pd.Index | None = None

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """The conditional means and variances, as `(bins, series)`."""
        design, bins = self.design, self.design.predictable_bins
        previous, thinning = design.previous(bins), self.theta[:, : design.thinnings]
        innovation = np.column_stack([design.innovation_means(row, bins) for row in self.theta])
        mean, variance = np.full((2, *design.values.T.shape), np.nan)
        mean[bins] = previous @ thinning.T + innovation
        variance[bins] = previous @ (thinning * (1 - thinning)).T
        variance[bins] += innovation * (1 + self.theta[:, -1])
        return mean, variance

    @property
    def fitted(self) -> pd.DataFrame:
        return pd.DataFrame(self._moments[0], self.index, pd.Index(self.names), copy=True)

    @property
    def residuals(self) -> pd.DataFrame:
        """Pearson residuals (Weiss 2018)."""
        mean, variance = self._moments
        counts = np.where(self.design.values < 0, np.nan, self.design.values).T
        residuals = (counts - mean) / np.sqrt(np.where(variance > 0, variance, np.nan))
        return pd.DataFrame(residuals, self.index, pd.Index(self.names))

    def cdf_steps(self, series: int) -> Floats:
        """Rows: P(N < observed) and P(N <= observed), in each of the series' fitted bins."""
        design, theta = self.design, self.theta[series]
        bins = design.usable_bins(series)
        return _cdf_steps(
            np.ascontiguousarray(design.previous(bins)),
            design.values[series, bins],
            theta[: design.thinnings].copy(),
            design.innovation_means(theta, bins) + SMALLEST_MEAN,
            float(theta[-1]),
        )


@kernel
def _cdf_steps(
    previous: Ints, observed: Ints, thinning: Floats, means: Floats, excess: float
) -> Floats:
    top = 0
    for t in range(len(observed)):
        top = max(top, observed[t], previous[t].sum())
    work, innovation = np.empty((3, top + 2)), np.empty((PMF + 1, top + 1))
    steps = np.zeros((2, len(observed)))
    for t in range(len(observed)):
        low, high = thinned_pmf(work, previous[t], thinning, 1.0, 0, top, 1e-290)
        fill_innovation(innovation, observed[t], means[t], excess)
        below = 0.0  # The innovation's chance of fewer than `new` events.
        for new in range(observed[t] - low + 1):
            if observed[t] - new <= high:
                steps[0, t] += work[0, observed[t] - new] * below
                steps[1, t] += work[0, observed[t] - new] * (below + innovation[PMF, new])
            below += innovation[PMF, new]
    return steps
