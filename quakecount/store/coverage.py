"""What each source covers in time, magnitude and space, so that a gap is never counted as quiet."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from quakecount.seismicity.magnitudes import smallest_step
from quakecount.seismicity.silences import Silences
from quakecount.support import defaults, times
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.notices import log

from .extent import WORLDWIDE, Extent

USGS = "USGS"

_FEW = 30  # So few events say little about a file's rate.
_ROUNDING = 0.09  # A smallest magnitude within this of a threshold is no sign of a higher one.
_LONGEST_QUIET = 250 * times.DAY  # However sparse the files, a missing year is a gap.
_ORDINARY_QUIET = 12  # Mean spacings. A Poisson silence is that long once in 160,000 times.
_ORDINARY_EVENING = 5  # Mean spacings between a file's last event and midnight.


class Span(NamedTuple):
    """The time from `start` up to, but without, `end`."""

    start: int
    end: int

    def __str__(self) -> str:
        return times.readable_span(self.start, self.end)


ALL_TIME = Span(-(2**62), 2**62)


@dataclass(frozen=True)
class Source:
    """A file's name or a service's address.

    `service` says whose catalog it is: `USGS`, another service's address, or empty for a file
    of unknown origin.
    """

    name: str
    service: str = ""

    def includes(self, name: str, service: str) -> bool:
        """Whether this service answers for what another source gave."""
        return bool(self.service and service) and (service == self.service or name == self.name)


def is_usgs_address(address: str) -> bool:
    """Whether it is the USGS's whole catalog. An address with a query may select only a part."""
    if not address.startswith(("http://", "https://")):
        return False
    parts = urlsplit(address)
    return (parts.hostname or "").endswith(".usgs.gov") and not parts.query


def lacks_times_of_day(time: Ints) -> bool:
    """Whether most events are at midnight or noon, as in a catalog that has only dates."""
    return len(time) > 2 and bool((time % (12 * times.HOUR) == 0).mean() > 0.5)


@dataclass(frozen=True)
class Coverage:
    """A stretch of time that one source covers.

    Its limits are inferred from its events, unless the user or a service has stated them.

    Attributes:
        min_mag: The magnitude from which the source lists events.
        events: How many it lists in this stretch.
        mag_stated: Whether `min_mag` was stated.
        service: Whose catalog it is, as in `Source`.
        dates_only: Whether its events lack times of day.
        extent: Where on the globe it reports.
        span_stated: Whether `start` and `end` were stated.
    """

    source: str
    start: int
    end: int
    min_mag: float
    events: int
    mag_stated: bool
    service: str = ""
    dates_only: bool = False
    extent: Extent = WORLDWIDE
    span_stated: bool = False

    @property
    def _spacing(self) -> float:
        return (self.end - self.start) / max(self.events, 1)

    @property
    def slack(self) -> float:
        """The longest silence beside this source that is ordinary quiet."""
        if self.span_stated:
            return 0
        usual = min(_ORDINARY_QUIET * self._spacing, (self.end - self.start) / 2, _LONGEST_QUIET)
        return max(usual, times.DAY)

    @property
    def known_end(self) -> int:
        """The end, or the next midnight if the quiet until then is ordinary."""
        evening = -self.end % times.DAY
        ordinary = self.events < _FEW or evening <= _ORDINARY_EVENING * self._spacing
        return self.end + evening if ordinary and not self.span_stated else self.end

    def surely_lacks(self, magnitude: float) -> bool:
        """Whether the source's threshold is above `magnitude`, beyond doubt.

        With b = 1, the least of n magnitudes is all but surely within 7 / n of the threshold.
        """
        doubt = 0 if self.mag_stated else _ROUNDING + 7 / max(self.events, 1)
        return self.min_mag - doubt > magnitude + 1e-9


def infer_coverage(source: str, time: Ints, mag: Floats) -> list[Coverage]:
    """Read a file's coverage off its sorted events. Files that were joined may leave gaps."""
    return stretches_between(source, time, mag, Silences(time, mag).gaps())


def stretches_between(
    source: str, time: Ints, mag: Floats, gaps_after: Sequence[int]
) -> list[Coverage]:
    cuts = [0, *(index + 1 for index in gaps_after), len(time)]
    return [
        Coverage(
            source,
            times.midnight(int(time[first])),
            int(time[last - 1]) + 1,
            # A few strays below the threshold that a file was asked for do not lower it.
            float(np.quantile(mag[first:last], 0.002, method="lower")),
            last - first,
            mag_stated=False,
        )
        for first, last in pairwise(cuts)
        if last > first
    ]


