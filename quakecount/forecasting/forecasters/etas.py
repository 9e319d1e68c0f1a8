"""The ETAS model, behind the forecasting interface."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from quakecount.forecasting.history import History
from quakecount.forecasting.surroundings import distance_from, events_around
from quakecount.models import etas
from quakecount.models.etas import estimation, scoring, simulation
from quakecount.models.etas.branching import triggered_by_zone
from quakecount.models.etas.cascade_arrays import MagnitudeTable
from quakecount.models.etas.estimation import FEWEST_TO_FIT
from quakecount.models.etas.parameters import from_vector, to_vector
from quakecount.models.etas.updating import B_CHANGES, with_b_changed
from quakecount.models.etas.zone_background import ZoneBackground
from quakecount.models.etas.zones import ZoneEdges
from quakecount.plates.assignment import rings_by_precedence
from quakecount.reading.content import load_text
from quakecount.reading.documents import parse_json
from quakecount.seismicity.magnitude_law import Exceedance
from quakecount.store.coverage import Span, lacks_times_of_day
from quakecount.support import resources, times
from quakecount.support.arrays import Floats
from quakecount.support.circles import Circle
from quakecount.support.errors import InputError, QuakecountError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import stream
from quakecount.support.sphere import to_points
from quakecount.support.wording import counted

from .interface import (
    Documents,
    EventForecaster,
    EventScores,
    FitSettings,
    PathRequest,
    SavedFit,
    SimulatedEvents,
    check_size,
)

GENERIC = "generic"

_USUAL_DEPTH = 10.0
_KEPT_STATES = 8
_TYPICAL_EVENTS = 50  # The fewest that stand for an area.
# Of the paths. The ceilings are part of the model, and in backtests its ranges hold with them.
# They are worth a warning only when they shape the typical path too.
_OFTEN_HELD_DOWN = 0.5


@dataclass(frozen=True, eq=False)
class Etas(EventForecaster):
    name = "etas"
    description = (
        "follows each event's magnitude, depth and place, and learns how lively its sequence is."
    )

    history: History
    estimate: etas.Estimate
    branching: etas.Branching
    background: ZoneBackground
    is_fitted: bool
    given: SavedFit | None
    area: BaseGeometry | None = None
    _states: dict[tuple[int, int, int], etas.InitialState] = field(default_factory=dict, init=False)

    @classmethod
    def fit(cls, history: History, settings: FitSettings) -> Self:
        frame = history.located_events
        if lacks_times_of_day(frame["time"][frame["time"] < history.fit_end].to_numpy()):
            raise QuakecountError(
                "The events have dates but no times, which etas cannot do without. "
                "Use a --model that counts in bins."
            )
        catalog = history.catalog
        known = history.known_until(max(catalog.window.end, history.now))
        observed = np.array(known, np.float64).reshape(-1, 2) / times.DAY
        events = _as_events(history, frame, observed)
        if not settings.asks_later:
            events = events.before(history.now / times.DAY)
        fitted = events.before(history.fit_end / times.DAY)

        estimate, source = _load(settings.parameters or GENERIC, events.min_mag)
        given = None if settings.parameters is None else source
        if given and given.window and given.window.end > history.now:
            log.warning(
                "--params %s was fitted on %s, so it has seen what followed %s. Leave out --params "
                "for a result that does not look ahead.",
                given.name,
                given.window,
                times.readable(history.now),
            )
        is_fitted = settings.parameters is None and fitted.is_observed.sum() >= FEWEST_TO_FIT
        if is_fitted:
            indexed = etas.index_events(fitted, fitted.end, settings.workers)
            estimate = etas.fit_etas(indexed, estimate.parameters, settings.workers)
            if not estimate.converged:
                log.warning("The etas fit stopped short of a maximum. Treat its figures with care.")
        elif settings.parameters is None:
            log.info("With so few events, etas takes its generic parameters.")

        fit_end = history.fit_end / times.DAY
        if not is_fitted:
            is_near = None if settings.area is None else events_around(events, settings.area)
            indexed = etas.index_events(events, fit_end, settings.workers, is_near)
        elif len(fitted) < len(events) or fitted.end < events.end:
            indexed = etas.index_events(events, fit_end, settings.workers)
        branching = etas.branching_structure(indexed, estimate.parameters, settings.workers)
        zones = ZoneEdges.of(rings_by_precedence(catalog.polygons), len(catalog.plates))
        background = ZoneBackground(branching, zones)
        return cls(history, estimate, branching, background, is_fitted, given, settings.area)

    @property
    def saved_fit(self) -> SavedFit | None:
        return self.given

    @cached_property
    def _magnitudes(self) -> MagnitudeTable:
        """Under the estimates themselves, with no draw of their errors."""
        law = self.history.magnitude_law(self.history.now).exceedance()
        return simulation.magnitude_table(
            self.branching, self.estimate.parameters, law.grid, law.chance
        )

    def documents(self) -> Documents:
        branching = self.branching
        rows = np.flatnonzero(branching.fitted.is_observed)
        ratios = simulation.branching_ratios(branching, self._magnitudes, rows)
        found = {
            "model": self.name,
            **times.span_as_json(self.history.catalog.window.start, self.history.fit_end),
            "events": int(branching.fitted.is_observed.sum()),
            "is_fitted": self.is_fitted,
            "background_a_day": branching.background.usual,
            "branching_ratio": float(np.minimum(ratios, simulation.MOST_BRANCHING).mean()),
            "held_subcritical": simulation.meets_ceiling(branching, self._magnitudes, rows),
            "shortest_reach_days": branching.reach.days_at_threshold,
        }
        return {
            "etas.json": found | estimation.to_document(self.estimate, branching.events.min_mag),
            "attribution.csv": self._attribution(),
        }

    def _attribution(self) -> pd.DataFrame:
        plates = self.history.catalog.plates
        triggered = triggered_by_zone(self.branching, len(plates) + 1)
        table = np.column_stack([triggered, self.background.totals])
        return pd.DataFrame(
            {"series": series, "source": source, "events": events, "share": events / row.sum()}
            for series, row in zip(plates, table, strict=False)
            for source, events in zip([*plates, "outside", "background"], row, strict=True)
            if events > 0
        )

    def parentage(self) -> pd.DataFrame:
        """An event in a gap, or where the sources do not reach, is taken as background."""
        located, catalog = self.history.located_events, self.history.catalog
        parents = self.branching.descent.parent
        columns = {
            "p_background": self.branching.shares.background,
            "parent": np.append(located["id"].to_numpy(object), [""])[parents],
        }
        earlier = 0 if catalog.earlier is None else len(catalog.earlier)
        selected = pd.DataFrame(columns, located.index).reindex(
            earlier + np.arange(len(catalog.events))
        )
        return selected.fillna({"p_background": 1.0, "parent": ""})

    def around(self, area: BaseGeometry) -> Self:
        return dataclasses.replace(self, area=area)

    def _initial_state(self, origin: int, horizon: int, withheld: int = 0) -> etas.InitialState:
        """The latest few are kept, since a forecast asks for its own several times."""
        history, imagined, key = self.history, None, (origin, horizon, withheld)
        if (state := self._states.get(key)) is not None:
            return state
        if history.imagined is not None:
            imagined = _as_events(history, history.imagined, self.branching.events.observed)
        state = etas.initial_state(
            self.branching,
            self.background,
            self._magnitudes,
            origin / times.DAY,
            horizon / times.DAY,
            imagined,
            withheld / times.DAY,
            None if self.area is None else distance_from(self.area),
        )
        if len(self._states) >= _KEPT_STATES:
            self._states.clear()
        return self._states.setdefault(key, state)

    def missing_events(self, circle: Circle, horizon: int) -> float:
        state = self._initial_state(self.history.now, horizon)
        leaders = state.real.parents[state.groups.leaders]
        centre = to_points(np.array([circle.longitude]), np.array([circle.latitude]))
        offsets = np.column_stack([leaders["x"], leaders["y"], leaders["z"]]) - centre
        missing = np.array([update.missing for update in state.updates])
        return float(missing[np.linalg.norm(offsets, axis=1) <= circle.radius_km].sum())

    def levels(self, history: History, origin: int, horizon: int) -> Floats:
        return self.background.rate_ratios(origin / times.DAY)

    def magnitude_draws(self, history: History, request: PathRequest) -> list[Exceedance]:
        """The zones' laws are followed by one for each sequence under way."""
        (origin,), zones = request.origins, super().magnitude_draws(history, request)
        state = self._initial_state(origin, max(request.horizons), request.withheld)
        rng, grid = stream(request.streams.seed, "b-values", origin), zones[0].grid
        laws = [np.array([draw.chance for draw in zones])]
        # A drift in the background's small events says nothing of the sizes of aftershocks.
        steady = history.magnitude_law(origin - request.withheld).draws(len(zones), 1.0, rng)
        for leader, update in zip(state.groups.leaders, state.updates, strict=True):
            # Evenly spaced quantiles, so that few draws still have the right mean.
            levels = (rng.permutation(len(zones)) + 0.5) / len(zones)
            change = B_CHANGES[np.searchsorted(update.b_chances.cumsum(), levels)]
            usual = np.array([draw.chance[state.real.places["zone"][leader]] for draw in steady])
            laws.append(with_b_changed(usual, grid - grid[0], change)[:, None])
        return [Exceedance(grid, chance) for chance in np.concatenate(laws, axis=1)]

    def events_a_path(self, history: History, horizon: int) -> float:
        return 2 * self._initial_state(history.now, horizon).first_generation

    def background_events(self, request: PathRequest) -> Floats:
        (origin,), days = request.origins, np.array(request.horizons) / times.DAY
        rates = self.background.rates(origin / times.DAY, days.max())
        return np.array([rates.expected(horizon) for horizon in days])

    def rate_draws(
        self, history: History, request: PathRequest, draws: int, rng: np.random.Generator
    ) -> Floats:
        state = self._initial_state(request.origins[0], max(request.horizons))
        rates = [
            simulation.first_generation_draws(state, horizon / times.DAY, draws, rng)
            for horizon in request.horizons
        ]
        return np.array(rates)[:, history.plate_numbers(request.series)]

    def catalogs(self, history: History, request: PathRequest) -> Iterator[SimulatedEvents]:
        (origin,), horizon = request.origins, max(request.horizons)
        return self._simulated(
            history, self._initial_state(origin, horizon, request.withheld), request
        )

    def _without_background(self, horizon: int) -> etas.InitialState:
        state = self._initial_state(self.history.now, horizon)
        return dataclasses.replace(state, rates=state.rates._replace(daily=0 * state.rates.daily))

    def aftershocks_a_path(self, horizon: int) -> float:
        return 2 * self._without_background(horizon).first_generation

    def aftershocks(self, request: PathRequest) -> Iterator[SimulatedEvents]:
        """Only the descendants of the real events."""
        horizon = max(request.horizons)
        check_size(request.paths, self.aftershocks_a_path(horizon), "events")
        return self._simulated(self.history, self._without_background(horizon), request)

    def share_of_new_clusters(self, first: int, last: int, area: BaseGeometry) -> float:
        """Of an area's usual events between those times from now, the share that `aftershocks`
        does not give.
        """
        distance = distance_from(area, np.inf)(self.branching.fitted.points)
        rows = np.flatnonzero(distance <= np.sort(distance)[:_TYPICAL_EVENTS][-1])
        days = (first + (np.arange(200) + 0.5) / 200 * (last - first)) / times.DAY
        shares = simulation.share_of_new_clusters(self.branching, self._magnitudes, rows, days)
        return float(shares.mean())

    def _simulated(
        self, history: History, state: etas.InitialState, request: PathRequest
    ) -> Iterator[SimulatedEvents]:
        (origin,), horizon = request.origins, max(request.horizons)
        laws = self.magnitude_draws(history, request)
        fitted, covariance = self.estimate.parameters, self.estimate.covariance

        def simulate(draw: int) -> Iterator[tuple[SimulatedEvents, list[int]]]:
            rng = stream(request.streams.seed, self.name, origin, draw)
            drawn = rng.multivariate_normal(to_vector(fitted), covariance, check_valid="ignore")
            parameters, law = from_vector(drawn, fitted), laws[draw]
            table = simulation.magnitude_table(self.branching, parameters, law.grid, law.chance)
            first, last = request.first_paths[draw : draw + 2]
            for events, *at_limits in etas.simulate_paths(state, last - first, table, rng):
                batch = SimulatedEvents(
                    path=events["path"] + np.int64(first),
                    lag=np.minimum((events["days"] * times.DAY).astype(np.int64), horizon - 1),
                    mag=law.grid[events["mag_index"]],
                    plate=events["zone"].astype(np.int64),
                    is_background=events["is_background"].copy(),
                    law=events["law"].astype(np.int64),
                    **{name: events[name].copy() for name in ("longitude", "latitude", "depth")},
                )
                yield batch, at_limits

        at_limits = np.zeros(2, np.int64)
        for batches in request.workers.stream(
            lambda draw: list(simulate(draw)), range(len(laws)), "Simulating"
        ):
            for batch, paths in batches:
                at_limits += paths
                yield batch
        _warn_of_limits(at_limits[0], at_limits[1], request.paths)

    def event_scores(self, history: History, workers: Workers) -> EventScores:
        return EventScores(*scoring.log_likelihoods(self.branching, self.background.zones, workers))


