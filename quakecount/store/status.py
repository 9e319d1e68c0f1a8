"""What a store holds."""

import math
from dataclasses import dataclass

from quakecount.support.boxes import WORLD

from .coverage import Coverage, Span, common_spans, gaps, known_spans, whole_span
from .database import OpenStore, StoreFile
from .future import real_coverage
from .zones import ZonePart, coverage_by_zone, known_in_zone, regions_reaching


@dataclass(frozen=True)
class Status:
    """What a store holds.

    In `partial_gaps` some source has data, but not for all plates or usual magnitudes.
    """

    plate_set: str
    per_plate: dict[str, int]
    unassigned: int
    sources: list[Coverage]
    span: Span
    gaps: list[Span]
    partial_gaps: list[Span]

    @property
    def events(self) -> int:
        return sum(self.per_plate.values()) + self.unassigned


def store_status(store_file: StoreFile) -> Status:
    with store_file.read() as store:
        counts, (listed, sources, _) = store.events_per_plate(), real_coverage(store)
        per_plate = {name: counts.pop(number, 0) for number, name in enumerate(store.plate_names())}
        plate_set = store.note("plates")
        by_zone = _coverage_of_places(store, sources)
    span, anywhere = whole_span(sources), known_spans(sources)
    # A service may have been asked for smaller events than it gives outside its region.
    asked = max(stretch.min_mag for stretch in sources)
    spans = [known_in_zone(parts, asked) for parts in by_zone]
    everywhere = common_spans([own for own in spans if own], span)
    partial_gaps = common_spans([gaps(everywhere, span), anywhere], span)
    unassigned = sum(counts.values())
    return Status(
        plate_set, per_plate, unassigned, listed, span, gaps(anywhere, span), partial_gaps
    )


def _coverage_of_places(store: OpenStore, sources: list[Coverage]) -> list[list[ZonePart]]:
    """That of each plate, and of each source's region, since two may lie on one plate."""
    places = list(store.polygons().values())
    if len(regions := regions_reaching(sources, math.inf)) > 1:
        from quakecount.plates.polygons import box_polygon

        places += [box_polygon(box).buffer(0.001).wkb for box in regions - {WORLD}]
    return coverage_by_zone(store, sources, {str(n): shape for n, shape in enumerate(places)})
