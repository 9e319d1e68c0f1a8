"""Checks a file's larger earthquakes against the world catalog and the store.

A file can be well formed and still wrong: on a local clock, with its coordinates swapped or
unsigned, or with days for months. Its events then match the known ones only once that is undone.
"""

import bisect
import functools
import gzip
import io
from collections.abc import Callable, Iterator
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.reading.clocks import likeliest_zone, offset_name, offsets_at
from quakecount.support import resources, times
from quakecount.support.errors import InputError
from quakecount.support.notices import log
from quakecount.support.wording import counted, duration

from .cells import ReadOptions
from .columns import AXES, as_options
from .matching import MAGNITUDE_STEP, QUARTER_HOUR, REACH, Offset, Pairs, alike, likeliest_offset
from .rows import Reading

_MOST_EVENTS = 300
_WORLD_MAG = 5.0
_SNAPSHOT_START = 1965  # Before it there is only the longer catalog, from M5.5.
_SURE = 1e-5
# One close match will do where the file names no zone, and the offset suits its longitude. A
# fifth of all offsets do, so this is a chance of 1%.
_LIKELY = 5e-2
_FURTHEST_FROM_SOLAR_TIME = 3 * times.HOUR
_LEAST_SHARE = 0.1  # Of the events that agree. A few odd ones are the catalogs' own slips.

# What may be wrong with the coordinates, and the columns that would then be the right ones.
_PLACE_FAULTS = {
    "latitude and longitude swapped": ("longitude", "latitude"),
    "the sign of the longitude turned": ("latitude", "-longitude"),
    "the sign of the latitude turned": ("-latitude", "longitude"),
    "the signs of both coordinates turned": ("-latitude", "-longitude"),
}
_DATE_FAULT = "day and month swapped"


class Mismatch(NamedTuple):
    """`events` match `known` ones, by `pairs`, once the `fault` and the offset are undone."""

    fault: str
    offset: Offset
    events: pd.DataFrame
    known: pd.DataFrame
    pairs: Pairs
    agreeing: int


def check_against_world(reading: Reading, options: ReadOptions) -> None:
    events = _largest(reading)
    events = events[events["mag"] >= _WORLD_MAG - MAGNITUDE_STEP]
    if events.empty:
        return
    first, last = (
        times.to_datetime(instant).year for instant in events["time"].agg(["min", "max"])
    )
    if found := _mismatch(events, _world(first, last), reading, options):
        message = _explain(found, "the world catalog", reading, options)
        if found.fault or options.timezone is None:
            raise InputError(reading.name, message)
        reading.warnings.append(message.replace("\n", " "))


def check_against_store(
    reading: Reading, options: ReadOptions, stored: Callable[[int, int, float], pd.DataFrame]
) -> None:
    """`stored` gives the events between two times, from a magnitude up, with their `source`."""
    events = _largest(reading)
    if events.empty:
        return
    start, end = int(events["time"].min()) - REACH, int(events["time"].max()) + REACH
    known = stored(start, end, events["mag"].min() - MAGNITUDE_STEP)
    if not (found := _mismatch(events, known, reading, options)):
        return
    matched = found.pairs.at(found.offset.lag)
    source = known["source"].iloc[matched.known].mode()[0] or "the store"
    message = _explain(found, f"those from {source}", reading, options)
    if found.fault:
        message += f" If it is {source} that is wrong, read that again into a new store."
    elif not reading.without_zone or _is_stored_on_local_clock(found, options):
        zone = _zone(found, reading, None)
        message = (
            f"{message.splitlines()[0]}\nThose seem to be on a local clock. Begin a new store, and "
            f"read {source} with --timezone {zone}. --no-merge would keep both."
        )
    if found.fault or options.timezone is not UTC or not reading.without_zone:
        raise InputError(reading.name, message)
    log.warning("%s: %s They are now stored twice.", reading.name, message.splitlines()[0])


