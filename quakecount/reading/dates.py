"""Times in any of their usual spellings. One without a zone is UTC, unless told otherwise."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from quakecount.support import times
from quakecount.support.arrays import Ints

from .clocks import fixed_zone
from .numbers import MISSING, clean

NO_TIME = np.iinfo(np.int64).min
NO_DAY = "it has no day"
BEFORE_YEAR_1 = "it is before the year 1"

# English, Spanish, Italian, Turkish, Indonesian, French and German, without accents.
_MONTH_NAMES = (
    "january enero gennaio ocak januari janvier januar",
    "february febrero febbraio subat februari fevrier februar",
    "march marzo mart maret mars marz",
    "april abril aprile nisan avril",
    "may mayo maggio mayis mei mai",
    "june junio giugno haziran juni juin",
    "july julio luglio temmuz juli juillet",
    "august agosto agustos agustus aout agt",
    "september septiembre settembre eylul septembre",
    "october octubre ottobre ekim oktober octobre",
    "november noviembre novembre kasim",
    "december diciembre dicembre aralik desember decembre dezember",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
_CLOCK = (
    r"(?:(?:t|,?\s+(?:-\s+)?|[_-])(?P<hour>\d{1,2}):(?P<minute>\d{1,2})"
    r"(?::(?P<second>-?\d{1,2}(?:[.,]\d*)?|-?[.,]\d+))?\s*(?P<half>[ap]\.?m\b\.?)?)?"
    r"\s*\(?(?P<zone>(?(hour)(?:(?:z|utc|gmt)?\s*[+-]\d{1,2}(?::?\d\d)?|[a-z]{1,5})|(?:z|utc|gmt)))?\)?"
)
_MARKED_DATE = re.compile(r"(\d+) ?年 ?(\d+) ?月 ?(\d+) ?日")
_MARKED_CLOCK = re.compile(r"(\d+) ?[h時时] ?(\d+) ?[m分]?(?: ?([\d.]+) ?[s秒])?")
_SPACED_DATE = re.compile(r"^(\d{4}) (\d\d?|[a-z]{3,10}) (\d\d?)\b")
_SPACED_CLOCK = re.compile(r"(?<=\d) (\d\d?) (\d\d?)(?: ([\d.,]+))?$")
_RUN_TOGETHER = re.compile(r"^(\d{4}[-/.]\d\d[-/.]\d\d|\d\d[-/.]\d\d[-/.]\d{4}):?(?=\d\d:)")
_LAST_SECOND = 70  # Location programs add their correction to the seconds, and do not carry it.
_DAY_NAME = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
_SPELLINGS = [
    re.compile(_DAY_NAME + date + _CLOCK, re.ASCII)
    for date in (
        r"(?P<year>\d{4})[-/.](?P<month>\d{1,2}|[a-z]{3,10})[-/.](?P<day>\d{1,2})",
        r"(?P<first>\d{1,2})[-/.](?P<middle>\d{1,2})[-/.](?P<year>\d{4})",
        r"(?P<day>\d{1,2})\.?[-/ ]?(?P<month>[a-z]{3,10})\.?,?[-/ ]?(?P<year>\d{4})",
        r"(?P<month>[a-z]{3,10})\.? (?P<day>\d{1,2}),? (?P<year>\d{4})",
    )
]
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)z?)?", re.ASCII)
_UNIX = re.compile(r"-?\d{1,13}(\.\d+)?", re.ASCII)
_HINTS = {
    r"-\d{1,5}[-/]\d.*|\d{1,5} ?b\.?c\.?e?\b.*": BEFORE_YEAR_1,
    r"\d{3,4}[-/.](0?0[-/.]\d{1,2}|\d{1,2}[-/.]0?0)([t ].*)?": NO_DAY,
    r"(.* )?\d{1,2}:\d\d[.,]\d+": "a spreadsheet has dropped its date or hour. Export it again",
    r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?": "it has no date",
    r"\d{1,2}[-/. ](\d{1,2}|[a-z]{3})[-/. ]\d\d?( .*)?": "its year needs four digits",
    r"\d{5}([.,]\d+)?": "it looks like a spreadsheet's day number. Format it as a date",
}


class RowTimeError(ValueError):
    """A column of times cannot be used as it is. `row` shows why."""

    def __init__(self, cause: str, row: int) -> None:
        super().__init__(cause)
        self.row = row


class _UnknownZoneError(Exception):
    pass


@dataclass
class Times:
    """`values` is `NO_TIME` where a cell is empty or has an entry in `faults`.

    `doubtful` counts the local times that a change of the clocks repeated or skipped.
    """

    values: Ints
    faults: dict[int, str] = field(default_factory=dict)
    spellings: set[str] = field(default_factory=set)
    without_clock: int = 0
    without_zone: bool = False
    doubtful: int = 0


def parse_times(
    cells: Sequence[str], date_order: str | None = None, zone: tzinfo | None = None
) -> Times:
    """Read a column. `date_order` is `dmy`, `mdy`, or `None` to go by the evidence.

    `zone` is that of the cells which state none.
    """
    if (instants := _comcat_times(cells)) is not None:
        return Times(instants, spellings={"ISO"})
    parsed = Times(np.empty(len(cells), np.int64))
    parsed.values[:] = [_plain_iso(cell, zone, parsed) for cell in cells]
    rest = {
        row: _normalise(cells[row]) for row in np.flatnonzero(parsed.values == NO_TIME).tolist()
    }
    if len(rest) < len(cells):
        parsed.spellings.add("ISO")
    rest = {row: text for row, text in rest.items() if text not in MISSING}
    if _read_unix_times(rest, parsed):
        return parsed

    matches = {row: _match(text) for row, text in rest.items()}
    order = date_order or _order_by_evidence(matches)
    for row, match in matches.items():
        try:
            if match is None:
                raise ValueError
            parsed.values[row] = _instant(match.groupdict(), order, zone, parsed)
        except _UnknownZoneError as error:
            remedy = "Give it with --timezone, as in Asia/Manila or UTC+8."
            cause = f"the time zone {str(error).upper()} is not known, or is ambiguous. {remedy}"
            raise RowTimeError(cause, row) from None
        except (ValueError, KeyError, OverflowError):
            hints = [hint for pattern, hint in _HINTS.items() if re.fullmatch(pattern, rest[row])]
            parsed.faults[row] = hints[0] if hints else "it is not a valid date and time"
    return parsed


def looks_like_time(cell: str) -> bool:
    return _match(_normalise(cell)) is not None


def _comcat_times(cells: Sequence[str]) -> Ints | None:
    """Read at array speed a column that is all like `2001-03-04T01:02:03Z`, or `03.450Z`."""
    lengths = set(map(len, cells))
    if lengths not in ({20}, {24}):
        return None
    length = lengths.pop()
    usual = np.frombuffer(b"0000-00-00T00:00:00.000"[: length - 1] + b"Z", np.uint8)
    try:
        texts = np.array(cells, f"S{length}")
        letters = texts.view(np.uint8).reshape(-1, length)
        if (np.where(letters - ord("0") < 10, np.uint8(ord("0")), letters) == usual).all():
            return texts.astype(f"S{length - 1}").astype("datetime64[us]").astype(np.int64)
    except ValueError:
        pass
    return None


def _plain_iso(cell: str, zone: tzinfo | None, parsed: Times) -> int:
    if cell[13:14] == ":" == cell[16:17] and cell[10] in "T " and cell[4] == "-":
        try:
            moment = datetime.fromisoformat(cell)
            return times.from_datetime(moment if moment.tzinfo else _local(moment, zone, parsed))
        except (ValueError, OverflowError):
            pass
    return NO_TIME


def _local(moment: datetime, zone: tzinfo | None, parsed: Times, name: str = "") -> datetime:
    """Of an hour that came twice the first is taken, unless the zone's `name` tells them apart."""
    parsed.without_zone = True
    if zone is None:
        return moment.replace(tzinfo=UTC)
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.utcoffset() == second.utcoffset() or name.upper() == first.tzname():
        return first
    if name.upper() == second.tzname():
        return second
    parsed.doubtful += 1
    return first


