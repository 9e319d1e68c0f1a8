"""Which column holds what, whatever a data centre calls it."""

import functools
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence

from quakecount.reading.dates import looks_like_time
from quakecount.support.errors import UsageError
from quakecount.support.names import fold, match_name

from . import by_values
from .aliases import ALIASES
from .by_values import Found, Sample
from .headings import Heading, read_heading

FIELDS = tuple(ALIASES)
AXES = ("latitude", "longitude")
TIME_FIELDS = ("time", "date", "hour", "minute", "second", "day", "month", "year")
MAGNITUDE_SCALES = ("mw", "ml", "mb", "ms", "md", "mj")

_BARE = re.compile(r"[-=,\w]+")
_BARE_CLOCK = re.compile(r"\d\d?:[\d:.,]+|\d{1,6}([.,]\d+)?")
_heading = functools.lru_cache(4096)(read_heading)


class ColumnError(ValueError):
    """The header leaves the column of `field` unknown or in doubt. Others may be `missing` too."""

    def __init__(self, field: str, cause: str, found: Found, missing: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self.field, self.found, self.missing = field, found, missing


def parse_field(typed: str, option: str) -> str:
    known = [key for key, aliases in ALIASES.items() if fold(typed) in aliases]
    return known[0] if known else match_name(typed, FIELDS, f"{option} field")


def parse_overrides(assignments: Iterable[tuple[object, object]]) -> dict[str, str]:
    """The column that a user names for each field, from pairs such as `("magnitude", "Mw")`."""
    overrides = {}
    for field, name in assignments:
        if not str(name).strip():
            raise UsageError(f"--column '{field}' should look like mag=NAME.")
        overrides[parse_field(str(field), "--column")] = str(name).strip()
    return overrides


def choice(header: Sequence[str], position: int) -> str:
    """What `--column` would call a column: its heading if that is plain, and else its position."""
    text = header[position]
    is_plain = header.count(text) == 1 and re.fullmatch(r"(?!column \d)\w[^,]*", text)
    return text if is_plain else str(position + 1)


def as_options(choices: Mapping[str, str]) -> str:
    """Ready to be pasted into a shell."""
    words = (f"{field}={name}" for field, name in choices.items())
    return " ".join(
        f"--column {word if _BARE.fullmatch(word) else shlex.quote(word)}" for word in words
    )


def is_negated(header: Sequence[str], name: str) -> bool:
    """`longitude=-Lon` turns the sign."""
    return name.startswith("-") and name not in header


def _named(header: Sequence[str], name: str) -> list[int]:
    name = name[is_negated(header, name) :]
    exact = [i for i, text in enumerate(header) if text == name]
    if not exact and name.isdecimal():
        return [i for i in range(len(header)) if str(i + 1) == name]
    folded = [i for i, text in enumerate(header) if fold(text) == fold(name)]
    return (
        exact or folded or [i for i, text in enumerate(header) if _heading(text).name == fold(name)]
    )


def _listed(header: Sequence[str], names: str) -> list[list[int]]:
    """The matches of each name in `Mw,ML`, unless that is one heading."""
    if "," not in names or names in header:
        return [_named(header, names)]
    return [_named(header, name.strip()) for name in names.split(",")]


def candidates(header: Sequence[str], overrides: Mapping[str, str], sample: Sample = ()) -> Found:
    """For each field that the header has, the columns with the best claim to it."""
    found = {
        field: [i for matches in _listed(header, names) for i in matches]
        for field, names in overrides.items()
    }
    taken = {i for positions in found.values() for i in positions}
    headings = {i: _heading(text) for i, text in enumerate(header) if i not in taken}
    for field, aliases in ALIASES.items():
        if field in found:
            continue
        claims = {}
        for i, heading in headings.items():
            if heading.name in aliases:
                rank = heading.zone_rank if field in TIME_FIELDS else 0
                # A date must go with the clock that was chosen.
                if field == "date" and found["time"]:
                    rank -= 3 * (heading.zone == _heading(header[found["time"][0]]).zone)
                claims[i] = rank, aliases.index(heading.name), _has_stray_note(field, heading)
        found[field] = [i for i, claim in claims.items() if claim == min(claims.values())]
    if sample:
        by_values.settle(found, header, sample, overrides.keys())
    if not found["mag"] and "mag" not in overrides:
        found["mag"] = [i for i, heading in headings.items() if heading.name in MAGNITUDE_SCALES]
    return {field: positions for field, positions in found.items() if positions}


def _has_stray_note(field: str, heading: Heading) -> bool:
    """`mag_n` may be the number of stations, so `mag` is a better claim."""
    return bool(heading.notes) and "(" not in heading.text and field not in TIME_FIELDS


def locate_columns(
    header: Sequence[str],
    overrides: Mapping[str, str],
    sample: Sample = (),
    supplied: Sequence[str] = (),
) -> Found:
    """Give each field one column, or the user's list, or raise `ColumnError`."""
    found = candidates(header, overrides, sample)
    listing = ", ".join(heading for heading in header[:30] if heading)
    for field in dict.fromkeys([*overrides, *found]):
        groups = _listed(header, overrides[field]) if field in overrides else [found.get(field, [])]
        if not all(groups):
            cause = f"no column is named '{overrides[field]}'. The columns are: {listing}."
            raise ColumnError("", cause, found)
        if field in overrides and field not in AXES and is_negated(header, overrides[field]):
            raise ColumnError("", "only a latitude or longitude can have its sign turned.", found)
        for group in groups:
            if len(group) > 1:
                group.sort(key=lambda i: fold(header[i]) != "mw")
                names = " or ".join(f"'{header[i]}'" for i in group)
                ways = " or ".join(as_options({field: choice(header, i)}) for i in group)
                remedy = "" if field == "mag" else f" Choose with {ways}."  # Its advice follows.
                raise ColumnError(field, f"{field} could be {names}.{remedy}", found)
    missing = _missing_times(header, sample, found)
    missing += [f for f in (*AXES, "mag") if f not in found and f not in supplied]
    for field in missing:
        cause = f"no {field} column among: {listing}. Name it with --column {field}=NAME."
        raise ColumnError(field, cause, found, missing)
    return found


def _missing_times(header: Sequence[str], sample: Sample, found: Found) -> list[str]:
    """The fields that the time of each event still needs."""
    used = {i for positions in found.values() for i in positions}
    first_cells = {i: cells[0] for i, cells in enumerate(sample) if cells}
    unread = [(header[i], cell) for i, cell in first_cells.items() if i not in used]
    has_date = "date" in found or any(
        parts <= found.keys() for parts in ({"year", "month", "day"}, {"year", "day_of_year"})
    )
    if "time" in found:
        is_clock = _BARE_CLOCK.fullmatch(first_cells.get(found["time"][0], ""))
        has_unread_date = any(looks_like_time(cell) for _, cell in unread)
        return ["date"] if is_clock and has_unread_date and not has_date else []
    if "hour" in found:
        return ["time"] * (not has_date) + ["minute"] * (
            "second" in found and "minute" not in found
        )
    # A date alone would put every event at midnight, when the time is there under another name.
    has_clock = any(":" in first_cells.get(i, "") for i in found.get("date", []))
    has_unread_clock = any(
        re.match(r"(local|origin)?(time(?!err|zone)|hour)", fold(heading)) and cell[0].isdigit()
        for heading, cell in unread
    ) or any(by_values.are_clocks(cells) for i, cells in enumerate(sample) if i not in used)
    return [] if has_date and (has_clock or not has_unread_clock) else ["time"]


def is_comcat(header: Sequence[str]) -> bool:
    """By the headings that only ComCat's CSV and GeoJSON have."""
    keys = set(map(fold, header))
    return {"net", "locationsource", "magsource"} <= keys or {"net", "code", "ids"} <= keys
