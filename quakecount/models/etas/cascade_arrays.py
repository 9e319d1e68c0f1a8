"""The arrays that the simulation's kernel reads, and the events that it writes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints

from .triggering import Parents

# A simulated event. From its parent it inherits `L` as `local_productivity`, the largest magnitude
# in its line of descent, its magnitude `law`, and the `group` of the real event that it stems from.
EVENT = np.dtype(
    [(name, np.float64) for name in ("days", "x", "y", "z", "longitude", "latitude", "mag")]
    + [(name, np.float32) for name in ("depth", "local_productivity", "mainshock_mag")]
    + [(name, np.int32) for name in ("path", "zone", "law", "group")]
    + [("is_background", np.bool_)],
    align=True,
)
NEW_CLUSTER = -1  # The `group` of an event that stems from no real one.
ZONES_LAW = -2  # The `law` of a new cluster's event, until its zone is known.
GIVEN = -1  # The `law` of an event that was given to the simulation with its magnitude.

# A posterior sample of a sequence: its leader's Omori law, and the factor on the productivity of
# its other real events. Simulated events keep the fitted law, or an error would compound.
SEQUENCE_SAMPLE = np.dtype([(name, np.float64) for name in ("amplitude", "p", "members")])


class BackgroundSources(NamedTuple):
    """The past events near which background events fall.

    Attributes:
        first: Those of a zone are `places[first[zone]:first[zone + 1]]`.
        cumulative: The running sum of their weights, from 0.
        width: The width of each one's kernel, in each layer of the map.
        layers: The running sum of the layers' weights, from 0.
    """

    first: Ints
    cumulative: Floats
    places: NDArray[Any]
    width: NDArray[np.float32]
    layers: Floats


class BackgroundRates(NamedTuple):
    """The background's expected events: `daily[zone] * elapsed[k]` by the time `days[k]`."""

    daily: Floats
    days: Floats
    elapsed: Floats

    def expected(self, horizon: float) -> Floats:
        """The background events that each zone expects up to the horizon."""
        return np.asarray(self.daily * np.interp(horizon, self.days, self.elapsed))


class RealParents(NamedTuple):
    """Real events that may still have aftershocks, with times counted from the origin.

    Attributes:
        mean: The children that each expects within the horizon.
        shape: The shape of its `Z`, given its children so far.
        start, end: Omori's integral at the origin and at the horizon.
        places: Each as an `EVENT`, with what its children inherit.
    """

    parents: Parents
    mean: Floats
    shape: Floats
    start: Floats
    end: Floats
    places: NDArray[Any]


class Groups(NamedTuple):
    """The real parents by sequence. The last group has those in none, and no leader.

    A weak parent's `Z` adds so little variance that all of a group's share one Poisson draw.

    Attributes:
        order: Each group's strong members, and then its weak ones.
        first: Where each of those two parts begins in `order`.
        cumulative: The running sum of their means, from 0.
        samples: Each group's `SEQUENCE_SAMPLE`s, of which every path takes one.
    """

    leaders: Ints
    order: Ints
    first: Ints
    cumulative: Floats
    samples: NDArray[Any]


class Aftershocks(NamedTuple):
    """Where the children of real parent `j` have fallen so far: `places[first[j]:first[j + 1]]`.

    `cumulative` sums their shares, and `d2` is the squared width of the kernel around each.
    """

    first: Ints
    cumulative: Floats
    places: NDArray[Any]
    d2: float


class Paths(NamedTuple):
    """Some paths, numbered from `first`, and what each takes to be true.

    Attributes:
        rates: The factor on each zone's background, as `(paths, zones)`.
        samples: The position of each group's sample, as `(paths, groups)`.
    """

    first: int
    rates: Floats
    samples: Ints


class MagnitudeTable(NamedTuple):
    """What a simulated event needs, for each magnitude that it may have.

    Attributes:
        grid: The magnitudes.
        as_mainshock, as_aftershock: The law of its own aftershocks, where `D L` is 1.
        exceedance: By magnitude law, the chance of that magnitude or more.
        simulated: By magnitude law, the share of events that are simulated. The rest are given.
        ceiling: By magnitude law, the most that an aftershock's `D L` may be.
        most_children: By magnitude law, the most that a mainshock may expect where `D L` is 1.
        deep, deep_km: The parameters of `D`.
    """

    grid: Floats
    as_mainshock: Parents
    as_aftershock: Parents
    exceedance: Floats
    simulated: Floats
    ceiling: Floats
    most_children: Floats
    deep: float
    deep_km: float


def as_places(points: Floats, **fields: NDArray[Any]) -> NDArray[Any]:
    """Events at these points as `EVENT`s, with the given fields."""
    places = np.zeros(len(points), EVENT)
    places["x"], places["y"], places["z"] = points.T
    places["law"], places["group"], places["mainshock_mag"] = ZONES_LAW, NEW_CLUSTER, -np.inf
    for name, values in fields.items():
        places[name] = values
    return places
