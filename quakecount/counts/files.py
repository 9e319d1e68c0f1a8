"""Reads a file of counts: wide, with a column per series, or long, with a row per count."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from quakecount.models.binar.series import UNKNOWN, first_fault
from quakecount.reading.content import Content, load_text
from quakecount.reading.dates import RowTimeError, looks_like_time
from quakecount.reading.layout import find_table, without_notes
from quakecount.reading.numbers import clean, is_missing, parse_number, parse_numbers
from quakecount.reading.table import Columns, TextTable
from quakecount.support.arrays import Ints
from quakecount.support.names import fold
from quakecount.support.notices import log

from .label_times import row_numbers, row_times
from .labels import Labels, is_text, time_labels
from .table import CountTable
from .timeline import (
    RepeatedTimeError,
    dated_table,
    omits_zeros,
    regular_steps,
    say_zeros_are_omitted,
    warn_of_running_totals,
    with_gaps,
)

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

# The headings of a long table, in order of preference.
_SERIES_HEADINGS = ("series", "plate", "zone", "region", "area", "name", "group", "variable", "id")
_COUNT_HEADINGS = ("count", "counts", "events", "n", "value")


@dataclass(frozen=True)
class LabelledColumns:
    """A file's columns of numbers, by heading, and the `labels` that place its rows in time."""

    table: TextTable
    rows: Columns
    labels: Labels
    series: dict[str, list[str]]

    @property
    def how_read(self) -> str:
        header = self.table.header
        labelled = [f"'{name}' as a label" for name in header if name and name not in self.series]
        return ", ".join([*self.table.steps, *labelled])

    def in_order(self, names: list[str], values: Ints, date_order: str | None) -> CountTable:
        """Put `values`, which have a column for each of the file's rows, in their bins."""
        try:
            return _in_order(names, values, self.labels, self.rows, date_order)
        except RowTimeError as error:
            is_long = isinstance(error, RepeatedTimeError) and len(self.series) > 1
            remedy = " In a long table, head two columns 'series' and 'count'." if is_long else ""
            raise self.table.content.error(f"{error}{remedy}", self.rows.lines[error.row]) from None


def read_counts(
    path: Path,
    date_order: str | None = None,
    choose: Callable[[list[str]], list[str]] = list,
) -> CountTable:
    """Read the series that `choose` picks from the file's. An empty cell is an unknown count."""
    content = load_text(path)
    columns = labelled_columns(content, time_labels, "counts")
    names, lines = choose(list(columns.series)), columns.rows.lines
    values = np.array([_counts(content, name, columns.series[name], lines) for name in names])
    counts, how = columns.in_order(names, values, date_order), columns.how_read
    log.info("Read %d series of %d bins from %s (%s).", len(names), len(counts), content.name, how)
    warn_of_running_totals(counts)
    if unknown := int((counts.values == UNKNOWN).any(axis=0).sum()):
        log.warning(
            "%s: %d bins are empty or missing. They are unknown, not zero.", content.name, unknown
        )
    return counts


def labelled_columns(
    content: Content,
    find_labels: Callable[[Sequence[str], list[list[str]]], dict[int, str]],
    holding: str,
) -> LabelledColumns:
    """Read a wide or a long table. `holding` names its numbers in messages."""
    table = _lone_column(content) or _find_counts(content, holding)
    width = max(i for i, name in enumerate(table.header, 1) if name)
    rows = table.read(range(width), 1)
    for line, cause in sorted(rows.faults.items()):
        raise content.error(f"{cause}.", line)

    roles = find_labels(table.header, rows.cells)
    if rows.lines and (wide := _as_wide(table, rows, roles)):
        table, rows = wide
        roles = find_labels(table.header, rows.cells)

    labels: Labels = {}
    series: dict[str, list[str]] = {}
    for position, (name, cells) in enumerate(zip(table.header, rows.cells, strict=False)):
        if position in roles or is_text(cells):
            if any(cells):
                labels.setdefault(roles.get(position, fold(name)), cells)
        elif series.setdefault(name, cells) is not cells:
            raise content.error(f"two columns are named '{name}'.", table.header_line)
    if not series or not rows.lines:
        raise content.error(f"no column holds {holding}.", table.header_line)
    for cells in labels.values():
        if fold(cells[-1]) in ("total", "totals", "sum", "grandtotal"):
            raise content.error("this row is a total, not a bin. Remove it.", rows.lines[-1])
    return LabelledColumns(table, rows, labels, series)


