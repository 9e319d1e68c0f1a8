"""The map's three layers of depth, and how events spread within each, by place and magnitude.

A cover pays by the depth that an agency lists. So the aim is the depth that ComCat would list
today, with its habits: it lists 10 or 35 km where it can tell only that an event was shallow.
"""

from typing import NamedTuple

import numpy as np

from quakecount.support.arrays import Floats, Ints, sums_by
from quakecount.support.sphere import to_degrees

from .cells import cell_of, degree_of
from .magnitudes import step_of
from .record import SHALLOW_KM, Record
from .regions import ANCHORS

# A layer or band holds its lower edge, and not its upper one.
LAYER_EDGES = np.array([-np.inf, SHALLOW_KM, 300, np.inf])
LAYERS = len(LAYER_EDGES) - 1

_BAND_EDGES = np.array([-np.inf, 10, 20, 30, 40, 50, SHALLOW_KM, 100, 150, 300, 500, np.inf])
_LAYER_OF_BAND = np.searchsorted(LAYER_EDGES, _BAND_EDGES[1:]) - 1
# Each is spread over so many km above it. A limit at that depth then counts it, and no rate leaps.
_FIXED_DEPTHS, _SPREAD_KM = (10, 35), 5
# ComCat listed this one too, until 2004. It is taken as censored: anywhere down to 40 km.
_RETIRED_DEPTH, _CENSORED_AT = 33, 40
_FIRST_YEAR = 1964
_HALF_LIFE = 10.0  # Of an event's weight, in years, since ComCat's methods change.
_PRIOR_EVENTS = 0.3  # In a square degree, with the world's depths.
_PRIOR_LARGE_EVENTS = 4.0  # In each band, towards the depths of smaller events.
_EM_STEPS = 8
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
        size_factors: The factor on those at each of the map's `ANCHORS`, as `(anchors, bands)`.
        quantiles: Of the world's depths within each band. Between them, depths are spread evenly.
    """

    percent: np.ndarray
    size_factors: Floats
    quantiles: Floats

    def share_within(self, cells: Ints, depths: DepthRange) -> Floats:
        """The share of each layer's events within the range, as `(anchors, layers, cells)`."""
        if depths == DepthRange():
            return np.ones((1, LAYERS, len(cells)))
        of_band = self._share_above(depths.most) - self._share_above(depths.least)
        by_layer, shares = _in_layer() * self.size_factors[:, None], self._band_weights(cells)
        return np.asarray((by_layer * of_band) @ shares / (by_layer @ shares))

    def _band_weights(self, cells: Ints) -> Floats:
        return np.asarray(self.percent[:, degree_of(cells)] + np.float32(0.5))

    def _share_above(self, km: float) -> Floats:
        """The share of each band's events that lie above that depth."""
        return np.array([np.interp(km, band, _LEVELS) for band in self.quantiles])

    def drawn(self, cells: Ints, layer: Ints, anchors: Floats, uniform: Floats) -> Floats:
        """A depth for each event. `anchors` has each one's weight, as `(anchors, events)`."""
        anchor, uniform = _categorical(anchors, uniform)
        by_layer = (_in_layer() * self.size_factors[:, None]).astype(np.float32)
        band, within = _categorical(self._band_weights(cells) * by_layer[anchor, layer].T, uniform)
        positions = np.arange(len(self.quantiles))[:, None] * 2 + _LEVELS
        return np.asarray(np.interp(2 * band + within, positions.ravel(), self.quantiles.ravel()))


def _categorical(weights: Floats, uniform: Floats) -> tuple[Ints, Floats]:
    """The row that each uniform number chooses, and its place within that, uniform again."""
    reached, events = weights.cumsum(axis=0), np.arange(len(uniform))
    point = np.minimum(uniform, 1 - 1e-6) * reached[-1]
    row = (reached <= point).sum(axis=0)
    return row, (1 - (reached[row, events] - point) / weights[row, events]).clip(0, 1)


