"""Which sequences a forecast leads with, and the circle in which each is counted."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from quakecount.seismicity.sequences import Shock
from quakecount.seismicity.swarms import busy_places, is_swarm, least_radius_km
from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.circles import Circle

from .event_odds import NO_REGION
from .forecasters.interface import SimulatedEvents
from .history import History

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_MOST = 3
# A user's circle that exceeds both limits is a whole region, and holds much besides the sequence.
_WIDEST_KM, _WIDEST_RADII = 200, 3


class SequenceRegion(NamedTuple):
    """`zone` names the user's circle, if that is the region."""

    shock: Shock
    circle: Circle
    zone: str | None = None
    is_swarm: bool = False

    @classmethod
    def around(cls, shock: Shock, least_km: float = 0) -> "SequenceRegion":
        return cls(shock, Circle(shock.latitude, shock.longitude, max(shock.radius_km, least_km)))

    def holds(self, longitude: Floats, latitude: Floats) -> Bools:
        return self.circle.holds(longitude, latitude)

    def holds_shock(self, shock: Shock) -> bool:
        return bool(self.holds(np.array([shock.longitude]), np.array([shock.latitude]))[0])

    def region_of(self, batch: SimulatedEvents) -> Ints:
        """As an `EventTally` asks."""
        return np.where(self.holds(batch.longitude, batch.latitude), 0, NO_REGION)

    def events_since(self, history: History, start: int) -> pd.DataFrame:
        """The real events in the circle after `start`."""
        events = history.events_before(history.now)
        events = events[events["time"] > start]
        return events[self.holds(events["longitude"].to_numpy(), events["latitude"].to_numpy())]


def sequence_regions(
    history: History, shocks: Sequence[Shock], circles: Mapping[str, Circle]
) -> list[SequenceRegion]:
    """The `shocks` in order, then busy places. One within a larger one's circle is left out."""
    busy = busy_places(history.events_before(history.now), history.now, history.lowest_mag)
    least = least_radius_km(history.lowest_mag)
    regions = [SequenceRegion.around(shock, least) for shock in shocks]
    regions += [SequenceRegion.around(shock) for shock in busy]
    regions = [
        r._replace(
            is_swarm=is_swarm(
                r.events_since(history, history.now - times.YEAR),
                r.shock,
                history.now,
                history.lowest_mag,
            )
        )
        for r in regions
    ]
    regions = [_in_users_circle(region, circles) for region in regions]
    kept: list[SequenceRegion] = []
    # An imagined shock is what the user asked about, whatever lies around it.
    for region in sorted(regions, key=lambda region: -region.shock.mag):
        is_imagined = region.shock.time == history.now
        if is_imagined or not any(larger.holds_shock(region.shock) for larger in kept):
            kept.append(region)
    return [region for region in regions if region in kept][:_MOST]


def _in_users_circle(region: SequenceRegion, circles: Mapping[str, Circle]) -> SequenceRegion:
    """An agency draws its own circle around a sequence, and expects the figures to be for that."""
    widest = max(_WIDEST_KM, _WIDEST_RADII * region.circle.radius_km)
    drawn = [region._replace(circle=circle, zone=name) for name, circle in circles.items()]
    fitting = [r for r in drawn if r.circle.radius_km <= widest and r.holds_shock(region.shock)]
    return min(fitting, key=lambda r: r.circle.radius_km, default=region)


def area_of_interest(history: History, regions: Sequence[SequenceRegion]) -> "BaseGeometry | None":
    """The zones and the circles together, or nothing if the zones hold most events anyway."""
    if (history.catalog.events["plate"] >= 0).mean() > 0.5:
        return None
    import shapely

    zones = shapely.from_wkb(list(history.catalog.polygons.values()))
    return shapely.union_all([*zones, area_of_circles(regions)])


def area_of_circles(regions: Sequence[SequenceRegion]) -> "BaseGeometry":
    """Roughly: the boxes around them."""
    import shapely  # A forecast of counts is spared these imports.

    from quakecount.plates.polygons import box_polygon

    return shapely.union_all([box_polygon(region.circle.bounds) for region in regions])
