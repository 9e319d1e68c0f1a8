"""Origin times, which a catalog may spread over several columns and give on a local clock."""

import re
from datetime import UTC, date, timedelta, tzinfo

import numpy as np

from quakecount.reading.clocks import named_zone
from quakecount.reading.dates import RowTimeError, Times, parse_times
from quakecount.reading.numbers import clean, is_missing, parse_number, without_decimals
from quakecount.support.errors import InputError

from .by_values import without_flag
from .cells import ReadOptions, Rows
from .columns import TIME_FIELDS

# The dates that spreadsheets and their readers put before a bare time of day.
_DUMMY_DATE = re.compile(r"(1899-12-3[01]|1900-01-0[01]|1970-01-01)[T ]")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?Z?$")
_CLOCK = re.compile(r"\d{1,2}[:h時时]")
_DOTTED_CLOCK = re.compile(
    r"(\d{1,2})(?:\.(?=\d\d\.\d\d)| +)(\d\d?)(?:\.| +)(\d\d?(?:[.,]\d+)?(?: \w+)?)"
)
_PACKED_CLOCK = re.compile(r"(\d{1,6})([.,]\d+)?")
_REMEDY = "Give its zone with --timezone, as in Asia/Manila or UTC+8."


def origin_times(rows: Rows, options: ReadOptions) -> tuple[Times, list[str]]:
    """The times, and the texts that they were read from."""
    cells = {
        name: rows.texts(name) for name in (*TIME_FIELDS, "day_of_year") if name in rows.columns
    }
    if placeholders := set(map(without_decimals, options.missing.get("time", ()))):
        for name in cells.keys() - {"year"}:
            cells[name] = ["" if without_decimals(c) in placeholders else c for c in cells[name]]
    texts, used = _joined(cells)
    headings = [column.heading for name in used for column in rows.columns[name]]
    zoned = {heading.zone: heading.text for heading in headings if heading.zone}
    if len({named_zone(zone) or zone for zone in zoned}) > 1:
        first, second, *_ = zoned.values()
        raise InputError(
            rows.name,
            f"'{first}' and '{second}' are on different clocks. "
            "Name a matching pair with --column date=NAME --column time=NAME.",
        )
    stated: tzinfo | None = next((named_zone(zone) for zone in zoned if zone), None)
    try:
        parsed = parse_times(texts, options.date_order, stated or options.timezone)
    except RowTimeError as error:
        raise rows.error(rows.places[error.row], str(error)) from None

    if parsed.without_zone and options.timezone is None and stated is None and zoned:
        cause = f"'{next(iter(zoned.values()))}' does not say how far it is from UTC."
        raise rows.error(rows.places[0], f"{cause} {_REMEDY}")
    if stated is not None and options.timezone not in (None, stated):
        rows.notices.append(f"'{next(iter(zoned.values()))}' has its own zone, which stands.")
    elif options.timezone not in (None, UTC) and stated is None and not parsed.without_zone:
        rows.warnings.append("--timezone does nothing, since no time of day lacks a zone.")
    if parsed.doubtful:
        rows.warnings.append(
            f"{parsed.doubtful:,} of its times fall where the clocks were changed, and may be an "
            "hour out."
        )
    parsed.without_zone &= stated is None and not rows.has_schema
    return parsed, texts


def _joined(cells: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """One text a row, and the fields that went into it."""
    dates, clocks, used = cells.get("date"), cells.get("time"), ["date"]
    if dates is None and {"year", "month", "day"} <= cells.keys():
        dates, used = _calendar_dates(cells), ["year", "month", "day"]
    elif dates is None and {"year", "day_of_year"} <= cells.keys():
        dates, used = list(map(_ordinal_date, cells["year"], cells["day_of_year"])), ["year"]
    if dates is None:
        return clocks or [], ["time"]
    if clocks is not None:
        clocks = _unpacked(clocks)
        has_dates = all(len(clock) > 15 and not _DUMMY_DATE.match(clock) for clock in clocks[:50])
        has_dates = has_dates and not any(map(_CLOCK.match, clocks[:50]))
        return list(map(_join, dates, clocks)), ["time"] if has_dates else ["time", *used]
    if "hour" not in cells:
        return dates, used
    zeros = [""] * len(dates)
    parts = zip(cells["hour"], cells.get("minute", zeros), cells.get("second", zeros), strict=True)
    clocks = [
        "" if is_missing(h) else ":".join(_whole(part) or "0" for part in (h, m, s))
        for h, m, s in parts
    ]
    return list(map(_join, dates, clocks)), ["hour", *used]


def _whole(cell: str) -> str:
    return "" if is_missing(cell) else without_decimals(cell)


def _calendar_dates(cells: dict[str, list[str]]) -> list[str]:
    """A month or day that is missing becomes 0. ZMAP's years have a fraction, which is dropped."""
    is_decimal = any(re.search(r"[.,]\d*[1-9]", year) for year in cells["year"][:1000])
    dates = []
    for year, month, day in zip(cells["year"], cells["month"], cells["day"], strict=True):
        year, month = _whole(without_flag(year)), _whole(month) or "0"
        if is_decimal and np.isfinite(number := parse_number(year)):
            # Rounding can carry the last hours of December into the next year.
            year = str(int(number - 0.1 if month == "12" else number))
        # 856 is a year, but 99 may be 1999, and is left for the parser to refuse.
        dates.append(f"{year.zfill(4) if len(year) == 3 else year}-{month}-{_whole(day) or '0'}")
    return dates


def _ordinal_date(year: str, day: str) -> str:
    try:
        found = date(int(_whole(year)), 1, 1) + timedelta(days=int(_whole(day)) - 1)
    except (ValueError, OverflowError):
        return f"{year} day {day}"
    return found.isoformat() if found.year == int(_whole(year)) > 99 else f"{year} day {day}"


def _unpacked(clocks: list[str]) -> list[str]:
    """`021011` is 02:10:11, and so is `21011`. A column of at most four digits has no seconds."""
    if not clocks or not _PACKED_CLOCK.fullmatch(next((clean(c) for c in clocks if c.strip()), "")):
        return clocks
    packed = [_PACKED_CLOCK.fullmatch(clean(clock)) for clock in clocks]
    longest = max(len(found[1]) for found in packed if found)
    if longest < 5 and (longest < 4 or len(clocks) < 3):
        return clocks

    def clock(found: re.Match[str]) -> str:
        digits = found[1].zfill(6) if longest > 4 else found[1].zfill(4) + "00"
        return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{found[2] or ''}"

    return [clock(found) if found else cell for found, cell in zip(packed, clocks, strict=True)]


def _join(day: str, clock: str) -> str:
    clock = "" if is_missing(clock) else clean(clock)
    if dummy := _DUMMY_DATE.match(clock):
        clock = clock[dummy.end() :]
    if dotted := _DOTTED_CLOCK.fullmatch(clock):
        clock = ":".join(dotted.groups())
    if len(clock) >= 8 and not _CLOCK.match(clock):
        return clock  # It has a date of its own.
    if clock:
        day = _MIDNIGHT.sub("", clean(day))
    if ":" in day:
        return day  # It has a clock of its own.
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", day.strip()):
        day = "-".join(packed.groups())
    return f"{day} {clock}"
