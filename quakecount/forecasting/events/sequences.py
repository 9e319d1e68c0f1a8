"""Finds the sequences that are under way, and the circles in which each is counted.

A sequence is under way for as long as the model expects more aftershocks in its circle than
background events. So it lasts as long as it clearly raises its region's rate. A large shock of the
last week, or a swarm, is shown whatever the model expects of it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.forecasting.history import History
from quakecount.plates.polygons import box_polygon, circle_polygon
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.sequences import (
    LARGE_SHOCK,
    SWARM_DAYS,
    SWARM_EVENTS,
    Shock,
    busy_days,
    is_swarm,
    sequence_radius_km,
)
from quakecount.support import times
from quakecount.support.arrays import Bools
from quakecount.support.circles import Circle
from quakecount.support.errors import QuakecountError
from quakecount.support.notices import log

from .state import State

_MOST, _MOST_TRIED = 10, 300
_WEEK = 7
_FEWEST_A_WEEK = 0.01  # Aftershocks.
_SWARM_TIMES = 4  # A swarm has so many times the events of the background.
# Within a sequence, a shock that is a unit smaller takes over only at so many times the rate.
_TAKEOVER_RATIO = 2.0
_SAME_EPISODE = 30 * times.DAY  # A larger shock as recent as this is never taken over.
_MOST_LARGE, _NEAR_IN_SIZE, _FORESHOCKS = 3, 1.5, 14 * times.DAY  # The other shocks to name.
# A user's circle that exceeds both limits is a whole region, and holds much besides the sequence.
_WIDEST_KM, _WIDEST_RADII = 200, 3
# A circle that holds under this share of so many aftershocks was drawn for a town.
_TOWNS_SHARE, _ENOUGH_TO_TELL = 0.25, 20


class SequenceCircle(NamedTuple):
    """A circle in which a shock's sequence is counted. `zone` names it, if the user drew it."""

    shock: Shock
    circle: Circle
    is_swarm: bool = False
    zone: str | None = None

    @classmethod
    def around(cls, event: Mapping[Any, Any], history: History) -> Self:
        shock = Shock._make(event[name] for name in Shock._fields)
        radius = sequence_radius_km(shock.mag, history.lowest_mag)
        return cls(shock, Circle(shock.latitude, shock.longitude, radius))

    def holds(self, events: pd.DataFrame) -> Bools:
        return self.circle.holds(events["longitude"].to_numpy(), events["latitude"].to_numpy())

    def events_since(self, history: History, start: int) -> pd.DataFrame:
        """The real events in the circle after `start`, at the depths that are counted."""
        events = history.events_before(history.now)
        events = events.iloc[np.searchsorted(events["time"], start, "right") :]
        deepest = history.catalog.max_depth
        return events[self.holds(events) & (deepest is None or events["depth"] <= deepest)]

    def large_shocks(self, history: History) -> list[dict[Any, Any]]:
        """The few largest of the sequence's other events that are near its own size, by time."""
        events = self.events_since(history, self.start(history) - _FORESHOCKS)
        is_large = events["mag"] >= self.shock.mag - _NEAR_IN_SIZE - MARGIN
        events = events[is_large & (events["time"] != self.shock.time)]
        return events.nlargest(_MOST_LARGE, "mag").sort_values("time").to_dict("records")

    def swarm_days(self, history: History) -> int:
        """The last days by whose events this is a swarm, or 0 if it is none."""
        time = self.events_since(history, history.now - max(SWARM_DAYS) * times.DAY - 1)["time"]
        return self.is_swarm * (busy_days(time, history.now) or max(SWARM_DAYS))

    def start(self, history: History) -> int:
        """When the sequence began. A swarm may begin well before its largest event."""
        return min(self.shock.time, history.now - self.swarm_days(history) * times.DAY)


class SequenceUnderWay(NamedTuple):
    """A sequence in its own circle, and in each of the user's `places` that it reaches.

    The `chosen` one of these is that of `sequence.csv` and `usgs.json`.
    """

    whole: SequenceCircle
    places: list[SequenceCircle]
    chosen: SequenceCircle

    @property
    def widest(self) -> Circle:
        return max(self.whole.circle, self.chosen.circle, key=lambda circle: circle.radius_km)


def named_shocks(history: History, mainshock: str | None) -> list[SequenceCircle]:
    """The sequences that the user asked about: an imagined shock's, and that of `--mainshock`."""
    events = [] if history.imagined is None else history.imagined.to_dict("records")
    if mainshock is not None:
        events += _largest_of(history, mainshock).to_dict("records")
    return [SequenceCircle.around(event, history) for event in events]


