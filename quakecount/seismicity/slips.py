"""Warns of a box, a circle or a file whose places were probably mistyped.

Swapped axes or a lost minus sign still give a real place. The slip shows only in that this place is
quiet, while the one that was meant has had large earthquakes. A city is taken as meant, since New
York, for one, is a minus sign away from Chile.
"""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from quakecount.support import resources
from quakecount.support.arrays import Floats
from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.notices import log
from quakecount.support.sphere import KM_A_DEGREE, to_points

from .towns import towns

_WIDEST_ACROSS_180 = 240  # Degrees. The whole rim of the Pacific spans about 200.
_SURROUNDINGS_KM, _NEAR_KM, _CITY_KM = 200, 40, 8
_CITY_PEOPLE = 100_000
_LARGE_MAG, _FEWEST_LARGE, _FAR_BUSIER = 6.8, 2, 8


def warn_of_slips(name: str, zone: Box | Circle) -> None:
    if isinstance(zone, Box) and is_reversed(zone):
        log.warning(
            "%s goes %.0f degrees round the world, from %g east to %g. If west and east are "
            "swapped, give %s. A longitude west of Greenwich needs a minus sign.",
            *(name, zone.width, zone.west, zone.east),
            zone._replace(west=zone.east, east=zone.west),
        )
    else:
        warn_if_misplaced(name, zone)


def is_reversed(box: Box) -> bool:
    """Whether a box's west and east seem swapped."""
    return box.west > box.east and box.width > _WIDEST_ACROSS_180


def warn_if_misplaced(name: str, zone: Box | Circle) -> None:
    own = _past_magnitudes(zone)
    if _is_on_a_city(zone) or _has_large(own):
        return
    for slip, meant in _corrections(zone):
        mag = _past_magnitudes(meant)
        is_likely = _has_large(mag) or (isinstance(meant, Circle) and _is_on_a_city(meant))
        if is_likely and len(mag) > _FAR_BUSIER * max(len(own), 0.5):
            log.warning(
                "%s lies in a quiet place, and would lie in a busy one at %s. Check for %s.",
                *(name, meant, slip),
            )
            return


def _has_large(mag: Floats) -> bool:
    return bool((mag >= _LARGE_MAG).sum() >= _FEWEST_LARGE)


def are_likelier_swapped(latitude: Floats, longitude: Floats) -> bool:
    """Whether some events would lie far nearer to past earthquakes with their axes swapped."""
    if len(latitude) != len(longitude) or not len(latitude) or np.abs(longitude).max() > 90:
        return False
    past = to_points(*_record()[:2])
    own, swapped = (
        np.median([np.linalg.norm(past - point, axis=1).min() for point in to_points(x, y)[:50]])
        for x, y in ((longitude, latitude), (latitude, longitude))
    )
    return bool(swapped < _NEAR_KM and own > 2 * max(swapped, _NEAR_KM / 2))


def _corrections(zone: Box | Circle) -> Iterator[tuple[str, Box | Circle]]:
    """Each slip that could have given this zone, and the zone that was then meant."""
    swapped, lost = "swapped latitude and longitude", "a missing minus sign"
    if isinstance(zone, Circle):
        latitude, longitude, km = zone
        if abs(longitude) <= 90:
            yield swapped, Circle(longitude, latitude, km)
        for north in dict.fromkeys([latitude, -abs(latitude)]):
            for east in dict.fromkeys([longitude, -abs(longitude)]):
                yield lost, Circle(north, east, km)
    elif zone.west < zone.east:
        west, south, east, north = zone
        if max(abs(west), abs(east)) <= 90:
            yield swapped, Box(south, west, north, east)
        if west > 0:
            yield lost, Box(-east, south, -west, north)
        if south > 0:
            yield lost, Box(west, -north, east, -south)


@functools.cache
def _record() -> Floats:
    columns = ["longitude", "latitude", "mag"]
    return np.asarray(pd.read_csv(resources.HISTORY, usecols=columns)[columns].to_numpy().T.copy())


def _past_magnitudes(zone: Box | Circle) -> Floats:
    """Those of the bundled record, in the zone and around it."""
    longitude, latitude, mag = _record()
    if isinstance(zone, Box):
        return np.asarray(mag[zone.holds(longitude, latitude, _SURROUNDINGS_KM / KM_A_DEGREE / 2)])
    wider = zone._replace(radius_km=max(zone.radius_km, _SURROUNDINGS_KM))
    return np.asarray(mag[wider.holds(longitude, latitude)])


@functools.cache
def _cities() -> Floats:
    cities = towns()[towns()["population"] >= _CITY_PEOPLE]
    return np.asarray(cities[["longitude", "latitude"]].to_numpy().T)


def _is_on_a_city(zone: Box | Circle) -> bool:
    """Whether a circle's centre is a large city's, or a box holds several of them."""
    if isinstance(zone, Box):
        return bool(zone.holds(*_cities()).sum() >= 3)
    return bool(zone._replace(radius_km=_CITY_KM).holds(*_cities()).any())
