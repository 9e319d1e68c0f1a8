"""Which column holds what, whatever a data centre calls it."""

import re
from collections.abc import Mapping, Sequence

from quakecount.errors import UsageError
from quakecount.names import fold, match_name

# Earlier names win. All are folded: no case, spaces or punctuation.
_ALIASES = {
    "time": "origintimeutc datetimeutc utcdatetime timeutc utctime time origintime datetime "
    "timestring timestamp eventtime isotime origin",
    "date": "dateutc utcdate date origindate eventdate",
    "year": "year yr yyyy",
    "month": "month mo mon",
    "day": "day dy dd",
    "hour": "hour hours hr hh",
    "minute": "minute minutes min mi mn mm",
    "second": "second sec seconds ss",
    "latitude": "latitude lat latdeg evla",
    "longitude": "longitude longtitude lon long lng londeg evlo",
    "depth": "depth depthkm dep focaldepth depthm evdp",
    "mag": "mag magnitude prefmag preferredmagnitude m",
    "mag_type": "magtype magnitudetype magt",
    "id": "id eventid publicid evid eqid unid",
    "updated": "updated modificationtime lastupdate",
    "type": "eventtype evtype etype et type",
    "status": "status evaluationstatus",
}
FIELDS = tuple(_ALIASES)

_MAGNITUDE_SCALES = ("mw", "ml", "mb", "ms", "md", "mj")
# A note in brackets is dropped only if it cannot change the meaning: `Time (JST)` is not `time`.
_HARMLESS_NOTE = re.compile(
    r"[(\[]\s*(utc|gmt|z|km|deg\w*|°?\s?[ne]?|m[wlbsd]|[ymdhs]+([-/:. ][ymdhs]+)+)\s*[)\]]",
    re.IGNORECASE,
)


def parse_overrides(assignments: Sequence[str]) -> dict[str, str]:
    """Read `--column mag=NAME` options."""
    overrides = {}
    for assignment in assignments:
        field, _, name = assignment.partition("=")
        if not name.strip():
            raise UsageError(f"--column '{assignment}' should look like mag=NAME.")
        known = [key for key, aliases in _ALIASES.items() if fold(field) in aliases.split()]
        overrides[known[0] if known else match_name(field, FIELDS, "--column field")] = name.strip()
    return overrides


def candidates(header: Sequence[str], overrides: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field that the header has, the columns with the best claim to it."""
    found = {}
    for field, name in overrides.items():
        exact = [i for i, heading in enumerate(header) if heading == name]
        found[field] = exact or [i for i, text in enumerate(header) if fold(text) == fold(name)]
    taken = {i for positions in found.values() for i in positions}
    keys = [
        "" if i in taken else fold(_HARMLESS_NOTE.sub("", text)) for i, text in enumerate(header)
    ]
    for field, aliases in _ALIASES.items():
        if field not in found:
            best = next((alias for alias in aliases.split() if alias in keys), None)
            found[field] = [i for i, key in enumerate(keys) if key == best]
    if not found["mag"] and "mag" not in overrides:
        found["mag"] = [i for i, key in enumerate(keys) if key in _MAGNITUDE_SCALES]
    return {field: positions for field, positions in found.items() if positions}


def locate_columns(
    header: Sequence[str], overrides: Mapping[str, str], supplied: Sequence[str] = ()
) -> dict[str, int]:
    """Give each field one column. `ValueError` says what is missing or doubtful."""
    found = candidates(header, overrides)
    listing = ", ".join(heading for heading in header[:30] if heading)
    for field, name in overrides.items():
        if field not in found:
            raise ValueError(f"no column is named '{name}'. The columns are: {listing}.")
    for field, positions in found.items():
        if len(positions) > 1:
            names = " or ".join(f"'{header[i]}'" for i in positions)
            raise ValueError(f"{field} could be {names}. Choose with --column {field}=NAME.")
    if {"hour", "second"} <= found.keys() and not {"minute", "time"} & found.keys():
        raise ValueError(f"no minute column among: {listing}. Name it with --column minute=NAME.")
    has_date = bool({"time", "date"} & found.keys()) or {"year", "month", "day"} <= found.keys()
    # A date alone would put every event at midnight, when the time is there under another name.
    has_clock = bool({"time", "hour"} & found.keys())
    used = {positions[0] for positions in found.values()}
    unread_clock = any(
        re.match(r"(local|origin)?(time(?!err|zone)|hour)", fold(text))
        for i, text in enumerate(header)
        if i not in used
    )
    missing = [] if has_date and (has_clock or not unread_clock) else ["time"]
    missing += [f for f in ("latitude", "longitude", "mag") if f not in found and f not in supplied]
    if missing:
        field = missing[0]
        raise ValueError(f"no {field} column among: {listing}. Name it with --column {field}=NAME.")
    return {field: positions[0] for field, positions in found.items()}


def qualifier(header: Sequence[str], overrides: Mapping[str, str]) -> str | None:
    """A column that would change what another one means, unless the user has named that one."""
    changes = {"time": "tz timezone utcoffset ampm", "latitude": "ns", "longitude": "ew"}
    for field, names in changes.items():
        for heading in header:
            if fold(heading) in names.split() and field not in overrides:
                return (
                    f"the column '{heading}' may change what the {field} means. Write it into the "
                    f"{field}, or give --column {field}=NAME if that is right as it stands."
                )
    return None


def is_in_metres(heading: str) -> bool:
    return fold(heading) == "depthm"


def is_comcat(header: Sequence[str]) -> bool:
    """By the headings that only ComCat's CSV and GeoJSON have."""
    keys = set(map(fold, header))
    return {"net", "locationsource", "magsource"} <= keys or {"net", "code", "ids"} <= keys
