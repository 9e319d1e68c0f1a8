"""Each sequence's odds by magnitude, for a day, a week, a month and a year.

A year of every path would take most of a run's time. So the horizons that the main simulation does
not reach come from a second one, with few paths.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from quakecount.forecasting import columns
from quakecount.forecasting.forecasters.interface import PathRequest, SimulatedEvents
from quakecount.forecasting.odds import Odds
from quakecount.plates.polygons import circle_polygon
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.sequences import LARGE_SHOCK
from quakecount.support import times
from quakecount.support.arrays import Ints

from .sequences import SequenceCircle, SequenceUnderWay, area_of_circles
from .simulation import EventStream
from .tally import circle_tally, zone_tally

HORIZONS = {"day": 1, "week": 7, "month": 30, "year": 365}

_USUAL_LARGEST = 7
_FEWEST_PATHS, _MOST_PATHS, _SIMULATED_EVENTS = 200, 1000, 2_000_000  # Of the second simulation.


class CountOdds(NamedTuple):
    """Odds, with the `counts` of the paths in ascending order."""

    odds: Odds
    counts: Ints

    def no_less_than(self, earlier: "CountOdds") -> "CountOdds":
        """Two simulations differ by chance, which must not make a longer horizon the quieter."""
        paths = len(self.counts)
        same_rank = -(-np.arange(1, paths + 1) * len(earlier.counts) // paths) - 1
        return CountOdds(
            Odds._make(map(max, self.odds, earlier.odds)),
            np.maximum(self.counts, earlier.counts[same_rank]),
        )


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


class _CircleTally:
    """The tally of one of a sequence's circles, at the magnitudes of its table."""

    def __init__(self, place: SequenceCircle, stream: EventStream, request: PathRequest) -> None:
        lowest, mag = stream.model.history.lowest_mag, place.shock.mag
        largest = max(_USUAL_LARGEST, math.floor(mag))
        self.magnitudes = [lowest, *map(float, range(math.floor(lowest) + 1, largest + 1))]
        self._horizons, sizes = list(request.horizons), [*self.magnitudes, mag, mag + 3 * MARGIN]
        shapes, own = stream.model.history.zone_shapes, circle_polygon(place.circle)
        met = [name for name, shape in shapes.items() if shape.intersects(own)]
        if len(met) == 1 and shapes[met[0]].equals(own):
            # The circle is a whole zone, whose background is known exactly.
            self.tally = zone_tally(stream, request, sizes, [met])
        else:
            self.tally = circle_tally(stream, request, sizes, place.circle)

    def odds(self, days: float) -> list[CountOdds]:
        """The odds that make up a `HorizonOdds`, in its order."""
        h = self._horizons.index(*times.horizons_of([days]))
        counts = enumerate(self.tally.counts[0, h])
        return [CountOdds(self.tally.odds(0, h, m), np.sort(paths)) for m, paths in counts]


class SequenceTables:
    """Is shown each batch of the main simulation, and then gives the tables of the sequences."""

    def __init__(
        self,
        under_way: list[SequenceUnderWay],
        stream: EventStream,
        request: PathRequest,
        days: Sequence[float],
    ) -> None:
        self.under_way, self._stream, self._request, self._days = under_way, stream, request, days
        self._history = stream.model.history
        self._reached = [n for n in HORIZONS.values() if n * times.DAY <= stream.horizon]
        horizons = sorted({*request.horizons, *(n * times.DAY for n in self._reached)})
        request = dataclasses.replace(request, horizons=horizons)
        places = [place for own in under_way for place in (own.whole, *own.places)]
        self._tallies = {place: _CircleTally(place, stream, request) for place in places}

    def add(self, batch: SimulatedEvents) -> None:
        for own in self._tallies.values():
            own.tally.add(batch)

    @cached_property
    def forecasts(self) -> dict[SequenceCircle, CircleForecast]:
        """Each circle's forecast at all of `HORIZONS`. This waits for the second simulation."""
        later, found = self._second_simulation(), {}
        for place, tally in self._tallies.items():
            rows: list[list[CountOdds]] = []
            for days in HORIZONS.values():
                row = (tally if days in self._reached else later[place]).odds(days)
                rows.append(list(map(CountOdds.no_less_than, row, rows[-1])) if rows else row)
            found[place] = self._forecast(place, dict(zip(HORIZONS.values(), rows, strict=True)))
        return found

    def _second_simulation(self) -> dict[SequenceCircle, _CircleTally]:
        horizons = [n * times.DAY for n in HORIZONS.values() if n not in self._reached]
        if not (horizons and self._tallies):
            return {}
        area = area_of_circles(list(self._tallies))
        stream = dataclasses.replace(self._stream, horizon=max(horizons), area=area)
        # Few of a sequence's events reach a town, whose odds therefore need more paths.
        most = math.inf if any(own.places for own in self.under_way) else _MOST_PATHS
        paths = int(np.clip(_SIMULATED_EVENTS / stream.events_a_path, _FEWEST_PATHS, most))
        request = dataclasses.replace(
            self._request, horizons=horizons, paths=min(paths, self._request.paths)
        )
        tallies = {place: _CircleTally(place, stream, request) for place in self._tallies}
        for batch in stream.batches(request):
            for own in tallies.values():
                own.tally.add(batch)
        return tallies

    def _forecast(
        self, place: SequenceCircle, rows: dict[float, list[CountOdds]]
    ) -> CircleForecast:
        magnitudes = self._tallies[place].magnitudes
        mag = place.events_since(self._history, place.shock.time)["mag"]
        observed = [int((mag >= least - MARGIN).sum()) for least in magnitudes]
        by_days = {days: HorizonOdds(row[:-2], *row[-2:]) for days, row in rows.items()}
        missing = self._stream.missing_events(place.circle)
        return CircleForecast(place, magnitudes, observed, missing, by_days)

    @cached_property
    def aftershocks(self) -> pd.DataFrame:
        """The rows of `aftershocks.csv`: large shocks in their own circles, for the days asked."""
        lowest, rows = self._history.lowest_mag, []
        for whole, *_ in self.under_way:
            if whole.shock.mag >= lowest + LARGE_SHOCK - MARGIN:
                odds = {days: self._tallies[whole].odds(days) for days in self._days}
                rows += [
                    r for r in self._rows(self._forecast(whole, odds)) if r["min_mag"] == lowest
                ]
        return pd.DataFrame(rows, columns=columns.AFTERSHOCKS)

    @cached_property
    def chosen(self) -> pd.DataFrame:
        """The rows of `sequence.csv`."""
        rows = [row for own in self.under_way for row in self._rows(self.forecasts[own.chosen])]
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
            for least, so_far, own in zip(
                found.magnitudes, found.observed, by_magnitude, strict=True
            ):
                of_size = {"min_mag": least, "events_so_far": so_far} | own.odds._asdict()
                yield shared | of_horizon | of_size
