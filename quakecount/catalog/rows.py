"""Turns rows of text, from any format, into checked events. Every row is accounted for."""

import functools
import re
import shlex
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount.reading.dates import (
    BEFORE_YEAR_1,
    NO_DAY,
    NO_TIME,
    RowTimeError,
    Times,
    parse_times,
)
from quakecount.reading.numbers import clean, is_missing, parse_number, without_decimals
from quakecount.seismicity.silences import first_future_stray
from quakecount.support import times
from quakecount.support.arrays import Bools, Floats
from quakecount.support.names import listed
from quakecount.support.wording import counted

from .cells import ReadOptions, Rows
from .columns import AXES, as_options
from .event_types import judge_type_column, reasons_to_withdraw
from .origin_times import origin_times
from .quantities import RANGES, Quantity, read_quantity

BAD_ROW = "bad row"
TAKEN_AS_UTC = "taken as UTC"

_UNDATED = {NO_DAY: "no day", BEFORE_YEAR_1: "before the year 1"}
_TIME_RANGE = (times.new_year(1), times.new_year(9999))
_FEWEST_TO_BLAME_A_COLUMN = 3
_SHARE_TO_BLAME_A_COLUMN = 0.25

Faults = dict[int, str]


@dataclass
class Reading:
    """What one file gave.

    `records` has `time, latitude, longitude, depth, mag, mag_type, id, updated, withdrawn`.
    A withdrawn record is no earthquake. It is kept only to overrule an earlier revision.
    `deleted_ids` lists the ids of withdrawn rows that have no time.
    `without_zone` tells that the file named no zone for some of its times.
    `choices` has what `--column` would call the column of each field.
    """

    name: str
    how: tuple[str, ...]
    rows: int
    records: pd.DataFrame
    skipped: Counter[str]
    bad_rows: list[str]
    without_clock: int
    is_comcat: bool
    deleted_ids: list[str]
    notices: list[str]
    warnings: list[str]
    without_zone: bool
    choices: dict[str, str]

    @property
    def earthquakes(self) -> pd.DataFrame:
        return self.records[~self.records["withdrawn"]]


