"""The time or the number of each row of counts, from its labels."""

import contextlib
import re
from datetime import date, timedelta

import numpy as np

from quakecount.reading.dates import MONTHS, NO_TIME, RowTimeError, looks_like_time, parse_times
from quakecount.reading.numbers import clean, parse_numbers
from quakecount.support import times
from quakecount.support.arrays import Ints
from quakecount.support.names import fold

from .labels import CALENDAR_UNITS, YEAR_AND_PART, Labels, as_numbers

Calendar = dict[str, Ints]

_SPREADSHEET_1970 = 25_569
_LETTERS = {"w": "week", "m": "month", "q": "quarter"}
_NAMED_MONTH = re.compile(r"([^\W\d]+)\.?[-/ ](\d{4})")


def row_times(labels: Labels, date_order: str | None) -> Ints | None:
    texts = _written_times(labels) or _calendar_times(_calendar(labels))
    if texts is None:
        return None
    parsed = parse_times(texts, date_order)
    for row in np.flatnonzero(parsed.values == NO_TIME).tolist():
        cause = parsed.faults.get(row, "it is missing")
        raise RowTimeError(f"time '{texts[row][:40]}': {cause}.", row)
    return parsed.values


def row_numbers(labels: Labels) -> Ints | None:
    """Number the rows by periods of a year, or by one label. A bare index is the last resort."""
    calendar = _calendar(labels)
    if len(calendar) == 2:
        year, part = calendar.values()
        # With no calendar to go by, a year has a week 53 only if the file shows it.
        length = part.max() - min(part.min(), 1) + 1
        years = range(year.min(), year.max())
        lengths = [length - (part.max() == 53 and 53 not in part[year == y]) for y in years]
        return np.asarray(np.cumsum([0, *lengths])[year - year.min()] + part)
    named = [cells for key, cells in labels.items() if key not in ("", "unnamed0")]
    columns = named or list(labels.values())
    numbers = _whole(columns[0]) if len(columns) == 1 else None
    if numbers is None:
        return None
    # Months or weeks with no year begin again at 1.
    restarts = (numbers[1:] == 1) & np.isin(numbers[:-1], (12, 52, 53))
    if np.mean(np.diff(numbers) == 1) > 0.5:
        numbers = numbers + np.append(0, np.cumsum(restarts * numbers[:-1]))
    return numbers if len(set(numbers)) == len(numbers) else None


def _whole(cells: list[str]) -> Ints | None:
    numbers = as_numbers(cells)
    is_whole = (np.abs(numbers) < 1e15).all() and (numbers == numbers.round()).all()
    return numbers.astype(np.int64) if is_whole else None


def _written_times(labels: Labels) -> list[str] | None:
    for role, cells in labels.items():
        if role == "serial date":
            minutes = np.rint((parse_numbers(cells) - _SPREADSHEET_1970) * 24 * 60)
            cells = [times.readable(int(minute) * times.MINUTE) for minute in minutes]
        if any(map(looks_like_time, cells[:5])):
            clock = next((c for c in labels.values() if re.match(r"\d\d?:\d\d", clean(c[0]))), None)
            if clock is None and "hour" in labels:
                clock = [f"{clean(hour)}:00" for hour in labels["hour"]]
            return [f"{d} {c}" for d, c in zip(cells, clock, strict=True)] if clock else cells
    return None


def _calendar(labels: Labels) -> Calendar:
    """The year and its parts. A part of no known kind is `period`."""
    for role, cells in labels.items():
        joined = [found for cell in cells if (found := YEAR_AND_PART.fullmatch(clean(cell)))]
        if len(joined) == len(cells):
            year, part = (np.array([int(found[n]) for found in joined]) for n in (1, 3))
            unit = _LETTERS.get((joined[0][2] or "").lower(), role)
            if unit not in _LETTERS.values():
                unit = "month" if part.max() <= 12 else _unit(year, part)
            return _with_years_of_weeks({"year": year, unit: part})
        named = [found for cell in cells if (found := _NAMED_MONTH.fullmatch(clean(cell)))]
        if len(named) == len(cells) and all(fold(found[1]) in MONTHS for found in named):
            labels = {"year": [found[2] for found in named], "month": [found[1] for found in named]}
            break
    calendar: Calendar = {}
    for role in (*CALENDAR_UNITS, "part 1", "part 2", "part 3"):
        if role not in labels:
            continue
        if (numbers := _whole(labels[role])) is None or (role == "year" and numbers.max() < 1000):
            _refuse_stray(role, labels[role])
            return {}
        if role.startswith("part"):
            role = _next_unit(calendar, numbers, role == "part 1" and "part 2" in labels)
        calendar[role] = numbers
    has_years = (
        "year" in calendar and 1000 <= calendar["year"].min() <= calendar["year"].max() < 9999
    )
    return _with_years_of_weeks(calendar) if has_years else {}