def _normalise(cell: str) -> str:
    text = " ".join(clean(cell).lower().split())
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("\u0131", "i").replace("\u2212", "-"))
        text = _MARKED_DATE.sub(r"\1-\2-\3 ", re.sub("[\u0300-\u036f]", "", text))
    text = _RUN_TOGETHER.sub(r"\1 ", _SPACED_DATE.sub(r"\1-\2-\3", text))
    if ":" not in text:
        text = _SPACED_CLOCK.sub(lambda clock: " " + ":".join(clock.groups(default="0")), text)
        text = _MARKED_CLOCK.sub(lambda clock: ":".join(clock.groups(default="0")), text)
    if compact := _COMPACT.fullmatch(text):
        clock = " {}:{}:{}".format(*compact.groups()[3:]) if compact[4] else ""
        return "{}-{}-{}".format(*compact.groups()[:3]) + clock
    return text


def _match(text: str) -> re.Match[str] | None:
    return next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)


def _read_unix_times(cells: dict[int, str], parsed: Times) -> bool:
    """Read a column of numbers whose size leaves no doubt about their unit."""
    if not cells or parsed.spellings or not all(map(_UNIX.fullmatch, cells.values())):
        return False
    numbers = np.array([float(text) for text in cells.values()])
    largest = np.abs(numbers).max()
    if not (3e8 < largest < 1.9e9 or largest > 3e11):
        return False
    unit, name = (1000, "Unix milliseconds") if largest > 3e11 else (times.SECOND, "Unix seconds")
    parsed.values[list(cells)] = np.rint(numbers * unit)
    parsed.spellings.add(name)
    return True


