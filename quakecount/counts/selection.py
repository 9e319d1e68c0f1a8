"""Chooses a window and its events from the store."""

import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakecount.plates.choice import PlateChoice
from quakecount.seismicity.magnitudes import MARGIN, smallest_step
from quakecount.store.coverage import (
    ALL_TIME,
    USGS,
    Coverage,
    Span,
    common_spans,
    joined,
    overlapping,
    usual_threshold,
    warn_of_silences,
    whole_span,
    within,
)
from quakecount.store.database import OpenStore, StoreFile
from quakecount.store.extent import WORLDWIDE
from quakecount.store.future import real_coverage
from quakecount.store.service_coverage import service_silences
from quakecount.store.zones import coverage_by_zone
from quakecount.support import arguments, defaults, times
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log
from quakecount.support.wording import counted

from .comparability import covered_silences, known_by_zone, warn_of_regional_sources
from .table import as_datetimes

if TYPE_CHECKING:
    from quakecount.plates.polygons import Plates

_EPICENTRE = ("longitude", "latitude")
_FEW_EVENTS = 300
_MANY_TIMES_MORE = 20
LOCATED = ("mag", *_EPICENTRE, "depth")
PARENTS_LEAD = 2000 * times.DAY  # So long before a window, an event may have aftershocks in it.
COMCAT_JUMP = times.new_year(1973)
EVENT_COLUMNS = ("time", "latitude", "longitude", "depth", "mag", "id", "plate", "mag_type")


