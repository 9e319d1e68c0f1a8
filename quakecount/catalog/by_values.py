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
_MAGNITUDE_HEADING = re.compile(r"[a-z]?m([wlbsdjchv][a-z]{0,3})?|.*mag(?<!damag)(?<!imag).*")
_ABOUT_A_MAGNITUDE = re.compile(r"err|unc|sig|std|rms|nst|count|min")


def _within(values: Floats, low: float, high: float, whole: bool = False) -> bool:
    fits = (values >= low) & (values <= high) & ((values == values.round()) | (not whole))
    return bool(len(values) and fits.mean() >= _MOST)


def _is_part(cells: list[str], part: str) -> bool:
    return _within(parse_numbers(cells), *_CALENDAR[part], whole=part != "second")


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


def magnitudes(header: Sequence[str], sample: Sample, taken: Collection[int]) -> dict[int, Floats]:
    """The columns that look like magnitudes, and the values in them that stand for one."""
    likely = {}
    for i, cells in enumerate(sample):
        if i in taken or _ABOUT_A_MAGNITUDE.search(fold(header[i])):
            continue
        values = parse_numbers(cells)
        real = values[np.isfinite(values) & (values != 0) & (np.abs(values) != 9.9) & (values > -9)]
        if not _within(real, -3, 9.6):
            continue
        # Whole numbers are classes or intensities, whatever their heading.
        has_decimals, is_named = (real % 1).any(), is_magnitude_heading(header[i])
        if (is_named and len(real) < _FEW) or (has_decimals and (is_named or np.median(real) > 1)):
            likely[i] = real
    return likely


def is_magnitude_heading(text: str) -> bool:
    return bool(_MAGNITUDE_HEADING.fullmatch(fold(text)))


def guess(header: Sequence[str], sample: Sample, found: Found) -> dict[str, int]:
    """The likeliest column for each missing field. It is only ever offered, and never used."""
    guessed: dict[str, int] = {}

    def free() -> list[int]:
        taken = {*guessed.values(), *(i for positions in found.values() for i in positions)}
        return [i for i, cells in enumerate(sample) if cells and i not in taken]

    dates = [i for i in free() if looks_like_time(sample[i][0])]
    clocks = [i for i in free() if re.match(r"\d\d?:\d\d", sample[i][0])]
    has_dated_time = any(
        looks_like_time(cell) for i in found.get("time", []) for cell in sample[i][:1]
    )
    if dates and not has_dated_time and not {"date", "year"} & found.keys():
        guessed["date"] = dates[0]
    if not {"time", "hour"} & found.keys():
        guessed |= {"time": clocks[0]} if clocks else {}
        if "date" in guessed and "time" not in guessed:
            guessed["time"] = guessed.pop("date")
    if not {"latitude", "longitude"} & found.keys():
        # Coordinates stand side by side, and have more decimals than the other columns.
        pairs = [
            (a, b)
            for i in free()
            for a, b in ((i, i + 1), (i + 1, i))
            if i + 1 in free()
            and _decimals(sample[i])
            and _within(parse_numbers(sample[a], "NS"), -90, 90)
            and _within(parse_numbers(sample[b], "EW"), -360, 360)
        ]
        if pairs:
            best = max(pairs, key=lambda pair: min(_decimals(sample[i]) for i in pair))
            guessed["latitude"], guessed["longitude"] = best
    after = 1 + max(guessed.get("latitude", -2), guessed.get("longitude", -2))
    if "mag" not in found:
        sizes = magnitudes(header, sample, set(range(len(header))) - set(free()))
        ranks = {i: (is_magnitude_heading(header[i]), i != after, len(sizes[i])) for i in sizes}
        guessed |= {"mag": max(ranks, key=ranks.__getitem__)} if ranks else {}
    if "depth" not in found:
        for i in sorted(free(), key=lambda i: "km" not in header[i].lower()):
            is_likely = i == after or "km" in header[i].lower()
            if is_likely and _within(parse_numbers(sample[i]), -10, 800):
                guessed.setdefault("depth", i)
    return guessed


def _decimals(cells: list[str]) -> float:
    return float(np.mean([len("".join(re.findall(r"[.,](\d+)", cell))) for cell in cells[:300]]))
