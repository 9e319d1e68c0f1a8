"""What is known at the start of a simulation, and how many paths it can afford."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from quakecount.long_term.large_events import LargeEvents
from quakecount.models import etas
from quakecount.support import times
from quakecount.support.circles import Circle
from quakecount.support.seeds import stream
from quakecount.support.sphere import to_degrees

from .fit import EventFit
from .surroundings import distance_from

# The budget: as many paths as make this many events, within these limits.
_SIMULATED_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 2_500_000, 200, 50_000
_FEWEST_BY_DEFAULT = 1000


@dataclass(frozen=True, eq=False)
class State:
    """The start of a simulation from `origin`, which is an instant, for the duration `horizon`.

    Attributes:
        known_until: The catalog is used up to this instant.
        area: If given, whatever cannot reach it is left out.
        large_events: The map, if it has a part in the simulation.
        initial: The real parents, their sequences and the background, as ETAS takes them.
    """

    fit: EventFit
    origin: int
    horizon: int
    known_until: int
    area: BaseGeometry | None
    large_events: LargeEvents | None
    initial: etas.InitialState

    @property
    def map_events_a_path(self) -> float:
        if self.large_events is None:
            return 0.0
        return self.large_events.rate_near(self.area) * self.horizon / times.YEAR

    @property
    def events_a_path(self) -> float:
        """Roughly how many events a path has."""
        return 2 * max(self.initial.first_generation, self.map_events_a_path, 0.5)

    @property
    def affordable_paths(self) -> int:
        paths = float(f"{_SIMULATED_EVENTS / self.events_a_path:.1g}")
        return int(np.clip(paths, _FEWEST_PATHS, _MOST_PATHS))

    @property
    def default_paths(self) -> int:
        return max(self.affordable_paths, _FEWEST_BY_DEFAULT)

    def recent_events(self, days: float) -> pd.DataFrame:
        """The real parents, each with the direct `aftershocks` that it expects in so many days."""
        events = self.fit.history.located_events.iloc[self.initial.rows]
        return events.assign(aftershocks=self.initial.direct_aftershocks(days)[: len(events)])

    def missing_events(self, circle: Circle) -> float:
        """How many events of the sequences in a circle the catalog is thought to lack."""
        leaders = self.initial.real.places[self.initial.groups.leaders]
        inside = circle.holds(*to_degrees(np.column_stack([leaders[axis] for axis in "xyz"])))
        return float(np.array([update.missing for update in self.initial.updates])[inside].sum())

    def without_new_clusters(self) -> "State":
        """The same start, from which only the descendants of real events follow."""
        rates = self.initial.rates._replace(daily=0 * self.initial.rates.daily)
        initial = dataclasses.replace(self.initial, rates=rates)
        return dataclasses.replace(self, large_events=None, initial=initial)


def initial_state(
    fit: EventFit,
    origin: int,
    horizon: int,
    seed: int,
    area: BaseGeometry | None = None,
    withheld: int = 0,
) -> State:
    """The state at `origin`. The events of the last `withheld` are hidden, as in a live list."""
    initial = etas.initial_state(
        *(fit.branching, fit.background, fit.magnitude_table, fit.magnitudes.aftershock_rows),
        origin=origin / times.DAY,
        horizon=horizon / times.DAY,
        rng=stream(seed, "sequences", origin),
        imagined=fit.imagined,
        withheld=withheld / times.DAY,
        distance_km=None if area is None else distance_from(area),
    )
    return State(fit, origin, horizon, origin - withheld, area, fit.large_events, initial)
