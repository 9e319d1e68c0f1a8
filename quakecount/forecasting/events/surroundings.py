"""How far places are from an area, so that a forecast can leave out what cannot reach it."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely.geometry.base import BaseGeometry

from quakecount.models.etas.events import Events
from quakecount.support.arrays import Bools, Floats
from quakecount.support.sphere import to_points

_EDGE_STEP = 0.25  # Degrees.
_FARTHEST_KM = 2500.0  # Nothing has aftershocks farther away.
# Enough events must be followed to tell how productive the region is.
_AROUND_KM, _FEWEST_EVENTS = 1200.0, 5000


def distance_from(area: BaseGeometry, most: float = _FARTHEST_KM) -> Callable[[Floats], Floats]:
    """A function of points, as `to_points` gives them. It gives km.

    That is 0 within the area, and infinite beyond `most`.
    """
    edge = cKDTree(to_points(*shapely.get_coordinates(shapely.segmentize(area, _EDGE_STEP)).T))
    shapely.prepare(area)

    def distance_km(points: Floats) -> Floats:
        x, y, z = points.T
        longitude, latitude = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        to_edge, _ = edge.query(points, distance_upper_bound=most)
        return np.where(shapely.intersects_xy(area, longitude, latitude), 0, to_edge)

    return distance_km


def events_around(events: Events, area: BaseGeometry) -> Bools | None:
    """Which events are near an area, or nothing if most are."""
    if len(events) < 2 * _FEWEST_EVENTS:
        return None
    distance = distance_from(area)(events.points)
    if (distance < np.inf).sum() < _FEWEST_EVENTS:
        distance = distance_from(area, np.inf)(events.points)
    enough = np.partition(distance, _FEWEST_EVENTS)[_FEWEST_EVENTS]
    is_near: Bools = distance <= max(_AROUND_KM, enough)
    return is_near if is_near.mean() < 0.5 else None
