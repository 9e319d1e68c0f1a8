"""When does the absence of events mean quiet? Warns of the stretches where it does not."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from quakecount.seismicity.silences import Silences
from quakecount.store.coverage import (
    Coverage,
    Span,
    common_spans,
    describe,
    gaps,
    joined,
    known_spans,
    warn_of_gaps,
)
from quakecount.store.extent import WORLDWIDE
from quakecount.store.zones import ZonePart, known_in_zone, split_by_extent
from quakecount.support.arrays import Ints
from quakecount.support.names import listed
from quakecount.support.notices import log

_FEW_ZONES = 3
_SURELY_SOME = 50  # Expected events. So many never all fail to come.
_MUCH_OF_THE_WORLD = 0.25


def known_by_zone(
    by_zone: Mapping[str, list[ZonePart]], coverage: list[Coverage], window: Span, min_mag: float
) -> list[list[Span]]:
    """For each zone, the spans whose counts can be compared."""
    parts = [part for stretch in coverage for part in split_by_extent(stretch)]
    # If no source reaches down to min_mag, the counts still agree at the lowest one reached.
    reached = max(min_mag, min((c.min_mag for c in _known_during(parts, window)), default=min_mag))
    known = {name: known_in_zone(own, reached) for name, own in by_zone.items()}
    anywhere = known_spans(c for c in parts if not c.surely_lacks(reached))
    _warn_of_thresholds(parts, anywhere, window, min_mag)

    left_out = {
        name: common_spans([gaps(spans, window), anywhere], window) for name, spans in known.items()
    }
    if names := [name for name, spans in left_out.items() if spans]:
        log.warning(
            "From %s only regional sources reach M%g, so counts on %s are unknown, not zero. "
            "Use zones within the region, or `ingest --covers-box` if a file covers more.",
            describe(joined(span for spans in left_out.values() for span in spans)),
            reached,
            "every plate" if len(names) == len(known) > _FEW_ZONES else listed(names),
        )
    return list(known.values())


def _warn_of_thresholds(
    coverage: list[Coverage], known: list[Span], window: Span, min_mag: float
) -> None:
    uncovered = gaps(known_spans(coverage), window)
    warn_of_gaps(uncovered)

    complete = known_spans(c for c in coverage if not c.surely_lacks(min_mag))
    for span in gaps(sorted([*complete, *uncovered]), window):
        if floors := [c.min_mag for c in _known_during(coverage, span)]:
            blank = gaps(known, span)
            where = "there" if blank in ([], [span]) else f"from {describe(blank)}"
            log.warning(
                "From %s the store holds only M >= %g, above --min-mag %g. Counts %s %s. "
                "Raise --min-mag. If a file is complete from lower, say so with `ingest "
                "--covers-mag`.",
                span,
                round(min(floors), 2),
                min_mag,
                where,
                "are left unknown" if blank else "may be too low",
            )


def warn_of_regional_sources(coverage: list[Coverage], events: pd.DataFrame, window: Span) -> None:
    """With no worldwide source to go by, a change of region shows as busy plates falling silent."""
    if len({c.source for c in coverage}) < 2 or any(c.extent == WORLDWIDE for c in coverage):
        return
    limits = {
        limit for c in coverage for limit in (c.start, c.end) if window.start < limit < window.end
    }
    assigned = events[events["plate"] >= 0]
    time, plate = assigned["time"].to_numpy(), assigned["plate"].to_numpy()
    shares = np.bincount(plate) / max(len(plate), 1)
    for start, end in pairwise(sorted({*window, *limits})):
        first, last = np.searchsorted(time, [start, end])
        silent = shares[np.bincount(plate[first:last], minlength=len(shares)) == 0].sum()
        expected = silent * len(plate) * (end - start) / (window.end - window.start)
        if last > first and silent > _MUCH_OF_THE_WORLD and expected > _SURELY_SOME:
            log.warning(
                "From %s, plates that are busy at other times have no events. If the source there "
                "is regional, their zeros are false: leave it out with --start or --end.",
                Span(start, end),
            )


def covered_silences(known: list[Span], time: Ints, window: Span) -> list[Span]:
    """A service that has stopped, or started late, still answers, and so its silence is covered."""
    silent = []
    for span in common_spans([known], window):
        first, last = np.searchsorted(time, span)
        points = np.concatenate([[span.start], time[first:last], [span.end]])
        found = Silences(points, np.full(len(points), np.nan)).gaps()
        silent += [Span(int(points[i]), int(points[i + 1])) for i in found]
    return silent


def _known_during(coverage: list[Coverage], span: Span) -> list[Coverage]:
    return [c for c in coverage if c.start < span.end and span.start < c.known_end]
