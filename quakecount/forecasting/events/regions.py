"""The places in which events are counted: a zone, a sum of zones, a sequence's circle or a town."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from shapely.geometry.base import BaseGeometry

from quakecount.forecasting.history import History
from quakecount.plates.polygons import circle_polygon
from quakecount.support.arrays import Floats
from quakecount.support.circles import Circle
from quakecount.support.sphere import EARTH_RADIUS, to_points


class Region(NamedTuple):
    """A region holds the events of its `zones`. With a `circle`, it holds only those within it.

    Attributes:
        shapes: The same ground, in pieces that do not overlap.
        magnitudes: The thresholds from which its events are counted.
    """

    zones: Sequence[int]
    circle: Circle | None
    shapes: Sequence[BaseGeometry]
    magnitudes: Sequence[float]

    @classmethod
    def of_zones(cls, history: History, names: Sequence[str], magnitudes: Sequence[float]) -> Self:
        shapes = [history.zone_shapes[name] for name in names]
        return cls(history.zone_numbers(names), None, shapes, magnitudes)

    @classmethod
    def of_circle(cls, history: History, circle: Circle, magnitudes: Sequence[float]) -> Self:
        """A circle that is a whole zone is counted as that zone, so that both tables agree."""
        shapes, polygon = history.zone_shapes, circle_polygon(circle)
        met = [name for name, shape in shapes.items() if shape.intersects(polygon)]
        if len(met) == 1 and shapes[met[0]].equals(polygon):
            return cls.of_zones(history, met, magnitudes)
        outside = len(history.catalog.plates)
        return cls([*history.zone_numbers(met), outside], circle, [polygon], magnitudes)

    @property
    def cap(self) -> Floats:
        """The circle's centre as a point, and its radius as a chord. Else the whole globe's."""
        if self.circle is None:
            return np.array([0, 0, 0, np.inf])
        latitude, longitude, km = self.circle
        centre = to_points(np.array([longitude]), np.array([latitude]))[0]
        return np.append(centre, 2 * EARTH_RADIUS * np.sin(km / EARTH_RADIUS / 2))
