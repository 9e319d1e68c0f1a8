"""Where mapped faults would put earthquakes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from quakecount.support.arrays import Floats, Ints, joined_ranges
from quakecount.support.sphere import EARTH_RADIUS, to_points

from .record import Record
from .settings import SETTINGS
from .smoothing import smooth

_PIECE_KM = 15
_SLIP_POWER = 0.75  # Fast faults slip more without earthquakes.
_UNKNOWN_SLIP = 1.0  # In mm a year. It is about the median of the faults on land.
# A trench is the upper edge of a fault that dips under the next plate, where its earthquakes are.
_LANDWARD_KM = 70
_SLAB_DEPTHS, _SLAB_KM = (45, 300), 130


class Fault(NamedTuple):
    """A mapped fault. `slip` is in mm a year, and `trace` has longitudes and latitudes."""

    setting: str
    slip: float | None
    trace: Sequence[Sequence[float]]


class Pieces(NamedTuple):
    """Short straight pieces of traces, in the order of the faults to which they belong."""

    fault: Ints
    middle: Floats
    direction: Floats
    km: Floats


def fault_layer(faults: Sequence[Fault], setting: str, record: Record) -> Floats:
    """The share of a setting's slip that falls in each cell."""
    faults = [fault for fault in faults if fault.setting == setting]
    pieces, slip = pieces_of(faults), np.array([fault.slip or _UNKNOWN_SLIP for fault in faults])
    points, weights = pieces.middle, pieces.km * slip[pieces.fault] ** _SLIP_POWER
    if setting == "subduction":
        points = points + _LANDWARD_KM * _towards_slab(points, pieces.direction, record)
    return smooth(points, weights / weights.sum(), np.full(len(points), SETTINGS[setting].width_km))


def pieces_of(faults: Sequence[Fault], longest_km: float = _PIECE_KM) -> Pieces:
    traces = [to_points(*np.array(fault.trace).T) for fault in faults]
    starts = np.concatenate([trace[:-1] for trace in traces])
    edges = np.concatenate([np.diff(trace, axis=0) for trace in traces])
    fault = np.repeat(np.arange(len(faults)), [len(trace) - 1 for trace in traces])
    km = np.linalg.norm(edges, axis=1)
    parts = np.ceil(km / longest_km).astype(np.int64)
    edge = np.repeat(np.arange(len(parts)), parts)
    position = (joined_ranges(0, parts) + 0.5) / parts[edge]
    return Pieces(
        fault=fault[edge],
        middle=starts[edge] + position[:, None] * edges[edge],
        direction=edges[edge] / km[edge, None],
        km=km[edge] / parts[edge],
    )


def _towards_slab(points: Floats, along: Floats, record: Record) -> Floats:
    """The map does not say which way a trench dips. Deeper events do, by the side they lie on."""
    slab = KDTree(
        record.points[(record.depth > _SLAB_DEPTHS[0]) & (record.depth < _SLAB_DEPTHS[1])]
    )
    to_right = np.cross(along, points / EARTH_RADIUS)
    right, left = (
        slab.query_ball_point(points + side * _SLAB_KM * to_right, _SLAB_KM, return_length=True)
        for side in (1, -1)
    )
    return np.asarray(to_right.T * (right - left) / (right + left + 1)).T