def _find_counts(content: Content, holding: str) -> TextTable:
    table = find_table(content, _is_header)
    if table is None:
        raise content.error(
            f"found no header row with {holding} below it. Add one that names them."
        )
    # Unlike names, units are in brackets or repeat, and the true header is then just above.
    units, names = table.header, [name for name in table.header if name]
    if len(set(names)) < len(names) or all(name[0] in "([" for name in names):
        above = find_table(
            content,
            lambda header, below: (
                all(header[1:])
                and len(header) == len(units)
                and list(map(clean, below or ())) == units
            ),
        )
        table = above or table
    return without_notes(table)


def _lone_column(content: Content) -> TextTable | None:
    """A heading over one series. A blank line there is a bin whose count is unknown."""
    if re.match(rb"[^\r\n]*[,;|\t]", content.data):
        return None
    heading, *lines = content.data.decode().rstrip().splitlines()
    heading = clean(heading.strip('"'))
    is_lone = bool(lines) and all(
        is_missing(c) or (_is_number(c) and "," not in c)
        for c in (x.strip(' "') for x in lines[:20])
    )
    if not is_lone or not heading or _is_number(heading):
        return None
    filled = "\n".join([heading, *(line if line.strip(' "') else "NA" for line in lines)]) + "\n"
    return TextTable(dataclasses.replace(content, data=filled.encode()), [heading], 1, ",")


def _is_number(cell: str) -> bool:
    return bool(np.isfinite(parse_number(cell)))


def _is_header(header: list[str], below: list[str] | None) -> bool:
    def is_datum(cell: str) -> bool:
        return _is_number(cell) or looks_like_time(cell)

    named = [cell for cell in header if cell]
    # Over a column of row names, the other headings may be numbers, such as the codes of districts.
    has_row_names = not header[0] and bool(below and below[0]) and len(set(header)) == len(header)
    return (
        below is not None
        and len(named) >= 2
        and len(named) >= len(header[: len(below)]) - 1 - sum(not cell.strip() for cell in below)
        and not any(cell.strip() for cell in below[len(header) :])
        and (len(below) >= len(named) or looks_like_time(below[0]))
        and (has_row_names or not all(is_datum(cell) or is_missing(cell) for cell in named))
        and (any(map(is_datum, below)) or all(map(is_missing, below)))
    )


def _counts(content: Content, name: str, cells: list[str], lines: list[int]) -> Ints:
    values = parse_numbers(cells)
    for row in np.flatnonzero(np.isinf(values)).tolist():
        digits = re.fullmatch(r"(\d{1,3})[\s'\u2019](\d{3})", clean(cells[row]))
        if not digits:
            raise content.error(f"{name}: '{cells[row].strip()[:40]}' is not a count.", lines[row])
        values[row] = int(digits[1] + digits[2])
    distinct = dict.fromkeys(cells)
    grouped = next((cell for cell in distinct if _GROUPED.fullmatch(clean(cell))), None)
    fractions = [cells[row] for row in np.flatnonzero(np.nan_to_num(values) % 1).tolist()]
    may_be_thousands = all(_GROUPED.fullmatch(clean(cell)) for cell in fractions)
    if grouped and may_be_thousands and any(clean(cell).isdigit() for cell in distinct):
        cause = f"'{grouped}' may be thousands or a fraction. Write it with digits alone."
        raise content.error(f"{name}: {cause}", lines[cells.index(grouped)])
    if fractions:
        raise content.error(
            f"{name}: the count {clean(fractions[0])} is fractional. If it is a covariate, choose "
            "the counts with --series, and give this file to `fit --joint --covariates` too.",
            lines[cells.index(fractions[0])],
        )
    if fault := first_fault(np.nan_to_num(values)):
        raise content.error(f"{name}: {fault[1]}.", lines[fault[0]])
    return np.where(np.isnan(values), UNKNOWN, values).astype(np.int64)


