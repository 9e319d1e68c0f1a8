"""Keeps the future out of what a store covers, unless a simulated catalog runs on into it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quakecount.seismicity.silences import first_future_stray
from quakecount.support import times
from quakecount.support.notices import log
from quakecount.support.wording import counted

from .consecutive_files import judge_files
from .coverage import ALL_TIME, Coverage, Span
from .database import OpenStore


class Covered(NamedTuple):
    """The store's `listed_coverage` and `coverage`, and the span of any stray future events."""

    listed: list[Coverage]
    judged: list[Coverage]
    strays: Span | None = None


def real_coverage(store: OpenStore) -> Covered:
    """What the store covers without its stray future events. Warns of any future event."""
    covered = _without_strays(store)
    if covered.strays:
        log.warning(
            "The store holds %s dated in the future, from %s, which is left out. "
            "Run `quakecount ingest` with no file to remove it.",
            counted(store.count(covered.strays, -np.inf), "stray event"),
            times.readable(covered.strays.start),
        )
    elif store.count(Span(times.future(), ALL_TIME.end), -np.inf):
        warn_of_future(max(stretch.end for stretch in covered.judged))
    return covered


def warn_of_future(end: int) -> None:
    log.warning(
        "The catalog runs on into the future, to %s, and is taken as simulated.",
        times.readable(end),
    )


def remove_strays(store: OpenStore) -> None:
    covered = _without_strays(store)
    if covered.strays:
        log.info("Removed %s.", counted(store.count(covered.strays, -np.inf), "stray future event"))
        store.delete(store.records(covered.strays)["rowid"].tolist())
        store.add_coverage(covered.listed, store.listed_coverage())
        store.judge_files()


def _without_strays(store: OpenStore) -> Covered:
    listed, future = store.listed_coverage(), times.future()
    if all(stretch.end <= future for stretch in listed):
        return Covered(listed, store.coverage())
    time = store.events(["time", "plate"], ALL_TIME, -np.inf, None)["time"].to_numpy()
    first = first_future_stray(time, future)
    is_simulated = first > 0 and time[first - 1] > future
    if is_simulated and first == len(time):
        return Covered(listed, store.coverage())

    limit = int(time[first - 1]) + 1 if is_simulated else future
    kept = []
    for stretch in listed:
        if stretch.end > limit:
            own = store.named({stretch.source})["time"]
            own = own[own.between(stretch.start, limit, inclusive="left")]
            end = int(own.max()) + 1 if len(own) else stretch.start
            stretch = replace(stretch, end=end, events=len(own))
        if stretch.start < stretch.end:
            kept.append(stretch)
    if not kept:
        return Covered(listed, store.coverage())
    runs, _ = judge_files([c for c in kept if not c.span_stated], store.named)
    judged = sorted([*(c for c in kept if c.span_stated), *runs], key=lambda c: (c.start, c.end))
    return Covered(
        kept, judged, Span(int(time[first]), ALL_TIME.end) if first < len(time) else None
    )
