"""Gets a service's whole answer for one window, and decides whether to believe it.

Some services cap their answers, or on an error end one as if it were whole. Only asking again,
and comparing with what the service gave before, can tell.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.catalog.rows import Reading
from quakecount.support.arrays import Ints

from .coverage import Span
from .database import StoreFile
from .fdsn import Client
from .merging import Answer, omitted_events

_MOST_ASKED = 3
_MANY = 20  # If so many events vanish, and they are most of the window's, the service is at fault.
_CUT_OFF = 50  # Or if so many vanish from one end of the window.
_LONG_SILENCE = 7  # Mean spacings, at an end of the window.
_TOO_FEW_TO_JUDGE = 30
_ROUND = 50  # A cap is a round number of rows, and may cut off too few to leave a long silence.


class Verdict(NamedTuple):
    """An answer, with what is wrong with it, or `None` if it is believed."""

    answer: Answer
    doubt: str | None


def ask_until_sure(
    client: Client,
    window: Span,
    min_mag: float,
    store_file: StoreFile,
    force: bool,
    is_suspect: bool,
) -> Verdict:
    """Ask until an answer looks whole, or two in a row agree.

    A service that `is_suspect` has just given a doubtful answer, and may remove nothing.
    """
    earlier_ids = None
    for _ in range(_MOST_ASKED):
        parts = _ask_in_parts(client, window, min_mag)
        answer = Answer(client.source, window, min_mag, _together(parts))
        omitted, given = np.empty(0, np.int64), 0
        if store_file.exists():
            with store_file.read() as store:
                omitted, given = omitted_events(store, answer)
        time = answer.reading.earthquakes["time"].to_numpy()
        if not omitted.size and len(time) >= _TOO_FEW_TO_JUDGE:
            return Verdict(answer, None)
        ids = sorted(answer.reading.earthquakes["id"])
        if ids == earlier_ids:
            fault = _fault(omitted, given, time, is_suspect, was_cut=len(parts) > 1)
            return Verdict(answer, None if force else fault)
        earlier_ids = ids
    return Verdict(answer, None if force else f"gave {_MOST_ASKED} different answers")


def _ask_in_parts(client: Client, window: Span, min_mag: float) -> list[Reading]:
    """Ask for the window, then for each end of it that the answer may have lost."""
    parts: list[Reading] = []
    waiting = [window]
    while waiting:
        asked = waiting.pop()
        reading, rows = client.events(asked, min_mag)
        time = reading.records["time"].to_numpy()
        if len(time) or not parts:
            parts.append(reading)
        if not len(time):
            continue
        # Once an answer has proved to be cut, no end is taken on trust.
        is_capped = len(parts) > 1 or rows % _ROUND == 0
        longest = 0 if is_capped else _LONG_SILENCE * (time[-1] - time[0]) / len(time)
        ends = Span(asked.start, int(time[0])), Span(int(time[-1]) + 1, asked.end)
        waiting += [end for end in ends if end.end - end.start > longest]
    return parts


def _together(parts: list[Reading]) -> Reading:
    first, *others = parts
    records = pd.concat([part.records for part in parts])
    return replace(
        first,
        records=records.sort_values("time", kind="stable", ignore_index=True),
        rows=sum(part.rows for part in parts),
        skipped=sum((part.skipped for part in others), first.skipped),
        bad_rows=[row for part in parts for row in part.bad_rows],
    )


def _fault(omitted: Ints, given: int, time: Ints, is_suspect: bool, was_cut: bool) -> str | None:
    """Why an answer that was given twice is still doubted, or `None` if it is believed."""
    if not omitted.size:
        return None
    if not len(time):
        looks_cut = len(omitted) >= _MANY // 4
    else:
        at_one_end = max((omitted < time[0]).sum(), (omitted > time[-1]).sum())
        looks_cut = at_one_end >= (1 if was_cut else _CUT_OFF)
    if is_suspect or looks_cut or len(omitted) >= max(_MANY, given / 2):
        return f"lacks {len(omitted):,} of the {given:,} events that it gave before"
    return None
