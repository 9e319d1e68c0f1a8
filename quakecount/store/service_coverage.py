"""What a service has covered: the windows that it answered, less its implausible silences.

A service that has stalled or lost events still answers. Its silence would count as quiet, and
nothing would ask for that time again. So such a silence is noted, and left uncovered.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.silences import HOLE_IN_A_SERVICE, STALLED_SERVICE, Silences
from quakecount.support import times

from .coverage import ALL_TIME, USGS, Coverage, Span, gaps, joined, overlapping
from .database import OpenStore
from .extent import WORLDWIDE, infer_extent

if TYPE_CHECKING:
    from .merging import Answer

HISTORY_START = times.new_year(1965)

_SHORTEST_SILENCE = 3 * times.HOUR  # Services may take so long to list an event.
_ENOUGH_FOR_A_RATE = 30
# A magnitude, and for how long after such a shock no list of M5s falls silent for three hours.
# The USGS's live lists of 2022 to 2025 had an aftershock within 1.9 hours of any M8. In the revised
# catalog an M8.0 has had none for 8.5 hours, so the limit starts just above that.
_GREAT_SHOCKS = {8.1: times.MINUTE, 8.5: 6 * times.HOUR}
_USUAL_MAG = 5.0


def noted_silences(store: OpenStore, service: str, min_mag: float) -> list[Span]:
    return [Span(*limits) for limits in store.note(_note_key(service, min_mag)) or []]


def service_silences(store: OpenStore, coverage: Sequence[Coverage]) -> list[Span]:
    """The silences that are noted of all the store's services."""
    noted = (noted_silences(store, c.source, c.min_mag) for c in coverage if c.service)
    return [span for spans in noted for span in spans]


def _note_key(service: str, min_mag: float) -> str:
    return f"silences of {service} from M{min_mag:g}"


def record_coverage(store: OpenStore, answer: "Answer", accept_silences: bool) -> None:
    """Join the window to what this service has covered, so that daily runs leave one row."""
    source, window, min_mag = answer.source, answer.window, answer.min_mag
    given = store.given_by(store.sources_within(source))
    given = given[given["mag"] >= min_mag - MARGIN]
    time = np.sort(given["time"].to_numpy())
    extent = WORLDWIDE if source.service == USGS else infer_extent(given, min_mag)
    own = [c for c in store.listed_coverage() if (c.source, c.min_mag) == (source.name, min_mag)]
    covered = joined(Span(c.start, c.end) for c in own)
    noted = noted_silences(store, source.name, min_mag)

    asked = next(s for s in joined([window, *covered, *noted]) if s.end >= window.end)
    silent = [part for span in noted for part in gaps([window], span)]
    if not accept_silences:
        # One that is covered already was accepted by an earlier run.
        found = _implausible_silences(given, asked, window, noted)
        silent = joined([*silent, *(span for span in found if gaps(covered, span))])
        if min_mag <= _USUAL_MAG and window.end == asked.end:
            silent = joined([*silent, *_silence_after_great_shock(given, asked)])
    store.set_note(_note_key(source.name, min_mag), silent)

    stretch = Coverage(source.name, *asked, min_mag, 0, True, source.service, span_stated=True)
    stretches = [
        replace(stretch, start=start, end=end, events=int(last - first), extent=extent)
        for start, end in gaps(silent, asked)
        for first, last in [np.searchsorted(time, [start, end])]
    ]
    store.add_coverage(stretches, overlapping(own, asked))


def _silence_after_great_shock(events: pd.DataFrame, asked: Span) -> list[Span]:
    """The time since the last event, if a great shock came just before it and it is long."""
    events = events[events["time"].between(*asked, "left")]
    if events.empty or asked.end - (last := int(events["time"].max())) <= _SHORTEST_SILENCE:
        return []
    for mag, lead in _GREAT_SHOCKS.items():
        if (events["mag"][events["time"] >= last - lead] >= mag - MARGIN).any():
            after = last - last % times.SECOND + times.SECOND
            return [Span(after, asked.end - asked.end % times.SECOND)]
    return []


def _implausible_silences(
    events: pd.DataFrame, asked: Span, window: Span, noted: Sequence[Span]
) -> list[Span]:
    """The silences that reach into `window`, among all that was `asked` for around it."""
    if len(events) < _ENOUGH_FOR_A_RATE:
        return []
    # While a silence is being filled, its remainder says nothing against this window.
    latest = events["time"].to_numpy()[events["time"] < window.end].max(initial=ALL_TIME.start)
    is_filling = any(span.start <= latest and window.end < span.end for span in noted)
    ends = [asked.start, window.end if is_filling else asked.end]
    time, first = np.unique(np.append(events["time"], ends), return_index=True)
    waits = Silences(time, np.append(events["mag"], [np.nan, np.nan])[first])
    among = (time[1:] > window.start) & (time[:-1] < window.end)
    found = []
    for i, missed in waits.beyond(STALLED_SERVICE, _SHORTEST_SILENCE, among).items():
        start, end = int(time[i]), int(time[i + 1])
        if start == HISTORY_START:
            continue  # Most catalogs begin later than a new store asks.
        is_end = start == asked.start or end == asked.end
        was_noted = gaps(noted, Span(start, end)) != [Span(start, end)]
        if is_end or was_noted or missed > HOLE_IN_A_SERVICE:
            # In whole seconds, as services take them, and without the events on either side.
            after = start if start == asked.start else start - start % times.SECOND + times.SECOND
            found.append(Span(after, end - end % times.SECOND))
    return found
