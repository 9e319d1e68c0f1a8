"""Writes the coastlines from Natural Earth's land at 1:50 million.

Run `npm pack world-atlas@2.0.2`, and then `python -m data.coastlines.build FILE.tgz`.
"""

import gzip
import hashlib
import json
import sys
import tarfile
from pathlib import Path

import numpy as np

SHA256 = "619477ff690c086885e45cb91707d783805561bd75ae8e437b7d4694b0204e0f"


def main(archive: str) -> None:
    with tarfile.open(archive) as package:
        member = package.extractfile("package/land-50m.json")
        assert member is not None
        content = member.read()
    if hashlib.sha256(content).hexdigest() != SHA256:
        sys.exit("That is not world-atlas 2.0.2.")
    topology = json.loads(content)
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    # TopoJSON gives each arc as steps on a grid.
    lines = [(np.cumsum(arc, axis=0) * scale + shift).round(2).tolist() for arc in topology["arcs"]]
    text = json.dumps(lines, separators=(",", ":"))
    Path(__file__).with_name("coastlines.json.gz").write_bytes(
        gzip.compress(text.encode(), mtime=0)
    )


if __name__ == "__main__":
    main(sys.argv[1])
