"""Each zone's long-term odds, beside what it has really had."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from quakecount.models.long_term.clustering import aftershock_share
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.magnitudes import (
    HIGHEST_MAG,
    LOWEST_MAG,
    exceedance,
    share_reaching,
)
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.record import complete_since
from quakecount.models.long_term.uncertainty import chance_of_count, log_sd, range_factors
from quakecount.plates.choice import PlateChoice
from quakecount.plates.polygons import box_polygon
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import arguments, defaults, times
from quakecount.support.arrays import Floats
from quakecount.support.boxes import WORLD
from quakecount.support.errors import UsageError
from quakecount.support.notices import log
from quakecount.support.wording import counted, rounded

from . import sources
from .footprints import Footprint, footprint, holds

WORLD_NAME = "World"
DEEPEST_KM = 700

_VERY_UNLIKELY = 0.005
_MOSTLY_DEEP = 1 / 3  # A zone with more of its events below 70 km has only their shorter record.


@dataclass(frozen=True)
class OddsRequest:
    """The options of the command. Without zones, the world is the one zone."""

    zones: PlateChoice = field(default_factory=PlateChoice)
    magnitudes: Sequence[float] = defaults.ODDS_MAGS
    years: Sequence[float] = defaults.ODDS_YEARS
    min_depth: float | None = None
    max_depth: float | None = None
    until: int | None = None

    def __post_init__(self) -> None:
        arguments.number(self.min_depth, "--min-depth")
        arguments.number(self.max_depth, "--max-depth")
        if not self.magnitudes or not self.years:
            raise UsageError("--mags and --years each need at least one number.")
        if min(self.magnitudes) < LOWEST_MAG:
            raise UsageError(
                f"--mags {min(self.magnitudes):g} is below {LOWEST_MAG}, where the map begins. "
                "For smaller events, use `quakecount forecast`."
            )
        if max(self.magnitudes) > HIGHEST_MAG:
            raise UsageError(f"--mags {max(self.magnitudes):g} is above {HIGHEST_MAG:g}.")
        if min(self.years) <= 0:
            raise UsageError("--years must be above 0.")

    @property
    def depths(self) -> DepthRange:
        return depth_range(self.min_depth, self.max_depth, "--min-depth", "--max-depth")


def depth_range(least: float | None, most: float | None, *names: str) -> DepthRange:
    """`names` are those of the two limits, for messages."""
    if least is not None and not least < DEEPEST_KM:
        raise UsageError(f"{names[0]} {least:g} is below all earthquakes. Give it in km.")
    if most is not None and not most > 0:
        raise UsageError(f"{names[1]} must be above 0. Depths are in km, counted downwards.")
    if least is not None and most is not None and least >= most:
        raise UsageError(f"{names[0]} {least:g} is not less than {names[1]} {most:g}.")
    return DepthRange(least if least and least > 0 else -np.inf, np.inf if most is None else most)


@dataclass(frozen=True, eq=False)
class ZoneRates:
    """One zone on the map. `until` is where its record is cut."""

    shape: BaseGeometry
    depths: DepthRange
    rate_map: RateMap
    until: int | None = None

    @cached_property
    def footprint(self) -> Footprint:
        return footprint(self.shape)

    @cached_property
    def sources(self) -> Floats:
        return self.footprint.sources(self.rate_map, self.depths)

    @cached_property
    def by_layer(self) -> Floats:
        return self.rate_map.by_layer(self.sources)

    @cached_property
    def mainshocks(self) -> Floats:
        """The part of `by_layer` that is the largest of its cluster in the zone."""
        return np.asarray(self.by_layer * (1 - aftershock_share(self.footprint.km2)))

    @cached_property
    def events(self) -> pd.DataFrame:
        """Those of the record, complete or not."""
        events = sources.past_events(self.until)
        inside = holds(self.shape, events["longitude"].to_numpy(), events["latitude"].to_numpy())
        at_depth = self.depths.holds(events["depth_or_usual"].to_numpy())
        return events.iloc[np.flatnonzero(inside & at_depth)]

    def rate(self, mag: float) -> float:
        return float(exceedance(self.by_layer, mag).sum())

    def mainshock_rate(self, mag: float) -> float:
        """The clusters a year that have an event of that magnitude in the zone."""
        return float(exceedance(self.mainshocks, mag).sum())

    def log_sd(self, mag: float) -> float:
        return log_sd(self.rate_map, self.sources, share_reaching(mag))

    def range_factors(self, mag: float) -> tuple[float, float]:
        return range_factors(self.log_sd(mag))

    def chances(self, mag: float, years: float) -> tuple[float, float, float]:
        """Of at least one event, and the two ends of its 90% range."""
        mean = years * self.mainshock_rate(mag)
        chance, low, high = (-math.expm1(-mean * f) for f in (1, *self.range_factors(mag)))
        return chance, low, high

    def complete_since(self, mag: float) -> int:
        shallow, *deeper = exceedance(self.by_layer, mag)
        return complete_since(mag, sum(deeper) > _MOSTLY_DEEP * (shallow + sum(deeper)))

    def observed(self, mag: float) -> int:
        """In the years whose record is complete."""
        is_complete = self.events["time"].to_numpy() >= times.new_year(self.complete_since(mag))
        return int((is_complete & (self.events["mag"].to_numpy() >= mag - MARGIN)).sum())

    def warn_if_contradicted(self, name: str, magnitudes: Sequence[float]) -> None:
        """Warn if, at one of these magnitudes, the record is very unlikely under the map."""
        for mag in magnitudes:
            since, count = self.complete_since(mag), self.observed(mag)
            expected = self.rate(mag) * (self.rate_map.end - since)
            if expected and chance_of_count(count, expected, self.log_sd(mag)) < _VERY_UNLIKELY:
                log.warning(
                    "The record contradicts the map: %s has had %s of M%g or more since %d, where "
                    "the map expects %s. Its figures there may be too %s.",
                    *(name, counted(count, "earthquake"), mag, since, rounded(expected)),
                    "low" if count > expected else "high",
                )
                return


@dataclass(frozen=True, eq=False)
class LongTermOdds:
    request: OddsRequest
    zones: Mapping[str, ZoneRates]
    rate_map: RateMap

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `odds.csv`."""
        rows = []
        for name, zone in self.zones.items():
            for mag in self.request.magnitudes:
                rate = zone.rate(mag)
                record = {
                    "observed": zone.observed(mag),
                    "observed_since": zone.complete_since(mag),
                }
                rate_low, rate_high = (rate * factor for factor in zone.range_factors(mag))
                for years in self.request.years:
                    chance, low, high = zone.chances(mag, years)
                    rows.append(
                        {"series": name, "min_mag": mag, "years": years, "rate": rate}
                        | {"return_period": 1 / rate, "p_at_least_one": chance}
                        | {"p_low": low, "p_high": high}
                        | record
                        | {"rate_low": rate_low, "rate_high": rate_high}
                    )
        return pd.DataFrame(rows)


def long_term_odds(request: OddsRequest) -> LongTermOdds:
    depths = request.depths
    shapes = request.zones.load() if request.zones.is_given else {WORLD_NAME: box_polygon(WORLD)}
    rate_map = sources.rate_map(request.until)
    zones = {
        name: ZoneRates(shape, depths, rate_map, request.until) for name, shape in shapes.items()
    }
    for name, zone in zones.items():
        if not zone.rate(LOWEST_MAG) > 0:
            raise UsageError(f"The map has no events for {name} at those depths. Widen the range.")
        zone.warn_if_contradicted(name, request.magnitudes)
    return LongTermOdds(request, zones, rate_map)
