"""What every forecaster does: fit to a history, then give paths from any origin."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import ClassVar, NamedTuple, Self

import numpy as np

from quakecount.counts.binning import count_by_plate, ending_at
from quakecount.counts.table import CountTable, Pair
from quakecount.forecasting.history import History
from quakecount.forecasting.saved import Documents, SavedFit
from quakecount.forecasting.sizes import check_size
from quakecount.store.coverage import Span
from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams, stream

_MOST_DRAWS = 100
_PATHS_A_DRAW = 50


@dataclass(frozen=True)
class FitSettings:
    """How a model is to be fitted. `pairs` are the series that it may link, by default any two.

    `parameters` names a saved fit, for a model that can do with one. `periods` are the cycles to
    follow, in bins. Only a backtest `asks_later`: for forecasts from moments after the history's
    own.
    """

    workers: Workers = field(default_factory=Workers)
    pairs: Sequence[Pair] | None = None
    parameters: str | None = None
    periods: Sequence[float] = ()
    asks_later: bool = False


@dataclass(frozen=True)
class PathRequest:
    """How many events will each of `series` have, within each horizon of each origin?

    Origins are instants, and horizons are ascending durations. A path may use only what precedes
    its origin. The paths fall into groups, each with its own draw of what is uncertain.

    `withheld` hides the events of that long before each origin, as a live catalog would.
    """

    series: Sequence[str]
    origins: Sequence[int]
    horizons: Sequence[int]
    paths: int
    streams: Streams
    workers: Workers
    most_draws: int = _MOST_DRAWS
    withheld: int = 0

    @property
    def first_paths(self) -> Ints:
        """Where each draw's paths begin, and where the last one's end."""
        draws = int(np.clip(self.paths // _PATHS_A_DRAW, 1, self.most_draws))
        return np.arange(draws + 1) * self.paths // draws


class Steps(NamedTuple):
    """What a model said of each bin's count, one step ahead. NaN where it could say nothing."""

    mean: Floats
    log_probability: Floats
    p_at_least: Floats
    rps: Floats


class EventScores(NamedTuple):
    """The log-likelihood an event, of its time in days and of its place in square km."""

    events: int
    temporal: float
    spatial: float


class Forecaster(ABC):
    """A fitted model, behind one interface. Only `fit` and `paths` are required."""

    name: ClassVar[str]
    description: ClassVar[str] = ""  # Completes a sentence that begins with the name.
    # A model of events needs a catalog. In return its origins and horizons are free of the bins.
    needs_events: ClassVar[bool] = False
    follows_seasons: ClassVar[bool] = False
    # For each series, the other one whose past the model uses, if it chose one.
    partners: Mapping[str, str] = MappingProxyType({})

    @classmethod
    @abstractmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        """The model, fitted on nothing after `history.fit_end`."""

    @abstractmethod
    def paths(self, history: History, request: PathRequest) -> Ints:
        """Simulated totals, as `(horizons, origins, series, paths)`. A path spans all series."""

    def steps(self, history: History, series: str, bins: Ints) -> Steps:
        """Exact one-step scores of these bins of `history.counts`."""
        raise NotImplementedError

    @property
    def has_steps(self) -> bool:
        return type(self).steps is not Forecaster.steps

    def event_scores(self, history: History, workers: Workers) -> EventScores | None:
        """How likely the events after the fit were."""
        return None

    def levels(self, history: History, origin: int, horizon: int) -> Floats | float:
        """How far the model's ordinary rate has drifted from the long-run mean, as a multiple."""
        return 1.0

    def exceedance_draws(
        self, history: History, request: PathRequest, magnitudes: Sequence[float]
    ) -> Floats:
        """An event's chance of each magnitude, as `(magnitudes, groups of paths, zones)`."""
        (origin,) = request.origins
        levels = self.levels(history, origin, max(request.horizons))
        rng = stream(request.streams.seed, "magnitudes", origin)
        laws = history.magnitude_law(origin).draws(len(request.first_paths) - 1, levels, rng)
        return np.array([laws.at_least(magnitude) for magnitude in magnitudes])

    def paths_and_means(
        self, history: History, request: PathRequest, magnitudes: Sequence[float]
    ) -> tuple[Ints, Floats]:
        """One origin's `paths`, and its mean counts as `(horizons, magnitudes, series)`."""
        totals = self.paths(history, request)[:, 0]
        shares = self.exceedance_draws(history, request, magnitudes)
        by_draw = np.add.reduceat(totals, request.first_paths[:-1], axis=2) / request.paths
        by_series = shares[:, :, history.zone_numbers(request.series)]
        return totals, np.einsum("hsd,mds->hms", by_draw, by_series)

    def usual_paths(self, history: History, horizon: int, for_counts: int) -> int:
        """How many paths to draw where the user gives no number."""
        return for_counts

    def check_size(self, history: History, request: PathRequest) -> None:
        bins = len(request.series) * max(request.horizons) / history.width
        check_size(request.paths, bins, "bins")

    @property
    def saved_fit(self) -> SavedFit | None:
        """Where the parameters came from, if the user gave them."""
        return None

    def documents(self) -> Documents:
        """What is worth saving of the fit, by file name."""
        return {}


class BinnedForecaster(Forecaster):
    """A model that sees only counts in bins."""

    @abstractmethod
    def totals(
        self,
        counts: CountTable,
        first_bins: Sequence[int],
        steps: Sequence[int],
        request: PathRequest,
    ) -> Ints:
        """The `paths`, with origins as positions in `counts`, and horizons as numbers of bins."""

    def paths(self, history: History, request: PathRequest) -> Ints:
        steps = history.steps_in(request.horizons)
        if np.isin(request.origins, history.counts.edges).all() and not request.withheld:
            first_bins = np.searchsorted(history.counts.edges, request.origins).tolist()
            return self.totals(history.counts, first_bins, steps, request)
        # The events are counted again, in bins that end at each origin.
        pasts = (_counts_until(history, origin, request.withheld) for origin in request.origins)
        return np.concatenate([self.totals(p, [len(p)], steps, request) for p in pasts], axis=1)


def _counts_until(history: History, instant: int, withheld: int) -> CountTable:
    listed = dataclasses.replace(history.catalog, events=history.events_before(instant - withheld))
    window = ending_at(Span(listed.window.start, instant), history.width)
    return count_by_plate(listed, history.width, window).only(history.counts.names)