def _with_years_of_weeks(calendar: Calendar) -> Calendar:
    """The calendar with each week's own year, where the file gives that of one of its days.

    Week 53 may then open a year, and week 1 close it. The order of the rows shows this.
    """
    if calendar.keys() != {"year", "week"}:
        return calendar
    oldest_first = slice(None, None, -1 if np.median(np.diff(calendar["week"])) < 0 else 1)
    year, week = calendar["year"][oldest_first], calendar["week"][oldest_first]
    restarts = (np.diff(year) == 0) & (week[:-1] >= 52) & (week[1:] == 1)
    opens = np.append(restarts, False) & (np.diff(year, prepend=0) > 0)
    closes = np.append(False, restarts & ~opens[:-1])
    return {"year": (year - opens + closes)[oldest_first], "week": calendar["week"]}


def _refuse_stray(role: str, cells: list[str]) -> None:
    """One bad cell among numbers is damage, where a column of words is another kind of label."""
    bad = np.flatnonzero(~np.isfinite(parse_numbers(cells)))
    if 0 < len(bad) < len(cells) / 2:
        raise RowTimeError(f"the {role} '{cells[bad[0]][:40]}' is not a number.", int(bad[0]))


def _next_unit(calendar: Calendar, part: Ints, has_finer: bool) -> str:
    if "day" in calendar:
        return "hour" if "month" in calendar else "month"
    if "month" in calendar:
        # Days begin again with each month, while weeks run on, four or five to a month.
        is_week = np.abs(part - 4.35 * calendar["month"] + 2).max() < 5
        return "week" if is_week else "day" if part.max() > 5 else "period"
    if has_finer:
        return "month" if part.max() <= 12 else "period"
    return _unit(calendar["year"], part)


def _unit(year: Ints, part: Ints) -> str:
    """By the number that a year reaches. The first weeks of a single year could be months."""
    most, has_new_year = part.max(), np.ptp(year) > 0
    if most <= 12:
        return {4: "quarter", 12: "month"}.get(most, "period") if has_new_year else "period"
    if most > 53:
        return "day"
    return "week" if most > 50 or not has_new_year else "period"


def _calendar_times(calendar: Calendar) -> list[str] | None:
    if not calendar or "period" in calendar:
        return None
    year = calendar["year"]
    if "week" in calendar and not {"month", "day"} <= calendar.keys():
        return None if "day" in calendar else _week_starts(year, calendar["week"])
    ones = np.ones_like(year)
    month = calendar.get("month", 3 * calendar.get("quarter", ones) - 2)
    day, hour = calendar.get("day", ones), calendar.get("hour", 0 * ones)
    if "month" not in calendar and "day" in calendar:
        days = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]") + day - 1
        return [f"{d} {h}:00" for d, h in zip(days, hour, strict=True)]
    return ["{}-{}-{} {}:00".format(*row) for row in zip(year, month, day, hour, strict=True)]


def _week_starts(years: Ints, weeks: Ints) -> list[str] | None:
    """ISO weeks begin on Monday, and those of epidemiology on Sunday. Week 53 tells them apart."""
    for first_day in (0, 6):
        with contextlib.suppress(ValueError, OverflowError):
            rows = zip(years.tolist(), weeks.tolist(), strict=True)
            return [_week_start(year, week, first_day).isoformat() for year, week in rows]
    return None


def _week_start(year: int, week: int, first_day: int) -> date:
    """A week belongs to the year that has four or more of its days."""
    fourth = date(year, 1, 4)
    start = fourth + timedelta(7 * (week - 1) - (fourth.weekday() - first_day) % 7)
    if (start + timedelta(3)).year != year:
        raise ValueError
    return start