def _largest_of(history: History, moment: str) -> pd.DataFrame:
    """The largest event of a period. One whose sequence reaches a zone comes first."""
    (start, end), events = times.parse_period(moment, "--mainshock"), history.located_events
    if start >= history.now:
        raise QuakecountError(
            f"--mainshock {moment} is not before the forecast, at {times.readable(history.now)}."
        )
    events = events[events["time"].between(start, min(end, history.now), "left")]
    if events.empty:
        raise QuakecountError(
            f"No event of M{history.lowest_mag:g} or more is listed at --mainshock {moment}. "
            "Times are in UTC. A date alone finds the largest event of that day."
        )
    # However many larger events a year has elsewhere, the zones' own largest is tried.
    tried = [events.nlargest(_MOST_TRIED, "mag"), events[events["plate"] >= 0].nlargest(1, "mag")]
    events = pd.concat(tried)
    zones = shapely.STRtree(list(history.zone_shapes.values()))
    for row in range(len(events)):
        circle = SequenceCircle.around(_record(events, row), history).circle
        if zones.query(circle_polygon(circle), "intersects").size:
            return events[row : row + 1]
    log.warning(
        "No event of --mainshock %s is near the zones. The largest elsewhere leads.", moment
    )
    return events[:1]


def find_sequences(
    state: State, chosen: Sequence[SequenceCircle], circles: Mapping[str, Circle]
) -> list[SequenceUnderWay]:
    """The `chosen` sequences, and then the others that reach a zone, the most active first."""
    history, events = state.fit.history, state.recent_events(_WEEK)
    aftershocks, mag = events["aftershocks"].to_numpy().copy(), events["mag"].to_numpy()
    age, week = history.now - events["time"].to_numpy(), _WEEK * times.DAY
    for place in chosen:
        aftershocks[place.holds(events) & (mag <= place.shock.mag)] = 0
    zones = shapely.STRtree(list(history.zone_shapes.values()))

    found: dict[SequenceCircle, float] = {}
    for row in np.argsort(-aftershocks * _TAKEOVER_RATIO**mag)[:_MOST_TRIED]:
        if not aftershocks[row]:
            continue
        near = SequenceCircle.around(_record(events, row), history).holds(events)
        # Among equal shocks of one episode, the first leads, however long ago that was.
        is_rival = age < _SAME_EPISODE + age[row] * (mag == mag[row])
        largest = int(np.where(near & is_rival & (aftershocks > 0), mag, -np.inf).argmax())
        place = SequenceCircle.around(_record(events, largest), history)
        inside = place.holds(events) if largest != row else near
        days = np.array(SWARM_DAYS)
        lately = (age[inside & (aftershocks > 0), None] <= days * times.DAY).sum(axis=0)
        is_large = place.shock.mag >= history.lowest_mag + LARGE_SHOCK - MARGIN
        if not is_large and lately.max() < SWARM_EVENTS:
            continue
        rate, usual = aftershocks[inside].sum(), _WEEK * state.fit.background_in(place.circle)
        is_swarming = (
            lately >= np.maximum(SWARM_EVENTS, _SWARM_TIMES * usual * days / _WEEK)
        ).any()
        if rate >= max(usual, _FEWEST_A_WEEK) or is_swarming or (is_large and age[largest] <= week):
            aftershocks[inside & (mag <= place.shock.mag)] = 0
            if len(zones.query(circle_polygon(place.circle), "intersects")):
                found[place] = rate
    most_active = sorted(found, key=found.__getitem__, reverse=True)[:_MOST]
    return [_with_places(place, history, circles) for place in (*chosen, *most_active)]


def _record(events: pd.DataFrame, row: int) -> dict[str, Any]:
    return {name: events[name].iat[row].item() for name in Shock._fields}


def _with_places(
    whole: SequenceCircle, history: History, circles: Mapping[str, Circle]
) -> SequenceUnderWay:
    """The sequence with the user's circles. An agency that draws one around it wants that one."""
    shock = whole.shock
    year = whole.events_since(history, history.now - times.YEAR)
    whole = whole._replace(is_swarm=is_swarm(year, shock, history.now, history.lowest_mag))
    widest = max(_WIDEST_KM, _WIDEST_RADII * whole.circle.radius_km)
    places = [
        whole._replace(circle=circle, zone=name)
        for name, circle in circles.items()
        if circle.radius_km <= widest and circle.meets(whole.circle)
    ]
    so_far = whole.events_since(history, shock.time)
    around_it = [
        place
        for place in places
        if place.circle.meets(Circle(shock.latitude, shock.longitude, 0))
        and (len(so_far) < _ENOUGH_TO_TELL or place.holds(so_far).mean() >= _TOWNS_SHARE)
    ]
    chosen = min(around_it, key=lambda place: place.circle.radius_km, default=whole)
    return SequenceUnderWay(whole, places, chosen)


def area_of_interest(history: History, others: Sequence[SequenceCircle]) -> BaseGeometry | None:
    """The zones and these circles together, or nothing if the zones hold most events anyway."""
    if (history.catalog.events["plate"] >= 0).mean() > 0.5:
        return None
    return shapely.union_all([*history.zone_shapes.values(), area_of_circles(others)])


def area_of_circles(circles: Sequence[SequenceCircle]) -> BaseGeometry:
    """The boxes around the circles, as one shape."""
    return shapely.union_all([box_polygon(place.circle.bounds) for place in circles])
