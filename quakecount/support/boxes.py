"""Boxes of longitude and latitude, which may cross the antimeridian."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .arrays import Bools, Floats
from .errors import UsageError


class Box(NamedTuple):
    """In degrees. `west` is above `east` where the box crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, text: str, option: str) -> Self:
        try:
            west, south, east, north = (float(part) for part in text.split(","))
        except ValueError:
            raise UsageError(
                f"{option} '{text}' should be west,south,east,north, as in -125,32,-114,42."
            ) from None
        if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 360 and west != east):
            raise UsageError(
                f"{option} '{text}' is no box. Give west,south,east,north, with south below north."
            )
        if east - west >= 360:
            return cls(-180, south, 180, north)
        box = cls(wrapped(west), south, wrapped(east), north)
        if not box.width:
            raise UsageError(f"{option} '{text}' has no width.")
        return box

    @classmethod
    def around(cls, longitude: Floats, latitude: Floats) -> Self:
        """The smallest box, which leaves out the widest empty range of longitudes."""
        ordered = np.unique(longitude)
        widest = int(np.diff(ordered, append=ordered[0] + 360).argmax())
        west, east = ordered[(widest + 1) % len(ordered)], ordered[widest]
        return cls(float(west), float(latitude.min()), float(east), float(latitude.max()))

    @classmethod
    def around_boxes(cls, boxes: Sequence["Box"]) -> Self:
        """The smallest box that holds the corners of these."""
        corners = np.reshape(boxes, (-1, 2))
        return cls.around(corners[:, 0], corners[:, 1])

    @property
    def width(self) -> float:
        return self.east - self.west if self.west <= self.east else self.east - self.west + 360

    @property
    def size(self) -> float:
        """The longer side."""
        return max(self.width, self.north - self.south)

    def holds(self, longitude: Floats, latitude: Floats, margin: float = 0) -> Bools:
        eastward = (longitude - self.west + margin) % 360
        between = (latitude >= self.south - margin) & (latitude <= self.north + margin)
        return np.asarray(between & (eastward <= self.width + 2 * margin))

    def __str__(self) -> str:
        return ",".join(f"{round(side, 2):g}" for side in self)


WORLD = Box(-180, -90, 180, 90)


def wrapped(longitude: float) -> float:
    """The longitude from -180 to 180. It gains no rounding error, which could cross an edge."""
    return longitude if abs(longitude) <= 180 else round((longitude + 180) % 360 - 180, 10)
