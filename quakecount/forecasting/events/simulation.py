"""The one stream of simulated events that forecasts, backtests and live prices all read.

    the long-term map     new clusters: their large events, at the map's rates
    the store             new clusters: their small events, at the store's recent rate
    the store and etas    the aftershocks of what has happened, and theirs in turn

The map's large events include each other's aftershocks, so etas gives them only small ones.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from quakecount.forecasting.forecasters.interface import PathRequest, SimulatedEvents, check_size
from quakecount.models import etas
from quakecount.models.etas import simulation
from quakecount.models.etas.cascade_arrays import EVENT
from quakecount.models.etas.parameters import from_vector, to_vector
from quakecount.models.long_term.events import MapEvents
from quakecount.seismicity.magnitude_law import Exceedance
from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.circles import Circle
from quakecount.support.notices import log
from quakecount.support.seeds import stream
from quakecount.support.sphere import to_degrees, to_points
from quakecount.support.wording import counted

from .fit import EventFit
from .surroundings import distance_from

# By default there are as many paths as make this many events, within these limits.
_SIMULATED_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 5_000_000, 1000, 10_000
_MAP_EVENTS_AT_ONCE = 600_000
# Of the paths. The ceilings are part of the model, and in backtests its ranges hold with them.
# They are worth a warning only when they shape the typical path too.
_OFTEN_HELD_DOWN = 0.5


class MagnitudeLaws(NamedTuple):
    """The chance that an event reaches each magnitude, as `(draws, laws, grid)`.

    The laws are those of each zone's new clusters, then those of aftershocks in each tectonic
    setting.

    Attributes:
        of_drawn: The same, among the events that the map does not give.
        drawn: The share that those have, as `(draws, laws)`.
    """

    grid: Floats
    of_all: Floats
    of_drawn: Floats
    drawn: Floats

    def at_least(self, magnitudes: Sequence[float]) -> Floats:
        """The chance that a drawn event reaches each magnitude, as `(draws, laws, magnitudes)`."""
        law = Exceedance(self.grid, self.of_drawn)
        return np.stack([law.at_least(magnitude) for magnitude in magnitudes], axis=-1)


@dataclass(frozen=True, eq=False)
class EventStream:
    """What may follow `origin`, up to `horizon`.

    Attributes:
        area: If given, whatever cannot reach it is left out.
        withheld: The events of so long before the origin are hidden, as in a live catalog.
        has_new_clusters: If not, there are only the descendants of real events.
    """

    model: EventFit
    origin: int
    horizon: int
    area: BaseGeometry | None = None
    withheld: int = 0
    has_new_clusters: bool = True
    _laws: dict[tuple[int, int], MagnitudeLaws] = field(default_factory=dict, init=False)

    @cached_property
    def state(self) -> etas.InitialState:
        model = self.model
        state = etas.initial_state(
            *(model.branching, model.background, model.magnitudes, model.law_of_aftershocks),
            origin=self.origin / times.DAY,
            horizon=self.horizon / times.DAY,
            imagined=model.imagined,
            withheld=self.withheld / times.DAY,
            distance_km=None if self.area is None else distance_from(self.area),
        )
        if self.has_new_clusters:
            return state
        return dataclasses.replace(state, rates=state.rates._replace(daily=0 * state.rates.daily))

    # What the model makes of the real events.

    def recent_events(self, days: float) -> pd.DataFrame:
        """The real parents, each with the direct `aftershocks` that it expects in so many days."""
        events = self.model.history.located_events.iloc[self.state.rows]
        return events.assign(aftershocks=self.state.direct_aftershocks(days)[: len(events)])

    def missing_events(self, circle: Circle) -> float:
        """How many events of the sequences in a circle the catalog is thought to lack."""
        leaders = self.state.real.places[self.state.groups.leaders]
        inside = circle.holds(*to_degrees(np.column_stack([leaders[axis] for axis in "xyz"])))
        return float(np.array([update.missing for update in self.state.updates])[inside].sum())

    # The paths.

    @cached_property
    def _map_events_a_path(self) -> float:
        if self.model.large_events is None or not self.has_new_clusters:
            return 0.0
        return self.model.large_events.rate_near(self.area) * self.horizon / times.YEAR

    @property
    def events_a_path(self) -> float:
        """Roughly how many events a path has, so that the number of paths can suit it."""
        return 2 * max(self.state.first_generation, self._map_events_a_path, 0.5)

    @property
    def usual_paths(self) -> int:
        affordable = round(_SIMULATED_EVENTS / self.events_a_path, -3)
        return int(np.clip(affordable, _FEWEST_PATHS, _MOST_PATHS))

    def check_size(self, paths: int) -> None:
        check_size(paths, self.events_a_path, "events")

    def laws(self, request: PathRequest) -> MagnitudeLaws:
        """The magnitude laws under which each group of the request's paths is simulated."""
        key = request.streams.seed, len(request.first_paths) - 1
        if key not in self._laws:
            self._laws[key] = self._draw_laws(*key)
        return self._laws[key]

    def _draw_laws(self, seed: int, draws: int) -> MagnitudeLaws:
        model, rng = self.model, stream(seed, "magnitudes", self.origin)
        history, known = model.history, self.origin - self.withheld
        levels = model.levels(history, self.origin, self.horizon)
        by_zone = history.magnitude_law(known).draws(draws, levels, rng)
        # A drift in the background's small events says nothing of the sizes of aftershocks.
        steady = history.aftershock_law(known).draws(draws, 1.0, rng)
        grid, of_all = steady.grid, model.usual_laws(by_zone, steady)

        of_map = np.zeros((*of_all.shape[:2], 1))
        if model.large_events is not None:
            zones, first = len(model.background.totals), model.large_events.covers(grid).argmax()
            of_map[:, :zones, 0] = of_all[:, :zones, first]
        of_drawn = (of_all - of_map).clip(0) / np.maximum(1 - of_map, 1e-300)
        return MagnitudeLaws(grid, of_all, of_drawn, 1 - of_map[..., 0])

    def batches(self, request: PathRequest) -> Iterator[SimulatedEvents]:
        """The paths' events, which are the same each time that they are asked for."""
        self.check_size(request.paths)
        firsts, at_limits = request.first_paths, np.zeros(2, np.int64)
        draws = np.arange(len(firsts) - 1)
        self.laws(request)  # Before any thread asks for them.
        blocks = int(self._map_events_a_path * request.paths / _MAP_EVENTS_AT_ONCE) + 1
        for block in np.array_split(draws, min(blocks, len(draws))):
            of_map = self._map_events(request, firsts[block[0]], firsts[block[-1] + 1])

            def simulate(draw: int, of_map: MapEvents | None = of_map) -> list[Any]:
                return list(self._simulate(request, draw, of_map))

            for batches in request.workers.stream(simulate, block.tolist(), "Simulating"):
                for batch, paths in batches:
                    at_limits += paths
                    yield batch
        _warn_of_limits(at_limits[0], at_limits[1], request.paths)

    def _map_events(self, request: PathRequest, first: int, last: int) -> MapEvents | None:
        """The map's events in the paths from `first` up to `last`."""
        if self.model.large_events is None or not self.has_new_clusters:
            return None
        key = int(stream(request.streams.seed, "map", self.origin, first).integers(2**63))
        size = int(last - first)
        events = self.model.large_events.draw(self.area, key, size, self.horizon, request.workers)
        return events._replace(path=events.path + first)

    def _as_given(self, of_map: MapEvents | None, first: int, last: int) -> NDArray[Any]:
        """The map's events of these paths, as the simulation takes them."""
        if of_map is None:
            return np.zeros(0, EVENT)
        events = of_map.rows(slice(*np.searchsorted(of_map.path, [first, last])))
        same = ("longitude", "latitude", "depth", "mag", "mainshock_mag")
        return self.model.branching.as_events(
            to_points(events.longitude, events.latitude),
            path=events.path - first,
            days=events.time * self.state.horizon,
            **{name: getattr(events, name) for name in same},
        )

    def _simulate(
        self, request: PathRequest, draw: int, of_map: MapEvents | None
    ) -> Iterator[tuple[SimulatedEvents, list[int]]]:
        """The batches of one draw of what is uncertain, and how many paths met each limit."""
        model, laws = self.model, self.laws(request)
        rng = stream(request.streams.seed, "etas", self.origin, draw)
        fitted, covariance = model.estimate.parameters, model.estimate.covariance
        drawn = rng.multivariate_normal(to_vector(fitted), covariance, check_valid="ignore")
        table = simulation.magnitude_table(
            model.branching, from_vector(drawn, fitted), laws.grid, laws.of_all[draw]
        )._replace(exceedance=laws.of_drawn[draw], drawn=laws.drawn[draw])

        first, last = request.first_paths[draw : draw + 2]
        given, deepest = self._as_given(of_map, first, last), model.history.catalog.max_depth
        for events, *at_limits in etas.simulate_paths(self.state, last - first, table, rng, given):
            events = events if deepest is None else events[events["depth"] <= deepest]
            same = ("longitude", "latitude", "depth", "mag", "is_background")
            batch = SimulatedEvents(
                path=events["path"] + np.int64(first),
                lag=np.minimum((events["days"] * times.DAY).astype(np.int64), self.horizon - 1),
                zone=events["zone"].astype(np.int64),
                law=events["law"].astype(np.int64),
                **{name: events[name].copy() for name in same},
            )
            yield batch, at_limits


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
