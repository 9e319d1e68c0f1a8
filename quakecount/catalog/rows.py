"""Turns rows of text, from any format, into checked events. Every row is accounted for."""

import functools
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.arrays import Bools, Floats
from quakecount.errors import InputError
from quakecount.reading.dates import NO_TIME, RowTimeError, Times, parse_times
from quakecount.reading.numbers import clean, is_missing, parse_number, parse_numbers
from quakecount.wording import counted

from .origin_times import time_texts

BAD_ROW = "bad row"

_RANGES = {"latitude": (-90, 90), "longitude": (-360, 360), "mag": (-5, 12), "depth": (-20, 1000)}
_UNKNOWN_DEPTHS = (-99, -999, -9999)
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_TIME_RANGE = (times.new_year(1), times.new_year(9999))
_EARTHQUAKE_TYPES = {
    *("earthquake", "known earthquake", "suspected earthquake", "volcano tectonic"),
    *("induced earthquake", "induced or triggered event", "induced", "triggered earthquake"),
    *("reservoir loading", "fluid injection", "fluid extraction"),
    # The ISC's and EMSC's codes: known, felt, damaging, suspected or unknown; and induced.
    *("ke", "fe", "de", "se", "ue", "ki", "si"),
    *("eq", "le", "re", "ts"),  # The ANSS's: any, local, regional, teleseism.
    # A type that says nothing is no type.
    *("not reported", "unknown", "uk", "not set", "undefined", "unspecified", "uncertain"),
    "outside of network interest",
}
_WITHDRAWN_STATUS = {"deleted", "rejected"}


@dataclass
class Rows:
    """A file's records as text. `places` number them in `unit`s: lines, features or events."""

    name: str
    how: tuple[str, ...]
    cells: dict[str, list[str]]
    places: list[int]
    faults: dict[int, str] = field(default_factory=dict)
    unit: str = "line"
    depth_in_metres: bool = False
    is_comcat: bool = False

    def error(self, place: int, cause: str) -> InputError:
        return InputError(f"{self.name}, {self.unit} {place}", cause)


@dataclass
class Reading:
    """What one file gave.

    `records` has `time, latitude, longitude, depth, mag, mag_type, id, updated, withdrawn`.
    A withdrawn record is no earthquake. It is kept only to overrule an earlier revision.
    `recalled` lists the ids of withdrawn rows that have no time.
    """

    name: str
    how: tuple[str, ...]
    rows: int
    records: pd.DataFrame
    skipped: Counter[str]
    bad_rows: list[str]
    without_clock: int
    is_comcat: bool
    recalled: list[str]

    @property
    def earthquakes(self) -> pd.DataFrame:
        return self.records[~self.records["withdrawn"]]


def check_rows(rows: Rows, date_order: str | None, skip_bad: bool) -> Reading:
    """Parse and check every cell. The first bad row is an error, unless `skip_bad`."""
    size = len(rows.places)
    faults: dict[int, str] = {}
    origin = _origin_times(rows, date_order, faults)
    numbers = {name: _numbers(rows, name, faults) for name in _RANGES}
    reasons = _reasons_to_skip(rows, numbers["mag"], faults)

    # A row that is no earthquake is skipped as such, whatever else it lacks.
    withdrawn = (reasons != "") & (reasons != "no magnitude")
    whole = np.ones(size, bool)
    whole[list(faults)] = False
    by_place = rows.faults | {
        rows.places[i]: cause for i, cause in faults.items() if not withdrawn[i]
    }
    if by_place and not skip_bad:
        first = min(by_place)
        advice = f"--skip-bad would leave out {counted(len(by_place), 'such row')}"
        raise rows.error(first, f"{by_place[first]}.\nMend the file; {advice}.")
    skipped = Counter(reasons[(reasons != "") & (whole | withdrawn)].tolist())
    skipped.update({BAD_ROW: len(by_place)} if by_place else {})

    records = pd.DataFrame(
        {
            "time": origin.values,
            **numbers,
            "mag_type": _texts(rows, "mag_type"),
            "id": _texts(rows, "id"),
            "updated": _revision_times(rows, origin),
            "withdrawn": withdrawn,
        }
    )
    records["longitude"] = wrap_longitude(numbers["longitude"])
    # A deletion needs only its id and time. Its place is not compared.
    records.loc[~whole, ["latitude", "longitude"]] = 0.0
    identified = (records["id"] != "").to_numpy() & (origin.values != NO_TIME)
    keep = (whole & (reasons == "")) | (withdrawn & identified)
    spellings = (f"{' and '.join(sorted(origin.spellings))} times",) if origin.spellings else ()
    return Reading(
        name=rows.name,
        how=rows.how + spellings,
        rows=size + len(rows.faults),
        records=records[keep].sort_values("time", kind="stable", ignore_index=True),
        skipped=skipped,
        bad_rows=[str(rows.error(place, cause)) for place, cause in sorted(by_place.items())],
        without_clock=origin.without_clock,
        is_comcat=rows.is_comcat,
        recalled=records["id"][withdrawn & (origin.values == NO_TIME)].tolist(),
    )


