"""The finished map, as sources that each have a place on the map and a magnitude law.

A source is the events or the faults of one tectonic setting, or one of the two deeper layers. Each
comes once for every anchor of `regions.py`, so that its law may differ from region to region.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quakecount.support.arrays import Bools, Floats, Ints

from .cells import EARTH_KM2, areas, degree_of
from .depths import LAYERS, DepthRange, Depths
from .magnitudes import exceedance
from .regions import ANCHORS
from .settings import SETTINGS

# Each source's layer of depth, within one anchor and then for all of them.
LAYER_OF_KIND = np.array([0] * 2 * len(SETTINGS) + [1, 2])
LAYER_OF_SOURCE = np.tile(LAYER_OF_KIND, len(ANCHORS))

_AT_ONCE = 20_000  # Cells, to spare memory.
_LOG_STEP, _FAINTEST = 0.03, 1e-5  # Densities are kept to 3%, as multiples of the world's mean.
DENSITY_OF_CODE = _FAINTEST * np.expm1(_LOG_STEP * np.arange(1024))


def to_codes(shares: Floats) -> np.ndarray:
    """Each cell's share of a layer, as a small whole number."""
    density = shares / areas(np.arange(shares.shape[-1])) * (EARTH_KM2 / _FAINTEST)
    return np.asarray(np.round(np.log1p(density, dtype=np.float32) / _LOG_STEP).astype(np.int16))


def from_codes(codes: np.ndarray, cells: Ints) -> Floats:
    """The shares of these cells, as `(layers, cells)`."""
    return np.asarray(DENSITY_OF_CODE[codes[:, cells]] * (areas(cells) / EARTH_KM2))


def kind_shares(codes: np.ndarray, setting_weights: Floats, cells: Ints) -> Floats:
    """Each kind of source's share in each cell, before any regional factor."""
    layers = from_codes(codes, cells)
    events, faults, deeper = layers[0], layers[1:-2] * setting_weights[:, None], layers[-2:]
    return np.concatenate([faults * (events / faults.sum(axis=0)), faults, deeper])


def in_parts(size: int) -> Iterator[slice]:
    """Slices of so many cells, each small enough to be worked on at once."""
    return (slice(first, first + _AT_ONCE) for first in range(0, size, _AT_ONCE))


@dataclass(frozen=True, eq=False)
class RateMap:
    """Yearly rates by place, depth and magnitude.

    Attributes:
        codes: By cell: the smoothed shallow events, each setting's faults, and the deeper layers.
        setting_weights: The share of the faults' picture that each setting has.
        factors: The regional factors, as `(anchors, layers, square degrees)`.
        laws: Turns `sources` into events a year, as `(sources, magnitudes)`.
        laws_if_larger: The same, were each setting's corner higher by its error.
        world: The world's events a year at each magnitude.
        end: The end of the record, in years.
    """

    codes: np.ndarray
    setting_weights: Floats
    factors: np.ndarray
    laws: Floats
    laws_if_larger: Floats
    world: Floats
    depths: Depths
    end: float

    def _layers(self, cells: Ints, depths: DepthRange) -> Iterator[tuple[Bools, Floats, Floats]]:
        """For each layer: its kinds, their shares by cell, and each anchor's factor by cell."""
        shares = kind_shares(self.codes, self.setting_weights, cells)
        factors = self.factors[:, :, degree_of(cells)] * self.depths.share_within(cells, depths)
        for layer in range(LAYERS):
            kinds = np.equal(LAYER_OF_KIND, layer)
            yield kinds, shares[kinds], factors[:, layer]

    def sources(self, cells: Ints, covered: Floats, depths: DepthRange) -> Floats:
        """Each source's share in a zone that has those depths, and `covered` of each cell."""
        total = np.zeros((len(ANCHORS), len(LAYER_OF_KIND)))
        for part in in_parts(len(cells)):
            for kinds, shares, factors in self._layers(cells[part], depths):
                total[:, kinds] += (factors * covered[part]) @ shares.T
        return total.ravel()

    @property
    def setting_laws(self) -> Floats:
        """The yearly rates of each setting's faults, as `(settings, magnitudes)`."""
        by_kind = self.laws.reshape(len(ANCHORS), len(LAYER_OF_KIND), -1).sum(axis=0)
        return np.asarray(by_kind[len(SETTINGS) : 2 * len(SETTINGS)])

    def by_setting(self, cells: Ints, mag: float) -> Floats:
        """The yearly rates of each setting's faults in each cell, before any regional factor."""
        shares = kind_shares(self.codes, self.setting_weights, cells)[len(SETTINGS) : -2]
        return np.asarray(shares * exceedance(self.setting_laws, mag)[:, None])

    def by_layer(self, sources: Floats) -> Floats:
        """The yearly rates of a zone with these shares, as `(layers, magnitudes)`."""
        return np.asarray((np.arange(LAYERS)[:, None] == LAYER_OF_SOURCE) * sources @ self.laws)

    def rates(self, cells: Ints, depths: DepthRange, mag: float) -> Floats:
        """Events a year in each cell, from `mag` up."""
        law, rates = exceedance(self.laws, mag).reshape(len(ANCHORS), -1), np.zeros(len(cells))
        for part in in_parts(len(cells)):
            for kinds, shares, factors in self._layers(cells[part], depths):
                rates[part] += (law[:, kinds] @ shares * factors).sum(axis=0)
        return rates
