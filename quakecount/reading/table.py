"""One reader for every text table: splits it into cells, and accounts for each row."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from quakecount.support.names import fold

from .content import Content
from .numbers import clean, is_missing

MAX_LINE = 100_000
SEPARATORS = {"\t": "tabs", "|": "bars", ";": "semicolons", ",": "commas", " ": "spaces"}
_RULE = re.compile(r"[-=+|\s]*(---|===)[-=+|\s]*")
_TAGS = re.compile(r"(\s*</?(pre|html|body)>)+\s*", re.IGNORECASE)  # Around a saved page's table.
# In columns of fixed width, a negative number may run into the one before it.
_WORD = re.compile(r'"[^"]*"|-?\d*\.\d+(?=-\d+\.\d+(?:\s|$))|\S+')
_HEADING = re.compile(r'"[^"]*"|(?i:event id)\b|\S+(?: [(\[][^)\]]*[)\]])?')
# Between spaces, a date or a time of day may itself hold spaces.
_DATE = r"\d{4} +(?:\d\d?|[A-Za-z]{3}) +\d\d?\b|\d\d? [A-Za-z]{3} \d{4}|\d+[-/.]\w+[-/.]\d+"
_CLOCK = r"\d\d?[ :] ?\d\d?[ :] ?[\d.]+"
_SPACED_TIME = re.compile(rf"(?<!\S)({_DATE}) +({_CLOCK})(?!\S)")
_SAMPLE = 300  # Rows.

CharacterRange = tuple[int, int]


@dataclass
class Columns:
    """The chosen columns of a table.

    Attributes:
        cells: A list of cells for each column.
        lines: The line number of each row.
        faults: What is wrong with each line that was left out.
        empty: The lines that hold only separators.
    """

    cells: list[list[str]]
    lines: list[int] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    empty: list[int] = field(default_factory=list)


def lines_of(content: Content) -> Iterator[str]:
    text = io.TextIOWrapper(io.BytesIO(content.data), "utf-8")
    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 2), ""), 1):
        if len(line) > MAX_LINE + 1:
            raise content.error(
                f"the line is longer than the limit of {MAX_LINE:,} characters.", number
            )
        yield line


def is_comment(line: str) -> bool:
    return line.lstrip(' \ufeff"').startswith(("#", "```")) or bool(
        _RULE.fullmatch(line) or _TAGS.fullmatch(line)
    )


def split(line: str, separator: str, words: re.Pattern[str] = _WORD) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in words.findall(line)]
    return next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True), [])


def headings(line: str, separator: str) -> list[str]:
    return [clean(cell) for cell in split(line.lstrip("#%\ufeff"), separator, _HEADING)]


@dataclass
class TextTable:
    """Where a table is in a text.

    Attributes:
        header_line: The line after which the rows begin.
        units: The cells of a row of units, which is on `units_line`.
        notes: The lines below the table, which `content` no longer holds.
        is_ragged: Whether rows may stop short of the header or run past it, as the ISC's do.
        model: Without a header, a line that has every column.
    """

    content: Content
    header: list[str]
    header_line: int
    separator: str
    has_header: bool = True
    units: list[str] = field(default_factory=list)
    units_line: int = 0
    notes: list[str] = field(default_factory=list)
    is_ragged: bool = False
    model: str = ""

    @property
    def steps(self) -> tuple[str, ...]:
        found = {
            SEPARATORS[self.separator]: not self.content.is_sheet,
            f"header on line {self.header_line}": self.has_header and self.header_line > 1,
            f"units on line {self.units_line}": self.units_line,
            f"notes from '{''.join(self.notes[:1])[:30]}' on ignored": self.notes,
        }
        return (*self.content.steps, *(step for step, holds in found.items() if holds))

    def sample_rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, row in self._rows():
            if "".join(row).strip() and not is_comment("".join(row)):
                yield line, row

    def sample(self, rows: int | None = _SAMPLE, keep_empty: bool = False) -> list[list[str]]:
        """The cells of each column in the first rows, by which to judge what it holds."""
        columns: list[list[str]] = [[] for _ in self.header]
        for _, row in itertools.islice(self.sample_rows(), rows):
            if row[:2] != self.header[:2] and (len(row) > 1 or len(columns) == 1):
                for cells, cell in zip(columns, row + [""] * len(columns), strict=False):
                    if keep_empty or not is_missing(cell):
                        cells.append("" if is_missing(cell) else clean(cell))
        return columns

    def read(self, positions: Sequence[int], needed: int) -> Columns:
        """Collect the columns at `positions`. A whole row has at least `needed` cells.

        Some programs drop the empty cells at the end of each row. A lone short row, though, is
        damage, and so is a short last row in a file that does not end its last line.
        """
        columns = Columns([[] for _ in positions])
        targets = list(zip([cells.append for cells in columns.cells], positions, strict=True))
        width = max(i for i, name in enumerate(self.header, 1) if name)
        names = {fold(name) for name in self.header}
        widest, short = len(self.header), {}
        for line, row in self._rows():
            if self.content.has_cells:
                row = row[:width]  # What stands beside a sheet's table is a note.
            # Most rows begin or end their first cell with a digit, and need no closer look.
            first = row[positions[0]] if len(row) == width else ""
            if not (first[-1:].isdigit() or first[:1].isdigit()):
                if self._holds_no_data(row, names, line):
                    if len(row) > 1 and not "".join(row).strip():
                        columns.empty.append(line)
                    continue
                if self.is_ragged and len(row) >= needed:
                    row = (row + [""] * width)[:width]
                if not columns.lines and not any(cell.strip() for cell in row[width:]):
                    widest = max(widest, len(row))
                if not needed <= len(row) <= widest or any(cell.strip() for cell in row[width:]):
                    columns.faults[line] = _wrong_width(len(row), width)
                    continue
                if len(row) < width:
                    short[line] = len(row)
                    row += [""] * (width - len(row))
            columns.lines.append(line)
            for append, position in targets:
                append(row[position])

        if short and (len(short) == 1 or (columns.lines[-1] in short and self._ends_abruptly)):
            line, length = short.popitem()
            _reject(columns, columns.lines.index(line), _wrong_width(length, width))
        elif self._ends_abruptly and width - 1 in positions:
            last = columns.cells[list(positions).index(width - 1)]
            if _is_cut_short(last):
                _reject(columns, -1, f"the last line stops at '{last[-1]}'; it looks cut off")
        return columns

    @property
    def _ends_abruptly(self) -> bool:
        return not self.content.data.endswith((b"\n", b"\r"))

    def _holds_no_data(self, row: list[str], names: set[str], line: int) -> bool:
        """Blank rows, comments, rules, and the header again where files were joined."""
        text = "".join(row)
        is_remark = is_comment(text) and not row[0].startswith("#N/A")
        if not text.strip() or fold(text) == fold("".join(self.header)):
            return True
        if len(row) > 1 and len({fold(cell) for cell in row} & names - {""}) > len(names) / 2:
            raise self.content.error(
                "a second header has other columns. Split the file here.", line
            )
        return is_remark

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        lines = lines_of(self.content)
        *_, heading = "", *itertools.islice(lines, self.header_line)
        heading = heading if self.has_header else ""
        read = self._aligned_rows if self.separator == " " else self._separated_rows
        rows = read(heading, lines)
        return (row for row in rows if row[0] != self.units_line) if self.units_line else rows

    def _separated_rows(
        self, heading: str, lines: Iterator[str]
    ) -> Iterator[tuple[int, list[str]]]:
        # FDSN text has no quoting, and its place names may hold a lone quotation mark.
        literal = self.separator == "|" and heading.startswith("#")
        reader = csv.reader(
            lines,
            delimiter=self.separator,
            skipinitialspace=True,
            quoting=csv.QUOTE_NONE if literal else csv.QUOTE_MINIMAL,
        )
        line, unclosed = self.header_line + 1, "a quotation mark is never closed."
        try:
            for row in reader:
                following = self.header_line + reader.line_num + 1
                if following > line + 1 and any(map(self._swallows_a_row, row)):
                    raise self.content.error(unclosed, line)
                yield line, row
                line = following
        except csv.Error:
            raise self.content.error(unclosed, line) from None

    def _swallows_a_row(self, cell: str) -> bool:
        return "\n" in cell and cell.count(self.separator) >= len(self.header) - 1

    def _aligned_rows(self, heading: str, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """Between spaces an empty cell leaves no trace, so a short row is read by position."""
        spans = [word.span() for word in _HEADING.finditer(heading.replace("#", " ", 1))]
        spans = spans or [word.span() for word in _WORD.finditer(self.model)]
        for number, line in enumerate(lines, self.header_line + 1):
            row, width = split(line, " "), len(self.header)
            if is_comment(line):
                pass
            elif len(row) == width:
                spans = [word.span() for word in _WORD.finditer(line)]
            elif row and fold(line) != fold(heading):
                row = _regroup(line, width) or _place(line, spans) or [" ".join(row)]
            yield number, row


def _regroup(line: str, width: int) -> list[str] | None:
    """Fit a row with too many words, if they are the parts of its time or of a closing name."""
    for joined in (r"\g<0>", r'"\1" "\2"', r'"\1 \2"'):
        row = split(_SPACED_TIME.sub(joined, line, count=1), " ")
        if len(row) == width or (len(row) > width and row[width - 1][:1].isalpha()):
            return [*row[: width - 1], " ".join(row[width - 1 :])]
    return None


def _place(line: str, spans: list[CharacterRange]) -> list[str] | None:
    row = [""] * len(spans)
    for word in _WORD.finditer(line):
        under = [
            i for i, (start, end) in enumerate(spans) if start < word.end() and word.start() < end
        ]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = word[0]
    return row if line.endswith("\n") or any(row[-1:]) else None


def _wrong_width(length: int, width: int) -> str:
    if length == 1:
        return f"the line does not split into the header's {width} columns"
    guess = "it may be cut off" if length < width else "a cell may hold an unquoted separator"
    return f"the row has {length} cells where the header has {width}; {guess}"


def _is_cut_short(cells: list[str]) -> bool:
    """Whether the last cell stops within a word, or short of the decimals that all others have."""
    *earlier, last = (cell.strip() for cell in cells[-50:] or [""])
    if last.isalpha():
        return len(last) > 3 and last not in earlier and any(c.startswith(last) for c in earlier)
    numbers = (re.fullmatch(r"-?\d*(?:[.,](\d*))?", cell) for cell in (*earlier, last))
    *usual, decimals = (len(number[1] or "") if number else -1 for number in numbers)
    is_uniform = len(usual) >= 20 and min(usual) == max(usual)
    return bool(re.fullmatch(r"-?\d+[.,]|-", last)) or (is_uniform and 0 <= decimals < usual[0])


def _reject(columns: Columns, row: int, cause: str) -> None:
    columns.faults[columns.lines.pop(row)] = cause
    for cells in columns.cells:
        del cells[row]