def _warn_of_limits(cut_short: int, held_down: int, paths: int) -> None:
    if cut_short:
        log.warning(
            "%s reached %s events and stopped there, so means and far tails are too low. "
            "Raise --min-mag.",
            counted(cut_short, "path"),
            f"{simulation.MOST_EVENTS_A_PATH:,}",
        )
    if held_down > _OFTEN_HELD_DOWN * paths:
        log.warning(
            "With these parameters sequences might never end, so aftershocks were held down in "
            "most paths. Treat the figures far ahead as rough."
        )


def _as_events(history: History, frame: pd.DataFrame, observed: Floats) -> etas.Events:
    """An unknown depth is the median of the fitted ones."""
    usual_depth = frame["depth"][frame["time"] < history.fit_end].dropna().median()
    return etas.Events(
        time=frame["time"].to_numpy() / times.DAY,
        points=to_points(frame["longitude"].to_numpy(), frame["latitude"].to_numpy()),
        mag=frame["mag"].to_numpy().copy(),
        depth=frame["depth"].fillna(usual_depth).fillna(_USUAL_DEPTH).to_numpy().copy(),
        zone=np.where(frame["plate"] < 0, len(history.catalog.plates), frame["plate"]),
        min_mag=history.lowest_mag,
        observed=observed,
    )


def _load(name_or_file: str, min_mag: float) -> tuple[etas.Estimate, SavedFit]:
    content = load_text(resources.locate(name_or_file, resources.PARAMETERS, ".json"))
    document = parse_json(content)
    generic = None if name_or_file == GENERIC else _load(GENERIC, min_mag)[0].parameters
    try:
        estimate = estimation.from_document(document, min_mag, generic)
        ends = [times.optional_instant(document.get(key), key) for key in ("start", "end")]
    except ValueError as error:
        cause = str(error).removesuffix(".")
        raise InputError(content.name, f"{cause}. Give a file that a fit wrote.") from None
    start, end = ends
    return estimate, SavedFit(
        name_or_file, None if start is None or end is None else Span(start, end)
    )
