"""What a store holds."""

from dataclasses import dataclass

from .coverage import Coverage, Span, common_spans, gaps, known_spans, whole_span
from .database import StoreFile
from .future import real_coverage
from .zones import coverage_by_zone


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
        by_zone = coverage_by_zone(store, sources, store.polygons())
    span, anywhere = whole_span(sources), known_spans(sources)
    # A service may have been asked for smaller events than it gives outside its region.
    asked = max(stretch.min_mag for stretch in sources)
    spans = [known_spans(c for c in own if c.min_mag <= asked) for own in by_zone]
    everywhere = common_spans([own for own in spans if own], span)
    partial_gaps = common_spans([gaps(everywhere, span), anywhere], span)
    unassigned = sum(counts.values())
    return Status(
        plate_set, per_plate, unassigned, listed, span, gaps(anywhere, span), partial_gaps
    )
