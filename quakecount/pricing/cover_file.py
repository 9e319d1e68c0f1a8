"""Reads a cover from its TOML file, and names the key and the cause of any fault."""

import math
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from quakecount.long_term.zone_odds import depth_range
from quakecount.plates.polygons import box_polygon, circle_polygon, load_area
from quakecount.reading.documents import read_toml
from quakecount.seismicity.slips import warn_of_slips
from quakecount.support import resources, times
from quakecount.support.arguments import is_number
from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.errors import UsageError
from quakecount.support.names import suggest

from .cover import Cover, Trigger, length_in_years, years_after
from .cover_table import read_table
from .losses import FINEST_PAYOUT
from .steps import Steps
from .terms import LARGEST, SUM, Terms

_TERM_KEYS = ("combine", "event_limit", "hours", "deductible")
_KEYS = ("start", "years", "end", "limit", "held", *_TERM_KEYS, "trigger")
_ZONE_KEYS = ("box", "circle", "polygons", "table")
_TRIGGER_KEYS = ("name", *_ZONE_KEYS, "min_depth", "max_depth", "payout", "linear")
_LONGEST_YEARS = 100
MOST_TRIGGERS = 5000
_PAYOUT_EXAMPLE = 'payout = { "7.0" = 0.5, "7.5" = 1.0 }'


def read_cover(source: str | Mapping[str, Any], today: int, name: str = "cover") -> Cover:
    """The cover of a file, of a bundled example, or of a dict, which then has that `name`.

    A term with no start begins `today`.
    """
    if isinstance(source, Mapping):
        return _cover(name, source, Path(), today)
    path = resources.locate(source, resources.COVERS, ".toml")
    if path.is_dir():
        raise UsageError(f"{source} is a folder. For the covers in it, give {path / '*.toml'}.")
    document = read_toml(path)
    try:
        return _cover(path.stem, document, path.parent, today)
    except UsageError as error:
        raise UsageError(f"{source}: {error}") from None


def _cover(name: str, document: Mapping[str, Any], folder: Path, today: int) -> Cover:
    _check_keys(document, _KEYS, _TRIGGER_KEYS, "It belongs under a [[trigger]].")
    start, end, years = _term(document, today)
    limit = _number(document, "limit")
    if limit is not None and limit <= 0:
        raise UsageError("limit must be above 0.")
    held = _share(document, "held", 1.0, 1e-9, "the cover")
    if limit is None and "held" in document:
        raise UsageError("held is a part of the limit, so give limit too.")
    terms, triggers = _terms(document), _all_triggers(document.get("trigger"), folder)
    return Cover(name, start, end, years, limit, held, terms, triggers)


def _term(document: Mapping[str, Any], today: int) -> tuple[int, int, float]:
    """Its start, its end and its length in years."""
    given, end, years = _date(document, "start"), _date(document, "end"), _number(document, "years")
    start = today if given is None else given
    if start > today + _LONGEST_YEARS * times.YEAR:
        raise UsageError(f"start is more than {_LONGEST_YEARS} years away.")
    if end is None:
        if years is None or not 0 < years <= _LONGEST_YEARS:
            raise UsageError(
                f"years must give the term's length, above 0 and up to {_LONGEST_YEARS}. "
                "Or give its end in place of that."
            )
        return start, years_after(start, years), years
    if years is not None:
        raise UsageError("end stands in place of years, so give just one of them.")
    if not start < end <= years_after(start, _LONGEST_YEARS):
        raise UsageError(
            f"end must come after the start, {times.readable(start)}, and within "
            f"{_LONGEST_YEARS} years." + " Give start too." * (given is None)
        )
    return start, end, length_in_years(start, end)


def _date(document: Mapping[str, Any], key: str) -> int | None:
    if not isinstance(document.get(key, ""), str | date):
        raise UsageError(f"{key} must be a date, as in {key} = 2027-01-01.")
    return times.optional_instant(document.get(key), key)


def _terms(document: Mapping[str, Any]) -> Terms:
    combine, hours = document.get("combine", LARGEST), _number(document, "hours")
    if combine not in (LARGEST, SUM):
        raise UsageError(f'combine must be "{LARGEST}" or "{SUM}", and not {combine!r}.')
    if hours is not None and not 0 < hours <= _LONGEST_YEARS * times.YEAR / times.HOUR:
        raise UsageError("hours must be above 0, as in hours = 72, and within the longest term.")
    event_limit = _share(document, "event_limit", math.inf, FINEST_PAYOUT, "the limit")
    return Terms(
        combine, hours or 0, event_limit, _share(document, "deductible", 0, 0, "the limit")
    )


