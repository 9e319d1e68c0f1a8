"""Simulates the paths of a forecast, each under its own draw of what is unknown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakecount.forecasting.sizes import check_size
from quakecount.models import etas
from quakecount.models.etas.cascade_arrays import EVENT
from quakecount.models.etas.simulation import MOST_EVENTS_A_PATH, Batch, magnitude_table
from quakecount.models.etas.zones import zones_of
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import stream
from quakecount.support.sphere import to_points
from quakecount.support.wording import counted

from .draws import Draws
from .state import State

_MAP_EVENTS_AT_ONCE = 150_000
# Of the paths. The ceilings are part of the model, and in backtests its ranges hold with them.
# They are worth a warning only when they shape the typical path too.
_OFTEN_HELD_DOWN = 0.5


class SimulatedEvents(NamedTuple):
    """Events as they are handed to users, in order of path and time. `lag` is from the origin."""

    path: Ints
    lag: Ints
    longitude: Floats
    latitude: Floats
    depth: Floats
    mag: Floats
    zone: Ints


@dataclass(frozen=True, eq=False)
class Simulation:
    """The numbered `paths` that follow a `state`. They are the same each time."""

    state: State
    draws: Draws
    paths: range
    workers: Workers

    def check_size(self) -> None:
        check_size(self.paths.stop, self.state.events_a_path, "events")

    def batches(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """A block of the draws and some of its `EVENT`s: by path, and each after its parent."""
        self.check_size()
        blocks, cut_short, held_down = np.flatnonzero(np.diff(self._first_paths)), 0, 0
        parts = int(self.state.map_events_a_path * len(self.paths) / _MAP_EVENTS_AT_ONCE) + 1
        for part in np.array_split(blocks, min(parts, len(blocks))):
            of_map = self._map_events(*self._first_paths[[part[0], part[-1] + 1]])

            def simulate(block: int, of_map: NDArray[Any] = of_map) -> list[Batch]:
                return self._simulate(block, of_map)

            by_block = self.workers.stream(simulate, part.tolist(), "Simulating")
            for block, batches in zip(part.tolist(), by_block, strict=True):
                for batch in batches:
                    cut_short, held_down = cut_short + batch.cut_short, held_down + batch.held_down
                    yield block, batch.events
        _warn_of_limits(cut_short, held_down, len(self.paths))

    def events(
        self, zones: Sequence[int], horizon: int, min_mag: float
    ) -> Iterator[SimulatedEvents]:
        """The events in these zones, within the horizon and from `min_mag` up."""
        for _, events in self.batches():
            is_counted = (events["mag"] >= min_mag - MARGIN) & np.isin(events["zone"], zones)
            rows = np.flatnonzero(is_counted & (events["days"] < horizon / times.DAY))
            rows = rows[np.lexsort((events["days"][rows], events["path"][rows]))]
            yield SimulatedEvents(
                path=events["path"][rows].astype(np.int64),
                lag=np.minimum((events["days"][rows] * times.DAY).astype(np.int64), horizon - 1),
                zone=events["zone"][rows].astype(np.int64),
                **{name: events[name][rows] for name in ("longitude", "latitude", "depth", "mag")},
            )

    def _draws_of(self, first: int, last: int) -> Ints:
        """The draw of each path from `first` up to `last`. The paths spread evenly over all."""
        return (np.arange(first, last) - self.paths.start) * len(self.draws) // len(self.paths)

    @cached_property
    def _first_paths(self) -> Ints:
        """Where each block's paths begin, and where the last one's end."""
        blocks = self.draws.blocks[self._draws_of(self.paths.start, self.paths.stop)]
        return self.paths.start + np.searchsorted(blocks, np.arange(len(self.draws.parameters) + 1))

    def _simulate(self, block: int, of_map: NDArray[Any]) -> list[Batch]:
        state, draws, laws = self.state, self.draws, self.draws.magnitudes
        table = magnitude_table(
            state.fit.branching, draws.parameters[block], laws.grid, laws.exceedance[block]
        )._replace(exceedance=laws.of_simulated[block], simulated=laws.simulated_share[block])

        first, last = self._first_paths[block : block + 2]
        given = of_map[slice(*np.searchsorted(of_map["path"], [first, last]))]
        rows = self._draws_of(first, last)
        paths = etas.Paths(int(first), draws.background_rates[rows], draws.samples[rows])
        rng = stream(draws.seed, "etas", state.origin, first)
        batches = list(etas.simulate_paths(state.initial, paths, table, rng, given))
        if (deepest := state.fit.history.catalog.max_depth) is None:
            return batches
        return [b._replace(events=b.events[b.events["depth"] <= deepest]) for b in batches]

    def _map_events(self, first: int, last: int) -> NDArray[Any]:
        """The map's events in the paths from `first` up to `last`, as `EVENT`s in order of path."""
        state, size = self.state, int(last - first)
        if state.large_events is None:
            return np.zeros(0, EVENT)
        key = int(stream(self.draws.seed, "map", state.origin, first).integers(2**63))
        events = state.large_events.draw(state.area, key, size, state.horizon, self.workers)
        zone = zones_of(state.fit.background.zones, events.longitude, events.latitude)
        largest = np.maximum(events.mag, events.mainshock_mag).astype(np.int64)
        # A cluster's events share their path and `spare`, whose last digits are still unused.
        position = (events.path + events.spare * 1024 % 1) / size
        path = first + self._paths_by_rate(position, zone, largest, self._draws_of(first, last))

        order = np.argsort(path, kind="stable")
        events = events.rows(order)
        same = ("longitude", "latitude", "depth", "mag", "mainshock_mag")
        return state.fit.branching.as_events(
            to_points(events.longitude, events.latitude),
            path=path[order],
            zone=zone[order],
            days=events.time * state.initial.horizon,
            **{name: getattr(events, name) for name in same},
        )

    def _paths_by_rate(self, position: Floats, zone: Ints, mag: Ints, draws: Ints) -> Ints:
        """A path for each of the map's events, with a chance in proportion to that path's rate.

        This gives each path the rate of its draw, and keeps the mean over paths exact. `position`
        is uniform from 0 to 1. `mag` is the whole magnitude of the cluster's mainshock.
        """
        path, kind = np.zeros(len(zone), np.int64), 16 * zone + mag
        order = np.argsort(kind, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1)[: len(order)]:
            log_sd = self.state.fit.map_error(zone[rows[0]], mag[rows[0]])
            running = self.draws.map_rates(zone[rows[0]], log_sd)[draws].cumsum()
            path[rows] = np.searchsorted(running[:-1], position[rows] * running[-1], "right")
        return path


def _warn_of_limits(cut_short: int, held_down: int, paths: int) -> None:
    if cut_short:
        log.warning(
            "%s reached %s events and stopped there, so means and far tails are too low. "
            "Raise --min-mag.",
            counted(cut_short, "path"),
            f"{MOST_EVENTS_A_PATH:,}",
        )
    if held_down > _OFTEN_HELD_DOWN * paths:
        log.warning(
            "With these parameters sequences might never end, so aftershocks were held down in "
            "most paths. Treat the figures far ahead as rough."
        )
