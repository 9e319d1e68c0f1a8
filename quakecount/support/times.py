"""Instants and durations, as whole microseconds since 1970-01-01 UTC.

Microseconds hold any historical date, where nanoseconds end at 1677.
"""

import calendar
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from .errors import UsageError

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365 * DAY + 6 * HOUR

PAPER_FREQUENCIES = tuple(hours * HOUR for hours in (3, 6, 12, 24, 36, 48))
MAX_STEPS = 3000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_DURATION = 3660 * DAY


def from_datetime(moment: datetime) -> int:
    """A time without a zone is UTC, whatever the machine's zone."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1)


def to_datetime(instant: int) -> datetime:
    return (_EPOCH + timedelta(microseconds=int(instant))).replace(tzinfo=None)


def now() -> int:
    return from_datetime(datetime.now(UTC))


def future() -> int:
    """When the future surely begins. A wrong clock or time zone may put an event hours ahead."""
    return now() + DAY


def midnight(instant: int) -> int:
    return instant - instant % DAY


def new_year(year: int) -> int:
    return from_datetime(datetime(year, 1, 1))


def parse_instant(text: str, option: str) -> int:
    """Read an ISO 8601 date or time. A bare year or month means its first day."""
    text = text.strip().replace("/", "-")
    padding = {4: "-01-01", 7: "-01"}.get(len(text), "")
    try:
        return from_datetime(datetime.fromisoformat(text + padding))
    except (ValueError, OverflowError):
        raise UsageError(
            f"{option} '{text}' is not a date. Write it as 2011-03-11 or 2011-03-11T12:00."
        ) from None


def parse_period(text: str, option: str) -> tuple[int, int]:
    """The start and the end of the year, month, day, hour or minute that the text names."""
    text = text.strip()
    start = parse_instant(text, option)
    start -= start % MINUTE
    if len(text) in (4, 7):
        first = to_datetime(start)
        days = calendar.monthrange(first.year, first.month)[1]
        return start, start + DAY * (days if len(text) == 7 else 365 + calendar.isleap(first.year))
    clock = re.search(r"\d[T ](\d\d)(:?\d\d)?", text)
    return start, start + (DAY if clock is None else MINUTE if clock[2] else HOUR)


def optional_instant(value: object, option: str) -> int | None:
    """From text, a date or a datetime."""
    return None if value is None else parse_instant(str(value), option)


def iso(instant: int) -> str:
    return to_datetime(instant).isoformat() + "Z"


def readable(instant: int) -> str:
    """The date, with the time of day only if it is not midnight."""
    moment = to_datetime(instant)
    return moment.isoformat(" ", "minutes") if instant % DAY else moment.date().isoformat()


def readable_span(start: int, end: int) -> str:
    return f"{readable(start)} to {readable(end)}"


def parse_duration(text: str, option: str, units: str = "mhd") -> int:
    """Read `15m`, `12h` or `1d`."""
    found = re.fullmatch(rf"(\d{{1,9}}) ?([{units}])", text.strip().lower())
    length = int(found[1]) * {"m": MINUTE, "h": HOUR, "d": DAY}[found[2]] if found else 0
    if not 0 < length <= _LONGEST_DURATION:
        raise UsageError(
            f"{option} '{text}' is not a length of time of up to ten years. "
            "Write whole hours or days, as in 12h or 1d."
        )
    return length


def parse_frequencies(text: str) -> list[int]:
    """Read `24h`, `3h,12h`, `1d` or `all`, as bin widths."""
    if text.strip().lower() == "all":
        return list(PAPER_FREQUENCIES)
    return list(dict.fromkeys(parse_duration(part, "--freq", "hd") for part in text.split(",")))


def parse_frequency(text: str) -> int:
    widths = parse_frequencies(text)
    if len(widths) > 1:
        raise UsageError(f"This command takes one --freq, not '{text}'.")
    return widths[0]


def optional_frequency(value: object) -> int | None:
    return None if value is None else parse_frequency(str(value))


def frequency_label(width: int) -> str:
    return f"{width // HOUR}h"


def span_as_json(start: int, end: int) -> dict[str, str]:
    return {"start": iso(start), "end": iso(end)}


def horizons_of(days: Sequence[float]) -> list[int]:
    if not days or min(days) * DAY < SECOND or max(days) * DAY > MAX_STEPS * _LONGEST_DURATION:
        raise UsageError(f"Horizons must be above 0, and at most {MAX_STEPS:,} bins long.")
    return [round(length * DAY) for length in days]


def steps_in(horizons: Sequence[int], width: int) -> list[int]:
    """The number of bins in each horizon."""
    if max(horizons) > MAX_STEPS * width:
        raise UsageError(f"Horizons must be above 0, and at most {MAX_STEPS:,} bins long.")
    if uneven := [horizon for horizon in horizons if horizon % width]:
        raise UsageError(
            f"A horizon of {uneven[0] / DAY:g} d is not a whole number of "
            f"{frequency_label(width)} bins. Change --days or --freq."
        )
    return [horizon // width for horizon in horizons]


def whole_horizons(days: tuple[int, ...], width: int) -> tuple[int, ...]:
    """Horizons of about these days that are whole numbers both of days and of bins."""
    unit = math.lcm(width, DAY) // DAY
    return tuple(sorted({unit * max(round(length / unit), 1) for length in days}))
