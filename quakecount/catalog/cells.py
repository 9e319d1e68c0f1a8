"""A file's records as text, and what the user has said about reading them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple, Self

from quakecount.reading.clocks import parse_timezone
from quakecount.reading.numbers import is_missing, parse_number
from quakecount.support.arguments import one_of
from quakecount.support.errors import InputError, UsageError

from .columns import parse_field, parse_overrides
from .headings import Heading, read_heading

_LAST_SECOND = 70


@dataclass(frozen=True)
class ReadOptions:
    """`missing` lists, by field, the values that stand for none.

    A service's answer has no `notes`: words below its table tell of a failure.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    skip_bad: bool = False
    timezone: tzinfo | None = None
    depth_unit: str | None = None
    missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    notes: bool = True

    @classmethod
    def as_typed(
        cls,
        columns: Iterable[tuple[object, object]],
        date_order: str | None,
        skip_bad: bool,
        timezone: str | None,
        depth_unit: str | None,
        missing: Iterable[object],
    ) -> Self:
        """The options from what a user gave, on the command line or in Python."""
        one_of(date_order, "--date-order", ("dmy", "mdy"))
        one_of(depth_unit, "--depth-unit", ("m", "km"))
        zone = None if timezone is None else parse_timezone(str(timezone))
        placeholders = _parse_missing([str(value) for value in missing])
        return cls(parse_overrides(columns), date_order, skip_bad, zone, depth_unit, placeholders)


def _parse_missing(values: Sequence[str]) -> dict[str, list[str]]:
    """Read `-1` or `depth=0`. A bare 0 is for magnitudes alone, since it is a real depth."""
    missing: dict[str, list[str]] = {"mag": [], "depth": []}
    for text in values:
        typed, _, value = (part.strip() for part in text.rpartition("="))
        fields = ["mag"] if value.strip("0.,") == "" else list(missing)
        for name in [parse_field(typed, "--missing")] if typed else fields:
            if name not in missing:
                raise UsageError(f"--missing '{text}' can only be for mag or depth.")
            missing[name].append(value)
    # Only what no clock or calendar can show, since a depth of 10 may stand for none too.
    bare = (text.strip() for text in values if "=" not in text)
    return missing | {"time": [text for text in bare if is_no_part_of_a_time(text)]}


def is_no_part_of_a_time(cell: str) -> bool:
    """Whether no month, day, hour, minute or second can have this value, such as -1 or 99."""
    return not is_missing(cell) and not 0 <= parse_number(cell) < _LAST_SECOND


class Column(NamedTuple):
    heading: Heading
    cells: list[str]

    @classmethod
    def named(cls, heading: str, cells: list[str]) -> "Column":
        return cls(read_heading(heading), cells)


@dataclass
class Rows:
    """A catalog's records as text, before any cell is parsed.

    Attributes:
        how: The steps by which the file was read, for the user to see.
        columns: The columns of each field. Of several, the first with a value wins.
        places: Where each record is in the file, counted in `unit`s: lines, features or events.
        faults: What is wrong at each place that gave no record.
        faulty_magnitudes: What stands in the magnitude's column at those places, if anything does.
        has_schema: Whether the format fixes its units and time zone, so that none is guessed.
        choices: What `--column` would call the column of each field, where it can name one.
    """

    name: str
    how: tuple[str, ...]
    columns: dict[str, list[Column]]
    places: list[int]
    faults: dict[int, str] = field(default_factory=dict)
    unit: str = "line"
    is_comcat: bool = False
    has_schema: bool = False
    choices: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faulty_magnitudes: dict[int, str] = field(default_factory=dict)

    def error(self, place: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.unit} {place}", cause)

    def heading(self, name: str) -> str:
        return self.columns[name][0].heading.text

    def texts(self, name: str) -> list[str]:
        first, *others = self.columns[name]
        cells = first.cells
        for other in others:
            cells = [b if is_missing(a) else a for a, b in zip(cells, other.cells, strict=True)]
        return cells


def single_columns(cells: Mapping[str, list[str]], **headings: str) -> dict[str, list[Column]]:
    """For a format whose fields have fixed places."""
    return {
        name: [Column.named(headings.get(name, name), column)] for name, column in cells.items()
    }
