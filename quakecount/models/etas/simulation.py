"""Draws the paths of a forecast from its initial state."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints

from . import cascades
from .branching import Branching
from .cascade_arrays import EVENT, MagnitudeTable, Paths
from .parameters import LONGEST_DAYS, Parameters, depth_factor
from .state import InitialState
from .triggering import as_parents

MOST_BRANCHING = 0.95  # Children an event. From 1 on, a sequence might never end.
MOST_EVENTS_A_PATH = 1_000_000

_EVENTS_A_BATCH = 300_000
_NO_EVENTS = np.zeros(0, EVENT)


class Batch(NamedTuple):
    """Some paths' `EVENT`s, and how many of those paths met a limit."""

    events: NDArray[Any]
    cut_short: int
    held_down: int


def simulate_paths(
    state: InitialState,
    paths: Paths,
    magnitudes: MagnitudeTable,
    rng: np.random.Generator,
    given: NDArray[Any] = _NO_EVENTS,
) -> Iterator[Batch]:
    """These paths, with the `given` events and their children. Those are in order of path."""
    count, zones = paths.rates.shape
    rates = state.rates._replace(daily=state.rates.daily * magnitudes.simulated[:zones])
    past = state.real, state.groups, state.aftershocks, state.depths
    model = *past, rates, state.sources, magnitudes, state.background.zones
    a_path = 3 * (state.first_generation + len(given) / count) + 10
    batch = int(np.clip(_EVENTS_A_BATCH // a_path, 1, count))
    for first in range(0, count, batch):
        rows, seed, size = slice(first, first + batch), int(rng.integers(2**32)), -1
        part = Paths(paths.first + first, paths.rates[rows], paths.samples[rows])
        later = given[np.searchsorted(given["path"], part.first) :]
        room = int(min(len(part.rates) * a_path, 4 * _EVENTS_A_BATCH)) + 10_000
        while size < 0:  # The same paths are drawn again until they fit.
            out = np.empty(room, EVENT)
            size, *at_limits = cascades.simulate(
                out, part, MOST_EVENTS_A_PATH, state.horizon, later, *model, seed
            )
            room *= 4
        yield Batch(out[:size], *at_limits)


def magnitude_table(
    branching: Branching, parameters: Parameters, grid: Floats, exceedance: Floats
) -> MagnitudeTable:
    """The table for magnitude laws under which `exceedance[law, k]` of events reach `grid[k]`.

    Where a cascade might never end, the productivity of its aftershocks gets a ceiling.
    """
    zeros = np.zeros(len(grid))
    one_of_each = dataclasses.replace(
        branching.events,
        time=zeros,
        points=np.zeros((len(grid), 3)),
        mag=grid,
        depth=zeros,
        observed=np.array([[-1.0, 2 * LONGEST_DAYS]]),
    )
    as_mainshock, as_aftershock = (
        as_parents(one_of_each, parameters, 1.0, p_aftershock, branching.reach)
        for p_aftershock in (0.0, 1.0)
    )
    ceiling = MOST_BRANCHING / (-np.diff(exceedance, append=0) @ as_aftershock["expected"])
    # The mean number of children, were no mainshock to expect more than each of these steps.
    steps = np.append(0.0, np.maximum.accumulate(as_mainshock["expected"]))
    means = np.pad(np.cumsum(exceedance * np.diff(steps), axis=1), ((0, 0), (1, 0)))
    most_children = np.array([np.interp(MOST_BRANCHING, of_law, steps) for of_law in means])
    return MagnitudeTable(
        *(grid, as_mainshock, as_aftershock, exceedance, np.ones(len(exceedance))),
        *(ceiling, most_children, parameters.deep, parameters.deep_km),
    )


def branching_ratios(branching: Branching, magnitudes: MagnitudeTable, rows: Ints) -> Floats:
    """An aftershock's mean number of children at each of these events, before any ceiling."""
    events = branching.events.rows(rows)
    relative = branching.local_productivity[rows] * depth_factor(branching.parameters, events.depth)
    return np.asarray(relative * MOST_BRANCHING / magnitudes.ceiling[events.zone])


def meets_ceiling(branching: Branching, magnitudes: MagnitudeTable, rows: Ints) -> bool:
    """Whether a simulated event in place of any of these could be held below its fitted law."""
    lowest = magnitudes.most_children[branching.events.zone[rows]].min()
    return bool(
        branching_ratios(branching, magnitudes, rows).max() > MOST_BRANCHING
        or lowest < magnitudes.as_mainshock["expected"].max()
    )
