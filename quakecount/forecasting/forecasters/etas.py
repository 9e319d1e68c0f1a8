"""The ETAS model, behind the interface that backtests and scenarios use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from quakecount.forecasting.events.documents import fit_documents
from quakecount.forecasting.events.draws import draw_unknowns
from quakecount.forecasting.events.fit import EventFit, fit_events
from quakecount.forecasting.events.regions import Region
from quakecount.forecasting.events.simulation import Simulation
from quakecount.forecasting.events.state import initial_state
from quakecount.forecasting.events.tally import Tally, tally
from quakecount.forecasting.history import History
from quakecount.forecasting.saved import Documents, SavedFit
from quakecount.models.etas import scoring
from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers

from .interface import EventScores, FitSettings, Forecaster, PathRequest


@dataclass(frozen=True, eq=False)
class Etas(Forecaster):
    name = "etas"
    description = "follows each event's size, depth and place, and its sequence's productivity."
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

    def _tally(self, request: PathRequest, origin: int, magnitudes: Sequence[float]) -> Tally:
        fit, seed = self.fitted, request.streams.seed
        state = initial_state(fit, origin, max(request.horizons), seed, withheld=request.withheld)
        draws = draw_unknowns(state, request.paths, seed, len(request.first_paths) - 1)
        sizes = [fit.history.lowest_mag, *magnitudes]
        regions = [Region.of_zones(fit.history, [name], sizes) for name in request.series]
        simulation = Simulation(state, draws, range(request.paths), request.workers)
        return tally([simulation], regions, request.horizons)

    def paths(self, history: History, request: PathRequest) -> Ints:
        counts = [self._tally(request, origin, []).counts[:, :, 0] for origin in request.origins]
        return np.array(counts, np.int64).transpose(2, 0, 1, 3)

    def paths_and_means(
        self, history: History, request: PathRequest, magnitudes: Sequence[float]
    ) -> tuple[Ints, Floats]:
        table = self._tally(request, request.origins[0], magnitudes)
        totals = table.counts[:, :, 0].astype(np.int64).swapaxes(0, 1)
        return totals, table.means[:, :, 1:].transpose(1, 2, 0)

    def usual_paths(self, history: History, horizon: int, for_counts: int) -> int:
        return initial_state(self.fitted, history.now, horizon, seed=0).default_paths

    def check_size(self, history: History, request: PathRequest) -> None:
        """The simulation checks its own."""

    def event_scores(self, history: History, workers: Workers) -> EventScores:
        return EventScores(
            *scoring.log_likelihoods(self.fitted.branching, self.fitted.background.zones, workers)
        )
