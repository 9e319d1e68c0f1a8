"""Tells the columns that label a table's rows from those that hold counts.

Headings come in every language, so the values decide too: labels step evenly, and counts do not.
"""

import re
from collections.abc import Sequence

import numpy as np

from quakecount.reading.dates import MONTHS, looks_like_time
from quakecount.reading.numbers import clean, is_missing, parse_number, parse_numbers
from quakecount.support.arrays import Floats
from quakecount.support.names import fold

# Label columns, by their role or else their folded name.
Labels = dict[str, list[str]]

CALENDAR_UNITS = ("year", "quarter", "month", "week", "day", "hour")
# A year with its week, month or quarter: 201846, 2018-W46, 2019M01, 2019Q1.
YEAR_AND_PART = re.compile(
    r"((?:19|20)\d\d)(?:[-/_ ]?([wmq])|[-/_ ]|(?=\d\d))(\d\d?)", re.IGNORECASE
)

_TIMES = {*CALENDAR_UNITS, "date", "datetime", "timestamp", "time", "period"}
_ROW_NUMBERS = {"t", "index", "bin", "step", "row", "unnamed0"}
_ROW_NUMBERS_IF_FIRST = {"id", "x", "1", "no", "nr", "obs"}
_SPREADSHEET_DAYS = (15_000, 60_000)  # 1941 to 2064, and far above any count that can be fitted.
_EVEN = 0.7  # The share of steps that are alike. The rest are gaps and new years.
_FEWEST_STEPS = 5  # Fewer counts than this may well step evenly by chance.


def is_time_heading(name: str) -> bool:
    return fold(name) in _TIMES | _ROW_NUMBERS


def is_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:1000] if not is_missing(cell)]
    numbers = {c for c in set(filled) if np.isfinite(parse_number(c)) and not looks_like_time(c)}
    return sum(cell in numbers for cell in filled) < len(filled) / 2


def _may_be_numbers(cells: list[str]) -> bool:
    return bool(np.isfinite(as_numbers(cells[:20])).all())


def as_numbers(cells: list[str]) -> Floats:
    """The name of a month is its number."""
    if cells and all(fold(cell) in MONTHS for cell in cells):
        return np.array([MONTHS[fold(cell)] for cell in cells], float)
    return parse_numbers(cells)


def time_labels(header: Sequence[str], columns: list[list[str]]) -> dict[int, str]:
    """The role of each column that tells a row's time or number, by its position.

    A year's subdivisions are `part 1`, `part 2` and so on, where their headings do not name them.
    """
    roles = {
        i: fold(name)
        for i, name in enumerate(header[: len(columns)])
        if not name or is_time_heading(name)
    }
    values = {i: as_numbers(cells) for i, cells in enumerate(columns) if _may_be_numbers(cells)}
    values = {i: v for i, v in values.items() if len(v) > 2 and np.isfinite(v).all()}
    for i, numbers in values.items():
        if roles.get(i) in _ROW_NUMBERS or (roles.get(i) == "year" and numbers.max() < 10_000):
            continue
        if all(YEAR_AND_PART.fullmatch(clean(cell)) for cell in columns[i]):
            roles[i] = "week" if "week" in fold(header[i]) else roles.get(i, "period")
        elif _between(numbers, *_SPREADSHEET_DAYS) and _are_days(numbers):
            roles[i] = "serial date"
        elif "year" not in roles.values() and _are_years(numbers, header[i]):
            roles[i] = "year"
    roles |= _subdivisions(values, roles, header)
    for i, numbers in values.items():
        steps = np.diff(numbers)
        is_leading = all(j in roles or is_text(columns[j]) for j in range(i))
        is_counter = _steps_by_one(steps, _FEWEST_STEPS) and len(set(numbers)) > _FEWEST_STEPS
        if i not in roles and is_leading and is_counter:
            roles[i] = "counter"
    first = fold(header[0])
    may_number = first in _ROW_NUMBERS_IF_FIRST or first.endswith(("year", "month"))
    if may_number and len(set(columns[0])) == len(columns[0]):
        roles.setdefault(0, "counter")
    return roles


def covariate_labels(header: Sequence[str], columns: list[list[str]]) -> dict[int, str]:
    """The `time_labels` of a table of covariates, where a trend steps as evenly as a label.

    So a column that numbers the rows must be the first, and have a label's heading. Beside written
    dates, every other label needs such a heading too.
    """
    roles = time_labels(header, columns)
    has_dates = any(any(map(looks_like_time, cells[:5])) for cells in columns)

    def is_label(position: int, role: str) -> bool:
        heading, cells = fold(header[position]), columns[position]
        if not heading or heading in _TIMES or is_text(cells):
            return True
        if role == "counter" or role in _ROW_NUMBERS:
            is_headed = heading in _ROW_NUMBERS | _ROW_NUMBERS_IF_FIRST - {"x"}
            return position == 0 and is_headed and len(set(cells)) > 2
        return not has_dates

    return {position: role for position, role in roles.items() if is_label(position, role)}


def _between(numbers: Floats, low: float, high: float) -> bool:
    return bool(low <= numbers.min() and numbers.max() <= high)


def _steps_by_one(steps: Floats, fewest: int) -> bool:
    """All up or all down. A label stands still while a finer one runs."""
    moves = steps[steps != 0]
    return len(moves) >= fewest and max(np.mean(moves == 1), np.mean(moves == -1)) >= _EVEN


def _are_years(numbers: Floats, heading: str) -> bool:
    steps = np.abs(np.diff(numbers))
    is_even = np.mean(steps <= 1) >= _EVEN or fold(heading).endswith("year")
    return _between(numbers, 1500, 2200) and not (numbers % 1).any() and bool(is_even)


def _are_days(numbers: Floats) -> bool:
    """By hours, days, weeks, months, quarters or years, which are not all of one length."""
    steps = np.diff(np.unique(numbers))
    usual = np.median(steps) if len(steps) > 1 else np.inf
    is_calendar = usual <= 14 or any(abs(usual - days) < 2 for days in (28, 30.4, 91.3, 365.2))
    return is_calendar and bool(np.mean(np.abs(steps / usual - 1) < 0.1) >= _EVEN)


def _subdivisions(
    values: dict[int, Floats], roles: dict[int, str], header: Sequence[str]
) -> dict[int, str]:
    """The columns that count up within a year, and then within one another."""
    known = [i for i in values if roles.get(i) in CALENDAR_UNITS]
    years = [i for i in known if roles[i] == "year"]
    if not years:
        return {}
    same = np.all([np.diff(values[i]) == 0 for i in known], axis=0)
    free = [i for i in values if i not in roles and _between(values[i], 0, 366)]
    found: list[int] = []
    for i in sorted(free, key=lambda i: abs(i - years[0])):
        is_adjacent = {i - 1, i + 1} & {*known, *found}
        if _steps_by_one(np.diff(values[i])[same], 1 if is_adjacent else _FEWEST_STEPS):
            # Between days and their year is the month, even if it never changes within a year.
            between = [j for j in free if abs(j - i) == 1 == abs(j - years[0]) and j not in found]
            found += [*(j for j in between if not np.diff(values[j])[same].any()), i]
            same &= np.diff(values[i]) == 0
    found.sort(key=lambda i: np.count_nonzero(np.diff(values[i])))
    # In a long table, a few counts beside the year may rise by one. No calendar is that short.
    if same.any() and sum(len(set(values[i])) for i in found) < 4:
        return {}
    return {i: "week" if "week" in fold(header[i]) else f"part {n}" for n, i in enumerate(found, 1)}