def check_rows(rows: Rows, options: ReadOptions) -> Reading:
    """Parse and check every cell. The first bad row is an error, unless `skip_bad`."""
    size = len(rows.places)
    judge_type_column(rows, options)
    origin, texts = origin_times(rows, options)
    quantities = {name: read_quantity(rows, name, options) for name in RANGES}
    by_field = {"time": _time_faults(origin, texts)}
    by_field |= {name: _number_faults(name, quantities[name]) for name in RANGES}
    reasons = reasons_to_withdraw(rows, by_field.setdefault("type", {}))

    # A row that is no earthquake is skipped as such, whatever else it lacks.
    withdrawn = reasons != ""
    reasons[~withdrawn & np.isnan(quantities["mag"].values)] = "no magnitude"
    for row, cause in origin.faults.items():
        if cause in _UNDATED and not withdrawn[row]:
            reasons[row] = _UNDATED[cause]
    for row in by_field["latitude"].keys() & by_field["longitude"].keys():
        place = "".join(quantities[axis].cells[row] for axis in AXES)
        if not withdrawn[row] and row not in by_field["time"] and not re.search(r"\d", place):
            reasons[row] = "no epicentre"
    excused = withdrawn | np.isin(reasons, [*_UNDATED.values(), "no epicentre"])
    faults: Faults = {}
    for name, found in by_field.items():
        counted_faults = {row: cause for row, cause in found.items() if not excused[row]}
        _blame_column(rows, name, counted_faults, int((~excused).sum()), quantities, options)
        faults = found | faults
    whole = np.ones(size, bool)
    whole[list(faults)] = False
    by_place = rows.faults | {
        rows.places[i]: cause for i, cause in faults.items() if not excused[i]
    }
    if by_place:
        first, dropped = min(by_place), _dropped(rows, by_place, quantities["mag"].values)
        advice = f"Mend the file; --skip-bad would leave out {dropped}."
        if _is_common(len(by_place), size + len(rows.faults)):
            advice = (
                f"Mend the file; {len(by_place):,} of its rows are faulty, too many to leave out."
            )
        if not options.skip_bad:
            remedy = _unknown_time_remedy(rows, by_field["time"]) or advice
            raise rows.error(first, f"{by_place[first]}.\n{remedy}")
        rows.warnings.append(f"left out {dropped}.")
    skipped = Counter(reasons[(reasons != "") & (whole | excused)].tolist())
    skipped.update({BAD_ROW: len(by_place)} if by_place else {})

    records = pd.DataFrame(
        {
            "time": origin.values,
            **{name: quantities[name].values for name in RANGES},
            "mag_type": _texts(rows, "mag_type", quantities["mag"].labels),
            "id": _texts(rows, "id"),
            "updated": _revision_times(rows, origin),
            "withdrawn": withdrawn,
        }
    )
    rows.columns.clear()  # They are most of the memory in use.
    del quantities, texts
    records["longitude"] = wrap_longitude(records["longitude"].to_numpy())
    # A deletion needs only its id and time. Its place is not compared.
    records.loc[~whole, ["latitude", "longitude"]] = 0.0
    identified = (records["id"] != "").to_numpy() & (origin.values != NO_TIME)
    keep = (whole & (reasons == "")) | (withdrawn & identified)
    spellings: tuple[str, ...] = ()
    spellings += (f"{' and '.join(sorted(origin.spellings))} times",) if origin.spellings else ()
    if origin.without_zone and options.timezone is None:
        spellings += (TAKEN_AS_UTC,)
    return Reading(
        name=rows.name,
        how=rows.how + spellings,
        rows=size + len(rows.faults),
        records=records[keep].sort_values("time", kind="stable", ignore_index=True),
        skipped=skipped,
        bad_rows=[str(rows.error(place, cause)) for place, cause in sorted(by_place.items())],
        without_clock=origin.without_clock,
        is_comcat=rows.is_comcat,
        deleted_ids=records["id"][withdrawn & (origin.values == NO_TIME)].tolist(),
        notices=rows.notices,
        warnings=rows.warnings,
        without_zone=origin.without_zone,
        choices=rows.choices,
    )


def _dropped(rows: Rows, faults: Faults, mag: Floats) -> str:
    """The faulty rows and their largest event, as in `2 rows, the largest M9.0 at line 23`."""
    sizes = {place: parse_number(cell) for place, cell in rows.faulty_magnitudes.items()}
    sizes |= {place: own for place, own in zip(rows.places, mag, strict=True) if place in faults}
    low, high = RANGES["mag"]
    known = {place: own for place, own in sizes.items() if low <= own <= high}
    parts = []
    if known:
        place = max(known, key=known.__getitem__)
        parts.append(f"the largest M{round(known[place], 2)} at {rows.unit} {place}")
    if unread := sorted(faults.keys() - known.keys()):
        places = listed([str(place) for place in unread], 3)
        parts.append(f"with no readable magnitude at {rows.unit} {places}")
    return f"{counted(len(faults), 'row')}, {', and '.join(parts)}"


def _unknown_time_remedy(rows: Rows, faults: Faults) -> str:
    """The option to give, if a faulty time has a part such as -1 or 99."""
    parts = [
        rows.texts(name) for name in ("month", "day", "hour", "minute") if name in rows.columns
    ]
    for cell in (without_decimals(cells[row]) for row in faults for cells in parts):
        if re.fullmatch(r"-\d+|99+", cell):
            return f"If {cell} stands for an unknown part of a time, give --missing {cell}."
    return ""


