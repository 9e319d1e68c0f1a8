"""Places as points in space, so that a straight line gives a distance."""

import numpy as np

from .arrays import Floats

EARTH_RADIUS = 6371.0088
KM_A_DEGREE = EARTH_RADIUS * np.pi / 180


def to_points(longitude: Floats, latitude: Floats) -> Floats:
    """Cartesian points in km. Distances are chords, so a circle's area is exactly `pi r^2`."""
    east, north = np.radians(longitude), np.radians(latitude)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.asarray(EARTH_RADIUS * np.column_stack(axes))


def to_degrees(points: Floats) -> tuple[Floats, Floats]:
    """The longitudes and latitudes of points."""
    x, y, z = points.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
