"""From a polygon file to named plates, in WGS 84 degrees."""

import functools
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.support import resources
from quakecount.support.arrays import Floats
from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.errors import InputError
from quakecount.support.names import fold, match_name
from quakecount.support.notices import log

from .formats import PolygonLayer, read_layer
from .rings import flatten, jumps_across, merge

Plates = dict[str, BaseGeometry]

DEFAULT_PLATES = "paper17"

_PROJECTED_STEP = 10_000  # Metres. An edge that is straight on a projection curves in degrees.
_CIRCLE_CORNERS = 128
_CIRCLE_ERROR = 0.0005  # As a share of the radius.
_WIDEST_EDGE = 10  # Degrees of longitude.
_MOST_HALVINGS = 20
_LIKELY_FIELDS = ("name", "platename", "plate", "srcname", "zonename", "regionname", "admin")


def load_plates(name_or_file: str, name_field: str | None = None) -> Plates:
    """Read a bundled set or a file. Records that share a name make one plate."""
    layer = read_layer(resources.locate(name_or_file, resources.PLATES, ".shp"))
    return _merged_by_name(layer, lambda: _names(layer, name_field))


def load_area(path: Path) -> BaseGeometry:
    """All of a file's polygons as one."""
    layer = read_layer(path)
    return _merged_by_name(layer, lambda: [layer.name] * len(layer.features))[layer.name]


def _merged_by_name(layer: PolygonLayer, names: Callable[[], list[str]]) -> Plates:
    """`names` is asked once the features that have no polygon are gone."""
    layer.features = [feature for feature in layer.features if any(feature.polygons)]
    if not layer.features:
        raise InputError(layer.name, "it holds no polygons.")
    to_degrees = _projection(layer)
    pieces = defaultdict(list)
    for name, feature in zip(names(), layer.features, strict=True):
        for rings in filter(None, feature.polygons):
            degrees = [to_degrees(ring) for ring in rings]
            pieces[name].append(_fill([flatten(ring) for ring in degrees]))
            if any(map(jumps_across, degrees)):
                log.info(
                    "%s has edges over 180 degrees wide. They are taken the short way round.", name
                )
    plates = {name: merge(pieces[name]) for name in sorted(pieces)}
    if flat := [name for name, geometry in plates.items() if geometry.is_empty]:
        raise InputError(layer.name, f"the polygon '{flat[0]}' has no area.")
    return plates


def box_polygon(box: Box) -> BaseGeometry:
    if box.west <= box.east:
        return shapely.box(*box)
    halves = (box.west, box.south, 180, box.north), (-180, box.south, box.east, box.north)
    return merge(shapely.box(*half) for half in halves if half[0] < half[2])


def circle_polygon(circle: Circle) -> BaseGeometry:
    """The places within the radius, by geodesic distance on the WGS 84 ellipsoid.

    An edge that is straight in degrees strays from the circle, most of all near a pole. So each
    edge is halved until its middle lies at the right distance.
    """
    import pyproj  # Boxes are spared the import.

    ellipsoid, metres = pyproj.Geod(ellps="WGS84"), 1000 * circle.radius_km
    # Half a step from north, so that no corner falls on a pole.
    azimuth = (np.arange(_CIRCLE_CORNERS + 1) + 0.5) * 360 / _CIRCLE_CORNERS
    for _ in range(_MOST_HALVINGS):
        x, y = np.outer((circle.longitude, circle.latitude), np.ones(len(azimuth)))
        longitude, latitude, _ = ellipsoid.fwd(x, y, azimuth, np.full(len(azimuth), metres))
        east = (np.diff(longitude) + 180) % 360 - 180
        middle = longitude[:-1] + east / 2, (latitude[:-1] + latitude[1:]) / 2
        error = np.abs(ellipsoid.inv(x[1:], y[1:], *middle)[2] / metres - 1)
        is_coarse = (error > _CIRCLE_ERROR) | (np.abs(east) > _WIDEST_EDGE)
        if not is_coarse.any():
            break
        azimuth = np.union1d(azimuth, (azimuth[:-1] + azimuth[1:])[is_coarse] / 2)
    return flatten(np.column_stack([longitude, latitude])[:-1])


