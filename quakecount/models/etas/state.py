"""What the model knows at the start of a forecast, and so the forecast's rate.

That rate has three parts. `ZoneBackground.rates` gives the background. `RealParents.mean`
gives the direct aftershocks of real events, which `updating.py` revises for each sequence. The
aftershocks of those, and theirs in turn, have no formula, so `simulation.py` draws them.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints, sums_by

from .branching import Branching
from .cascade_arrays import (
    SEQUENCE_SAMPLE,
    Aftershocks,
    BackgroundRates,
    BackgroundSources,
    Groups,
    MagnitudeTable,
    RealParents,
    as_places,
)
from .depths import Depths, latest_depths
from .detection import ABOVE_THRESHOLD
from .events import Events
from .parameters import LONGEST_DAYS, smallest_d2
from .triggering import Parents, as_parents, expected_between, omori_integral
from .updating import SAMPLES, Sequence, Update, gather_sequences, update_sequence
from .zone_background import ZoneBackground

_CASCADE_KM, _KERNEL_WIDTHS = 300, 10
_FAINTEST_SHARE = 0.001
_NEGLIGIBLE_VARIANCE = 0.01  # A parent whose Z adds less than this is taken as Poisson.


@dataclass(frozen=True, eq=False)
class InitialState:
    """All that a simulation starts from.

    Attributes:
        rows: Where the `real` parents are in the catalog. Any imagined one follows them.
        updates: What was learnt of each of the `groups`.
    """

    horizon: float
    rows: slice
    real: RealParents
    groups: Groups
    aftershocks: Aftershocks
    background: ZoneBackground
    sources: BackgroundSources
    rates: BackgroundRates
    depths: Depths
    updates: list[Update]
    _by_group: dict[float, Floats] = field(default_factory=dict, init=False)

    @cached_property
    def first_generation(self) -> float:
        """The expected number of background events and direct aftershocks."""
        direct = self.direct_aftershocks(self.horizon).sum()
        return float(direct + self.rates.expected(self.horizon).sum())

    def direct_aftershocks(self, horizon: float) -> Floats:
        """The expected number of each real parent's, once its group is updated."""
        groups, means = self.groups, self._before_update(horizon)
        means *= groups.samples["members"].mean(axis=1)[self.real.places["group"]]
        means[groups.leaders] = self._of_leaders(horizon).mean(axis=1)
        return means

    def direct_aftershocks_by_group(self, horizon: float) -> Floats:
        """Each group's expected number under each of its samples, as `(groups, samples)`."""
        if horizon not in self._by_group:
            groups, means = self.groups, self._before_update(horizon)
            means[groups.leaders] = 0
            of_members = sums_by(self.real.places["group"], means, len(groups.samples))
            self._by_group[horizon] = of_members[:, None] * groups.samples["members"]
            self._by_group[horizon][:-1] += self._of_leaders(horizon)
        return self._by_group[horizon]

    def _before_update(self, horizon: float) -> Floats:
        real = self.real
        prior = expected_between(real.parents, np.array([0.0, horizon]))[:, 0]
        return np.asarray(prior * real.shape / (real.parents["shape"] + real.parents["expected"]))

    def _of_leaders(self, horizon: float) -> Floats:
        law, samples = self.real.parents[self.groups.leaders][:, None], self.groups.samples[:-1]
        lags = np.minimum(np.array([0, horizon])[:, None, None] - law["time"], LONGEST_DAYS)
        start, end = omori_integral(lags, law["c"], samples["p"])
        return np.asarray(samples["amplitude"] * (end - start))


