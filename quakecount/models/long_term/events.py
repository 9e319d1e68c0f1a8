"""Draws earthquakes at the map's rates.

Each cell has its own random numbers, and its events come in order of size, the largest first. So a
key fixes one set of events for the whole world. Any cells can be drawn alone, and down to any
magnitude, and they always give their part of that same set.

A mainshock's aftershocks lie in its own cell. That keeps every cell's rate exactly the map's.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import helper, inlined, kernel

from .cells import COLUMNS, DEGREES, EARTH_KM2, ROW_KM2, centres, degree_of
from .clustering import CLUSTER_KM, PRODUCTIVITY, aftershock_share
from .depths import LAYERS
from .magnitudes import MAGNITUDES, exceedance, share_reaching
from .rate_map import DENSITY_OF_CODE, LAYER_OF_KIND, RateMap
from .regions import ANCHOR_WEIGHTS

# Of an aftershock, in years. Each tenfold of time between them has as many.
_SOONEST, _LATEST = 1 / 8766, 1.0
_CELL_KM = 27.8
_STEPS, _KINDS = len(MAGNITUDES), len(LAYER_OF_KIND)
# `path`, `time`, `east`, `north`, `depth` and `spare` are uniform from 0 to 1.
_DRAWN = np.dtype(
    [(name, np.float64) for name in ("path", "time", "east", "north")]
    + [(name, np.float32) for name in ("depth", "spare")]
    + [("cell", np.int32)]
    + [(name, np.int8) for name in ("layer", "step", "mainshock_step")]
)


class MapEvents(NamedTuple):
    """Events in order of their cell.

    Attributes:
        time: As a share of the period.
        mainshock_mag: For an aftershock, that of its mainshock. Else minus infinity.
        spare: A uniform number that a cluster's events share, so that clusters can be thinned.
    """

    path: Ints
    time: Floats
    longitude: Floats
    latitude: Floats
    depth: Floats
    mag: Floats
    mainshock_mag: Floats
    spare: Floats
    cell: Ints

    def rows(self, chosen: slice | Ints) -> "MapEvents":
        return MapEvents._make(column[chosen] for column in self)


class EventSource:
    """Draws the events of some `cells`, from `min_mag` up. `rates` has each cell's, a year."""

    def __init__(self, rate_map: RateMap, cells: Ints, min_mag: float) -> None:
        self._map, self._cells = rate_map, cells
        self._lowest = int(share_reaching(min_mag).argmax())
        self._arrays = rate_map.codes, rate_map.setting_weights, rate_map.factors
        self.rates = _cell_rates(cells, *self._arrays, exceedance(rate_map.laws, min_mag))

    def draw(self, key: int, paths: int, years: float) -> MapEvents:
        """The events of so many paths, each a period of so many years."""
        model = self._cells, self.rates, *self._arrays, self._map.laws, aftershock_share(EARTH_KM2)
        room, size = int(1.2 * self.rates.sum() * paths * years) + 1000, -1
        while size < 0:  # The same events are drawn again until they fit.
            out = np.empty(room, _DRAWN)
            size = _draw(out, *model, np.uint64(key), paths * years, years, self._lowest)
            room *= 4
        out = out[:size]
        cell, (longitude, latitude) = out["cell"].astype(np.int64), centres(out["cell"])
        anchors = (
            ANCHOR_WEIGHTS[:, out["step"]] * self._map.factors[:, out["layer"], degree_of(cell)]
        )
        return MapEvents(
            path=(out["path"] * paths).astype(np.int64),
            time=out["time"],
            longitude=longitude + DEGREES * (out["east"] - 0.5),
            latitude=latitude + DEGREES * (out["north"] - 0.5),
            depth=self._map.depths.drawn(cell, out["layer"], anchors, out["depth"]),
            mag=MAGNITUDES[out["step"]],
            mainshock_mag=np.append(MAGNITUDES, -np.inf)[out["mainshock_step"]],
            spare=out["spare"],
            cell=cell,
        )