@dataclass(frozen=True)
class Selection:
    """Which events to use. If any `places` are given, only they need be covered, and not the zones.

    Those are shapes, as well-known binary, by name.
    """

    start: int | None = None
    end: int | None = None
    min_mag: float = defaults.MIN_MAG
    max_depth: float | None = None
    zones: PlateChoice = field(default_factory=PlateChoice)
    places: Mapping[str, bytes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        arguments.number(self.min_mag, "--min-mag", is_needed=True)
        arguments.number(self.max_depth, "--max-depth")
        if self.start is not None and self.end is not None and self.start >= self.end:
            raise UsageError(f"--start must come before --end, not {Span(self.start, self.end)}.")

    @property
    def filters(self) -> str:
        depth = "" if self.max_depth is None else f" and --max-depth {self.max_depth:g}"
        return f"--min-mag {self.min_mag:g}{depth}"


@dataclass(frozen=True, eq=False)
class Catalog:
    """The events that a selection chose, and what is known of their coverage.

    Attributes:
        events: In order of time. `plate` is a position in `plates`, or negative if on none.
        known_by_plate: For each plate, the spans in which no event means that none occurred.
        adjacent: The pairs of plates that share a boundary.
        sources: What each of the store's sources covers.
        polygons: Each plate's shape, as well-known binary.
        earlier: Events from before the window, which may have aftershocks in it.
        max_depth: The depth to which events are counted. Any deeper ones are on no plate.
        service_silences: The spans for which a service has been implausibly silent.
    """

    events: pd.DataFrame
    window: Span
    known_by_plate: list[list[Span]]
    min_mag: float
    plates: list[str]
    adjacent: set[frozenset[str]]
    sources: list[Coverage]
    polygons: Mapping[str, bytes] = field(default_factory=dict)
    earlier: pd.DataFrame | None = None
    max_depth: float | None = None
    service_silences: Sequence[Span] = ()

    def __str__(self) -> str:
        return f"{counted(len(self.events), 'event')} of M >= {self.min_mag:g}, {self.window}"

    @cached_property
    def known(self) -> list[Span]:
        """The spans that are known on all plates, apart from any that is never known."""
        ever = [spans for spans in self.known_by_plate if common_spans([spans], self.window)]
        return common_spans(ever or [[]], ALL_TIME)

    @property
    def stall(self) -> Span | None:
        """The time since the last that is known, if a service has been silent for it."""
        end = self.known[-1].end
        return max((s for s in self.service_silences if s.start <= end < s.end), default=None)

    def covers(self, start: Ints, end: Ints) -> Bools:
        """Whether each interval lies in the window and meets no gap."""
        return within([self.window], start, end) & within(self.known, start, end)

    @property
    def dates_only(self) -> list[Coverage]:
        """The sources in the window whose events have no times of day."""
        return [c for c in overlapping(self.sources, self.window) if c.dates_only]

    def require_times(self, width: int, option: str) -> None:
        """Events that all sit at midnight would crowd into the same bins, and look linked."""
        if width % times.DAY and self.dates_only:
            source = self.dates_only[-1]
            name, span = source.source or "The catalog", Span(source.start, source.end)
            raise QuakecountError(
                f"{name} has dates but no times, from {span}, so shorter bins would invent links. "
                f"Use whole days, as in {option} 24h."
            )

    def totals_between(self, start: Ints, end: Ints, min_mag: float | None = None) -> Floats:
        """The events of each interval, as `(intervals, plates)`. NaN where not all is known."""
        totals = np.full((len(start), len(self.plates)), np.nan)
        events = self.events
        if min_mag is not None:
            events = events[events["mag"] >= min_mag - MARGIN]
        time, plate = events["time"].to_numpy(), events["plate"].to_numpy()
        for number, spans in enumerate(self.known_by_plate):
            own = time[plate == number]
            known = within([self.window], start, end) & within(spans, start, end)
            totals[known, number] = (np.searchsorted(own, end) - np.searchsorted(own, start))[known]
        return totals

    def to_frame(self) -> pd.DataFrame:
        """For events selected with `EVENT_COLUMNS`: real times, and the plates' names."""
        further = [name for name in self.events if name not in EVENT_COLUMNS]
        return named_events(self.events[[*EVENT_COLUMNS, *further]], self.plates)

    @property
    def digest(self) -> str:
        digest = hashlib.sha256("\n".join(self.plates).encode())
        for _, column in self.events.select_dtypes("number").items():
            digest.update(column.to_numpy().tobytes())
        return digest.hexdigest()


def named_events(events: pd.DataFrame, plates: list[str]) -> pd.DataFrame:
    return events.assign(
        time=as_datetimes(events["time"].to_numpy()),
        plate=pd.Categorical.from_codes(events["plate"].to_numpy(), pd.Index(plates)),
    )


def select(
    store_file: StoreFile,
    selection: Selection,
    columns: Sequence[str] = (),
    from_1973: bool = True,
    lead: int = 0,
) -> Catalog:
    """Read the selected events, and warn of whatever would make their counts misleading.

    Args:
        columns: Those wanted besides `time` and `plate`.
        from_1973: Whether ComCat's window starts by default in 1973, when its M5 counts double.
        lead: How long before the window `Catalog.earlier` begins.
    """
    zones = selection.zones.load() if selection.zones.is_given else None
    wanted = list(dict.fromkeys(["time", "plate", *columns, *(_EPICENTRE if zones else ())]))
    with store_file.read() as store:
        coverage = real_coverage(store).judged
        is_comcat = from_1973 and jumps_in_1973(coverage, lambda span: store.count(span, 5))
        window, suspects = choose_window(coverage, selection, is_comcat), store.suspect_silences()
        before = Span(window.start - lead, window.start)
        events, earlier = (
            store.events(wanted, span, selection.min_mag, selection.max_depth)
            for span in (window, before)
        )
        if selection.max_depth is not None:
            warn_of_unknown_depths(store.count_without_depth(window, selection.min_mag))
        hint = _hint_of_smaller_events(store, window, len(events))
        polygons, adjacent = store.polygons(), store.adjacency()
        stalls = service_silences(store, coverage)
        if zones:
            polygons, adjacent = _reassign(zones, [events, earlier])
        plates = list(polygons)
        needed = selection.places or polygons
        by_zone = dict(zip(needed, coverage_by_zone(store, coverage, needed), strict=True))
    if events.empty:
        raise QuakecountError(f"No event from {window} passes {selection.filters}.{hint}")
    known = known_by_zone(by_zone, coverage, window, selection.min_mag)
    if selection.places:
        known = [common_spans(known, ALL_TIME)] * len(plates)
    catalog = Catalog(
        *(events, window, known, selection.min_mag, plates, adjacent, coverage, polygons),
        *(earlier, selection.max_depth, stalls),
    )
    warn_of_regional_sources(coverage, events, window)
    silences = common_spans([suspects, catalog.known], window)
    if any(c.source.startswith(("http://", "https://")) for c in coverage):
        silences += covered_silences(catalog.known, events["time"].to_numpy(), window)
    warn_of_silences(joined(silences))
    if hint:
        log.info("Only %s pass %s.%s", counted(len(events), "event"), selection.filters, hint)
    is_cut_out = selection.zones.boxes or selection.zones.circles
    if not is_cut_out and (unassigned := int((events["plate"] < 0).sum())):
        log.info(
            f"{unassigned:,} of {len(events):,} events lie in no polygon, and are on no plate."
        )
    return catalog


def warn_of_unknown_depths(count: int) -> None:
    if count:
        log.warning("--max-depth leaves out %d events whose depth is not known.", count)


def _hint_of_smaller_events(store: OpenStore, window: Span, selected: int) -> str:
    """A sentence on how far down the store goes, if the selection is few and a small part of it."""
    if selected >= _FEW_EVENTS:
        return ""
    if (held := store.count(window, -math.inf)) <= _MANY_TIMES_MORE * selected:
        return ""
    lowest = smallest_step(np.array([stretch.min_mag for stretch in store.coverage()]))
    return f" The store has {held:,}, and --min-mag {lowest:g} is as low as it reaches."


def lowest_threshold(store_file: StoreFile) -> float:
    with store_file.read() as store:
        return usual_threshold(store.coverage())


def jumps_in_1973(coverage: list[Coverage], count_m5: Callable[[Span], int]) -> bool:
    """Whether this is the world's ComCat: by its source, or else by the jump itself."""
    spanning = [c for c in coverage if c.start < COMCAT_JUMP and c.extent == WORLDWIDE]
    if not spanning or any(c.service == USGS for c in spanning):
        return bool(spanning)
    length = min(
        COMCAT_JUMP - spanning[0].start, whole_span(coverage).end - COMCAT_JUMP, 5 * times.YEAR
    )
    before = count_m5(Span(COMCAT_JUMP - length, COMCAT_JUMP))
    after = count_m5(Span(COMCAT_JUMP, COMCAT_JUMP + length))
    return after > max(1.7 * before, 800 * length / times.YEAR)


def _reassign(
    zones: "Plates", frames: list[pd.DataFrame]
) -> tuple[dict[str, bytes], set[frozenset[str]]]:
    """Put the events in other zones than the store's. Return those as the store would hold them."""
    from quakecount.plates.assignment import adjacent_pairs, assign

    for events in frames:
        events["plate"] = assign(zones, *(events[axis].to_numpy() for axis in _EPICENTRE))
    names = list(zones)
    adjacent = {frozenset((names[i], names[j])) for i, j in adjacent_pairs(zones)}
    return {name: shape.wkb for name, shape in zones.items()}, adjacent


def may_start_in_1973(fit_end: int | None) -> bool:
    """Not for a fit that ends by then, which would be left with no data."""
    return fit_end is None or fit_end > COMCAT_JUMP


def choose_window(coverage: list[Coverage], selection: Selection, from_1973: bool) -> Span:
    covered = whole_span(coverage)
    start = times.midnight(covered.start) if selection.start is None else selection.start
    end = covered.end if selection.end is None else selection.end
    if start >= covered.end or end <= covered.start:
        raise QuakecountError(f"--start and --end miss the store, which covers {covered}.")
    if from_1973 and max(start, covered.start) < COMCAT_JUMP < min(end, covered.end):
        jump = "1973, before which ComCat lacks many M5 events"
        if selection.start is None:
            log.info("Starting in %s. --start overrides this.", jump)
            start = COMCAT_JUMP
        else:
            log.info("The window spans %s. Plates may look linked.", jump)
    return Span(start, end)
