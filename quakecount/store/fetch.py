"""Brings the store up to date from a service, a window at a time, oldest first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from quakecount.plates.choice import PlateChoice
from quakecount.seismicity.magnitudes import MARGIN, STEP
from quakecount.support import defaults, times
from quakecount.support.errors import QuakecountError, StoreBusyError, UsageError
from quakecount.support.notices import log

from .answers import Verdict, ask_until_sure
from .coverage import (
    USGS,
    Coverage,
    Source,
    Span,
    common_spans,
    describe,
    gaps,
    joined,
    known_spans,
    usual_threshold,
    whole_span,
)
from .database import OpenStore, StoreFile
from .extent import WORLDWIDE
from .fdsn import Client, WindowTooLargeError
from .future import real_coverage
from .ingest import is_rounded, prepare_plates
from .merging import Tally, add_answer
from .service_coverage import HISTORY_START, noted_silences, record_coverage

_LONGEST_WINDOW = 365 * times.DAY
_LONGEST_SILENT_WINDOW = 90 * times.DAY  # Some services answer a long window with nothing.
_MOST_DOUBTFUL_SPLITS = 6  # In a row. After that the service is down, not overloaded.
_FEW_REMOVALS = 5  # Every refresh finds some events deleted, or revised below the threshold.
_PROGRESS_NOTE = "unfinished fetch"


@dataclass(frozen=True)
class FetchRequest:
    """The options of the command.

    Without `min_mag`, that of the last fetch from the same service, or else the store's.
    """

    start: int | None
    end: int | None
    min_mag: float | None
    refresh_days: int
    force: bool


@dataclass
class FetchResult:
    span: Span
    min_mag: float
    windows: int = 0
    tally: Tally = field(default_factory=Tally)
    events: int = 0
    doubted: list[Span] = field(default_factory=list)
    silent: list[Span] = field(default_factory=list)


def fetch(
    store_file: StoreFile,
    client: Client,
    request: FetchRequest,
    progress: Callable[[str, int, int], None],
) -> FetchResult:
    """Ask the service for what the store lacks.

    Each window is committed whole, so a run that stops loses only the one in hand.
    """
    coverage: list[Coverage] = []
    unfinished, min_mag, silent_before = None, request.min_mag, []
    if store_file.exists():
        with store_file.read() as store:
            (coverage, judged, _), unfinished = real_coverage(store), store.note(_PROGRESS_NOTE)
            min_mag = _usual_min_mag(judged, client.name) if min_mag is None else min_mag
            silent_before = noted_silences(store, client.name, min_mag)
            # A rounded M5.0 begins at 4.95. Unrounded events beside such ones would be too few.
            if client.source.service != USGS and any(c.source != client.name for c in coverage):
                client.rounds_magnitudes = is_rounded(store)
    min_mag = defaults.MIN_MAG if min_mag is None else min_mag
    job = [client.name, request.start, request.end, min_mag]
    resumed = unfinished[1] if unfinished and unfinished[0] == job else None
    spans = _spans_to_fetch(request, min_mag, client.source, coverage, silent_before, resumed)
    result = FetchResult(Span(spans[0].start, spans[-1].end), min_mag)
    days = -((result.span.start - result.span.end) // times.DAY)

    def ask(window: Span) -> Verdict:
        progress("Fetching", (window.start - result.span.start) // times.DAY, days)
        is_suspect = bool(result.doubted)
        verdict = ask_until_sure(client, window, min_mag, store_file, request.force, is_suspect)
        if verdict.doubt and not store_file.exists():
            raise QuakecountError(f"the service {verdict.doubt}")
        return verdict

    try:
        for verdict in _verdicts(spans, ask, client.name, _LONGEST_WINDOW):
            with store_file.write() as store:
                _commit(store, verdict, result, request.force)
                if request.start is not None and not result.doubted:
                    reached = verdict.answer.window.end
                    is_done = reached == result.span.end
                    store.set_note(_PROGRESS_NOTE, None if is_done else [job, reached])
        for silence in common_spans([result.silent, spans], result.span):
            half = -((silence.start - silence.end) // (2 * times.SECOND)) * times.SECOND
            for verdict in _verdicts(
                [silence], ask, client.name, min(half, _LONGEST_SILENT_WINDOW)
            ):
                with store_file.write() as store:
                    _commit(store, verdict, result, request.force)
        _warn_of_silences(result, silent_before, client.name)
    finally:
        if result.tally.removed > _FEW_REMOVALS:
            log.warning(
                f"{result.tally.removed:,} stored events are no longer at %s, and are withdrawn. "
                "A later answer that lists them restores them.",
                client.name,
            )
    return result


def _usual_min_mag(coverage: list[Coverage], service: str) -> float:
    """The threshold of the last fetch from the service, or else one that carries on the files."""
    if fetched := [(c.end, -c.min_mag) for c in coverage if c.source == service]:
        return -max(fetched)[1]
    return min(usual_threshold(coverage), defaults.MIN_MAG) if coverage else defaults.MIN_MAG


def _warn_of_silences(result: FetchResult, known: list[Span], name: str) -> None:
    """An old hole is told of once. A service that is still silent is told of each time."""
    news = [s for s in result.silent if gaps(known, s) or s.end == result.span.end]
    if news:
        log.warning(
            "%s lists no event from %s, which is implausible. That time is unknown, not quiet, "
            "and the next fetch asks for it again. --force accepts it as quiet.",
            name,
            describe(news),
        )


def _verdicts(
    spans: list[Span], ask: Callable[[Span], Verdict], name: str, longest: int
) -> Iterator[Verdict]:
    """Walk through the spans in windows as long as the service will answer."""
    length, doubtful_splits, answered = longest, 0, False
    for span in spans:
        reached = span.start
        while reached < span.end:
            window = Span(reached, min(reached + length, span.end))
            try:
                verdict = ask(window)
            except WindowTooLargeError as error:
                doubtful_splits += not error.certain
                length = (window.end - window.start) // (2 * times.SECOND) * times.SECOND
                if length and doubtful_splits <= _MOST_DOUBTFUL_SPLITS:
                    continue
                raise _failure(name, window, error, answered) from None
            except StoreBusyError:
                raise
            except QuakecountError as error:
                raise _failure(name, window, error, answered) from None
            yield verdict
            # Grow gently, since a busy stretch is usually followed by another.
            grown = length * 5 // 4 // times.SECOND * times.SECOND + times.SECOND
            length = min(grown, longest)
            reached, doubtful_splits, answered = window.end, 0, True


def _commit(store: OpenStore, verdict: Verdict, result: FetchResult, force: bool) -> None:
    answer = verdict.answer
    plates = prepare_plates(store, None, PlateChoice())
    # A row that could not be read may be any of the stored events.
    trusted = verdict.doubt is None and not answer.reading.bad_rows
    result.tally += add_answer(store, plates, answer, trusted)
    if verdict.doubt is None:
        record_coverage(store, answer, accept_silences=force)
        result.silent = noted_silences(store, answer.source.name, answer.min_mag)
    else:
        result.doubted.append(answer.window)
        log.warning(
            "For %s the service %s. They are kept, and the window does not count as fetched. "
            "--force accepts the answer as it is.",
            answer.window,
            verdict.doubt,
        )
    result.windows += 1
    result.events = sum(store.events_per_plate().values())


def _spans_to_fetch(
    request: FetchRequest,
    min_mag: float,
    source: Source,
    coverage: list[Coverage],
    silent: list[Span],
    resumed: int | None,
) -> list[Span]:
    # The future is not covered, whatever --end says.
    end = times.now() if request.end is None else min(request.end, times.now())
    spans = [Span(HISTORY_START if request.start is None else request.start, end)]
    if resumed is not None:
        spans = [Span(resumed, end)]
        log.info("Resuming from %s.", times.readable(resumed))
    elif request.start is None and coverage:
        # The days before a gap were recent when they were stored, so they are refreshed too.
        spans = joined(
            Span(times.midnight(gap.start - request.refresh_days * times.DAY), gap.end)
            for gap in [*_own_gaps(source, min_mag, coverage, end), Span(end, end)]
        )
        spans = joined([*spans, *(Span(start, min(stop, end)) for start, stop in silent)])
    # Services drop fractions of a second.
    whole = (Span(*(limit - limit % times.SECOND for limit in span)) for span in spans)
    if wanted := [span for span in whole if span.start < span.end]:
        return wanted
    raise UsageError(f"There is nothing to fetch from {spans[-1]}. Check --start and --end.")


def _own_gaps(source: Source, min_mag: float, coverage: list[Coverage], end: int) -> list[Span]:
    """What the service has not covered since it began. A new service takes up the store's gaps."""
    own = [c for c in coverage if source.includes(c.source, c.service)]
    # A ComCat file of one region says nothing of what the USGS has elsewhere.
    own = [c for c in own if c.service != USGS or c.extent == WORLDWIDE] or coverage
    reaching = [
        c for c in coverage if c.min_mag <= min_mag + (MARGIN if c.mag_stated else STEP / 2)
    ]
    deep = [c for c in own if c in reaching] or reaching
    return [
        gap
        for stretches in filter(None, (own, deep))
        for gap in gaps(known_spans(stretches), Span(whole_span(stretches).start, end))
    ]


def _failure(name: str, window: Span, cause: Exception, answered: bool) -> QuakecountError:
    kept = (
        "Earlier windows are stored, and the same command resumes."
        if answered
        else "The store is unchanged."
    )
    return QuakecountError(f"Could not fetch {window} from {name}: {cause}.\n{kept}")
