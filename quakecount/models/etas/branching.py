"""The branching structure of a catalog: which events are background, and who triggered the rest.

Each event has a probability of being background, and of being the child of each earlier event.
These are its shares. They determine the background, the local productivity `L`, and which events
are aftershocks. Those in turn determine the shares. So the two sides are estimated in turns, as in
the stochastic declustering of Zhuang et al. (2002).
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from quakecount.support.arrays import Bools, Floats, Ints, sums_by
from quakecount.support.errors import QuakecountError
from quakecount.support.parallel import Workers

from .background import Background, Layer, Smoother
from .cascade_arrays import as_places
from .events import Events, FarEvents, resolution_km
from .likelihood import Descent, Likelihood, Shares
from .neighbours import Pairs, SpaceTimeIndex
from .parameters import Laws, Parameters, laws_of, smallest_d2
from .triggering import Parents, Reach, as_parents, parents_within

MAX_EVENTS = 500_000
MAX_PAIRS = 30_000_000

_PAIRS_PER_EVENT = 50  # Keeps the work in proportion to the number of events.
_SMALLEST_PAIR_BUDGET = 5_000_000
_BRIEFEST_REACH = 0.1  # Days.
_SAMPLED_PARENTS = 2000
_EVENTS_PER_CELL, _CELLS_PER_REGION = 50, 8
_LOCAL_PRIOR = 15.0  # The local productivity is pulled toward 1 as if by so many children.
_FIRST_CHANCE = 0.1  # Starting low lets the parents claim a sequence before the background can.


@dataclass(frozen=True, eq=False)
class IndexedEvents:
    """A catalog, with all that can be prepared before any parameter is known.

    Attributes:
        fitted: The first of the `events`. Only these inform the maps, so that a later event
            changes no earlier rate.
        cell: Each event's Voronoi cell, of about 50 events.
        region: For each cell, itself and its nearest cells.
        far: If only one area matters, the events whose parents are not looked for.
    """

    events: Events
    fitted: Events
    index: SpaceTimeIndex
    smoother: Smoother
    cell: Ints
    region: Ints
    far: FarEvents | None

    def background_chance(self, shares: Shares) -> Floats:
        return shares.background if self.far is None else self.far.fill_in(shares.background)


@dataclass(eq=False)
class Candidates:
    """The pairs of parent and child within the cut-offs, and the `Likelihood` that rates them."""

    reach: Reach
    reach_km: Floats
    likelihood: Likelihood
    _is_set_for: "tuple[Parameters, Maps] | None" = None

    def set_laws(self, parameters: Parameters, maps: "Maps") -> Laws:
        """Make the likelihood ready for these parameters and maps, and return each event's law."""
        events = self.likelihood.events
        laws, last = laws_of(parameters, events, maps.descent.p_aftershock), self._is_set_for
        if last is None or last[0] != parameters or last[1] is not maps:
            days = self.reach.days(events)
            parents = parents_within(events, laws, maps.local_productivity, self.reach_km, days)
            self.likelihood.set_parents(parents, maps.descent, maps.sibling_d2)
            self._is_set_for = parameters, maps
        return laws


class Maps(NamedTuple):
    """The parts of the model that have no formula, and are held while its parameters are fitted.

    Attributes:
        local_productivity: Each event's `L`.
        sibling_d2: The squared width of the kernel around a parent's earlier children.
    """

    background: Background
    local_productivity: Floats
    descent: Descent
    sibling_d2: float