def _largest(reading: Reading) -> pd.DataFrame:
    """The file's largest events, but for those whose times are too rounded to be matched.

    A time on the quarter hour is mostly rounded, unless the file gives only minutes.
    """
    records = reading.records
    is_rounded = records["time"] % QUARTER_HOUR == 0
    if not (records["time"] % times.MINUTE).any() and is_rounded.sum() <= 2 + len(records) / 4:
        is_rounded = records["time"] % (12 * times.HOUR) == 0
    usable = ~records["withdrawn"] & ~is_rounded
    rows = records["mag"][usable].nlargest(_MOST_EVENTS).index
    return records.loc[rows, ["time", *AXES, "mag"]].reset_index(drop=True)


@functools.cache
def _lines(path: Path) -> list[bytes]:
    return gzip.decompress(path.read_bytes()).splitlines()[1:]


def _world(first: int, last: int) -> pd.DataFrame:
    """The bundled events of these years. The files are sorted, so only those are parsed."""
    lines: list[bytes] = []
    for path, start, end in (
        (resources.HISTORY, first, min(last + 1, _SNAPSHOT_START)),
        (resources.CATALOG, max(first, _SNAPSHOT_START), last + 1),
    ):
        if start < end:
            low, high = (bisect.bisect(_lines(path), b"%04d" % year) for year in (start, end))
            lines += _lines(path)[low:high]
    kinds = [("time", "S19"), *((name, "f8") for name in (*AXES, "mag"))]
    rows = np.empty(0, kinds)
    if lines:
        text = io.BytesIO(b"\n".join(lines))
        rows = np.loadtxt(text, kinds, delimiter=",", usecols=(0, 1, 2, 4), ndmin=1)
    time = rows["time"].astype("datetime64[us]").astype(np.int64)
    return pd.DataFrame({"time": time, **{name: rows[name] for name in (*AXES, "mag")}})


