import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pyproj
import pytest
import shapefile
import shapely

from quakecount import QuakecountError
from quakecount.plates.polygons import load_plates
from tests.helpers import box, write

from .test_plates import plates_at


def geopackage(layers, epsg=4326):
    with closing(sqlite3.connect("z.gpkg")) as connection, connection:
        connection.executescript(
            "PRAGMA journal_mode = WAL;"
            "CREATE TABLE gpkg_spatial_ref_sys (srs_id, organization, organization_coordsys_id);"
            "CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, "
            "srs_id);"
            f"INSERT INTO gpkg_spatial_ref_sys VALUES ({epsg}, 'EPSG', {epsg})"
        )
        for layer, shapes in layers.items():
            connection.execute(f"CREATE TABLE {layer} (fid INTEGER PRIMARY KEY, geom, name)")
            kind = next(iter(shapes.values())).geom_type.upper()
            connection.execute(
                "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', ?, ?)", (layer, kind, epsg)
            )
            for name, shape in shapes.items():
                blob = b"GP\0\x03" + struct.pack("<i4d", epsg, 0, 0, 0, 0) + shape.wkb
                connection.execute(f"INSERT INTO {layer} VALUES (NULL, ?, ?)", (blob, name))
    return "z.gpkg"


def test_a_geopackage_is_reprojected_and_its_points_are_passed_over():
    east, north = pyproj.Transformer.from_crs(4326, 2056, always_xy=True).transform(7.4, 46.9)
    layers = {
        "zones": {"Bern": shapely.Point(east, north).buffer(9000)},
        "towns": {"a": shapely.Point(0, 0)},
    }
    assert plates_at(geopackage(layers, 2056), (7.41, 46.91), (8, 46.9)) == ["Bern", None]


def test_a_geopackage_of_two_layers_names_them():
    square = {"a": shapely.box(0, 0, 1, 1)}
    with pytest.raises(QuakecountError, match="holds: one, two"):
        load_plates(geopackage({"one": square, "two": square}))


@pytest.mark.parametrize(
    "lines",
    [
        (" 5.5\t45", "9 45", "9 48", "5.5 48"),
        ("lat,lon", "45,5.5", "45,9", "48,9", "48,5.5"),
        ("# a ring", "5,5;45", "9;45", "9;48", "5,5;48", "5,5;45"),
        ("> Alps", "5.5 45", "9 45", "9 48", "5.5 48", "> Sea", "0 0", "1 0", "1 1"),
    ],
)
def test_a_ring_of_points(lines):
    assert plates_at(write("Alps.txt", *lines), (6, 46), (46, 6)) == ["Alps", None]


@pytest.mark.parametrize(
    ("cpg", "language", "encoding"),
    [
        ("88592", 0, "iso8859-2"),
        ("1250", 0, "cp1250"),
        (None, 0xC8, "cp1250"),
        (None, 0x57, "utf-8"),
    ],
)
def test_names_follow_the_code_page_or_the_language_byte(cpg, language, encoding):
    with shapefile.Writer("z", encoding=encoding) as writer:
        writer.field("name", "C")
        writer.poly([box(0, 0, 1, 1)[::-1]])
        writer.record("Śląsk")
    table = bytearray(Path("z.dbf").read_bytes())
    table[29] = language
    Path("z.dbf").write_bytes(table)
    Path("z.cpg").unlink(missing_ok=True)
    if cpg:
        write("z.cpg", cpg)
    assert list(load_plates("z.shp")) == ["Śląsk"]
