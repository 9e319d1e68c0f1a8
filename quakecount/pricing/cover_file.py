"""Reads a cover from its TOML file, and names the key and the cause of any fault."""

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

from .cover import Cover, Trigger
from .cover_table import read_grid
from .steps import Steps

_KEYS = ("start", "years", "limit", "trigger")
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
    document = read_toml(path)
    try:
        return _cover(path.stem, document, path.parent, today)
    except UsageError as error:
        raise UsageError(f"{source}: {error}") from None


def _cover(name: str, document: Mapping[str, Any], folder: Path, today: int) -> Cover:
    _check_keys(document, _KEYS, _TRIGGER_KEYS, "It belongs under a [[trigger]].")
    years, limit = _number(document, "years"), _number(document, "limit")
    if years is None or not 0 < years <= _LONGEST_YEARS:
        raise UsageError(f"years must give the term's length, above 0 and up to {_LONGEST_YEARS}.")
    if limit is not None and limit <= 0:
        raise UsageError("limit must be above 0.")
    if not isinstance(document.get("start", ""), str | date):
        raise UsageError("start must be a date, as in start = 2027-01-01.")
    start = times.optional_instant(document.get("start"), "start")
    if start is not None and start > today + _LONGEST_YEARS * times.YEAR:
        raise UsageError(f"start is more than {_LONGEST_YEARS} years away.")

    triggers = _all_triggers(document.get("trigger"), folder)
    cover = Cover(name, today if start is None else start, years, limit, triggers)
    if cover.end <= today:
        raise UsageError(
            f"start and years give a term that ended on {times.readable(cover.end)}. "
            "To replay it, give --at a moment before then."
        )
    return cover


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
    names = set()
    for number, entry in enumerate(entries, 1):
        name = str(entry.get("name", "")).strip() or f"trigger {number}"
        if name in names:
            raise UsageError(f"two triggers have the name '{name}'.")
        names.add(name)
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
        return read_grid(_file(key, value, folder), name, limits, is_linear)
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
