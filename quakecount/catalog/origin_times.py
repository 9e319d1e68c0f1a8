"""Joins an origin time that a catalog spreads over several columns."""

import re

from quakecount.reading.numbers import clean, is_missing, without_decimals

# The dates that spreadsheets and their readers put before a bare time of day.
_DUMMY_DATE = re.compile(r"(1899-12-3[01]|1900-01-0[01]|1970-01-01)[T ]")


def time_texts(cells: dict[str, list[str]]) -> list[str]:
    dates, clocks = cells.get("date"), cells.get("time")
    if dates is None and {"year", "month", "day"} <= cells.keys():
        parts = zip(cells["year"], cells["month"], cells["day"], strict=True)
        dates = [f"{_year(y)}-{_whole(m)}-{_whole(d)}" for y, m, d in parts]
    if dates is None:
        return clocks or []
    if clocks is None and "hour" in cells:
        zeros = [""] * len(dates)
        parts = zip(
            cells["hour"], cells.get("minute", zeros), cells.get("second", zeros), strict=True
        )
        clocks = [
            "" if is_missing(h) else ":".join(_whole(part) or "0" for part in (h, m, s))
            for h, m, s in parts
        ]
    return dates if clocks is None else list(map(_join, dates, clocks))


def _whole(cell: str) -> str:
    return "" if is_missing(cell) else without_decimals(cell)


def _year(cell: str) -> str:
    """856 is a year, but 99 may be 1999, and is left for the parser to refuse."""
    year = _whole(cell)
    return f"0{year}" if len(year) == 3 else year


def _join(date: str, clock: str) -> str:
    clock = "" if is_missing(clock) else clean(clock)
    if dummy := _DUMMY_DATE.match(clock):
        clock = clock[dummy.end() :]
    if clock and not re.match(r"\d{1,2}:", clock):
        return clock  # It has a date of its own.
    if clock:
        date = re.sub(r"[T ]0?0:00(:00(\.0+)?)?Z?$", "", clean(date))
    return f"{date} {clock}"