def _mendings(events: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "", events
    for fault, sources in _PLACE_FAULTS.items():
        north, east = (events[s.lstrip("-")] * (-1 if "-" in s else 1) for s in sources)
        yield fault, events.assign(latitude=north, longitude=east)
    moments = map(times.to_datetime, events["time"])
    swapped = [m.replace(month=m.day, day=m.month) if m.day <= 12 else m for m in moments]
    yield _DATE_FAULT, events.assign(time=list(map(times.from_datetime, swapped)))


def _mismatch(
    events: pd.DataFrame, known: pd.DataFrame, reading: Reading, options: ReadOptions
) -> Mismatch | None:
    """The best account of the events that do not match as they stand, if it is beyond chance."""
    agreed = alike(events, known).at(0)
    if known.empty or agreed.events == len(events):
        return None
    has_seconds = bool((events["time"] % times.MINUTE != 0).mean() > 0.5)
    is_rounded = known["time"].to_numpy() % QUARTER_HOUR == 0
    found = []
    for fault, mended in _mendings(events):
        pairs = alike(mended, known)
        is_open = ~np.isin(pairs.own, agreed.own) & ~np.isin(pairs.known, agreed.known)
        if fault == _DATE_FAULT:  # The dates that it leaves as they were are no evidence for it.
            is_open &= (mended["time"] != events["time"]).to_numpy()[pairs.own]
        offset = likeliest_offset(pairs.where(is_open & ~is_rounded[pairs.known]), has_seconds)
        found.append(Mismatch(fault, offset, mended, known, pairs, agreed.events))
    # A mending that leaves the matching events as they were explains nothing more.
    best = max(found, key=lambda m: (m.offset.chance < _SURE and m.offset.events, -m.offset.chance))
    if best.offset.chance < _SURE:
        return best if best.offset.events >= _LEAST_SHARE * best.agreeing else None
    plain = found[0]
    is_open_to_doubt = reading.without_zone and options.timezone is None and not plain.agreeing
    is_local = abs(plain.offset.lag - _solar_offset(plain)) <= _FURTHEST_FROM_SOLAR_TIME
    return plain if is_open_to_doubt and is_local and plain.offset.chance < _LIKELY else None


def _centre(found: Mismatch) -> tuple[float, float]:
    """The longitude and latitude of the middle event."""
    middle = found.events.sort_values("longitude").iloc[len(found.events) // 2]
    return middle["longitude"], middle["latitude"]


def _solar_offset(found: Mismatch) -> float:
    return _centre(found)[0] / 15 * times.HOUR


def _is_stored_on_local_clock(found: Mismatch, options: ReadOptions) -> bool:
    """Clocks east of Greenwich are ahead, so events there that seem early are the right ones."""
    solar, lag = _solar_offset(found), found.offset.lag
    is_backward = abs(lag + solar) < min(abs(lag - solar), _FURTHEST_FROM_SOLAR_TIME)
    return is_backward and (options.timezone is not None or abs(solar) > times.HOUR / 2)


def _zone(found: Mismatch, reading: Reading, applied: tzinfo | None) -> str:
    """The zone of the file's clock, which was read as `applied`. With `None`, the store's."""
    # The other season's matches are an hour to one side.
    near = [found.pairs.at(found.offset.lag + step * times.HOUR) for step in (0, -1, 1)]
    own, _, lags = map(np.concatenate, zip(*near, strict=True))
    own, first = np.unique(own, return_index=True)
    lags = (lags[first] + QUARTER_HOUR // 2) // QUARTER_HOUR * QUARTER_HOUR
    time, used = found.events["time"].to_numpy()[own], reading.records["time"].to_numpy()
    used = used[:: 1 + len(used) // _MOST_EVENTS]
    if applied is None:
        return likeliest_zone(-lags, time, _centre(found), used)
    return likeliest_zone(lags + offsets_at(applied, time), time - lags, _centre(found), used)


def _explain(found: Mismatch, others: str, reading: Reading, options: ReadOptions) -> str:
    lag, ways, flags = found.offset.lag, [], []
    if found.fault:
        ways.append(f"with {found.fault}")
        flags.append(_remedy(found, reading, options))
    if lag:
        hours = duration(abs(lag) / times.HOUR, "hour")
        ways.append(f"at a time {hours} {'earlier' if lag > 0 else 'later'}")
        zone = _zone(found, reading, options.timezone or UTC)
        flags.append(f"--timezone {zone}" if reading.without_zone else "")
    events = counted(found.offset.events, "earthquake")
    cause = f"{events} in it would match {others} only {' and '.join(ways)}."
    if lag and reading.without_zone and options.timezone is None:
        cause += f" Its clock seems to be {offset_name(lag)}."
    advice = f"To mend that, give {' '.join(flags)}." if all(flags) else "Mend the file."
    if found.fault == _DATE_FAULT and not all(flags):
        advice = "A spreadsheet may have done that to the days up to 12. Export the file again."
    if not found.fault and options.timezone is None:
        advice += " If the times are right as they stand, --timezone UTC says so."
    return f"{cause}\n{advice}"


def _remedy(found: Mismatch, reading: Reading, options: ReadOptions) -> str:
    """The options that mend the fault, if any can. None can where only some rows have it."""
    if found.fault == _DATE_FAULT:
        days = pd.to_datetime(reading.records["time"], unit="us").dt.day
        # A day's grace, since a zone may have carried the date over midnight.
        is_open = options.date_order and not days.between(14, 27).any()
        other = "mdy" if options.date_order == "dmy" else "dmy"
        return f"--date-order {other}" if is_open else ""
    if not reading.choices or found.agreeing > _LEAST_SHARE * found.offset.events:
        return ""
    sources = zip(AXES, _PLACE_FAULTS[found.fault], strict=True)
    return as_options(
        {
            axis: ("-" * source.count("-") + reading.choices[source.lstrip("-")]).removeprefix("--")
            for axis, source in sources
            if source != axis
        }
    )