def overlapping(coverages: Iterable[Coverage], span: Span) -> list[Coverage]:
    return [c for c in coverages if c.start < span.end and span.start < c.end]


def known_spans(coverages: Iterable[Coverage]) -> list[Span]:
    """Join what overlaps, or is parted only by ordinary quiet."""
    spans: list[Span] = []
    slack = 0.0
    for coverage in sorted(coverages, key=lambda coverage: coverage.start):
        if not spans or coverage.start - spans[-1].end > max(slack, coverage.slack):
            spans.append(Span(coverage.start, coverage.start))
        if coverage.known_end >= spans[-1].end:
            spans[-1], slack = Span(spans[-1].start, coverage.known_end), coverage.slack
    return spans


def whole_span(coverages: Sequence[Coverage]) -> Span:
    """The time from the first source's start to the last one's end, gaps included."""
    return Span(min(c.start for c in coverages), max(c.end for c in coverages))


def usual_threshold(coverage: Sequence[Coverage]) -> float:
    """The lowest magnitude that the store can be counted from.

    That is the threshold of its longest source. If that source is regional and the others'
    thresholds are close to its own, it is the lowest of them.
    """
    longest = max(coverage, key=lambda stretch: stretch.end - stretch.start)
    is_alone = all(abs(c.min_mag - longest.min_mag) < 0.5 for c in coverage)
    chosen = coverage if is_alone and longest.extent != WORLDWIDE else [longest]
    return smallest_step(np.array([stretch.min_mag for stretch in chosen]))


def gaps(spans: Sequence[Span], window: Span) -> list[Span]:
    """The parts of `window` outside the sorted `spans`."""
    starts = [window.start, *(span.end for span in spans)]
    ends = [*(span.start for span in spans), window.end]
    clipped = (
        Span(max(start, window.start), min(end, window.end))
        for start, end in zip(starts, ends, strict=True)
    )
    return [span for span in clipped if span.start < span.end]


def common_spans(span_lists: Iterable[Sequence[Span]], window: Span) -> list[Span]:
    """The parts of `window` that every one of the lists covers."""
    return gaps(joined(gap for spans in span_lists for gap in gaps(spans, window)), window)


def joined(spans: Iterable[Span]) -> list[Span]:
    """Sort spans, and join those that touch."""
    result: list[Span] = []
    for span in sorted(spans):
        if result and span.start <= result[-1].end:
            result[-1] = Span(result[-1].start, max(result[-1].end, span.end))
        else:
            result.append(span)
    return result


def within(spans: Sequence[Span], start: Ints, end: Ints) -> Bools:
    """Whether each interval lies wholly in one of the sorted `spans`."""
    latest = np.searchsorted([span.start for span in spans], start, "right")
    return end <= np.array([np.iinfo(np.int64).min, *(span.end for span in spans)])[latest]


def describe(spans: Sequence[Span], most: int = 3) -> str:
    more = f" and {len(spans) - most} more spans" if len(spans) > most else ""
    return ", ".join(map(str, spans[:most])) + more


def warn_of_gaps(spans: Sequence[Span]) -> None:
    if spans:
        log.warning(
            "No source covers %s. Counts there are unknown, not zero. "
            "If a file does cover that time, say so with `ingest --covers`.",
            describe(spans),
        )


def warn_of_silences(spans: Sequence[Span]) -> None:
    if spans:
        log.warning(
            "There is no event from %s, which is implausible. If the source lacks that time, its "
            "zeros are false. Leave it out with --start or --end. For a file, `ingest --covers "
            "A/B,C/D` states what it does cover.",
            describe(spans),
        )


def fetch_command(coverage: Sequence[Coverage], min_mag: float) -> str | None:
    """The command that brings the store up to date at `min_mag`, if a service can."""
    served = [c for c in coverage if c.service]
    if not served:
        return None
    # Of the sources that reach so low, the one that runs latest.
    best = max(served, key=lambda c: (not c.surely_lacks(min_mag), c.end))
    url = "" if best.service == USGS else f" --url {shlex.quote(best.source)}"
    last = max(served, key=lambda c: (c.end, -c.min_mag))
    usual = last.min_mag if last.span_stated else defaults.MIN_MAG
    return f"quakecount fetch{url}" + (f" --min-mag {min_mag:g}" if min_mag < usual else "")