@dataclass(frozen=True, eq=False)
class Branching:
    """A catalog under given parameters, once the shares and the maps agree.

    Attributes:
        background_weights: How much each event counts toward the background.
        cell: As in `IndexedEvents`.
        omori_so_far: For each pair, the integral of its parent's Omori law at amplitude 1.
    """

    events: Events
    fitted: Events
    parameters: Parameters
    background: Background
    background_weights: Floats
    layers: list[Layer]
    local_productivity: Floats
    descent: Descent
    cell: Ints
    reach: Reach
    parents: Parents
    pairs: Pairs
    shares: Shares
    omori_so_far: Floats

    @cached_property
    def _sample(self) -> tuple[Ints, cKDTree]:
        rows = np.flatnonzero(self.fitted.is_observed)
        rows = rows[:: len(rows) // _SAMPLED_PARENTS + 1]
        return rows, cKDTree(self.events.points[rows])

    def nearest_fitted(self, points: Floats) -> Ints:
        """The position of a fitted event near each point: the nearest in a sample of them."""
        rows, tree = self._sample
        return np.asarray(rows[tree.query(points)[1]])

    def as_events(self, points: Floats, **fields: NDArray[Any]) -> NDArray[Any]:
        """New events as `EVENT`s. Each takes its `L` from a fitted event near it."""
        inherited = {"local_productivity": self.local_productivity[self.nearest_fitted(points)]}
        return as_places(points, **inherited | fields)


def branching_structure(
    indexed: IndexedEvents, parameters: Parameters, workers: Workers, rounds: int = 3
) -> Branching:
    candidates = find_candidates(indexed, parameters, workers, with_gradient=False)
    maps = first_maps(indexed)
    for _ in range(rounds):
        maps = better_maps(indexed, candidates, parameters, maps)

    likelihood = candidates.likelihood
    candidates.set_laws(parameters, maps)
    shares = likelihood.share_out(maps.background.rate)
    return Branching(
        events=indexed.events,
        fitted=indexed.fitted,
        parameters=parameters,
        background=maps.background,
        background_weights=indexed.smoother.weights(indexed.background_chance(shares)),
        layers=indexed.smoother.layers,
        local_productivity=maps.local_productivity,
        descent=maps.descent,
        cell=indexed.cell,
        reach=candidates.reach,
        parents=likelihood.parents,
        pairs=likelihood.pairs,
        shares=shares,
        omori_so_far=likelihood.omori_so_far,
    )


def index_events(
    events: Events, fit_end: float, workers: Workers, is_near: Bools | None = None
) -> IndexedEvents:
    if len(events) > MAX_EVENTS:
        raise QuakecountError(
            f"{len(events):,} events are above the limit of {MAX_EVENTS:,} for a model of "
            "events. Raise --min-mag."
        )
    points = events.points[np.flatnonzero(events.before(fit_end).is_observed)]
    if not len(points):
        raise QuakecountError("There is no event to fit a forecast to. Widen the window.")
    events = dataclasses.replace(events, resolution_km=resolution_km(points))
    fitted = events.before(fit_end)
    is_indexed = events.is_observed if is_near is None else events.is_observed & is_near
    index = SpaceTimeIndex.of(events.points, events.time, np.flatnonzero(is_indexed))

    cells = cKDTree(points[::_EVENTS_PER_CELL])
    _, cell = cells.query(events.points, workers=workers.count)
    _, region = cells.query(cells.data, list(range(1, min(_CELLS_PER_REGION, cells.n) + 1)))
    smoother = Smoother(events, fitted, index, workers)
    far = None if is_near is None else FarEvents.of(events, is_indexed)
    return IndexedEvents(events, fitted, index, smoother, np.asarray(cell), np.asarray(region), far)


def find_candidates(
    indexed: IndexedEvents, parameters: Parameters, workers: Workers, with_gradient: bool = True
) -> Candidates:
    """The pairs of events that lie within reach of each other.

    Where events are so dense that pairs would grow as their square, the reach in time is cut.

    The late aftershocks of small events then count as background.
    """
    events, reach = indexed.events, Reach.widest(parameters)
    reach_km = reach.km(laws_of(parameters, events))

    def queries(reach: Reach, rows: Ints | slice, end: float) -> Floats:
        parents = events.rows(rows)
        until = np.minimum(parents.time + reach.days(parents), np.nextafter(end, -np.inf))
        return np.column_stack([parents.points, reach_km[rows], parents.time, until])

    def estimated_pairs(reach: Reach, among: Events) -> int:
        stride = len(among) // _SAMPLED_PARENTS + 1
        sample = np.argsort(among.mag, kind="stable")[stride // 2 :: stride]
        return stride * indexed.index.count(queries(reach, sample, among.end))

    budget = max(_PAIRS_PER_EVENT * len(indexed.fitted), _SMALLEST_PAIR_BUDGET)
    while reach.days_at_threshold > _BRIEFEST_REACH:
        if (count := estimated_pairs(reach, indexed.fitted)) <= budget:
            break
        reach = Reach(reach.radii, reach.days_at_threshold / (2 if count < 4 * budget else 4))
    if (count := estimated_pairs(reach, events)) > MAX_PAIRS:
        raise QuakecountError(
            f"About {count:,} pairs of events lie within reach of each other, above the "
            f"limit of {MAX_PAIRS:,}. Raise --min-mag, at first by 0.5."
        )
    pairs = indexed.index.pairs(queries(reach, slice(None), events.end), workers)
    return Candidates(reach, reach_km, Likelihood(events, pairs, workers, with_gradient))


def first_maps(indexed: IndexedEvents) -> Maps:
    size = len(indexed.events)
    background = indexed.smoother.estimate(np.full(size, _FIRST_CHANCE))
    return Maps(background, np.ones(size), Descent.none(indexed.events.mag), 1.0)


def better_maps(
    indexed: IndexedEvents, candidates: Candidates, parameters: Parameters, maps: Maps
) -> Maps:
    """One round of estimation: the background twice over, which is cheap, and then the rest."""
    likelihood, (background, local, descent, _) = candidates.likelihood, maps
    candidates.set_laws(parameters, maps)
    for _ in range(2):
        chance = indexed.background_chance(likelihood.share_out(background.rate))
        background = indexed.smoother.estimate(chance, background)

    shares, size = likelihood.share_out(background.rate), len(indexed.fitted)
    children, parents = shares.children[:size], likelihood.parents[:size]
    if size < len(indexed.events) or indexed.fitted.end < indexed.events.end:
        last = likelihood.pairs.first[size]  # Children that came after the fit do not count.
        children = sums_by(likelihood.pairs.source[:last], shares.pair[:last], size)
        factors = local[:size], descent.p_aftershock[:size]
        parents = as_parents(indexed.fitted, parameters, *factors, candidates.reach)
    return Maps(
        background,
        _local_productivity(indexed, parents, children, local[:size]),
        Descent.of(likelihood.pairs, shares, indexed.events.mag),
        smallest_d2(parameters, indexed.events),
    )


def _local_productivity(
    indexed: IndexedEvents, parents: Parents, children: Floats, previous: Floats
) -> Floats:
    """The ratio of children seen to expected in each event's region, leaving out its own."""

    def in_region(values: Floats) -> Floats:
        by_cell = sums_by(indexed.cell[: len(values)], values, len(indexed.region))
        sums = by_cell[indexed.region].sum(axis=1)[indexed.cell]
        sums[: len(values)] -= values
        return np.asarray(np.maximum(sums, 0))

    # One productive sequence says little about its region, however many events it has.
    weight = parents["shape"] / (parents["shape"] + parents["expected"])
    if indexed.far is not None:
        weight *= indexed.far.is_near[: len(weight)]
    seen, expected = weight * children, weight * parents["expected"] / previous
    overall = (seen.sum() + _LOCAL_PRIOR) / (expected.sum() + _LOCAL_PRIOR)
    if indexed.far is not None:  # The parameters suit the whole catalog, whose ratio is about 1.
        overall = 1.0
    ratio = (in_region(seen) + _LOCAL_PRIOR) / (overall * in_region(expected) + _LOCAL_PRIOR)
    return np.asarray(ratio)


def triggered_by_zone(branching: Branching, zones: int) -> Floats:
    """The fitted events of each zone (rows) whose parent lies in each zone (columns)."""
    first, zone = branching.pairs.first[: len(branching.fitted) + 1], branching.events.zone
    pairs = slice(first[-1])
    cell = np.repeat(zones * zone[: len(first) - 1], np.diff(first))
    cell += zone[branching.pairs.source[pairs]]
    return sums_by(cell, branching.shares.pair[pairs], zones**2).reshape(zones, zones)
