"""What a column holds, going by its values, where the headings leave that open."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from quakecount.reading.dates import looks_like_time
from quakecount.reading.numbers import parse_numbers
from quakecount.support.arrays import Floats
from quakecount.support.names import fold

# The columns of each field, and the filled cells of each column.
Found = dict[str, list[int]]
Sample = Sequence[list[str]]

_CALENDAR = {
    "year": (1000, 2200),
    "month": (0, 12),
    "day": (0, 31),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (-1, 70),
}
_MOST = 0.9  # A column is still of its kind with a few damaged cells.
_FEW = 5
_SCALE = re.compile(r"m([wlbsdjch][a-z_]{0,3}|\(.*\))?")


def within(values: Floats, low: float, high: float, whole: bool = False) -> bool:
    """Whether nearly all the values lie in a range."""
    fits = (values >= low) & (values <= high) & ((values == values.round()) | (not whole))
    return bool(len(values) and fits.mean() >= _MOST)


def without_flag(year: str) -> str:
    """Some lists put a letter or a sign just before a year, as in `x1871`."""
    return re.sub(r"^[A-Za-z*?~]{1,3}(?=\d{4}$)", "", year.strip())


def _is_part(cells: list[str], part: str) -> bool:
    cells = list(map(without_flag, cells)) if part == "year" else cells
    return within(parse_numbers(cells), *_CALENDAR[part], whole=part != "second")


def are_scales(words: Collection[str]) -> bool:
    return sum(bool(_SCALE.fullmatch(w.lower().replace(" ", "_"))) for w in words) > len(words) / 2


def settle(found: Found, header: Sequence[str], sample: Sample, stated: Collection[str]) -> None:
    """Mend what the headings gave. The `stated` fields are the user's, and stand."""
    _settle_calendar(found, header, sample, stated)
    if not found["month"] and found["day"] and "minute" not in stated:  # As in `mm dd yyyy`.
        found["month"] = [i for i in found["minute"] if i < found["day"][0]]
        found["minute"] = [i for i in found["minute"] if i not in found["month"]]
    # In several languages one word is both the time and the hour.
    is_hour = [_is_part(sample[i], "hour") for i in found["time"]]
    if found["minute"] and not found["hour"] and is_hour == [True]:
        found["hour"], found["time"] = found["time"], []
    if len(found["type"]) > 1 and "type" not in stated:
        scales = [i for i in found["type"] if are_scales(set(sample[i]))]
        found["mag_type"] = found["mag_type"] or scales[:1]
        found["type"] = [i for i in found["type"] if i not in scales and sample[i]]


def _settle_calendar(
    found: Found, header: Sequence[str], sample: Sample, stated: Collection[str]
) -> None:
    """Years are followed by months, days, hours, minutes and seconds, whatever their headings."""
    owners = {i: field for field, positions in found.items() for i in positions}
    has_date = any(not _is_part(sample[i], "year") for i in found["date"])
    has_date |= any(any(map(looks_like_time, sample[i][:5])) for i in found["time"])
    if has_date:
        return

    def may_be(part: str, i: int) -> bool:
        if i >= len(header) or (part in stated and found[part] != [i]):
            return False
        owner = owners.get(i)
        is_vague = fold(header[i]) in ("m", "mm") and owner not in stated
        is_start = owner in ("time", "date") and part in ("year", "hour")
        is_free = owner is None and not found[part]
        return (owner == part or is_vague or is_start or is_free) and _is_part(sample[i], part)

    for start in range(len(header)):
        run: dict[str, int] = {}
        for i, part in enumerate(_CALENDAR, start):
            if not may_be(part, i):
                break
            run[part] = i
        if len(run) == 4:  # Any small number may pass for an hour, if no minute follows.
            del run["hour"]
        if len(run) >= 3:
            for field, positions in found.items():
                found[field] = [i for i in positions if i not in run.values()]
            found.update({part: [i] for part, i in run.items()})
            return


def are_clocks(cells: list[str]) -> bool:
    """Whether they are times of day: as `14:33`, or packed as `143329.7`, and not row numbers."""
    if all(re.match(r"\d\d?:\d\d", cell) for cell in cells[:20]):
        return bool(cells)
    values = parse_numbers(cells)
    if len(cells) < _FEW or not np.isfinite(values).all() or (np.diff(values) == 1).all():
        return False
    is_valid = (values >= 0) & (values < 240_000) & (values % 10_000 < 6000) & (values % 100 <= 60)
    return bool(is_valid.all() and np.median(values) >= 10_000)
