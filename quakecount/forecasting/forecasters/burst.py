"""The burst model, behind the forecasting interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from quakecount.counts.table import CountTable
from quakecount.forecasting.history import History
from quakecount.forecasting.saved import Documents
from quakecount.models.burst.estimation import fit_burst
from quakecount.models.burst.mixture import log_pmf, tail_and_rps
from quakecount.models.burst.model import Burst
from quakecount.support import times
from quakecount.support.arrays import Ints
from quakecount.support.notices import log

from .interface import BinnedForecaster, FitSettings, PathRequest, Steps


@dataclass(frozen=True, eq=False)
class BurstModel(BinnedForecaster):
    name = "burst"
    description = "remembers counts for months, and allows for sudden large clusters."
    follows_seasons = True

    fitted: Burst
    counts: CountTable  # Those that were fitted.

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        history.require_enough_bins("The burst model")
        bins_per_day = times.DAY / history.width
        counts = history.fitted.as_floats()
        fitted = fit_burst(counts, bins_per_day, settings.workers, settings.periods)
        if not fitted.converged:
            log.warning(
                "The burst model's fit stopped short of a maximum. Treat its figures with care."
            )
        if allowance := fitted.unseen_share(counts):
            log.info(
                "The data show no burst, so %.0f%% of the burst model's mean is an allowance for "
                "unseen ones. If these counts cannot burst, use the median or another model.",
                100 * allowance,
            )
        return cls(fitted, history.fitted)

    def documents(self) -> Documents:
        model, series = self.fitted, {}
        for row, name in enumerate(self.counts.names):
            frequencies, (constant, *rest), _ = model.seasons[row]
            harmonics = zip(frequencies, rest, rest[len(frequencies) :], strict=False)
            series[name] = {
                "mean": model.baseline.mean[row],
                "cap": model.baseline.cap[row],
                **model.levels[row]._asdict(),
                **model.shapes[row]._asdict(),
                "season_constant": constant,
                "season": [{"period": 1 / f, "cos": cos, "sin": sin} for f, cos, sin in harmonics],
            }
        window = times.span_as_json(*self.counts.window) if self.counts.window else {}
        about = {"model": self.name, **window, "freq": self.counts.freq, "bins": len(self.counts)}
        return {"burst.json": about | {"converged": model.converged, "series": series}}

    def totals(
        self,
        counts: CountTable,
        first_bins: Sequence[int],
        steps: Sequence[int],
        request: PathRequest,
    ) -> Ints:
        known = counts.bins(None, max(first_bins)).as_floats()

        def simulate(name: str) -> Ints:
            series, rng = counts.names.index(name), request.streams[name]
            return self.fitted.totals(series, known, first_bins, steps, request.paths, rng)

        return np.stack(request.workers.map(simulate, request.series, "Simulating"), axis=2)

    def levels(self, history: History, origin: int, horizon: int) -> float:
        """The last year's ordinary counts, over all series."""
        first, last = (history.counts.bins_before(t) for t in (origin - times.YEAR, origin))
        adjusted = self.fitted.adjusted(history.counts.bins(None, last).as_floats())
        recent = adjusted[:, min(first, last - 1) :]
        return max(float(self.fitted.baseline.common(recent).mean()), 0.1)

    def steps(self, history: History, series: str, bins: Ints) -> Steps:
        row, counts = history.counts.names.index(series), history.counts.as_floats()
        mean, aftershocks = (values[bins] for values in self.fitted.means(row, counts))
        seasons = self.fitted.seasons[row].factors(bins)
        arguments = counts[row, bins], mean, aftershocks, seasons, np.array(self.fitted.shapes[row])
        log_probability, *_ = log_pmf(*arguments)
        tail, rps = tail_and_rps(*arguments)
        return Steps(seasons * mean, log_probability, tail, rps)