def initial_state(
    branching: Branching,
    background: ZoneBackground,
    magnitudes: MagnitudeTable,
    law_of: Callable[[Events], Ints],
    origin: float,
    horizon: float,
    rng: np.random.Generator,
    imagined: Events | None = None,
    withheld: float = 0.0,
    distance_km: Callable[[Floats], Floats] | None = None,
) -> InitialState:
    """The state that follows from the events before `origin`, and any `imagined` ones.

    `law_of` gives the row of `magnitudes` for the aftershocks of each real event.

    The events of the last `withheld` days are hidden, and the model is not told. If only one area
    is of interest, `distance_km` gives how far points are from it, and what is far is left out.
    """
    all_events, pairs = branching.events, branching.pairs
    first, last = (all_events.count_before(t) for t in (origin - LONGEST_DAYS, origin - withheld))
    events = all_events.before(origin).rows(slice(first, last))
    # An imagined event is a mainshock, and takes the rest from the real one nearest to it.
    alike, p_aftershock = np.arange(first, last), branching.descent.p_aftershock[first:last]
    mainshock_mag = branching.descent.mainshock_mag[first:last]
    if imagined is not None:
        events = events.followed_by(imagined)
        alike = np.append(alike, branching.nearest_fitted(imagined.points))
        p_aftershock = np.append(p_aftershock, np.zeros(len(imagined)))
        mainshock_mag = np.append(mainshock_mag, imagined.mag)
    local = branching.local_productivity[alike]
    inherited = {"local_productivity": local, "mainshock_mag": mainshock_mag}
    places = as_places(events.points, depth=events.depth, zone=events.zone, **inherited)
    places["law"] = law_of(events)
    events = dataclasses.replace(
        events, time=events.time - origin, observed=events.observed - origin
    )

    # The pairs of parent and child among these events.
    recent = slice(pairs.first[first], pairs.first[last])
    source, share = pairs.source[recent].astype(np.int64) - first, branching.shares.pair[recent]
    children = sums_by(source[source >= 0], share[source >= 0], len(events))
    kept = np.flatnonzero((share > _FAINTEST_SHARE) & (source >= 0))
    child = np.searchsorted(pairs.first, recent.start + kept, "right") - 1 - first
    source, share = source[kept], share[kept]

    parents = as_parents(events, branching.parameters, local, p_aftershock, branching.reach)
    if distance_km is not None:
        parents["amplitude"] *= distance_km(events.points) <= _surroundings_km(parents["d2"])
    real = _real_parents(parents, places, children, horizon)
    z = real.shape / (real.parents["shape"] + real.parents["expected"])
    sequences = gather_sequences(events, real.parents, source, child, share)
    laws = _shares_by_class(magnitudes, events.min_mag)[places["law"]]
    updates = [update_sequence(s, events, parents, z, laws[s.leader], rng) for s in sequences]
    places["group"] = len(sequences)
    for number, sequence in enumerate(sequences):
        places["group"][np.append(sequence.members, sequence.leader)] = number
    sources, rates = background.sources, background.rates(origin - withheld, horizon)
    if distance_km is not None:
        sources, rates = _background_near(sources, rates, distance_km)
    return InitialState(
        horizon=horizon,
        rows=slice(first, last),
        real=real,
        groups=_groups(real, sequences, [update.samples for update in updates]),
        aftershocks=_aftershocks_so_far(branching, places, slice(first, last)),
        background=background,
        sources=sources,
        rates=rates,
        depths=latest_depths(all_events.rows(slice(last)), branching.cell[:last]),
        updates=updates,
    )


def _surroundings_km(d2: Floats) -> Floats:
    """How far a parent's aftershocks, and theirs in turn, are worth following."""
    return np.asarray(_CASCADE_KM + _KERNEL_WIDTHS * np.sqrt(d2))


def _background_near(
    sources: BackgroundSources, rates: BackgroundRates, distance_km: Callable[[Floats], Floats]
) -> tuple[BackgroundSources, BackgroundRates]:
    points = np.column_stack([sources.places[axis] for axis in "xyz"])
    kept = np.diff(sources.cumulative) * (distance_km(points) <= 2 * _CASCADE_KM)
    near = sources._replace(cumulative=np.append(0.0, kept.cumsum()))
    after, before = (np.diff(s.cumulative[s.first]) for s in (near, sources))
    return near, rates._replace(daily=rates.daily * after / np.maximum(before, 1e-300))


def _real_parents(
    parents: Parents, places: NDArray[Any], children: Floats, horizon: float
) -> RealParents:
    start, end = (
        omori_integral(
            np.minimum(lag - parents["time"], parents["days"]), parents["c"], parents["p"]
        )
        for lag in (0, horizon)
    )
    shape = parents["shape"] + children
    mean = shape / (parents["shape"] + parents["expected"]) * parents["amplitude"] * (end - start)
    return RealParents(parents, mean, shape, start, end, places)


def _shares_by_class(table: MagnitudeTable, min_mag: float) -> Floats:
    """Each magnitude law's share in the classes of `detection.py`."""
    limits = min_mag + ABOVE_THRESHOLD
    columns = np.searchsorted(table.grid, limits - 1e-6).clip(max=len(table.grid) - 1)
    return np.asarray(-np.diff(table.exceedance[:, columns], append=0))


def _groups(real: RealParents, sequences: list[Sequence], samples: list[np.ndarray]) -> Groups:
    leaders = np.array([sequence.leader for sequence in sequences], np.int64)
    part = 2 * real.places["group"] + (real.mean**2 / real.shape <= _NEGLIGIBLE_VARIANCE)
    members = np.setdiff1d(np.flatnonzero(real.mean > 0), leaders)
    order = members[np.argsort(part[members], kind="stable")]
    return Groups(
        leaders=leaders,
        order=order,
        first=np.searchsorted(part[order], np.arange(2 * len(sequences) + 3)),
        cumulative=np.append(0.0, real.mean[order].cumsum()),
        samples=np.array([*samples, np.ones(SAMPLES, SEQUENCE_SAMPLE)]),
    )


def _aftershocks_so_far(branching: Branching, places: NDArray[Any], rows: slice) -> Aftershocks:
    """The children so far of the events at these `rows`, which are the first of the `places`."""
    parent, share = branching.descent.parent[rows] - rows.start, branching.descent.share[rows]
    child = np.flatnonzero(parent >= 0)
    child = child[np.argsort(parent[child], kind="stable")]
    return Aftershocks(
        first=np.searchsorted(parent[child], np.arange(len(places) + 1)),
        cumulative=np.append(0.0, share[child].cumsum()),
        places=places[child],
        d2=smallest_d2(branching.parameters, branching.events),
    )