def _in_layer() -> np.ndarray:
    return np.asarray(np.arange(LAYERS)[:, None] == _LAYER_OF_BAND)


def _as_shares(weights: Floats) -> Floats:
    """Each band's share of its layer. The first axis is that of the bands."""
    return np.asarray(weights / np.tensordot(_in_layer(), weights, 1)[_LAYER_OF_BAND])


def fit_depths(record: Record) -> Depths:
    """Each place's bands from its own events, and then a worldwide factor for larger events."""
    from scipy.ndimage import gaussian_filter

    record = record[record.year >= _FIRST_YEAR]
    degree, is_censored = degree_of(cell_of(*to_degrees(record.points))), _is_censored(record)
    band = np.searchsorted(_BAND_EDGES, record.depth) - 1
    bands = np.arange(len(_LAYER_OF_BAND))[:, None]
    possible = np.where(is_censored, _BAND_EDGES[1:, None] <= _CENSORED_AT, bands == band)
    weights = 0.5 ** ((record.year.max() - record.year) / _HALF_LIFE)
    weights *= weights.sum() / (weights @ weights)  # Their sum is the effective sample size.

    def memberships(shares: Floats, rows: slice | np.ndarray = slice(None)) -> Floats:
        """The weight that each event gives each band, as `(bands, events)`."""
        likely = shares * possible[:, rows]
        return np.asarray(weights[rows] * likely / likely.sum(axis=0))

    shares = np.ones((len(bands), 180 * 360))
    for _ in range(_EM_STEPS):
        counts = np.array(
            [sums_by(degree, own, 180 * 360) for own in memberships(shares[:, degree])]
        )
        near = gaussian_filter(
            counts.reshape(-1, 180, 360), (0, 0.6, 0.6), mode=("nearest", "nearest", "wrap")
        )
        world = _as_shares(counts.sum(axis=1, keepdims=True))
        shares = _as_shares(near.reshape(counts.shape) + _PRIOR_EVENTS * world)
    percent = (100 * shares).astype(np.uint8)

    factors = [np.ones((len(bands), 1))]
    for mag in ANCHORS:  # Each anchor's factors refine those of the one before.
        large = step_of(record.mag) >= step_of(np.array(mag))
        earlier, ratio = (percent[:, degree[large]] + 0.5) * factors[-1], np.ones(len(bands))
        in_layer = _in_layer()[layer_of(record.depth[large])].T
        for _ in range(_EM_STEPS):
            shares = _as_shares(earlier * ratio[:, None])
            expected = (shares * in_layer) @ weights[large] / ratio
            observed = memberships(shares, large).sum(axis=1)
            ratio = (observed + _PRIOR_LARGE_EVENTS) / (expected + _PRIOR_LARGE_EVENTS)
        factors.append(factors[-1] * ratio[:, None])
    return Depths(percent, np.hstack(factors[1:]).T, _quantiles(record, weights))


def _is_censored(record: Record) -> np.ndarray:
    return np.asarray(record.depth == _RETIRED_DEPTH)


def _quantiles(record: Record, weights: Floats) -> Floats:
    """`Depths.quantiles`, from the events of the sizes that the map has."""
    spread = np.linspace(0, _SPREAD_KM, len(weights), endpoint=False) * 1000 % _SPREAD_KM
    depth = record.depth - np.isin(record.depth, _FIXED_DEPTHS) * spread
    order = np.argsort(depth)
    order = order[(~_is_censored(record) & (step_of(record.mag) >= 0))[order]]
    by_band = np.split(order, np.searchsorted(depth[order], _BAND_EDGES[1:-1], "right"))
    quantiles = np.array(
        [np.interp(_LEVELS, weights[k].cumsum() / weights[k].sum(), depth[k]) for k in by_band]
    )
    quantiles[:, 0], quantiles[:-1, -1] = _BAND_EDGES[:-1].clip(0), _BAND_EDGES[1:-1]
    return np.asarray(quantiles.clip(0))
