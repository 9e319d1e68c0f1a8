"""What a forecaster may look at: the counts, their events, and where the fit must stop."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakecount.counts.selection import Catalog
from quakecount.counts.table import CountTable
from quakecount.models.binar.series import UNKNOWN
from quakecount.seismicity.magnitude_law import MagnitudeLaw, fit_aftershock_law, fit_magnitude_law
from quakecount.seismicity.magnitudes import lowest_counted
from quakecount.store.coverage import Span, common_spans, within
from quakecount.store.extent import infer_extent
from quakecount.store.zones import lies_within, reached_places, regions_reaching, watched_area
from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.boxes import WORLD, Box
from quakecount.support.errors import QuakecountError, UsageError

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

    from quakecount.long_term.large_events import LargeEvents
    from quakecount.plates.polygons import Plates

MIN_BINS = 30


@dataclass(frozen=True, eq=False)
class History:
    """The data of a forecast, on a line of time with two marks.

        start ... fit_end ... now ... the end of the data

    A model is fitted on what precedes `fit_end`, and forecasts from `now`. What comes later serves
    only to show what followed. Instants and durations are in microseconds.

    Attributes:
        counts: The events of each series in bins, for the whole line.
        imagined: Events that are added at `now`, and are never fitted.
        is_replay: Whether `now` was chosen, so that the long-term map must not see beyond it.
    """

    counts: CountTable
    _catalog: Catalog | None
    fit_end: int
    now: int
    imagined: pd.DataFrame | None = None
    is_replay: bool = False
    _magnitude_laws: dict[int, MagnitudeLaw] = field(default_factory=dict, init=False)
    _aftershock_laws: dict[int, MagnitudeLaw] = field(default_factory=dict, init=False)

    # The counts, which every history has.

    @property
    def width(self) -> int:
        return self.counts.width or times.DAY

    @cached_property
    def fitted(self) -> CountTable:
        return self.counts.bins(None, self.counts.bins_before(self.fit_end))

    @cached_property
    def past(self) -> CountTable:
        return self.counts.bins(None, self.counts.bins_before(self.now))

    @cached_property
    def known_fitted_bins(self) -> int:
        return int((self.fitted.values != UNKNOWN).any(axis=0).sum())

    def require_enough_bins(self, subject: str) -> None:
        self.fitted.check_limit()
        if self.known_fitted_bins < MIN_BINS:
            raise QuakecountError(
                f"{subject} needs at least {MIN_BINS} bins to fit. Widen the window."
            )

    def horizons(self, days: Sequence[float]) -> list[int]:
        """The horizons as durations. Where rows are months or have no length, `days` are bins."""
        if not self.counts.has_days:
            return [length * self.width // times.DAY for length in times.horizons_of(days)]
        return times.horizons_of(days)

    def steps_in(self, horizons: Sequence[int]) -> list[int]:
        if not self.counts.has_days and any(horizon % self.width for horizon in horizons):
            raise UsageError("These rows are not days, so --days must be whole numbers of rows.")
        return times.steps_in(horizons, self.width)

    def observed(
        self, origins: Sequence[int], horizon: int, min_mag: float | None = None
    ) -> Floats:
        """The counts within `horizon` of each origin, as `(origins, series)`. NaN if unknown."""
        if self.has_catalog:
            starts = np.array(origins, np.int64)
            totals = self.catalog.totals_between(starts, starts + horizon, min_mag)
            return totals[:, self.zone_numbers(self.counts.names)]
        (steps,), counts = self.steps_in([horizon]), self.counts.as_floats()
        padded = np.pad(counts, ((0, 0), (0, steps)), constant_values=np.nan)
        firsts = np.searchsorted(self.counts.edges, origins)
        return np.array([padded[:, first : first + steps].sum(axis=1) for first in firsts])

    # The events, which counts from a file do not have.

    @property
    def has_catalog(self) -> bool:
        return self._catalog is not None

    @property
    def catalog(self) -> Catalog:
        if self._catalog is None:
            raise QuakecountError("This needs events, which a --counts file does not have.")
        return self._catalog

    def zone_numbers(self, names: Sequence[str]) -> list[int]:
        return [self.catalog.plates.index(name) for name in names]

    def events_before(self, instant: int) -> pd.DataFrame:
        events = self.catalog.events
        return events.iloc[: np.searchsorted(events["time"], instant)]

    @property
    def events_so_far(self) -> pd.DataFrame:
        return pd.concat([self.events_before(self.now), self.imagined], ignore_index=True)

    @cached_property
    def lowest_mag(self) -> float:
        """The threshold in effect: `--min-mag`, unless the catalog stops above it."""
        mag = self.events_before(self.fit_end)["mag"].to_numpy()
        return lowest_counted(mag, self.catalog.min_mag)

    @cached_property
    def located_events(self) -> pd.DataFrame:
        """All events, those before the window too, in the `boxes`."""
        catalog = self.catalog
        events = pd.concat([catalog.earlier, catalog.events], ignore_index=True)
        longitude, latitude = events["longitude"].to_numpy(), events["latitude"].to_numpy()
        return events[reached_places(catalog.sources, self.boxes, longitude, latitude)]

    def known_until(self, end: int) -> list[Span]:
        """The spans that the catalog covers, from the start of its window."""
        return common_spans([self.catalog.known], Span(self.catalog.window.start, end))

    def magnitude_law(self, origin: int) -> MagnitudeLaw:
        """The law of the events before `fit_end`. In a backtest, that advances with the origin."""
        if origin not in self._magnitude_laws:
            events = self._events_before(origin)
            mag, time, depth, plate = (
                events[name].to_numpy() for name in ("mag", "time", "depth", "plate")
            )
            zones = len(self.catalog.plates)
            law = fit_magnitude_law(mag, time, depth, plate, zones, self.lowest_mag)
            self._magnitude_laws[origin] = law
        return self._magnitude_laws[origin]

    def aftershock_law(self, origin: int) -> MagnitudeLaw:
        """The same for aftershocks, in its first row. It does not depend on the zones."""
        if origin not in self._aftershock_laws:
            events = self._events_before(origin)
            self._aftershock_laws[origin] = fit_aftershock_law(events, self.lowest_mag)
        return self._aftershock_laws[origin]

    def _events_before(self, origin: int) -> pd.DataFrame:
        time = self.located_events["time"].to_numpy()
        known = self.known_until(self.fit_end + origin - self.now)
        return self.located_events[within(known, time, time + 1)]

    # The places. A forecast of counts for a few days is spared these imports.

    @cached_property
    def zone_shapes(self) -> "Plates":
        """Each zone, less what it loses to smaller ones."""
        from quakecount.plates.assignment import from_wkb, without_overlaps

        return without_overlaps(from_wkb(self.catalog.polygons))

    @cached_property
    def boxes(self) -> list[Box]:
        """Where the catalog's sources report now, down to the threshold."""
        boxes = self.regions_now(self.lowest_mag) or regions_reaching(self.catalog.sources, np.inf)
        return sorted(boxes) or [infer_extent(self.catalog.events).region or WORLD]

    def regions_now(self, min_mag: float) -> set[Box]:
        """The regions that sources hold down to `min_mag`, at the last known moment up to `now`."""
        known = self.known_until(self.now)
        return regions_reaching(self.catalog.sources, min_mag, known[-1].end if known else None)

    @cached_property
    def watched(self) -> "BaseGeometry | None":
        """The `boxes` and each zone that lies mostly in them, or nothing if that is everywhere."""
        return None if WORLD in self.boxes else watched_area(self.boxes, self.zone_shapes.values())

    def watches(self, zone: str) -> bool:
        """Whether the catalog holds the whole of a zone, near enough."""
        return self.watched is None or lies_within(self.zone_shapes[zone], self.watched)

    @cached_property
    def large_events(self) -> "LargeEvents":
        """What the long-term map gives the watched places."""
        from quakecount.long_term.large_events import LargeEvents
        from quakecount.long_term.sources import map_for_replay

        rate_map = map_for_replay(self.now if self.is_replay else None)
        return LargeEvents(rate_map, self.lowest_mag, self.catalog.max_depth, self.watched)

    # For the record of a run.

    @property
    def what_if(self) -> str | None:
        """The imagined shock, as in `M8.5 at 38.30, 142.40, 15 km deep`."""
        if self.imagined is None:
            return None
        (shock,) = self.imagined.to_dict("records")
        return "M{mag} at {latitude:.2f}, {longitude:.2f}, {depth:g} km deep".format_map(
            {str(name): value for name, value in shock.items()}
        )

    @property
    def is_dated(self) -> bool:
        return self.has_catalog or self.counts.starts is not None

    @property
    def window(self) -> tuple[int, int] | None:
        """The time that is fitted."""
        if not self.has_catalog or self.fit_end in self.counts.edges:
            return self.fitted.window
        return self.catalog.window.start, self.fit_end

    @property
    def digest(self) -> str:
        if not self.has_catalog:
            return self.past.digest
        return dataclasses.replace(self.catalog, events=self.events_before(self.now)).digest
