"""What may follow the latest data in each zone, in the shape of the USGS aftershock tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from quakecount.counts.selection import Catalog, Selection
from quakecount.store.coverage import lacks_times_of_day
from quakecount.store.database import StoreFile
from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams

from . import cautions, columns, loading
from .forecasters import BEST_FOR_COUNTS, BEST_FOR_EVENTS, model_named
from .forecasters.interface import FitSettings, Forecaster, PathRequest
from .history import History
from .questions import ForecastRequest, Questions, questions_of
from .saved import Documents
from .seasons import periods_for
from .thinned_paths import ThinnedPaths
from .zone_tables import zone_tables

if TYPE_CHECKING:
    from .events.forecast import EventForecast
    from .events.simulation import SimulatedEvents

_PATHS_OF_COUNTS = 50_000


@dataclass(frozen=True, eq=False)
class Forecast:
    """A finished forecast. `table` has the zones, `totals` their sums, and etas has `events`."""

    table: pd.DataFrame
    totals: pd.DataFrame
    stale_days: int
    history: History
    model: Forecaster
    paths: int
    events: "EventForecast | None"

    @property
    def aftershocks(self) -> pd.DataFrame:
        """The rows of `aftershocks.csv`."""
        if self.events is None:
            return pd.DataFrame(columns=columns.AFTERSHOCKS)
        return self.events.sequences.aftershocks

    @property
    def sequence(self) -> pd.DataFrame:
        """The rows of `sequence.csv`."""
        if self.events is None:
            return pd.DataFrame(columns=columns.SEQUENCE)
        return self.events.sequences.chosen_circles

    @property
    def sequence_places(self) -> pd.DataFrame:
        """The rows of `sequence_places.csv`."""
        if self.events is None:
            return pd.DataFrame(columns=columns.SEQUENCE_PLACES)
        return self.events.sequences.all_places

    def documents(self) -> Documents:
        """What is worth saving of the fit. No imagined shock has a part in it."""
        return {} if self.model.saved_fit else self.model.documents()

    def simulated_events(self) -> Iterator["SimulatedEvents"]:
        """The events that the tables count."""
        if self.events is None:
            raise UsageError(
                f"Saving catalogs needs --model {BEST_FOR_EVENTS}, not {self.model.name}."
            )
        return self.events.events()


def forecast(
    data: loading.Data, selection: Selection, request: ForecastRequest, workers: Workers
) -> Forecast:
    """Load the data, fit a model, simulate its paths, and tabulate them."""
    history, kind = _history_and_model(data, selection, request)
    is_current = isinstance(data, StoreFile) and request.at is None
    stale_days = cautions.warn_if_stale(history) if is_current else 0
    questions = questions_of(request, history, kind, selection.zones)
    cautions.warn_if_short(history, max(questions.horizons), kind.needs_events)
    periods = periods_for(history, request.season, [kind])

    if kind.needs_events:
        # A model of counts is spared these imports.
        from .events.forecast import forecast_events
        from .forecasters.etas import Etas

        events = forecast_events(history, questions, request, selection.zones.circles, workers)
        model: Forecaster = Etas(events.fit)
        table, totals = zone_tables(model.name, history, questions, events, workers)
        return Forecast(table, totals, stale_days, history, model, events.paths, events)

    cautions.warn_of_what_counts_miss(history, kind.name, questions.zones)
    model = kind.fit(history, FitSettings(workers, periods=periods))
    drawn = _paths_of_counts(model, history, questions, request, workers)
    paths = ThinnedPaths.draw(model, history, drawn, questions.magnitudes, questions.sums)
    table, totals = zone_tables(model.name, history, questions, paths, workers)
    return Forecast(table, totals, stale_days, history, model, drawn.paths, None)


def _paths_of_counts(
    model: Forecaster,
    history: History,
    questions: Questions,
    request: ForecastRequest,
    workers: Workers,
) -> PathRequest:
    count, streams = request.paths or _PATHS_OF_COUNTS, Streams(request.seed)
    drawn = PathRequest(questions.zones, [history.now], questions.horizons, count, streams, workers)
    model.check_size(history, drawn)
    questions.check_size(count)
    return drawn


def _history_and_model(
    data: loading.Data, selection: Selection, request: ForecastRequest
) -> tuple[History, type[Forecaster]]:
    named = None if request.model is None else model_named(request.model)
    if isinstance(data, loading.CountData):
        (counts,) = loading.load_counts(data, selection, request.width).tables
        history = loading.history_of_counts(counts, request.at)
        kind = named or model_named(BEST_FOR_COUNTS)
        if kind.needs_events:
            raise UsageError(f"{kind.name} needs events, which --counts does not have.")
    else:
        at = times.optional_instant(request.at, "--at")
        as_parents = named is None or named.needs_events
        catalog = loading.load_events_around(data, selection, at, as_parents)
        kind, width = named or _best_model(catalog), request.width or times.DAY
        history = loading.history_of(catalog, width, at, selection.end, not kind.needs_events)
    if request.what_if is not None:
        history = loading.imagine(history, request.what_if)
    return history, kind


def _best_model(catalog: Catalog) -> type[Forecaster]:
    if lacks_times_of_day(catalog.events["time"].to_numpy()):
        log.info("The events have no times of day, so the model is %s.", BEST_FOR_COUNTS)
        return model_named(BEST_FOR_COUNTS)
    return model_named(BEST_FOR_EVENTS)
