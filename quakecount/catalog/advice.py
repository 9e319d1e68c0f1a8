"""Which columns could hold the fields that a table's headings leave open.

A column is named only if no other fits. Otherwise the user chooses, by ranges and rows.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from quakecount.reading.dates import looks_like_time
from quakecount.reading.numbers import parse_numbers
from quakecount.reading.table import TextTable
from quakecount.seismicity.slips import are_likelier_swapped
from quakecount.support.arrays import Floats
from quakecount.support.names import fold, listed
from quakecount.support.wording import counted

from .by_values import Found, are_clocks, within
from .columns import AXES, as_options, choice

_NOT_THE_EVENTS = re.compile(r"err|unc|sig|std|rms|^nst|nsta?$|count|min|station|site|^sta?l[ao]")
# Each field's range, what its heading may hold, and the fewest decimals that it has on average.
_KINDS = {
    "latitude": (-90, 90, "lat", 1.5),
    "longitude": (-360, 360, "lon|lng", 1.5),
    "mag": (-3, 9.6, r"^[a-z]?m([wlbsdjchv][a-z]{0,3})?$|mag(?<!damag)(?<!imag)|m[wl]$", 0.1),
    "depth": (-10, 800, "dep|prof|tiefe", 0),
}


class _Candidate(NamedTuple):
    """A column. `name` is what `--column` calls it, and `values` are NaN where it has none."""

    position: int
    name: str
    values: Floats
    is_hinted: bool = False
    decimals: float = 0

    @property
    def known(self) -> Floats:
        return np.asarray(self.values[np.isfinite(self.values)])

    def __str__(self) -> str:
        label, known = (
            f"column {self.name}" if self.name.isdecimal() else f"'{self.name}'",
            self.known,
        )
        if not len(known):
            return label
        return f"{label} ({known.min():g} to {known.max():g}, {counted(len(known), 'row')})"


def _fitting(field: str, header: list[str], free: dict[int, list[str]]) -> list[_Candidate]:
    """The columns whose values suit the field. If some headings hint at it, only those."""
    low, high, hint, decimals = _KINDS[field]
    fit = []
    for i, cells in free.items():
        if _NOT_THE_EVENTS.search(fold(header[i])):
            continue
        values = parse_numbers(cells, {"latitude": "NS", "longitude": "EW"}.get(field, ""))
        if field == "mag":
            values[(values == 0) | (np.abs(values) == 9.9) | (values <= -9)] = np.nan
        digits = [len("".join(re.findall(r"[.,](\d+)", cell))) for cell in cells if cell]
        is_hinted = bool(re.search(hint, fold(header[i])))
        own = _Candidate(i, choice(header, i), values, is_hinted, float(np.mean(digits)))
        is_fine = own.decimals >= (min(decimals, 0.1) if is_hinted else decimals)
        steps = np.diff(own.known)
        is_counter = not steps.any() or (not own.decimals and (steps == 1).all())
        if within(own.known, low, high) and (len(own.known) < 5 or (is_fine and not is_counter)):
            fit.append(own)
    # Mw first, and then Ms, since the other scales saturate sooner.
    fit.sort(key=lambda c: ("mw" not in fold(c.name), "ms" not in fold(c.name), -len(c.known)))
    return [own for own in fit if own.is_hinted] or fit


def _free(table: TextTable, found: Found, rows: int | None = None) -> dict[int, list[str]]:
    taken = {i for positions in found.values() for i in positions}
    return {
        i: cells
        for i, cells in enumerate(table.sample(rows, keep_empty=True))
        if i not in taken and any(cells)
    }


def _candidates(
    table: TextTable, found: Found, missing: Collection[str]
) -> dict[str, list[_Candidate]]:
    header, could = table.header, {}
    free = _free(table, {field: own for field, own in found.items() if field not in missing})
    if {"date", "time"} & set(missing):
        filled = {i: [cell for cell in cells if cell] for i, cells in free.items()}
        dates = [i for i in free if all(map(looks_like_time, filled[i][:5]))]
        clocks = [i for i in free if i not in dates and are_clocks(filled[i])]
        times = {"date": dates, "time": clocks}
        if not (clocks or found.keys() & {"date", "year", "time", "hour"}):
            times = {"time": dates}
        for field in [f for f in times if f not in found and not (f == "date" and "year" in found)]:
            could[field] = [_Candidate(i, choice(header, i), np.zeros(0)) for i in times[field]]
    for fields in (AXES, ["mag"], ["depth"]):
        named = {own[0].position for own in could.values() if len(own) == 1}
        free = {i: cells for i, cells in free.items() if i not in named}
        could |= {field: _fitting(field, header, free) for field in fields if field in missing}
        if fields == AXES and set(AXES) <= could.keys():
            could |= _epicentres(could["latitude"], could["longitude"])
    return could


def _epicentres(north: list[_Candidate], east: list[_Candidate]) -> dict[str, list[_Candidate]]:
    """Those side by side and equally precise, in the order that is nearer to past earthquakes."""
    pairs = [(a, b) for a in north for b in east if abs(a.position - b.position) == 1]
    pairs = [(a, b) for a, b in pairs if abs(a.decimals - b.decimals) < 0.7]
    if any(own.is_hinted for own in north) or not pairs:
        return {}
    pairs = [(a, b) for a, b in pairs if not are_likelier_swapped(a.known, b.known)] or pairs
    return {axis: list({p[n].name: p[n] for p in pairs}.values()) for n, axis in enumerate(AXES)}


def advice_on(table: TextTable, found: Found, missing: Collection[str]) -> str:
    """What to say of the `missing` fields, and of the depth if the epicentre is among them."""
    lacks_depth = "latitude" in missing and "depth" not in found
    could = _candidates(table, found, [*missing, *["depth"] * lacks_depth])
    known = {} if table.has_header else found
    options = {field: choice(table.header, own[0]) for field, own in known.items() if len(own) == 1}
    options |= {field: own[0].name for field, own in could.items() if len(own) == 1}
    depth, mags, sentences, flags = could.get("depth", []), could.get("mag", []), [], ""
    # Many things are numbers of that size, so a depth needs its heading or its usual place.
    beside = {own.position + n for axis in AXES for own in could.get(axis, []) for n in (-1, 1)}
    if len(depth) == 1 and not (depth[0].is_hinted or depth[0].position in beside):
        del options["depth"]
    if len(mags) == 1 or (mags and "mw" in fold(mags[0].name)):
        kept = np.logical_or.accumulate([np.isfinite(own.values) for own in mags]).sum(axis=1)
        chain = [own for own, more in zip(mags, np.diff(kept, prepend=0), strict=True) if more]
        options["mag"], lost = ",".join(own.name for own in chain), len(mags[0].values) - kept[-1]
        sentences.append(f"The magnitude could be {' or '.join(map(str, mags))}.")
        sentences += ["Each row takes the first that it has."] * (len(chain) > 1)
        sentences += [f"That leaves out {counted(lost, 'row')} with none."] * bool(lost)
        cells = table.sample()
        zeros = [own for own in chain if 0 in parse_numbers(cells[own.position])]
        flags = " --missing 0" * any(own.known.min() >= 1 for own in zeros)
    sentences += [f"If that is right, give {as_options(options)}{flags}."] * bool(options)
    for field, own in could.items():
        if own and field not in options:
            shown = " or ".join(map(str, own[:8]))
            sentences.append(f"The {field} could be {shown}: choose with --column {field}=NAME.")
    if unknown := [field for field, own in could.items() if not own and field != "depth"]:
        sentences.append(f"No column looks like the {listed(unknown)}, which must be named too.")
    return " ".join(sentences)


def has_better_magnitude(table: TextTable, found: Found) -> bool:
    """Whether another column has far more magnitudes than that found, or has Mw and it has not."""
    free, position = _free(table, found | {"mag": []}, rows=300), found["mag"][0]
    filled, heading = sum(map(bool, free.get(position, []))), fold(table.header[position])
    return any(
        len(own.known) > 1.1 * filled
        or ("mw" in fold(own.name) and not re.search("mw|mag", heading))
        for own in _fitting("mag", table.header, free)
        if own.is_hinted
    )