def wrap_longitude(degrees: Floats) -> Floats:
    """Bring longitudes into [-180, 180]. Those already there keep their exact value."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(degrees) <= 180, degrees, np.round((degrees + 180) % 360 - 180, 10))


def _is_common(faults: int, size: int) -> bool:
    return faults >= max(_FEWEST_TO_BLAME_A_COLUMN, _SHARE_TO_BLAME_A_COLUMN * size)


def _blame_column(
    rows: Rows,
    name: str,
    faults: Faults,
    size: int,
    quantities: dict[str, Quantity],
    options: ReadOptions,
) -> None:
    """Where many rows share a fault, leaving them out would give a wrong catalog."""
    if not _is_common(len(faults), size) and not (0 < len(faults) == size and not options.skip_bad):
        return
    first = min(faults)
    remedy = f"Mend that column, or name another with --column {name}=NAME."
    if name == "time":
        remedy = _unknown_time_remedy(rows, faults) or remedy
    if name in quantities and name in rows.columns:
        values = quantities[name].values[list(faults)]
        shown = {clean(quantities[name].cells[row]) for row in faults}
        if name in ("mag", "depth") and len(shown) == 1:
            remedy = (
                f"If that stands for none, give --missing {shlex.quote(f'{name}={shown.pop()}')}."
            )
        elif name == "depth" and np.isfinite(values).all() and values.max() > 0:
            remedy = "If the depths are in metres, give --depth-unit m."
        elif name == "latitude" and _may_be_swapped(rows, quantities):
            swapped = dict(zip(AXES, (rows.choices[axis] for axis in AXES[::-1]), strict=True))
            remedy = f"If the two are swapped, give {as_options(swapped)}."
    others = f", and likewise in {counted(len(faults) - 1, 'more row')}" if len(faults) > 1 else ""
    raise rows.error(rows.places[first], f"{faults[first]}{others}.\n{remedy}")


def _may_be_swapped(rows: Rows, quantities: dict[str, Quantity]) -> bool:
    latitude, longitude = (np.abs(quantities[axis].values) for axis in AXES)
    return bool(rows.choices) and not ((latitude > 360) | (longitude > 90)).any()


def _shown(cell: str) -> str:
    return f"'{cell.strip()[:40]}'"


def _number_faults(name: str, quantity: Quantity) -> Faults:
    (low, high), values, faults = RANGES[name], quantity.values, {}
    wrong: Bools = (values < low) | (values > high) | (np.isnan(values) & (name in AXES))
    for row in np.flatnonzero(wrong).tolist():
        if np.isnan(values[row]):
            cause = "is missing"
        elif np.isinf(values[row]):
            cause = f"{_shown(quantity.cells[row])} is not a number"
        else:
            unit = " km" if name == "depth" else ""
            cause = f"{_shown(quantity.cells[row])} is outside {low} to {high}{unit}"
        faults[row] = f"{'magnitude' if name == 'mag' else name} {cause}"
    return faults


def _time_faults(parsed: Times, texts: list[str]) -> Faults:
    outside = (parsed.values < _TIME_RANGE[0]) | (parsed.values >= _TIME_RANGE[1])
    faults = {}
    for row in np.flatnonzero(outside).tolist():
        cause = parsed.faults.get(row, "it is not within the years 1 to 9998")
        missing = is_missing(texts[row])
        faults[row] = "time is missing" if missing else f"time {_shown(texts[row])}: {cause}"
    dated = np.flatnonzero(~outside)
    dated = dated[np.argsort(parsed.values[dated], kind="stable")]
    for row in dated[first_future_stray(parsed.values[dated], times.future()) :].tolist():
        faults[row] = f"time {_shown(texts[row])} is in the future"
    return faults


def _texts(rows: Rows, name: str, otherwise: list[str] | None = None) -> list[str]:
    cells = rows.texts(name) if name in rows.columns else otherwise or [""] * len(rows.places)
    tidy = functools.lru_cache(1024)(lambda cell: "" if is_missing(cell) else clean(cell))
    return [cell if len(cell) > 4 and cell.isalnum() else tidy(cell) for cell in cells]


def _revision_times(rows: Rows, origin: Times) -> np.ndarray:
    """They only rank revisions, so one that cannot be read is merely unknown."""
    orders = {"day/month/year": "dmy", "month/day/year": "mdy"}
    order = next((orders[s] for s in origin.spellings if s in orders), None)
    try:
        return parse_times(rows.texts("updated"), order).values
    except (KeyError, RowTimeError):
        return np.full(len(rows.places), NO_TIME)