def _in_order(
    names: list[str], values: Ints, labels: Labels, rows: Columns, date_order: str | None
) -> CountTable:
    if len(rows.lines) < 2:
        return CountTable(names, values, "")
    if (instants := row_times(labels, date_order)) is not None:
        return dated_table(names, values, instants)
    if (numbers := row_numbers(labels)) is not None:
        return CountTable(names, with_gaps(values, regular_steps(numbers, len(names))[0]), "")
    if labels:
        log.warning(
            "The rows' labels are not read as times. Rows count as consecutive, oldest first."
        )
    # With nothing else to go by, a row of empty cells is a bin.
    positions = np.arange(len(rows.lines)) + np.searchsorted(rows.empty, rows.lines)
    return CountTable(names, with_gaps(values, positions - positions[0]), "")


def _as_wide(
    table: TextTable, rows: Columns, roles: dict[int, str]
) -> tuple[TextTable, Columns] | None:
    """Give a long table a column per series. Any other table gives `None`."""
    header, columns = table.header[: len(rows.cells)], rows.cells
    named = [i for i, name in enumerate(header) if name and fold(name) != "unnamed0"]
    bins = [i for i in named if i in roles or looks_like_time(columns[i][0])]
    # Beside a time, a number that counts the rows of a long table is no part of the bin.
    bins = [i for i in bins if roles.get(i) != "counter"] or bins
    rest = [i for i in named if i not in bins]
    naming = [i for i in rest if fold(header[i]) in _SERIES_HEADINGS or is_text(columns[i])]
    name_column = _best_column(header, naming, _SERIES_HEADINGS)
    count_column = _best_column(header, [i for i in rest if i not in naming], _COUNT_HEADINGS)
    if not bins or name_column is None or count_column is None:
        return None
    names, counts = columns[name_column], columns[count_column]
    keys = list(zip(*(columns[i] for i in bins), strict=True))
    first_rows = {key: row for row, key in reversed(list(enumerate(keys)))}
    if len(first_rows) == len(keys) and (len(set(names)) > 1 or len(rest) > 2):
        return None  # Each bin has one row, so the other columns are its series.

    kept = sorted(first_rows.values())
    position = {keys[row]: number for number, row in enumerate(kept)}
    is_sparse = len(keys) < len(kept) * len(set(names)) and omits_zeros(parse_numbers(counts))
    if is_sparse:
        say_zeros_are_omitted()
    absent = ["0" if is_sparse else ""]
    series = {clean(name): absent * len(kept) for name in dict.fromkeys(names)}
    seen = set()
    for key, name, count, line in zip(keys, map(clean, names), counts, rows.lines, strict=True):
        if (key, name) in seen:
            raise table.content.error(f"this time occurs twice for '{name}'.", line)
        seen.add((key, name))
        series[name][position[key]] = count
    labels = [[columns[i][row] for row in kept] for i in bins]
    wide = dataclasses.replace(table, header=[*(header[i] for i in bins), *series])
    return wide, Columns([*labels, *series.values()], [rows.lines[row] for row in kept])


def _best_column(
    header: Sequence[str], candidates: list[int], headings: Sequence[str]
) -> int | None:
    """The only candidate, or else the one with the best heading."""
    if len(candidates) == 1:
        return candidates[0]
    return next((i for heading in headings for i in candidates if fold(header[i]) == heading), None)
