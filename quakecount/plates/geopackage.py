"""Reads the polygons of a GeoPackage, which is SQLite with well-known binary."""

import sqlite3
from contextlib import closing
from typing import Any

import shapely

from quakecount.reading.content import Content

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def read_geopackage(content: Content) -> tuple[list[dict[str, Any]], str | None]:
    """Its one layer of polygons, as GeoJSON features, and that layer's CRS."""
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.row_factory = sqlite3.Row
        try:
            # A file that was last in WAL mode cannot be opened in memory until it says otherwise.
            connection.deserialize(content.data[:18] + b"\x01\x01" + content.data[20:])
            layers = connection.execute(
                "SELECT * FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) "
                "WHERE table_name IN (SELECT name FROM sqlite_master WHERE type = 'table')"
            ).fetchall()
            others = ("POINT", "LINESTRING")
            layers = [
                x for x in layers if not x["geometry_type_name"].upper().endswith(others)
            ] or layers[:1]
            if len(layers) != 1:
                names = ", ".join(layer["table_name"] for layer in layers) or "none"
                raise content.error(f"it must hold one layer of polygons, and holds: {names}.")
            (layer,) = layers
            table = layer["table_name"].replace('"', '""')
            records = [dict(row) for row in connection.execute(f'SELECT * FROM "{table}"')]
            features = [
                {"geometry": _geometry(record.pop(layer["column_name"])), "properties": record}
                for record in records
            ]
            return features, _crs(layer)
        except (sqlite3.Error, shapely.errors.ShapelyError, LookupError, TypeError, AttributeError):
            raise content.error("this SQLite file is not a GeoPackage, or is damaged.") from None


def _geometry(blob: bytes | None) -> dict[str, Any] | None:
    if blob is None:
        return None
    shape = shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])
    return None if shape.is_empty else shape.__geo_interface__


def _crs(layer: sqlite3.Row) -> str | None:
    if layer["srs_id"] <= 0:
        return None
    if layer["organization"].upper() == "EPSG":
        return f"EPSG:{layer['organization_coordsys_id']}"
    return str(layer["definition"])
