"""The long-term map's part in a forecast: the large events of new clusters.

The map's rate includes the usual aftershocks of earlier events. A forecast simulates those from the
events that really came, so only the map's `share_of_new_clusters` is taken.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from shapely.geometry.base import BaseGeometry

from quakecount.models.long_term.cells import CELLS, cell_of
from quakecount.models.long_term.clustering import mean_share_of_new_clusters, share_of_new_clusters
from quakecount.models.long_term.depths import DepthRange, layer_of
from quakecount.models.long_term.events import EventSource, MapEvents
from quakecount.models.long_term.magnitudes import (
    LOWEST_MAG,
    MAGNITUDES,
    STEP,
    exceedance,
    share_reaching,
)
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.record import SHALLOW_KM
from quakecount.models.long_term.uncertainty import chance_of_count
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.parallel import Workers

from .footprints import footprint, holds
from .zone_odds import ZoneRates

_SURROUNDINGS = 3.0  # Degrees. From so far, an event may have small aftershocks in an area.
_PARTS = 8  # Of the cells, to share among threads.
_TELLING_MAG = 7.0  # A place's setting is the one that gives it most events of this size.
# A catalog is unlike the Earth if this error of the map cannot explain its many large events.
TYPICAL_ERROR, _UNLIKE_THE_EARTH = 0.4, 1e-4


class Expected(NamedTuple):
    """A zone's large events in new clusters, as `(horizons, magnitudes)`.

    Attributes:
        clusters: The mean number of clusters that have such an event.
    """

    events: Floats
    clusters: Floats


class LargeEvents:
    """The events that come from the map: from M5.5 up, or from a catalog's threshold if higher.

    They are counted down to `deepest`, and lie within `watched`. Without that, they lie anywhere.
    """

    def __init__(
        self,
        rate_map: RateMap,
        threshold: float,
        deepest: float | None,
        watched: BaseGeometry | None,
    ) -> None:
        self.min_mag = max(LOWEST_MAG, threshold)
        self._map, self._watched = rate_map, watched
        self._depths = DepthRange() if deepest is None else DepthRange(most=deepest)
        self._zones: dict[bytes, ZoneRates] = {}
        self._sources: dict[bytes | None, list[EventSource]] = {}

    def are_too_few_for(self, mainshocks: float, years: float) -> bool:
        """Whether a catalog has had far more of these events, as a synthetic one may."""
        rate = float(exceedance(self._map.world, self.min_mag))
        if self._watched is not None:
            rate = ZoneRates(self._watched, DepthRange(), self._map).rate(self.min_mag)
        count, mean = math.floor(mainshocks), rate * years + 1e-9
        return count > mean and chance_of_count(count, mean, TYPICAL_ERROR) < _UNLIKE_THE_EARTH

    def covers(self, mag: Floats) -> np.ndarray:
        """Which magnitudes round to one of the map's that is counted."""
        return np.asarray(mag >= LOWEST_MAG - STEP / 2 - 1e-6)

    def zone(self, shape: BaseGeometry) -> ZoneRates:
        """The rates of the watched part of a shape."""
        if (key := shape.wkb) not in self._zones:
            watched = shape if self._watched is None else shape & self._watched
            self._zones[key] = ZoneRates(watched, self._depths, self._map)
        return self._zones[key]

    def expected(self, shape: BaseGeometry, horizons: Ints, magnitudes: Floats) -> Expected:
        """Exactly. A magnitude below `min_mag` has the figures of `min_mag`."""
        zone, sizes = self.zone(shape), np.maximum(magnitudes, self.min_mag)
        years = [h / times.YEAR * mean_share_of_new_clusters(0, h / times.DAY) for h in horizons]
        reaching = np.array([share_reaching(mag) for mag in sizes]).T
        return Expected(years @ zone.by_layer @ reaching, years @ zone.mainshocks @ reaching)

    def rate_near(self, area: BaseGeometry | None) -> float:
        """The events a year that `draw` starts from."""
        return float(sum(source.rates.sum() for source in self._sources_near(area)))

    def draw(
        self, area: BaseGeometry | None, key: int, paths: int, horizon: int, workers: Workers
    ) -> MapEvents:
        """The events in and around an area."""
        parts = workers.quietly.map(
            lambda source: source.draw(key, paths, horizon / times.YEAR), self._sources_near(area)
        )
        events = MapEvents._make(map(np.concatenate, zip(*parts, strict=True)))
        days = events.time * (horizon / times.DAY)
        is_kept = events.spare < share_of_new_clusters(days, layer_of(events.depth))
        if self._watched is not None:
            # Threads cannot share a shape that has been prepared.
            is_kept &= holds(copy.copy(self._watched), events.longitude, events.latitude)
        return events.rows(np.flatnonzero(is_kept))

    def _sources_near(self, area: BaseGeometry | None) -> list[EventSource]:
        if (key := None if area is None else area.wkb) not in self._sources:
            near: BaseGeometry | None = None if area is None else area.buffer(_SURROUNDINGS)
            if self._watched is not None:
                near = self._watched if near is None else near & self._watched
            cells = np.arange(CELLS) if near is None else footprint(near).cells
            parts = np.array_split(cells, _PARTS if len(cells) > CELLS / 100 else 1)
            self._sources[key] = [EventSource(self._map, part, self.min_mag) for part in parts]
        return self._sources[key]

    def setting_at(self, longitude: Floats, latitude: Floats, depth: Floats) -> Ints:
        """The tectonic setting of each place. A deep one has the first, which is subduction."""
        rates = self._map.by_setting(cell_of(longitude, latitude), _TELLING_MAG)
        return np.where(depth > SHALLOW_KM, 0, rates.argmax(axis=0))

    def tapers(self, magnitudes: Floats) -> Floats:
        """By setting, the factor of at most 1 by which its events reach each magnitude less often.

        The comparison is with the world's events, from the first of the magnitudes up.
        """
        laws = np.vstack([self._map.setting_laws, self._map.world])
        reaching = np.log(laws[:, ::-1].cumsum(axis=1)[:, ::-1] + 1e-300)
        ratios = np.array([np.interp(magnitudes, MAGNITUDES, r - reaching[-1]) for r in reaching])
        return np.asarray(np.exp(np.minimum.accumulate(ratios - ratios[:, :1], axis=1))[:-1])
