"""Names a place by a town near it, as in "35 km west of Caracas, Venezuela"."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd

from quakecount.support import resources
from quakecount.support.arrays import Floats
from quakecount.support.sphere import EARTH_RADIUS, to_points

COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")

# A town with 16 times the people may be twice as far away, counted from its outskirts.
_WEIGHT_OF_SIZE, _OUTSKIRTS_KM = 0.25, 15
_AT_A_TOWN_KM = 4


@functools.cache
def towns() -> pd.DataFrame:
    """Each town's name, country, place, population and time zone, the largest first."""
    return pd.read_csv(resources.TOWNS, keep_default_na=False)


@functools.cache
def _points() -> Floats:
    return to_points(towns()["longitude"].to_numpy(), towns()["latitude"].to_numpy())


def best_known_town(latitude: float, longitude: float) -> dict[Any, Any]:
    """The town by which people would know the place, with its distance `km`."""
    chord = np.linalg.norm(
        _points() - to_points(np.array([longitude]), np.array([latitude])), axis=1
    )
    km = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2 / EARTH_RADIUS, 1))
    row = int(((km + _OUTSKIRTS_KM) / towns()["population"].to_numpy() ** _WEIGHT_OF_SIZE).argmin())
    # Far out at sea, a city across the ocean would win by its size alone.
    row = row if km[row] <= km.min() + 100 else int(km.argmin())
    return towns().iloc[row].to_dict() | {"km": float(km[row])}


def place_name(latitude: float, longitude: float) -> str:
    """As in `35 km west of Caracas, Venezuela`, or `at Caracas, Venezuela`."""
    town = best_known_town(latitude, longitude)
    name, km = f"{town['name']}, {town['country']}", town["km"]
    if km < _AT_A_TOWN_KM:
        return f"at {name}"
    start, end, east = map(
        math.radians, (town["latitude"], latitude, longitude - town["longitude"])
    )
    north = math.cos(start) * math.sin(end) - math.sin(start) * math.cos(end) * math.cos(east)
    turn = math.atan2(math.sin(east) * math.cos(end), north) / math.tau
    step = 5 if km < 100 else 10
    direction = COMPASS[round(turn * len(COMPASS)) % len(COMPASS)]
    return f"{step * round(km / step):,} km {direction} of {name}"
