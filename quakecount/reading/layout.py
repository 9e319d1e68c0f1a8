"""Finds a table within a text: its header and separator, a row of units, and notes below."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable

from .content import Content
from .dates import looks_like_time
from .numbers import clean, is_missing
from .table import SEPARATORS, TextTable, headings, is_comment, lines_of, split

MAX_PREAMBLE = 1000

_LONGEST_NOTES = 20_000  # Bytes.
_NUMERIC = re.compile(r"[+\u2212-]?[.,]?\d")


def _is_filled(line: str) -> bool:
    return bool(line.strip(' \t\r\n,;|"\xa0\ufeff')) and not is_comment(line)


def _opening(content: Content) -> tuple[list[str], list[int]]:
    """The first lines, and the positions of those that are neither blank nor comments."""
    lines = list(itertools.islice(lines_of(content), MAX_PREAMBLE))
    return lines, [i for i, line in enumerate(lines) if _is_filled(line)]


def _separators(content: Content) -> Iterable[str]:
    return "\t" if content.has_cells else SEPARATORS


def _numeric(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.match(clean(cell))) for cell in cells)


def find_table(
    content: Content, is_header: Callable[[list[str], list[str] | None], bool]
) -> TextTable | None:
    """Find the first line and separator for which `is_header(headings, first row)` holds.

    Titles and comments above it are passed over. The header may itself be a comment, and then
    the last such line counts.
    """
    lines, data = _opening(content)
    found = None
    for index, line in enumerate(lines):
        if found and index in data and any(character.isdigit() for character in line[:40]):
            break
        following = [lines[i] for i in itertools.islice((i for i in data if i > index), 3)]
        below = following[0] if following else None
        for separator in _separators(content):
            header = headings(line, separator)
            if separator == " " and below and min(line.count(","), below.count(",")) > 2:
                continue  # Words that happen to name columns do not make this a table of spaces.
            if _has_row_names(header, following, separator):
                header = ["", *header]
            if len(header) > 1 and is_header(header, split(below, separator) if below else None):
                found = TextTable(content, header, index + 1, separator)
                if not is_comment(line):
                    return found
                break
    return found


def _has_row_names(header: list[str], lines: list[str], separator: str) -> bool:
    """R's `write.table` begins each row with its name or number, and gives those no heading."""
    rows = [split(line, separator) for line in lines]
    if len(rows) < 2 or not all(len(row) == len(header) + 1 and row[-1] for row in rows):
        return False
    is_numbered = all(row[0] == str(n) and ":" not in "".join(row) for n, row in enumerate(rows, 1))
    is_named = all(line.startswith('"') for line in lines)
    return (is_numbered or is_named) and all(map(_numeric, (row[1:] for row in rows)))


def find_bare_table(content: Content) -> TextTable | None:
    """A table with no header: its first row of four or more cells is largely numbers."""
    lines, data = _opening(content)
    for index, following in zip(data, [*data[1:], *data[-1:]], strict=True):
        for separator in _separators(content):
            row = split(lines[index], separator)
            if len(row) < 4 or (separator == "," and len(split(lines[index], " ")) > len(row)):
                continue
            if _numeric(row) >= 4:
                below = [lines[i] for i in data if i >= index]
                model = _fullest(below) if separator == " " else lines[index]
                header = [f"column {n + 1}" for n in range(len(split(model, separator)))]
                return TextTable(content, header, index, separator, has_header=False, model=model)
            if separator != " " or len(split(lines[following], " ")) == len(row):
                return None
    return None


def _fullest(lines: list[str]) -> str:
    """In columns of fixed width, a line that leaves none blank. Otherwise the first."""
    is_fixed = len({len(line.rstrip()) for line in lines}) == 1
    return max(lines, key=lambda line: len(split(line, " "))) if is_fixed else lines[0]


def without_notes(table: TextTable) -> TextTable:
    """Set aside a row of units under the header, and the notes below a table of numbers."""
    rows = list(itertools.islice(table.sample_rows(), 2))
    if len(rows) == 2 and _are_units(rows[0][1], rows[1][1]):
        table = dataclasses.replace(table, units_line=rows[0][0], units=rows[0][1])
    data = table.content.data
    tail, notes = data[-_LONGEST_NOTES:].splitlines(keepends=True), []
    end = len(data)
    while len(tail) > 1:
        line = tail[-1].decode(errors="replace")
        if _is_filled(line):
            if not _is_note(line, table, rows[-1][1] if rows else [""]):
                break
            notes.append(line.strip(' \t\r\n,;|"'))
        end -= len(tail.pop())
    if not notes or not _numeric(split(tail[-1].decode(errors="replace"), table.separator)):
        return table
    content = dataclasses.replace(table.content, data=data[:end])
    return dataclasses.replace(table, content=content, notes=notes[::-1])


def _are_units(cells: list[str], below: list[str]) -> bool:
    """A row of unknown counts has no numbers either, but it has its date or at most a label."""
    words = [cell for cell in cells if not is_missing(cell)]
    is_undated = not cells[0].strip() and looks_like_time(below[0])
    is_marked = len(words) > 1 or is_undated or any(word.startswith(("(", "[")) for word in words)
    return is_marked and not _numeric(cells) and _numeric(below) > 0


def _is_note(line: str, table: TextTable, row: list[str]) -> bool:
    """Whether a line has words where a `row` has numbers. A row that is cut off is no note."""
    cells = split(line.rstrip("\r\n"), table.separator)
    text = " ".join(cell for cell in cells if not is_missing(cell))
    is_prose = len(re.findall(r"[^\W\d_]{2,}", text)) > 1 or len(text) > 15
    if table.separator == " ":
        return (is_prose or text.isalpha()) and _numeric(cells) < min(len(table.header) - 1, 3)
    if len(cells) == 1 and line.endswith(("\n", "\r")) and text[:1].isalpha():
        return True
    if len(cells) == 1 and re.match(r"\d+ [^\W\d]{4,}", text):  # As in `6 events found`.
        return is_prose
    # A sentence may hold a separator, and then a number.
    is_sentence = re.match(r"[^\W\d]\S* \S", cells[0]) and (_numeric(row[:1]) or ": " in cells[0])
    if is_sentence and _numeric(cells) < min(_numeric(row), 3):
        return True
    return not _numeric(cells) and (is_prose or text == "STOP")
