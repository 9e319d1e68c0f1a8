"""Circles on the globe, which may cross the antimeridian or hold a pole."""

import math
from typing import NamedTuple, Self

import numpy as np

from .arrays import Bools, Floats
from .boxes import Box
from .errors import UsageError
from .sphere import EARTH_RADIUS

_SMALLEST_KM = 0.1
_LARGEST_KM = 10_000  # Just under a hemisphere, so that no circle holds both poles.


class Circle(NamedTuple):
    """The centre in degrees, and the radius along the surface."""

    latitude: float
    longitude: float
    radius_km: float

    @classmethod
    def parse(cls, text: str, option: str) -> Self:
        try:
            latitude, longitude, radius = (float(part) for part in text.split(","))
        except ValueError:
            raise UsageError(
                f"{option} '{text}' should be latitude,longitude,km, as in 35.68,139.77,100."
            ) from None
        if not abs(latitude) <= 90:
            raise UsageError(f"{option} '{text}' needs a latitude from -90 to 90. It comes first.")
        if not abs(longitude) <= 360:
            raise UsageError(f"{option} '{text}' needs a longitude from -360 to 360.")
        if not _SMALLEST_KM <= radius <= _LARGEST_KM:
            raise UsageError(
                f"{option} '{text}' needs a radius from {_SMALLEST_KM} to {_LARGEST_KM:,} km."
            )
        return cls(latitude, math.remainder(longitude, 360), radius)

    def holds(self, longitude: Floats, latitude: Floats) -> Bools:
        """By the haversine, which is good to a metre in single precision, and so is quick."""
        half_degree, centre = np.float32(np.pi / 360), math.radians(self.latitude)
        north = (latitude - self.latitude).astype(np.float32) * half_degree
        east = (longitude - self.longitude).astype(np.float32) * half_degree
        shrunk = math.cos(centre) * np.cos(2 * north + centre)
        reach = math.sin(self.radius_km / EARTH_RADIUS / 2)
        return np.asarray(np.sin(north) ** 2 + shrunk * np.sin(east) ** 2 <= reach**2)

    def meets(self, other: "Circle") -> bool:
        """Whether the two have a place in common."""
        both = self._replace(radius_km=self.radius_km + other.radius_km)
        return bool(both.holds(np.array([other.longitude]), np.array([other.latitude]))[0])

    @property
    def bounds(self) -> Box:
        """On a sphere."""
        angle = math.degrees(self.radius_km / EARTH_RADIUS)
        south, north = max(self.latitude - angle, -90), min(self.latitude + angle, 90)
        if south == -90 or north == 90:
            return Box(-180, south, 180, north)
        sine = math.sin(math.radians(angle)) / math.cos(math.radians(self.latitude))
        half = math.degrees(math.asin(min(sine, 1)))
        west, east = (math.remainder(self.longitude + side, 360) for side in (-half, half))
        return Box(west, south, east, north)

    def __str__(self) -> str:
        return ",".join(f"{value:g}" for value in self)
