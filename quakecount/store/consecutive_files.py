"""Judges together files that follow each other, so that coverage does not depend on the cuts.

A run is a series of files with the same threshold and region, such as a download by years.
"""

import dataclasses
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from quakecount.seismicity import silences
from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.boxes import Box

from .coverage import Coverage, Span, joined, overlapping, stretches_between, whole_span, within
from .extent import WORLDWIDE, infer_extent

_SURELY_SOME = 16  # Expected events. So many never all fail to come.
_FEW = 20  # So few events say little of a catalog's rate.
_LONG_FILE = 1000

EventsOf = Callable[[set[str]], pd.DataFrame]


def judge_files(
    files: Sequence[Coverage], events_of: EventsOf
) -> tuple[list[Coverage], list[Span]]:
    """The stretches that runs of like files cover, and the silences within them that are suspect.

    `events_of` gives the time, place and magnitude of the events that the named files gave.
    """
    stretches, suspects = [], []
    for run in (run for alike in _by_threshold(files) for run in _by_region(alike, events_of)):
        events = events_of({file.source for file in run}).sort_values("time")
        # A file may have other stretches, with another threshold.
        time = events["time"].to_numpy()
        events = events[within(joined(Span(file.start, file.end) for file in run), time, time + 1)]
        # If other sources have taken over most of its events, what is left would mislead.
        if len(events) < max(file.events for file in run) / 2:
            stretches += run
            continue
        time, mag = events["time"].to_numpy(), events["mag"].to_numpy()
        gaps, doubts = _judge_silences(silences.Silences(time, mag), run)
        suspects += [Span(int(time[i]) + 1, int(time[i + 1])) for i in doubts]
        if len({file.source for file in run}) == 1 and len(gaps) == len(run) - 1:
            stretches += run
            continue
        extents = {file.extent for file in run}
        extent = extents.pop() if len(extents) == 1 else infer_extent(events)
        pieces = stretches_between(run[0].source, time, mag, gaps)
        pieces[0] = dataclasses.replace(pieces[0], start=run[0].start)
        pieces[-1] = dataclasses.replace(pieces[-1], end=max(file.end for file in run))
        for piece in pieces:
            inside = overlapping(run, Span(piece.start, piece.end))
            is_stated = all(file.mag_stated for file in inside)
            stretches.append(
                dataclasses.replace(
                    piece,
                    source=inside[0].source,
                    service=inside[0].service,
                    dates_only=run[0].dates_only,
                    extent=extent,
                    min_mag=min(file.min_mag for file in inside) if is_stated else piece.min_mag,
                    mag_stated=is_stated,
                )
            )
    return stretches, suspects


def _by_threshold(files: Sequence[Coverage]) -> list[list[Coverage]]:
    groups: list[list[Coverage]] = []
    # Large files first, since they know their threshold best.
    for file in sorted(files, key=lambda file: -file.events):
        if group := next((group for group in groups if _same_threshold(group, file)), None):
            group.append(file)
        else:
            groups.append([file])
    return [sorted(group, key=lambda file: file.start) for group in groups]