def _order_by_evidence(matches: dict[int, re.Match[str] | None]) -> str:
    examples: dict[str, tuple[int, str]] = {}
    for row, match in matches.items():
        if match and "first" in match.re.groupindex:
            first, middle = int(match["first"]), int(match["middle"])
            if first != middle and min(first, middle) <= 12:
                order = "dmy" if first > 12 else "mdy" if middle > 12 else "either"
                examples.setdefault(order, (row, match.string[: match.end("year")]))
    if "dmy" in examples and "mdy" in examples:
        row = max(examples["dmy"][0], examples["mdy"][0])
        cause = f"{examples['dmy'][1]} puts the day first, and {examples['mdy'][1]} the month."
        raise RowTimeError(f"{cause} Write all dates one way.", row)
    if set(examples) == {"either"}:
        row, date = examples["either"]
        cause = f"{date} may be day first or month first. Give --date-order dmy or mdy."
        raise RowTimeError(cause, row)
    return "dmy" if "dmy" in examples else "mdy"


def _instant(parts: dict[str, str], order: str, zone: tzinfo | None, parsed: Times) -> int:
    if "first" in parts:
        pair = parts["first"], parts["middle"]
        day, month = pair if order == "dmy" else pair[::-1]
        spelling = "day/month/year" if order == "dmy" else "month/day/year"
    else:
        day, month = parts["day"], parts["month"]
        spelling = "year-month-day" if month.isdigit() else "month-name"
    date = datetime(int(parts["year"]), int(month) if month.isdigit() else MONTHS[month], int(day))
    parsed.spellings.add(spelling)
    if not parts["hour"]:
        parsed.without_clock += 1
        return times.from_datetime(date)

    hour, minute = int(parts["hour"]), int(parts["minute"])
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * parts["half"].startswith("p")
    # A leap second, a minute of 60 and 24:00 carry into what follows.
    if minute > 60 or second >= _LAST_SECOND or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    moment = date + timedelta(hours=hour, minutes=minute, microseconds=round(second * times.SECOND))
    name = parts["zone"] or ""
    if own := fixed_zone(re.sub(r"^z\s*(?=[+-])", "", name), in_cell=True):
        return times.from_datetime(moment.replace(tzinfo=own))
    if name and not name.isalpha():
        raise ValueError
    if name and zone is None:
        raise _UnknownZoneError(name)
    return times.from_datetime(_local(moment, zone, parsed, name))
