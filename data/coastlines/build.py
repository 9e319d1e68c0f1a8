"""Writes the coastlines and the borders from Natural Earth at 1:50 million.

Run `npm pack world-atlas@2.0.2`, and then `python -m data.coastlines.build FILE.tgz`.
"""

import collections
import gzip
import hashlib
import json
import sys
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from quakecount.support import resources

SHA256 = {
    "land": "619477ff690c086885e45cb91707d783805561bd75ae8e437b7d4694b0204e0f",
    "countries": "04342cdc1e3016bcd7db1630de95684d67b79fe3c8c460321e87aef469502394",
}


def read_topology(archive: str, name: str) -> dict:
    with tarfile.open(archive) as package:
        member = package.extractfile(f"package/{name}-50m.json")
        assert member is not None
        content = member.read()
    if hashlib.sha256(content).hexdigest() != SHA256[name]:
        sys.exit("That is not world-atlas 2.0.2.")
    return json.loads(content)


def write_arcs(topology: dict, numbers: Iterable[int], path: Path) -> None:
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    # TopoJSON gives each arc as steps on a grid.
    lines = [np.cumsum(topology["arcs"][n], axis=0) * scale + shift for n in numbers]
    text = json.dumps([line.round(2).tolist() for line in lines], separators=(",", ":"))
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def arc_numbers(nested: list | int) -> Iterator[int]:
    """A negative number stands for an arc that is walked backwards."""
    if isinstance(nested, int):
        yield max(nested, ~nested)
    else:
        for part in nested:
            yield from arc_numbers(part)


def main(archive: str) -> None:
    land, countries = (read_topology(archive, name) for name in SHA256)
    write_arcs(land, range(len(land["arcs"])), resources.COASTLINES)
    shapes = countries["objects"]["countries"]["geometries"]
    uses = collections.Counter(n for shape in shapes for n in set(arc_numbers(shape["arcs"])))
    write_arcs(countries, sorted(n for n in uses if uses[n] > 1), resources.BORDERS)


if __name__ == "__main__":
    main(sys.argv[1])