def _same_threshold(run: list[Coverage], file: Coverage) -> bool:
    """Whether a file may have the run's threshold.

    With b = 1, the least of n magnitudes is all but surely within 7 / n of the threshold.
    """
    lowest = min(other.min_mag for other in run)
    higher = [file] if file.min_mag > lowest else run
    # The first hours of a sequence lack small events, so a day counts for only so many.
    evidence = sum(min(f.events, 5 * ((f.end - f.start) // times.DAY + 1)) for f in higher)
    allowance = 0 if all(f.mag_stated for f in higher) else 0.15 + 7 / evidence
    is_alike = abs(file.min_mag - lowest) <= allowance
    return is_alike and (file.dates_only == run[0].dates_only or file.events < 3)


def _by_region(files: list[Coverage], events_of: EventsOf) -> list[list[Coverage]]:
    """Set apart the files that plainly lack a part of the others' region."""
    if len({file.extent for file in files}) == 1:
        return [files]
    events = events_of({file.source for file in files})
    if events.empty:
        return [[file] for file in files]
    cell = Box.around(events["longitude"].to_numpy(), events["latitude"].to_numpy()).size / 20 or 1
    places = _places(events, cell)
    whole, wide = whole_span(files), [file for file in files if file.extent == WORLDWIDE]
    has_long = any(file.events > _LONG_FILE for file in wide)
    last_worldwide = wide[-1].start if has_long else whole.end

    def is_narrow(file: Coverage) -> bool:
        region = file.extent.region
        if file.extent == WORLDWIDE or region is None:
            return file.extent != WORLDWIDE
        outside, length = ~region.holds(*places, region.size / 10), file.end - file.start
        if _lies_apart(region, places[0][outside], places[1][outside]):
            return True
        expected = float(outside.sum()) * length / max(whole.end - whole.start - length, length)
        # A file that trails a long catalog of the world must show that it is the world's too.
        trails = file.start > last_worldwide and outside.mean() > 0.2
        if expected <= _SURELY_SOME and not trails:
            return False
        seen = (~region.holds(*_places(events_of({file.source}), cell), region.size / 10)).sum()
        return bool(seen <= expected / 4)

    narrow = [file for file in files if is_narrow(file)]
    if len(narrow) == len(files):
        narrow = [file for file in files if not _regions_are_near(file, files[0])] or files[1:]
    rest = [file for file in files if file not in narrow]
    return [*_by_region(rest, events_of), *_by_region(narrow, events_of)] if narrow else [files]


def _lies_apart(region: Box, longitude: Floats, latitude: Floats) -> bool:
    """Whether many other places all lie in a region of their own, far from this one."""
    if len(longitude) < _FEW:
        return False
    others, corners = Box.around(longitude, latitude), np.reshape(region, (2, 2))
    return not others.holds(corners[:, 0], corners[:, 1], others.size).any()


def _places(events: pd.DataFrame, cell: float) -> tuple[Floats, Floats]:
    """A week's events in one cell count once, which leaves little but the background."""
    keys = events[["time", "longitude", "latitude"]] // [7 * times.DAY, cell, cell]
    distinct = events[~keys.duplicated()]
    return distinct["longitude"].to_numpy(), distinct["latitude"].to_numpy()


def _regions_are_near(first: Coverage, second: Coverage) -> bool:
    one, other = first.extent.region, second.extent.region
    if one is None or other is None:
        return one == other
    return bool(other.holds(np.array([one.west]), np.array([one.south]), one.size)[0])


def _judge_silences(waits: silences.Silences, run: list[Coverage]) -> tuple[list[int], list[int]]:
    """The positions of the gaps, and those of the suspect silences.

    A silence between two files needs less evidence than one within a file.
    """
    time, gaps, doubts = waits.time, set(waits.gaps()), set(waits.suspect())
    starts = sorted({file.start for file in run})
    usual_file = np.median(np.diff(starts)) if len(starts) > 2 else np.inf
    reached = run[0]
    for before, after in pairwise(run):
        reached = max(reached, before, key=lambda file: file.end)
        position = int(np.searchsorted(time, reached.end)) - 1
        silence = after.start - reached.end
        if silence <= times.DAY or reached.source == after.source or position + 1 == len(time):
            continue
        missed = waits.events_missed(position)
        if len(time) < _FEW:
            is_gap = silence > max(reached.slack, after.slack)
        else:
            is_a_year = silence >= 365 * times.DAY
            is_gap = missed > (
                silences.YEAR_BETWEEN_FILES if is_a_year else silences.GAP_BETWEEN_FILES
            )
        if is_gap:
            gaps.add(position)
        elif missed > silences.SUSPECT_BETWEEN_FILES or silence >= 0.9 * usual_file:
            doubts.add(position)
    return sorted(gaps), sorted(doubts - gaps)
