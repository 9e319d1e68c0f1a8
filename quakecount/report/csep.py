"""Simulated events in the format of pyCSEP's catalog forecasts.

There may be many millions, so each column is spelt as one array of characters. Zeros stand where a
cell has no character, and are dropped at the end.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from quakecount.forecasting.events.simulation import SimulatedEvents
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints

Characters = NDArray[np.uint8]  # As `(positions, rows)`.

_HEADER = "lon,lat,mag,time_string,depth,catalog_id,event_id"


def catalog_lines(
    batches: Iterable[SimulatedEvents], origin: int, paths: int, what_if: str | None = None
) -> Iterator[bytes]:
    """Only a what-if has a further column, which names the imagined shock."""
    ending = f',"{what_if}"\n' if what_if else "\n"
    yield (_HEADER + (",what_if\n" if what_if else "\n")).encode()
    written, last_path = 0, -1
    for batch in batches:
        if not (size := len(batch.path)):
            continue
        yield _lines(
            size,
            *(_decimal(batch.longitude, 7), ",", _decimal(batch.latitude, 7), ","),
            *(_decimal(batch.mag, 3), ",", *_time(origin + batch.lag), ","),
            *(_decimal(batch.depth.astype(np.float64), 2), ",", _whole(batch.path), ","),
            *(_whole(written + np.arange(size)), ending),
        )
        written, last_path = written + size, batch.path[-1]
    # A catalog with no line is an empty one, but the last must have a line to be counted at all.
    if last_path < paths - 1:
        yield f",,,,,{paths - 1},{ending}".encode()


def _lines(rows: int, *parts: Characters | str) -> bytes:
    columns = [
        np.frombuffer(part.encode(), np.uint8)[:, None].repeat(rows, axis=1)
        if isinstance(part, str)
        else part
        for part in parts
    ]
    return np.concatenate(columns).T.tobytes().replace(b"\0", b"")


def _digits(values: Ints, width: int) -> Characters:
    """With leading zeros."""
    digits = np.empty((width, len(values)), np.uint8)
    rest: NDArray[np.unsignedinteger] = values.astype(np.uint32 if width < 10 else np.uint64)
    for position in reversed(range(width)):
        tens = rest // 10
        digits[position], rest = rest - 10 * tens + ord("0"), tens
    return digits


def _whole(values: Ints) -> Characters:
    width = len(str(values.max()))
    digits = _digits(values, width)
    digits[:-1] *= values >= 10 ** np.arange(width - 1, 0, -1)[:, None]
    return digits


def _decimal(values: Floats, decimals: int) -> Characters:
    """Without trailing zeros, but with at least one decimal."""
    whole, fraction = np.divmod(
        np.rint(np.abs(values) * 10**decimals).astype(np.int64), 10**decimals
    )
    digits = _digits(fraction, decimals)
    digits[:0:-1] *= np.logical_or.accumulate(digits[:0:-1] != ord("0"))
    sign, point = (values < 0) * np.uint8(ord("-")), np.full(len(values), ord("."), np.uint8)
    return np.vstack([sign, _whole(whole), point, digits])


def _time(instants: Ints) -> tuple[Characters | str, ...]:
    day, rest = np.divmod(instants, times.DAY)
    days = np.arange(day.min(), day.max() + 1).astype("datetime64[D]")
    dates = days.astype("S10").view(np.uint8).reshape(-1, 10)[day - day.min()].T
    seconds, micros = np.divmod(rest, times.SECOND)
    hour, minute, second = (
        _digits(n, 2) for n in (seconds // 3600, seconds // 60 % 60, seconds % 60)
    )
    return dates, "T", hour, ":", minute, ":", second, ".", _digits(micros, 6)
