"""Each sequence's odds by magnitude, for a day, a week, a month and a year."""

import bisect
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from quakecount.forecasting import columns
from quakecount.forecasting.history import History
from quakecount.forecasting.odds import Odds
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.sequences import LARGE_SHOCK
from quakecount.support import times
from quakecount.support.arrays import Ints

from .regions import Region
from .sequences import SequenceCircle, SequenceUnderWay
from .tally import Tally

HORIZONS = {"day": 1, "week": 7, "month": 30, "year": 365}

_USUAL_LARGEST = 7
# After past shocks, a town's chances of an M5 in a week came true too often below 10%.
_DAMAGING, _LOW_CHANCE, _OUTLINING_EVENTS = 5.0, 0.1, 20


class CountOdds(NamedTuple):
    """Odds, with the count of each path."""

    odds: Odds
    counts: Ints


class HorizonOdds(NamedTuple):
    """One horizon's odds: of each magnitude, of the shock's own or more, and of more than that."""

    by_magnitude: list[CountOdds]
    as_large: CountOdds
    larger: CountOdds


class CircleForecast(NamedTuple):
    """What may follow in one of a sequence's circles.

    Attributes:
        observed: For each of the `magnitudes`, the events since the shock.
        missing: The events that the model takes to have happened, though they are not listed.
        by_days: The odds of each horizon.
    """

    place: SequenceCircle
    magnitudes: list[float]
    observed: list[int]
    missing: float
    by_days: dict[float, HorizonOdds]


def sequence_regions(
    history: History, under_way: list[SequenceUnderWay]
) -> dict[SequenceCircle, Region]:
    """Each circle as a region, whose magnitudes are in the order of a `HorizonOdds`."""
    regions, lowest = {}, history.lowest_mag
    for place in (place for whole, places, _ in under_way for place in (whole, *places)):
        mag = place.shock.mag
        whole_ones = range(math.floor(lowest) + 1, max(_USUAL_LARGEST, math.floor(mag)) + 1)
        magnitudes = [lowest, *map(float, whole_ones), mag, mag + 3 * MARGIN]
        regions[place] = Region.of_circle(history, place.circle, magnitudes)
    return regions


@dataclass(frozen=True, eq=False)
class SequenceTables:
    """The sequences' part of a tally. `regions` has each circle's position in it."""

    under_way: list[SequenceUnderWay]
    tally: Tally
    regions: Mapping[SequenceCircle, int]
    days: Sequence[float]

    @property
    def _history(self) -> History:
        return self.tally.state.fit.history

    @cached_property
    def forecasts(self) -> dict[SequenceCircle, CircleForecast]:
        """Each circle's forecast at all of `HORIZONS`."""
        return {place: self._forecast(place, list(HORIZONS.values())) for place in self.regions}

    def is_too_early_for(self, whole: SequenceCircle, place: SequenceCircle) -> bool:
        """Whether a town's chance is low only because no aftershocks yet outline the rupture."""
        found = self.forecasts[place]
        column = min(bisect.bisect_left(found.magnitudes, _DAMAGING), len(found.magnitudes) - 1)
        chance = found.by_days[HORIZONS["week"]].by_magnitude[column].odds.p_at_least_one
        return chance < _LOW_CHANCE and not self.is_outlined(whole)

    def is_outlined(self, whole: SequenceCircle) -> bool:
        """Whether there are aftershocks enough to show where the rupture runs."""
        return self.forecasts[whole].observed[0] >= _OUTLINING_EVENTS

    def _forecast(self, place: SequenceCircle, days: Sequence[float]) -> CircleForecast:
        tally, region, by_days = self.tally, self.regions[place], {}
        sizes = tally.regions[region].magnitudes
        for length, horizon in zip(days, times.horizons_of(days), strict=True):
            cells = [(region, tally.horizons.index(horizon), m) for m in range(len(sizes))]
            row = [CountOdds(tally.odds(*cell), tally.path_counts(*cell)) for cell in cells]
            by_days[length] = HorizonOdds(row[:-2], *row[-2:])
        mag = place.events_since(self._history, place.shock.time)["mag"]
        observed = [int((mag >= least - MARGIN).sum()) for least in sizes[:-2]]
        missing = tally.state.missing_events(place.circle)
        return CircleForecast(place, list(sizes[:-2]), observed, missing, by_days)

    @cached_property
    def aftershocks(self) -> pd.DataFrame:
        """The rows of `aftershocks.csv`: large shocks in their own circles, for the days asked."""
        lowest, rows = self._history.lowest_mag, []
        for whole, *_ in self.under_way:
            if whole.shock.mag >= lowest + LARGE_SHOCK - MARGIN:
                found = self._rows(self._forecast(whole, self.days))
                rows += [row for row in found if row["min_mag"] == lowest]
        return pd.DataFrame(rows, columns=columns.AFTERSHOCKS)

    @cached_property
    def chosen_circles(self) -> pd.DataFrame:
        """The rows of `sequence.csv`."""
        rows = [row for found in self.under_way for row in self._rows(self.forecasts[found.chosen])]
        return pd.DataFrame(rows, columns=columns.SEQUENCE)

    @cached_property
    def all_places(self) -> pd.DataFrame:
        """The rows of `sequence_places.csv`."""
        rows = [row for found in self.forecasts.values() for row in self._rows(found)]
        return pd.DataFrame(rows, columns=columns.SEQUENCE_PLACES)

    def _rows(self, found: CircleForecast) -> Iterator[dict[str, Any]]:
        (shock, circle, is_swarm, zone), history = found.place, self._history
        shared = shock._asdict() | {
            "time": pd.Timestamp(shock.time, unit="us", tz="UTC"),
            "place": zone,
            "series": zone or (history.catalog.plates[shock.plate] if shock.plate >= 0 else None),
            "is_swarm": is_swarm,
            "centre_latitude": circle.latitude,
            "centre_longitude": circle.longitude,
            "radius_km": circle.radius_km,
            "what_if": history.what_if,
            "missing_events": found.missing,
        }
        for days, (by_magnitude, as_large, larger) in found.by_days.items():
            of_horizon = {
                "days": days,
                "p_larger": larger.odds.p_at_least_one,
                "p_as_large": as_large.odds.p_at_least_one,
                "paths": len(larger.counts),
            }
            for least, so_far, cell in zip(
                found.magnitudes, found.observed, by_magnitude, strict=True
            ):
                of_size = {"min_mag": least, "events_so_far": so_far} | cell.odds._asdict()
                yield shared | of_horizon | of_size
