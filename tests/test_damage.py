"""Valid files, damaged at random, are read or refused with a message. Nothing else escapes."""

import random
from pathlib import Path

import pytest

from quakecount import QuakecountError
from quakecount.counts.files import read_counts
from quakecount.forecasting.scenarios.scenario import load_scenario
from quakecount.plates.assignment import adjacent_pairs
from quakecount.plates.polygons import load_plates
from tests.catalog.test_formats import SPELLINGS, as_bytes, read
from tests.plates.test_plates import shapefile_of

from .helpers import ROOT, box, polygon_file

SPLINTERS = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"-",
    b"9" * 30,
    b"e999",
    b"[",
    b"]",
    b"<",
    b"#",
    b" ",
    b"null",
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        at, length = rng.randrange(len(data) + 1), rng.randint(1, 12)
        data = rng.choice(
            [
                data[:at],
                data[:at] + data[at + length :],
                data[:at] + rng.choice(SPLINTERS) + data[at:],
                data[:at] + rng.choice(SPLINTERS) + data[at + length :],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + data[at : at + length] * 2 + data[at + length :],
            ]
        )
    return data


def refusals(data, attempt, rounds):
    rng, count = random.Random(0), 0
    for _ in range(rounds):
        try:
            attempt(damaged(data, rng))
        except QuakecountError:
            count += 1
    return count


def on_disk(name, reader):
    def attempt(data):
        Path(name).write_bytes(data)
        reader()

    return attempt


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.slow
def test_catalogs(name):
    def attempt(data):
        for skip_bad in (True, False):
            reading = read(data, skip_bad=skip_bad)
            assert len(reading.earthquakes) + reading.skipped.total() == reading.rows

    assert refusals(as_bytes(SPELLINGS[name]), attempt, 40) > 0


@pytest.mark.parametrize(
    "header", ["time,a,b\n{}-01-01,3,4", "year,month,a,b\n{},1,3,4", "t;a;b\n{};3;4"]
)
def test_counts(header):
    names, row = header.split("\n")
    data = "\n".join([names, *(row.format(year) for year in range(2000, 2006))]).encode()
    assert refusals(data, on_disk("c.csv", lambda: read_counts(Path("c.csv"))), 300) > 0


@pytest.mark.parametrize("name", ["zones.json", "zones.shp", "zones.shx", "zones.dbf", "zones.prj"])
@pytest.mark.slow
def test_polygons(name):
    rings = {"a": box(170, -10, -170, 10), "b": box(0, 0, 5.5, 5.5)}
    path = polygon_file(name, rings) if name.endswith("json") else shapefile_of("zones", rings)
    assert (
        refusals(
            Path(name).read_bytes(), on_disk(name, lambda: adjacent_pairs(load_plates(path))), 150
        )
        > 0
    )


def test_scenarios():
    data = (ROOT / "configs/scenarios/japan2011.toml").read_bytes()
    assert refusals(data, on_disk("s.toml", lambda: load_scenario("s.toml")), 300) > 0
