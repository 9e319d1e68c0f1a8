"""The bundled record, faults and rate map, and a map as it would have been at an earlier date."""

import contextlib
import functools
import gzip
import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZipFile

import numpy as np
import pandas as pd

from quakecount.models.long_term.depths import Depths
from quakecount.models.long_term.magnitudes import LOWEST_MAG
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.record import Record
from quakecount.support import resources, times
from quakecount.support.errors import UsageError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.sphere import to_points

if TYPE_CHECKING:
    from quakecount.models.long_term.faults import Fault

_EARLIEST_UNTIL = "1985-01-01"
_TABLES = ("setting_weights", "laws", "laws_if_larger", "world", "end")
USUAL_DEPTH = 15.0  # For old events that have none.


def in_years(instant: int) -> float:
    return 1970 + instant / times.YEAR


def _read_events(path: Path) -> pd.DataFrame:
    events = pd.read_csv(path, usecols=["time", "latitude", "longitude", "depth", "mag"])
    time = events["time"].str.removesuffix("Z").to_numpy().astype("datetime64[us]")
    return events.assign(time=time.astype(np.int64))


@functools.cache
def _history() -> pd.DataFrame:
    events = _read_events(resources.HISTORY)
    return events.assign(depth_or_usual=events["depth"].fillna(USUAL_DEPTH))


def record_end(until: int | None = None) -> int:
    last = int(_history()["time"].iloc[-1]) + 1
    return last if until is None else min(until, last)


def past_events(until: int | None = None) -> pd.DataFrame:
    """ComCat's events of M5.5 or more since 1800."""
    events = _history()
    return events[events["time"] < record_end(until)]


@functools.cache
def faults() -> list["Fault"]:
    from quakecount.models.long_term.faults import Fault

    return [Fault(*row) for row in json.loads(gzip.decompress(resources.FAULTS.read_bytes()))]


def rate_map(until: int | None = None) -> RateMap:
    if until is None:
        return _bundled_map()
    if until < times.parse_instant(_EARLIEST_UNTIL, "--until"):
        raise UsageError(
            f"--until must be {_EARLIEST_UNTIL} or later. "
            "Before then too little of the record is complete."
        )
    if until < record_end():
        return build_map(until)
    log.info("The record ends on %s, so --until changes nothing.", times.readable(record_end()))
    return _bundled_map()


def map_for_replay(moment: int | None) -> RateMap:
    """As it would have been built at the start of that year."""
    if moment is None or moment >= record_end():
        return _bundled_map()
    until = times.new_year(times.to_datetime(moment).year)
    earliest = times.parse_instant(_EARLIEST_UNTIL, "")
    if until < earliest:
        log.warning("The earliest map is that of %s, so it has seen later events.", _EARLIEST_UNTIL)
    return _kept_map(max(until, earliest))


@functools.lru_cache(maxsize=2)
def _kept_map(until: int) -> RateMap:
    """The map as of `until`, which is built once and then kept in the user's cache folder."""
    # An earlier map comes from the same code and data as the bundled one, and changes when it does.
    digest = hashlib.sha256(resources.RATE_MAP.read_bytes()).hexdigest()[:16]
    folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    path = folder / "quakecount" / f"map-{digest}-{times.to_datetime(until).year}.npz"
    with contextlib.suppress(Exception):  # A damaged archive can raise anything.
        # NumPy stops short of the checksum where a damaged header makes an array smaller.
        with ZipFile(path) as archive:
            is_whole = archive.testzip() is None
        if is_whole:
            return _load_map(path)
    found = build_map(until)
    if folder.is_absolute():
        with contextlib.suppress(OSError):  # Without a writable home, it is built on every run.
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                save_map(found, Path(scratch, path.name))
                Path(scratch, path.name).replace(path)
    return found


def _record() -> Record:
    """All the bundled events, with the smaller ones since 1965."""
    smaller = _read_events(resources.CATALOG).query(f"mag < {LOWEST_MAG - 0.05}")
    events = pd.concat([_history(), smaller])
    return Record(
        year=1970 + events["time"].to_numpy() / times.YEAR,
        points=to_points(events["longitude"].to_numpy(), events["latitude"].to_numpy()),
        depth=events["depth"].fillna(USUAL_DEPTH).to_numpy(),
        mag=events["mag"].to_numpy(),
    )


@functools.lru_cache(maxsize=2)
def build_map(until: int | None) -> RateMap:
    """The map from the events before `until`. An earlier map takes the bundled one's faults."""
    from quakecount.models.long_term.estimation import fault_codes, fit_rate_map

    log.info("Building the map from the events before %s.", times.readable(record_end(until)))
    record = _record()
    if until is None:
        # Events tell which way each trench dips. Only those that every map may see are asked.
        first_end = in_years(times.parse_instant(_EARLIEST_UNTIL, ""))
        on_faults = fault_codes(faults(), record[record.year < first_end])
    else:
        on_faults = _bundled_map().codes[1:-2]
    return fit_rate_map(record, on_faults, in_years(record_end(until)), Workers())


def save_map(found: RateMap, path: Path) -> None:
    """Neighbouring cells are alike, so their differences compress well."""
    steps = np.diff(found.codes, prepend=np.int16(0))
    tables = {name: getattr(found, name) for name in _TABLES}
    factors = found.factors.astype(np.float16)
    np.savez_compressed(path, steps=steps, factors=factors, **found.depths._asdict(), **tables)


@functools.cache
def _bundled_map() -> RateMap:
    return _load_map(resources.RATE_MAP)


def _load_map(path: Path) -> RateMap:
    with np.load(path) as saved:
        return RateMap(
            codes=saved["steps"].cumsum(axis=1, dtype=np.int16),
            factors=saved["factors"].astype(np.float32),
            depths=Depths._make(saved[name] for name in Depths._fields),
            **{name: saved[name][()] for name in _TABLES},
        )