def _fill(areas: list[BaseGeometry]) -> BaseGeometry:
    """A ring within another is a hole, and one within a hole is an island."""
    inner, outer = shapely.STRtree(areas).query(shapely.point_on_surface(areas), "within")
    size = shapely.area(areas)
    nested = [
        i
        for i, j in zip(inner, outer, strict=True)
        if size[j] > size[i] and (areas[i] & areas[j]).area > 0.99 * size[i]
    ]
    depth = np.bincount(np.array(nested, int), minlength=len(areas))
    levels = [merge(areas[i] for i in np.flatnonzero(depth == level)) for level in np.unique(depth)]
    return functools.reduce(lambda inside, level: level - inside, reversed(levels))


def _projection(layer: PolygonLayer) -> Callable[[Floats], Floats]:
    import pyproj

    if layer.crs is None:
        log.info("%s has no .prj file, so its coordinates are taken as degrees.", layer.name)
    try:
        crs = pyproj.CRS.from_user_input(layer.crs or "OGC:CRS84")
        transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(layer.name, "its coordinate reference system is not known.") from None
    is_wgs84 = crs.equals("OGC:CRS84", ignore_axis_order=True) or crs.to_epsg() == 4326

    def to_degrees(ring: Floats) -> Floats:
        if len(ring) == 0 or not (np.abs(ring) < 1e9).all():
            raise InputError(layer.name, "it has damaged coordinates.")
        if crs.is_projected and len(ring) > 1:
            line = shapely.LineString(np.vstack([ring, ring[:1]]))
            step = max(
                _PROJECTED_STEP / crs.axis_info[0].unit_conversion_factor, line.length / 20_000
            )
            ring = shapely.get_coordinates(shapely.segmentize(line, step))
        if not is_wgs84:
            ring = np.column_stack(transformer.transform(*ring.T))
        if not (np.abs(ring) <= (360.001, 90.001)).all():
            raise InputError(
                layer.name,
                "its coordinates are too large for degrees of longitude and latitude. "
                "It needs a .prj file, or in GeoJSON a crs member, that is right for them.",
            )
        return np.clip(ring, (-361, -90), (361, 90))

    return to_degrees


def _label(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(str(value).encode(errors="replace").decode().split())


def _names(layer: PolygonLayer, name_field: str | None) -> list[str]:
    fields = list(dict.fromkeys(key for feature in layer.features for key in feature.attributes))
    columns = {key: [_label(f.attributes.get(key)) for f in layer.features] for key in fields}
    chosen = (
        match_name(name_field, fields, "--name-field") if name_field else _likely(layer, columns)
    )
    if chosen is None:
        log.info("%s has no names, so its polygons are numbered.", layer.name)
        return [f"polygon {number}" for number in range(1, len(layer.features) + 1)]
    if "" in columns[chosen]:
        number = columns[chosen].index("") + 1
        raise InputError(layer.name, f"polygon {number} has no {chosen}. Try another --name-field.")
    if not name_field and len(fields) > 1:
        log.info("Polygons are named by their field %s. --name-field picks another.", chosen)
    return columns[chosen]


def _likely(layer: PolygonLayer, columns: dict[str, list[str]]) -> str | None:
    filled = [key for key, values in columns.items() if any(values)]
    # A field that is the same for all polygons names the layer, not them.
    varied = [key for key in filled if len(set(columns[key])) > 1] or filled
    texts = [k for k in varied if any(isinstance(f.attributes.get(k), str) for f in layer.features)]
    ranks = [[key for key in varied if fold(key) == likely] for likely in _LIKELY_FIELDS]
    choices = next(
        filter(None, [*ranks, [k for k in varied if "name" in fold(k)], texts, varied]), []
    )
    if len(choices) > 1:
        raise InputError(layer.name, f"choose the names with --name-field: {', '.join(choices)}.")
    return choices[0] if choices else None
