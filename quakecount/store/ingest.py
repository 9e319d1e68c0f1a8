"""Reads files into the store, in one transaction."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from quakecount.catalog.cells import ReadOptions
from quakecount.catalog.cross_check import check_against_store
from quakecount.catalog.formats import read_content, read_file
from quakecount.catalog.rows import Reading
from quakecount.plates.assignment import UNASSIGNED, from_wkb
from quakecount.plates.choice import PlateChoice
from quakecount.plates.groups import apply_groups
from quakecount.plates.polygons import DEFAULT_PLATES, Plates, load_plates
from quakecount.reading.content import load
from quakecount.seismicity.magnitudes import MIN_EVENTS, STEP, step_in_use
from quakecount.support import resources, times
from quakecount.support.boxes import Box
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log

from .coverage import (
    USGS,
    Coverage,
    Source,
    Span,
    common_spans,
    gaps,
    infer_coverage,
    known_spans,
    lacks_times_of_day,
    overlapping,
    warn_of_gaps,
    warn_of_silences,
)
from .database import OpenStore, StoreFile
from .extent import WORLDWIDE, Extent, infer_extent
from .future import real_coverage, remove_strays
from .merging import Tally, add_file, replace_plates
from .schema import BUNDLED

_AS_FOUND, _NO_CHOICE = ReadOptions(), PlateChoice()
_TO_TELL_ROUNDING = 5000  # Events.


@dataclass(frozen=True)
class StatedCoverage:
    """What the user knows that their files cover, where the events alone would mislead."""

    spans: Sequence[Span] = ()
    min_mag: float | None = None
    region: Box | None = None


@dataclass
class IngestResult:
    files: list[tuple[Reading, Tally]]
    events: int
    unassigned: int
    plates: int


def read_bundled() -> Reading:
    reading = read_content(load(resources.CATALOG)[0], _AS_FOUND)
    # The snapshot has no revision dates, but it is as recent as its last event.
    records = reading.records.assign(updated=reading.records["time"].max())
    return dataclasses.replace(reading, name=BUNDLED, records=records, is_comcat=True)


def ingest(
    store_file: StoreFile,
    paths: Sequence[str] = (),
    options: ReadOptions = _AS_FOUND,
    choice: PlateChoice = _NO_CHOICE,
    stated: StatedCoverage = StatedCoverage(),
    merge: bool = True,
) -> IngestResult:
    """Read files into the store. With no path, a new store gets the bundled catalog."""
    is_new = not store_file.exists()
    # All is read before the store is touched, so a bad file leaves no trace and holds no lock.
    chosen = load_plates(choice.plates, choice.name_field) if choice.plates else None
    readings = [reading for path in paths for reading in read_file(path, options)]
    if is_new and not paths:
        log.info("With no file given, the new store gets the bundled USGS ComCat catalog.")
        readings = [read_bundled()]
    if is_new and all(reading.earthquakes.empty for reading in readings):
        skipped = ", ".join(f"{n:,} {why}" for r in readings for why, n in r.skipped.items())
        why = f" (skipped: {skipped})" if skipped else ""
        raise QuakecountError(
            f"{readings[0].name} holds no earthquakes{why}, so no store was made."
        )

    with store_file.write() as store:
        plates = prepare_plates(store, chosen, choice)
        files, was_rounded = [], is_rounded(store)
        for reading in readings:
            if merge:
                check_against_store(reading, options, store.origins)
            files.append((reading, add_file(store, plates, _source(reading), reading, merge)))
            if was_rounded:
                _warn_if_unrounded(*files[-1])
        before = store.listed_coverage()
        for reading in readings:
            stretches = _coverage(reading, stated)
            store.add_coverage(stretches, _superseded(before, stretches))
        if readings:
            store.judge_files()
        else:
            remove_strays(store)
        per_plate, spans = store.events_per_plate(), known_spans(real_coverage(store).judged)
        suspects = store.suspect_silences()
    if readings and spans:
        warn_of_gaps(gaps(spans, Span(spans[0].start, spans[-1].end)))
        warn_of_silences(suspects)
    return IngestResult(files, sum(per_plate.values()), per_plate.get(UNASSIGNED, 0), len(plates))


def is_rounded(store: OpenStore) -> bool:
    """Whether the store's latest events have their magnitudes rounded to 0.1."""
    mag = store.latest_magnitudes(_TO_TELL_ROUNDING)
    return len(mag) >= MIN_EVENTS and step_in_use(mag) == STEP


