"""Distances between epicentres."""

import numpy as np

from quakecount.support.arrays import Floats


def distance_km(
    longitude1: Floats, latitude1: Floats, longitude2: Floats, latitude2: Floats
) -> Floats:
    """Geodesic distances on the WGS 84 ellipsoid."""
    import pyproj  # Forecasts never come here, and are spared the import.

    ellipsoid = pyproj.Geod(ellps="WGS84")
    if len(longitude1) == 1:  # pyproj would take arrays of one for scalars.
        return np.array(
            [ellipsoid.inv(longitude1[0], latitude1[0], longitude2[0], latitude2[0])[2] / 1000]
        )
    return np.asarray(ellipsoid.inv(longitude1, latitude1, longitude2, latitude2)[2] / 1000)