def _share(table: Mapping[str, Any], key: str, default: float, least: float, whole: str) -> float:
    if (share := _number(table, key)) is None:
        return default
    if not least <= share <= 1:
        raise UsageError(
            f"{key} is {share:,.15g}. It must be a share of {whole}, "
            f"{'above 0 and up' if least else 'from 0'} to 1, such as 0.25 for a quarter."
        )
    return share


def _check_keys(
    table: Mapping[str, Any], known: Sequence[str], elsewhere: Collection[str], advice: str
) -> None:
    for key in table:
        if key not in known:
            remedy = advice if key in elsewhere else suggest(str(key), known)
            raise UsageError(f"the key '{key}' is unknown. {remedy}")


def _number(table: Mapping[str, Any], key: str) -> float | None:
    if key in table and not is_number(table[key]):
        raise UsageError(f"{key} must be a number.")
    return float(table[key]) if key in table else None


def _all_triggers(entries: Any, folder: Path) -> list[Trigger]:
    if not (entries and isinstance(entries, list) and all(isinstance(e, Mapping) for e in entries)):
        raise UsageError("the cover needs a trigger, under the heading [[trigger]].")
    triggers: list[Trigger] = []
    for number, entry in enumerate(entries, 1):
        name = str(entry.get("name", "")).strip() or f"trigger {number}"
        try:
            triggers += _triggers(name, entry, folder)
        except UsageError as error:
            raise UsageError(f"in '{name}', {error}") from None
        if max(len(entries), len(triggers)) > MOST_TRIGGERS:
            raise UsageError(f"the cover is above the limit of {MOST_TRIGGERS:,} zones.")
    return triggers


def _triggers(name: str, entry: Mapping[str, Any], folder: Path) -> list[Trigger]:
    """The triggers of one [[trigger]]. It has several only if it names a table."""
    _check_keys(entry, _TRIGGER_KEYS, _KEYS, "It belongs above the first [[trigger]].")
    limits = _number(entry, "min_depth"), _number(entry, "max_depth")
    depths, is_linear = depth_range(*limits, "min_depth", "max_depth"), entry.get("linear", False)
    if not isinstance(is_linear, bool):
        raise UsageError("linear must be true or false.")
    given = [key for key in _ZONE_KEYS if key in entry]
    if len(given) != 1:
        raise UsageError("give just one of box, circle, polygons and table.")
    (key,), value = given, entry[given[0]]
    if key == "table":
        if "payout" in entry:
            raise UsageError("the table gives the payouts, so leave out payout.")
        return read_table(_file(key, value, folder), name, limits, is_linear)
    steps = _steps(entry.get("payout"))
    shape = load_area(_file(key, value, folder)) if key == "polygons" else _shape(name, key, value)
    return [steps.as_trigger(name, shape, depths, is_linear)]


def _file(key: str, value: Any, folder: Path) -> Path:
    path = folder / Path(str(value)).expanduser()
    if not path.exists():
        raise UsageError(f"{key} names {path}, which does not exist.")
    return path


def _shape(name: str, key: str, value: Any) -> BaseGeometry:
    if not (isinstance(value, list | tuple | np.ndarray) and all(map(is_number, value))):
        raise UsageError(f"{key} must be a list of numbers.")
    latitudes = value[1::2] if key == "box" else value[:1]
    if any(abs(latitude) > 90 for latitude in latitudes):
        order = "west, south, east, north" if key == "box" else "latitude, longitude, km"
        raise UsageError(f"{key} has a latitude beyond 90, so it may be swapped. Give [{order}].")
    text = ",".join(map(str, value))
    zone = Box.parse(text, key) if key == "box" else Circle.parse(text, key)
    warn_of_slips(f"'{name}'", zone)
    return box_polygon(zone) if isinstance(zone, Box) else circle_polygon(zone)


def _steps(payout: Any) -> Steps:
    if not (payout and isinstance(payout, Mapping)):
        raise UsageError(f"payout must give shares by magnitude, as in {_PAYOUT_EXAMPLE}.")
    steps = Steps()
    for mag, share in payout.items():
        if isinstance(share, Mapping):  # TOML reads a bare 7.0 as the key 0 within the key 7.
            raise UsageError(f"payout needs its magnitudes in quotes, as in {_PAYOUT_EXAMPLE}.")
        steps.add(mag, share)
    if not steps.pays:
        raise UsageError("payout is 0 at every magnitude.")
    return steps