def _warn_if_unrounded(reading: Reading, tally: Tally) -> None:
    mag = reading.earthquakes["mag"].to_numpy()
    if tally.added >= max(MIN_EVENTS, len(mag) / 2) and step_in_use(mag) < STEP:
        log.warning(
            "%s has unrounded magnitudes, and the store rounded ones. From any magnitude up it "
            "then counts about a tenth fewer events. Round its magnitudes to 0.1 to compare them.",
            reading.name,
        )


def prepare_plates(store: OpenStore, chosen: Plates | None, choice: PlateChoice) -> Plates:
    """Return the polygons to use, and reassign the stored events if they are new."""
    current = from_wkb(store.polygons())
    plates = chosen or current or load_plates(DEFAULT_PLATES)
    label = Path(choice.plates or store.note("plates") or DEFAULT_PLATES).name
    if choice.groups:
        plates = apply_groups(plates, choice.groups)
        label = f"{label.partition(', grouped by ')[0]}, grouped by {choice.groups.name}"
    if plates is not current:
        replace_plates(store, plates, label)
    return plates


def _superseded(before: list[Coverage], stretches: list[Coverage]) -> list[Coverage]:
    """What the same file covered when it was last read, perhaps with other options."""
    own = [old for old in before if stretches and old.source == stretches[0].source]
    own = [old for old in own if overlapping(stretches, Span(old.start, old.end))]
    # A name may be used again for another download, whose events tell it apart.
    is_same = sum(old.events for old in own) == sum(stretch.events for stretch in stretches)
    return own if is_same else []


def _source(reading: Reading) -> Source:
    return Source(reading.name.encode(errors="replace").decode(), USGS if reading.is_comcat else "")


def _coverage(reading: Reading, stated: StatedCoverage) -> list[Coverage]:
    events, source = reading.earthquakes, _source(reading)
    if stated.region is not None:
        extent = Extent(stated.region)
    elif events.empty:
        extent = WORLDWIDE  # Only the user can have said that an empty file covers anything.
    else:
        extent = infer_extent(events)
    dates_only = reading.without_clock >= len(events) > 0
    dates_only |= lacks_times_of_day(events["time"].to_numpy())
    return [
        dataclasses.replace(stretch, service=source.service, dates_only=dates_only, extent=extent)
        for stretch in _stretches(source.name, events, stated)
    ]


def _stretches(name: str, events: pd.DataFrame, stated: StatedCoverage) -> list[Coverage]:
    inferred = infer_coverage(name, events["time"].to_numpy(), events["mag"].to_numpy())
    if not stated.spans:
        return [
            c
            if stated.min_mag is None
            else dataclasses.replace(c, min_mag=stated.min_mag, mag_stated=True)
            for c in inferred
        ]
    spans = _without_future(stated.spans, max((c.end for c in inferred), default=0))
    inside = [int(events["time"].between(*span, inclusive="left").sum()) for span in spans]
    if outside := len(events) - sum(inside):
        log.warning(
            "%s has %d events outside --covers. They count only where another source "
            "covers their time.",
            name,
            outside,
        )
    floors = [c.min_mag for c in inferred] if stated.min_mag is None else [stated.min_mag]
    if not floors:
        raise QuakecountError(f"{name} has no earthquakes, so --covers needs --covers-mag.")
    return [
        Coverage(name, *span, min(floors), count, stated.min_mag is not None, span_stated=True)
        for span, count in zip(spans, inside, strict=True)
    ]


def _without_future(spans: Sequence[Span], events_end: int) -> Sequence[Span]:
    """The spans up to now. Only a simulated catalog can cover time that has not yet passed."""
    if events_end > times.future() or spans[-1].end <= times.now():
        return spans
    log.info("--covers reaches into the future, and is taken to end now.")
    if past := common_spans([spans], Span(spans[0].start, max(times.now(), events_end))):
        return past
    raise UsageError("--covers lies wholly in the future, but the events do not.")
