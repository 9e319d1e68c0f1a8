"""Builds the files of this folder. Run `python -m data.long_term.build` from the project's root.

With the argument `map`, only the map is built again, from the files that are here.
"""

import gzip
import io
import itertools
import json
import math
import sys

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from data.wheels import read_kashima
from quakecount.long_term import sources
from quakecount.models.long_term.faults import Fault, pieces_of
from quakecount.support import resources

LOWEST_MAG = 5.45  # Rounds to 5.5.
PLATE_BOUNDARIES = "Bird 2003"
TRACE_ERROR = 0.02  # Degrees.

# GEM calls all of Bird's (2003) convergent boundaries at sea subduction thrusts. He does so only
# within these ranges of his step numbers, where there is a slab or a volcanic arc. The Makran,
# steps 1337 to 1346, is added to them: it has both, and had an M8.1 in 1945.
SUBDUCTION_STEPS = [
    *((399, 429), (1327, 1346), (1375, 1404), (1431, 1841), (1894, 2837), (3053, 3172)),
    *((3189, 3363), (3371, 3379), (3403, 3505), (3739, 3768), (3914, 3930), (3942, 3985)),
    *((3991, 4001), (4024, 4057), (4087, 4163), (4172, 4173), (4293, 4325), (4388, 4393)),
    *((4543, 4587), (5253, 5265), (5438, 5466), (5666, 5728)),
]
SLIP_COMPONENTS = ("strike_slip_rate", "shortening_rate", "vert_sep_rate")
# Two catalogs' traces are one fault if they run within so many km of each other, and at under 30
# degrees. A plate boundary is drawn far more roughly.
SAME_FAULT_KM, SAME_BOUNDARY_KM, PARALLEL = 10, 50, math.cos(math.radians(30))


def write_events() -> None:
    events = pd.read_csv(io.BytesIO(read_kashima("usgs_catalog.csv")), low_memory=False)
    events = events[events["mag"] >= LOWEST_MAG].drop_duplicates("event_id")
    time = pd.to_datetime(events["time"], format="ISO8601")
    events["time"] = time.dt.strftime("%Y-%m-%dT%H:%M:%S")
    events = events.round({"latitude": 3, "longitude": 3, "depth": 1, "mag": 2})
    table = events.sort_values("time")[["time", "latitude", "longitude", "depth", "mag"]]
    text = table.to_csv(index=False, lineterminator="\n")
    resources.HISTORY.write_bytes(gzip.compress(text.encode(), mtime=0))


def setting_of(fault: dict) -> str:
    """Bird's boundaries are the oceanic ones. The regional catalogs have the faults on land."""
    kind = fault.get("slip_type") or ""
    if kind == "Subduction_Thrust":
        is_birds = fault["catalog_name"] == PLATE_BOUNDARIES
        step = float(fault["catalog_id"].removeprefix("PB_")) if is_birds else math.nan
        subducts = any(first <= step <= last for first, last in SUBDUCTION_STEPS)
        return "subduction" if subducts else "oceanic convergent"
    if fault["catalog_name"] == PLATE_BOUNDARIES:
        return "ridge" if kind == "Spreading_Ridge" else "oceanic transform"
    if kind.startswith(("Dextral", "Sinistral", "Strike")):
        return "strike-slip"
    return "rift" if kind.startswith(("Normal", "Spreading")) else "reverse"


def slip_of(fault: dict) -> float | None:
    """The slip rate in mm a year, from its components if need be."""

    def likeliest(key: str) -> float:
        """The source gives `(likeliest, least, most)`."""
        try:
            rate = abs(float((fault.get(key) or "").strip("()").split(",")[0]))
        except ValueError:
            return 0.0
        return rate if math.isfinite(rate) else 0.0

    slip = likeliest("net_slip_rate") or math.hypot(*map(likeliest, SLIP_COMPONENTS))
    return float(f"{slip:.3g}") or None


def without_doubles(faults: list[Fault], catalogs: list[str]) -> list[Fault]:
    """Leave out each fault that mostly runs along a preferred one from another catalog.

    Plate boundaries are preferred, then faults with a slip rate, then the later catalog.
    """
    is_boundary = np.array(catalogs) == PLATE_BOUNDARIES
    _, catalog = np.unique(catalogs, return_inverse=True)
    order = np.lexsort((np.arange(len(faults)), [f.slip is not None for f in faults], is_boundary))
    rank = np.argsort(order)
    # A thrust or a ridge may run beside a trench or a transform, and yet be another fault.
    could_be = {
        "subduction": {"oceanic convergent"},
        "oceanic convergent": {"oceanic convergent", "reverse"},
        "oceanic transform": {"strike-slip"},
        "ridge": {"rift"},
    }
    pieces = pieces_of(faults, 5)
    tree, is_kept = KDTree(pieces.middle), np.ones(len(faults), bool)
    starts = np.searchsorted(pieces.fault, np.arange(len(faults) + 1))
    settings = np.array([fault.setting for fault in faults])
    for number in order[::-1][is_boundary.sum() :]:
        own, doubled_km = range(starts[number], starts[number + 1]), 0.0
        alike = [name for name, others in could_be.items() if settings[number] in others]
        for piece in own:
            near = np.array(tree.query_ball_point(pieces.middle[piece], SAME_BOUNDARY_KM))
            other = pieces.fault[near]
            km = np.linalg.norm(pieces.middle[near] - pieces.middle[piece], axis=1)
            is_close = (km <= SAME_FAULT_KM) | (
                is_boundary[other] & np.isin(settings[other], alike)
            )
            is_parallel = np.abs(pieces.direction[near] @ pieces.direction[piece]) >= PARALLEL
            is_preferred = (rank[other] > rank[number]) & (catalog[other] != catalog[number])
            if (is_close & is_parallel & is_preferred & is_kept[other]).any():
                doubled_km += pieces.km[piece]
        is_kept[number] = doubled_km <= pieces.km[own].sum() / 2
    return list(itertools.compress(faults, is_kept))


def write_faults() -> None:
    by_trace = {}  # A few faults are listed twice within one catalog.
    for feature in json.loads(read_kashima("gem_active_faults.geojson"))["features"]:
        line = shapely.LineString(np.array(feature["geometry"]["coordinates"])[:, :2])
        trace = shapely.get_coordinates(line.simplify(TRACE_ERROR)).round(2).tolist()
        given = feature["properties"]
        fault = Fault(setting_of(given), slip_of(given), trace)
        by_trace[given["catalog_name"], line.normalize().wkb] = fault
    faults = without_doubles(list(by_trace.values()), [catalog for catalog, _ in by_trace])
    text = json.dumps(faults, separators=(",", ":"))
    resources.FAULTS.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    if sys.argv[1:] != ["map"]:
        write_events()
        write_faults()
    sources.save_map(sources.build_map(None), resources.RATE_MAP)
