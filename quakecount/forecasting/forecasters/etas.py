"""The ETAS model, behind the interface that backtests and scenarios use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from quakecount.forecasting.events.documents import fit_documents
from quakecount.forecasting.events.fit import EventFit, fit_events
from quakecount.forecasting.events.simulation import EventStream
from quakecount.forecasting.events.tally import EventTally, zone_tally
from quakecount.forecasting.history import History
from quakecount.forecasting.saved import Documents, SavedFit
from quakecount.models.etas import scoring
from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers

from .interface import EventScores, FitSettings, Forecaster, PathRequest


@dataclass(frozen=True, eq=False)
class Etas(Forecaster):
    name = "etas"
    description = (
        "follows each event's magnitude, depth and place, and learns how lively its sequence is."
    )
    needs_events = True

    fitted: EventFit

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        workers, parameters = settings.workers, settings.parameters
        return cls(fit_events(history, workers, parameters, asks_later=settings.asks_later))

    @property
    def saved_fit(self) -> SavedFit | None:
        return self.fitted.saved_fit

    def documents(self) -> Documents:
        return fit_documents(self.fitted)

    def levels(self, history: History, origin: int, horizon: int) -> Floats:
        return self.fitted.levels(history, origin, horizon)

    def _tally(self, request: PathRequest, origin: int, magnitudes: Sequence[float]) -> EventTally:
        stream = EventStream(self.fitted, origin, max(request.horizons), withheld=request.withheld)
        tally = zone_tally(stream, request, magnitudes, [[name] for name in request.series])
        for batch in stream.batches(request):
            tally.add(batch)
        return tally

    def paths(self, history: History, request: PathRequest) -> Ints:
        tallies = [self._tally(request, origin, [history.lowest_mag]) for origin in request.origins]
        return np.array([tally.counts[:, :, 0] for tally in tallies], np.int64).transpose(
            2, 0, 1, 3
        )

    def paths_and_means(
        self, history: History, request: PathRequest, magnitudes: Sequence[float]
    ) -> tuple[Ints, Floats]:
        tally = self._tally(request, request.origins[0], [history.lowest_mag, *magnitudes])
        totals = tally.counts[:, :, 0].astype(np.int64).swapaxes(0, 1)
        return totals, tally.means[:, :, 1:].transpose(1, 2, 0)

    def usual_paths(self, history: History, horizon: int, for_counts: int) -> int:
        return EventStream(self.fitted, history.now, horizon).usual_paths

    def check_size(self, history: History, request: PathRequest) -> None:
        """The stream checks its own."""

    def event_scores(self, history: History, workers: Workers) -> EventScores:
        return EventScores(
            *scoring.log_likelihoods(self.fitted.branching, self.fitted.background.zones, workers)
        )
