"""The map's three layers of depth, and how a place's events spread within each."""

from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats, Ints
from quakecount.support.sphere import to_degrees

from .cells import cell_of, degree_of
from .record import SHALLOW_KM, Record

# A layer or band holds its lower edge, and not its upper one.
LAYER_EDGES = np.array([-np.inf, SHALLOW_KM, 300, np.inf])
LAYERS = len(LAYER_EDGES) - 1

_BAND_EDGES = np.array([-np.inf, 20, 40, SHALLOW_KM, 100, 150, 300, 500, np.inf])
_LAYER_OF_BAND = np.searchsorted(LAYER_EDGES, _BAND_EDGES[1:]) - 1
# ComCat gives these where it can tell only that an event was shallow. They are left out, but where
# no depth is resolved, as on a ridge, many at the first of them still count toward the top band.
_PLACEHOLDERS, _PLACEHOLDER_WEIGHT = (10, 33, 35), 0.2
_FIRST_YEAR = 1964
_PRIOR_EVENTS = 0.3  # In a square degree, with the world's depths.
_LEVELS = np.linspace(0, 1, 9)  # Few quantiles, so that no other favourite depth makes a step.


def layer_of(depth: Floats) -> Ints:
    return np.asarray(np.searchsorted(LAYER_EDGES, depth) - 1)


class DepthRange(NamedTuple):
    """A range of depths in km, with both ends included."""

    least: float = -np.inf
    most: float = np.inf

    def holds(self, depth: Floats) -> np.ndarray:
        """An unknown depth is in no range that has a limit."""
        if self == DepthRange():
            return np.ones(len(depth), bool)
        # An event above sea level counts as being at the surface.
        return (np.maximum(depth, 0) >= self.least) & (depth <= self.most)


class Depths(NamedTuple):
    """How events spread over depth. Each layer is cut into bands, whose shares differ by place.

    Attributes:
        percent: Each band's share of its layer, as `(bands, square degrees)`.
        quantiles: Of the world's depths within each band. Between them, depths are spread evenly.
    """

    percent: np.ndarray
    quantiles: Floats

    def _band_shares(self, cells: Ints) -> Floats:
        shares = self.percent[:, degree_of(cells)] + 0.5
        return np.asarray(shares / (_in_layer() @ shares)[_LAYER_OF_BAND])

    def share_within(self, cells: Ints, depths: DepthRange) -> Floats:
        """The share of each layer's events that lie within the range, as `(layers, cells)`."""
        if depths == DepthRange():
            return np.ones((LAYERS, len(cells)))
        of_band = self._share_above(depths.most) - self._share_above(depths.least)
        return np.asarray((_in_layer() * of_band) @ self._band_shares(cells))

    def _share_above(self, km: float) -> Floats:
        """The share of each band's events that lie above that depth."""
        return np.array([np.interp(km, band, _LEVELS) for band in self.quantiles])

    def at_levels(self, cells: Ints, layer: Ints, levels: Floats) -> Floats:
        """The depths at these quantiles, for events in these cells and layers."""
        shares = self._band_shares(cells) * _in_layer()[layer].T
        reached, events = shares.cumsum(axis=0), np.arange(len(cells))
        band = (reached <= levels * reached[-1]).sum(axis=0)
        within = 1 - (reached[band, events] - levels * reached[-1]) / shares[band, events]
        positions = np.arange(len(self.quantiles))[:, None] * 2 + _LEVELS
        return np.asarray(np.interp(2 * band + within, positions.ravel(), self.quantiles.ravel()))


def _in_layer() -> np.ndarray:
    return np.asarray(np.arange(LAYERS)[:, None] == _LAYER_OF_BAND)


def fit_depths(record: Record) -> Depths:
    from scipy.ndimage import gaussian_filter

    record = record[record.year >= _FIRST_YEAR]
    band, is_resolved = (
        np.searchsorted(_BAND_EDGES, record.depth) - 1,
        ~np.isin(record.depth, _PLACEHOLDERS),
    )
    weights = np.where(record.depth == _PLACEHOLDERS[0], _PLACEHOLDER_WEIGHT, is_resolved)
    counts: Floats = np.zeros((len(_LAYER_OF_BAND), 180 * 360))
    np.add.at(counts, (band, degree_of(cell_of(*to_degrees(record.points)))), weights)
    counts = counts.reshape(-1, 180, 360)

    def as_shares(values: Floats) -> Floats:
        return np.asarray(values / np.tensordot(_in_layer(), values, 1)[_LAYER_OF_BAND])

    world = as_shares(counts.sum(axis=(1, 2), keepdims=True))
    near = gaussian_filter(counts, (0, 0.6, 0.6), mode=("nearest", "nearest", "wrap"))
    quantiles = np.array(
        [np.quantile(record.depth[is_resolved & (band == k)], _LEVELS) for k in range(len(counts))]
    )
    quantiles[:, 0], quantiles[:-1, -1] = _BAND_EDGES[:-1].clip(0), _BAND_EDGES[1:-1]
    percent = 100 * as_shares(near + _PRIOR_EVENTS * world)
    return Depths(percent.astype(np.uint8).reshape(len(counts), -1), quantiles.clip(0))