def wrap_longitude(degrees: Floats) -> Floats:
    """Bring longitudes into [-180, 180]. Those already there keep their exact value."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(degrees) <= 180, degrees, np.round((degrees + 180) % 360 - 180, 10))


def _shown(cell: str) -> str:
    return f"'{cell.strip()[:40]}'"


def _numbers(rows: Rows, name: str, faults: dict[int, str]) -> Floats:
    if name not in rows.cells:
        return np.full(len(rows.places), np.nan)
    cells = rows.cells.pop(name)
    values = parse_numbers(cells, _HEMISPHERES.get(name, ""))
    if name == "depth":
        values[np.isin(values, _UNKNOWN_DEPTHS)] = np.nan
        values /= 1000 if rows.depth_in_metres else 1
    low, high = _RANGES[name]
    wrong: Bools = (values < low) | (values > high) | (np.isnan(values) & (name in _HEMISPHERES))
    for row in np.flatnonzero(wrong).tolist():
        if np.isnan(values[row]):
            cause = "is missing"
        elif np.isinf(values[row]):
            cause = f"{_shown(cells[row])} is not a number"
        else:
            unit = " km" if name == "depth" else ""
            cause = f"{_shown(cells[row])} is outside {low} to {high}{unit}"
        faults.setdefault(row, f"{'magnitude' if name == 'mag' else name} {cause}")
    return values


def _texts(rows: Rows, name: str) -> list[str]:
    cells = rows.cells.pop(name, None) or [""] * len(rows.places)
    tidy = functools.lru_cache(1024)(lambda cell: "" if is_missing(cell) else clean(cell))
    return [cell if len(cell) > 4 and cell.isalnum() else tidy(cell) for cell in cells]


def _reasons_to_skip(rows: Rows, mag: Floats, faults: dict[int, str]) -> np.ndarray:
    reasons = np.where(np.isnan(mag), "no magnitude", "").astype(object)
    for name in ("type", "status"):
        codes, spellings = pd.factorize(np.array(rows.cells.pop(name, []), object))
        for code, spelling in enumerate(spellings):
            word = " ".join(clean(spelling).lower().replace("_", " ").split())
            if name == "status":
                if word in _WITHDRAWN_STATUS:
                    reasons[codes == code] = word
            elif np.isfinite(parse_number(word)):
                cause = f"the event type {_shown(word)} is a number"
                faults.update(dict.fromkeys(np.flatnonzero(codes == code).tolist(), cause))
            elif word.replace("-", " ") not in _EARTHQUAKE_TYPES and not is_missing(word):
                reasons[codes == code] = word[:40]
    return reasons


def _origin_times(rows: Rows, date_order: str | None, faults: dict[int, str]) -> Times:
    texts = time_texts(rows.cells)
    try:
        parsed = parse_times(texts, date_order)
    except RowTimeError as error:
        raise rows.error(rows.places[error.row], str(error)) from None
    outside = (parsed.values < _TIME_RANGE[0]) | (parsed.values >= _TIME_RANGE[1])
    for row in np.flatnonzero(outside).tolist():
        cause = parsed.faults.get(row, "it is not within the years 1 to 9998")
        missing = is_missing(texts[row])
        faults[row] = "time is missing" if missing else f"time {_shown(texts[row])}: {cause}"
    rows.cells.pop("time", None)
    return parsed


def _revision_times(rows: Rows, origin: Times) -> np.ndarray:
    """They only rank revisions, so one that cannot be read is merely unknown."""
    orders = {"day/month/year": "dmy", "month/day/year": "mdy"}
    order = next((orders[s] for s in origin.spellings if s in orders), None)
    try:
        return parse_times(rows.cells.pop("updated"), order).values
    except (KeyError, RowTimeError):
        return np.full(len(rows.places), NO_TIME)