@inlined
def _mixed(key: Any, number: int) -> Any:
    """The key's `number`th random 64 bits, by the SplitMix generator."""
    bits = key + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _uniform(key: Any, number: int) -> float:
    return (float(_mixed(key, number) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def _fill_shares(shares: Floats, cell: int, codes: NDArray[Any], weights: Floats) -> int:
    """Fill in `rate_map.kind_shares` for one cell, and return its square degree."""
    row, column = divmod(cell, COLUMNS)
    area, settings, on_faults = ROW_KM2[row] / EARTH_KM2, len(weights), 0.0
    for s in range(settings):
        shares[settings + s] = weights[s] * DENSITY_OF_CODE[codes[1 + s, cell]] * area
        on_faults += shares[settings + s]
    events = DENSITY_OF_CODE[codes[0, cell]] * area / on_faults
    for s in range(settings):
        shares[s] = events * shares[settings + s]
    for deeper in range(1, LAYERS):
        shares[-deeper] = DENSITY_OF_CODE[codes[-deeper, cell]] * area
    return int(row * DEGREES) * 360 + int(column * DEGREES)


@kernel
def _cell_rates(
    cells: Ints, codes: NDArray[Any], weights: Floats, factors: NDArray[Any], law: Floats
) -> Floats:
    rates, shares = np.zeros(len(cells)), np.empty(_KINDS)
    for c in range(len(cells)):
        degree = _fill_shares(shares, cells[c], codes, weights)
        for kind in range(_KINDS):
            for anchor in range(len(factors) if shares[kind] else 0):
                factor = factors[anchor, LAYER_OF_KIND[kind], degree]
                rates[c] += shares[kind] * factor * law[anchor * _KINDS + kind]
    return rates


@helper
def _fill_sums(
    mainshocks: Floats, aftershocks: Floats, rates: Floats, share_after: Floats, lowest: int
) -> None:
    """Running sums over a cell's magnitudes from the top, and within each over its layers.

    They are of the mainshocks a year, and of the aftershocks of one whose productivity is 1.
    """
    claiming, n = 1e-300, 0
    for step in range(_STEPS - 1, lowest - 1, -1):
        for layer in range(LAYERS):
            claiming += rates[layer, step] * (1 - share_after[layer, step]) * PRODUCTIVITY[step]
        for layer in range(LAYERS):
            later = rates[layer, step] * share_after[layer, step]
            mainshocks[n + 1] = mainshocks[n] + rates[layer, step] - later
            aftershocks[n + 1] = aftershocks[n] + later / claiming
            n += 1


@inlined
def _start(event: Any, key: Any, cell: int, position: int) -> None:
    """Fill in what a mainshock and an aftershock draw alike. `position` is in the running sums."""
    event.cell, event.step, event.layer = cell, _STEPS - 1 - position // LAYERS, position % LAYERS
    event.depth, event.spare = _uniform(key, 1) * (1 - 1e-6), _uniform(key, 2)
    event.time, event.east, event.north = _uniform(key, 3), _uniform(key, 4), _uniform(key, 5)
    event.path, event.mainshock_step = _uniform(key, 6), -1


@kernel
def _draw(
    out: NDArray[Any],
    cells: Ints,
    cell_rates: Floats,
    codes: NDArray[Any],
    weights: Floats,
    factors: NDArray[Any],
    laws: Floats,
    share_after: Floats,
    key: Any,
    exposure: float,
    years: float,
    lowest: int,
) -> int:
    """Fill `out`, and return the number of events, or -1 if they did not fit.

    Events are the points of a Poisson process along a running sum of rates.
    """
    shares, rates, size = np.empty(_KINDS), np.empty((LAYERS, _STEPS)), 0
    last = LAYERS * (_STEPS - lowest)
    mainshocks, aftershocks = np.zeros(last + 1), np.zeros(last + 1)
    for c in range(len(cells)):
        cell_key, number, position = _mixed(key, cells[c]), 0, 0
        own_key = _mixed(cell_key, 0)
        point = -math.log(_uniform(own_key, 0)) / exposure
        if point >= cell_rates[c]:
            continue
        degree, rates[:] = _fill_shares(shares, cells[c], codes, weights), 0.0
        for kind in range(_KINDS):
            for anchor in range(len(factors) if shares[kind] else 0):
                layer, law = LAYER_OF_KIND[kind], laws[anchor * _KINDS + kind]
                share = shares[kind] * factors[anchor, layer, degree]
                for step in range(lowest, _STEPS):
                    rates[layer, step] += share * law[step]
        _fill_sums(mainshocks, aftershocks, rates, share_after, lowest)

        while point < mainshocks[last]:
            while mainshocks[position + 1] <= point:
                position += 1
            if size == len(out):
                return -1
            _start(out[size], own_key, cells[c], position)
            size = _add_aftershocks(out, size, own_key, aftershocks, years)
            if size < 0:
                return -1
            number += 1
            own_key = _mixed(cell_key, number)
            point -= math.log(_uniform(own_key, 0)) / exposure
    return size


@helper
def _add_aftershocks(out: NDArray[Any], size: int, key: Any, sums: Floats, years: float) -> int:
    """Add those of the mainshock `out[size]`. Return the new size, or -1 if they did not fit."""
    mainshock, number = out[size], 0
    position = LAYERS * (_STEPS - 1 - mainshock.step)
    point = sums[position]
    while True:
        size, number = size + 1, number + 1
        own_key = _mixed(key, 6 + number)
        point -= math.log(_uniform(own_key, 0)) / PRODUCTIVITY[mainshock.step]
        if point >= sums[-1]:
            return size
        if size == len(out):
            return -1
        while sums[position + 1] <= point:
            position += 1
        event = out[size]
        _start(event, own_key, mainshock.cell, position)
        event.path, event.spare = mainshock.path, mainshock.spare
        event.mainshock_step = mainshock.step
        # As many aftershocks enter a period or a cell at one side as leave it at the other.
        lag, width = (
            _SOONEST * (_LATEST / _SOONEST) ** event.time,
            CLUSTER_KM[event.step] / _CELL_KM,
        )
        event.time = (mainshock.time + lag / years) % 1.0
        event.east = (mainshock.east + min(width, 1.0) * (event.east - 0.5)) % 1.0
        event.north = (mainshock.north + min(width, 1.0) * (event.north - 0.5)) % 1.0
