"""Decides when two records are one earthquake. An id alone never does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.reading.dates import NO_TIME
from quakecount.seismicity.geodesy import distance_km
from quakecount.support import times
from quakecount.support.arrays import Bools, Floats, Ints, joined_ranges
from quakecount.support.errors import QuakecountError

# Two agencies' solutions for one earthquake.
SAME_TIME = 16 * times.SECOND
SAME_PLACE_KM = 100
SAME_MAGNITUDE = 0.5
LARGE_MAG = 6.0  # From here up, scales and first estimates may differ by any amount.
# One agency's revisions of it.
REVISION_TIME = 5 * times.MINUTE
REVISION_PLACE_KM = 500
REVISION_MAGNITUDE = 1.0  # Asked only of an id that may be a mere row number.

NO_MATCH = -1

_ORIGIN = ["key", "time", "latitude", "longitude"]
_OFTEN_WHOLE = 0.2
_MAX_CANDIDATES = 10_000_000


def id_keys(ids: "pd.Series[str]") -> "pd.Series[str]":
    """Ids in the form that all of a service's formats share.

    QuakeML's `smi:org.example/geofon/gfz2020abcd` is the text format's `gfz2020abcd`.
    """
    keys = ids.astype(str).str.lower()
    is_uri = keys.str.startswith(("smi:", "quakeml:", "http:", "https:"))
    if is_uri.any():
        keys[is_uri] = keys[is_uri].str.rstrip("/").str.replace(r"^.*[/=]", "", regex=True)
    return keys


def is_code(ids: "pd.Series[str]") -> Bools:
    """Whether each id looks like an agency's code. A short or numeric one may be a row number."""
    return ids.astype(str).str.fullmatch(r"(?=.*[a-zA-Z]).{8,}").to_numpy(bool)


def _column(records: pd.DataFrame, name: str, rows: Ints) -> np.ndarray:
    return records[name].to_numpy()[rows]


def _distance(first: pd.DataFrame, i: Ints, second: pd.DataFrame, j: Ints) -> Floats:
    return distance_km(
        _column(first, "longitude", i),
        _column(first, "latitude", i),
        _column(second, "longitude", j),
        _column(second, "latitude", j),
    )


def _may_be_revision(
    first: pd.DataFrame, i: Ints, second: pd.DataFrame, j: Ints, distance: Floats
) -> Bools:
    """Whether two records with one id are near enough. A deleted one may have lost its place."""
    withdrawn = _column(first, "withdrawn", i) | _column(second, "withdrawn", j)
    return np.asarray((distance <= REVISION_PLACE_KM) | withdrawn)


def repeats_within(records: pd.DataFrame) -> Bools:
    """Mark a file's repeats of one id and origin, and revisions that a later-dated row supersedes.

    Other close rows are real events, even under one id.
    """
    repeated = np.zeros(len(records), bool)
    records = records.assign(key=id_keys(records["id"]))
    shared = records[records["key"].duplicated(keep=False)]
    if shared.empty:
        return repeated
    ordered = shared.sort_values("updated", kind="stable")
    same_origin = ordered.duplicated(_ORIGIN, "last") & (ordered["id"] != "")
    same_values = ordered.duplicated([*_ORIGIN, "depth", "mag"], "last")
    repeated[ordered.index[same_origin | same_values]] = True

    dated = shared[~repeated[shared.index] & (shared["id"] != "") & (shared["updated"] != NO_TIME)]
    dated = dated.sort_values(["key", "time"])
    i, j = np.arange(len(dated))[:-1], np.arange(len(dated))[1:]
    continues = (
        (_column(dated, "key", i) == _column(dated, "key", j))
        & (np.diff(dated["time"]) <= REVISION_TIME)
        & _may_be_revision(dated, i, dated, j, _distance(dated, i, dated, j))
    )
    event = np.append(0, np.cumsum(~continues))[: len(dated)]
    latest = dated["updated"].groupby(event).transform("max")
    repeated[dated.index[dated["updated"] < latest]] = True
    return repeated


def match(incoming: pd.DataFrame, stored: pd.DataFrame, mergeable: Bools) -> Ints:
    """Pair incoming records with stored events one to one, the surest pairs first.

    Both frames are sorted by time and have `id_keys` as `key`. Only `mergeable` stored records
    may match under another id. Return, for each incoming record, the position in `stored` of the
    record that it matched, or `NO_MATCH`.
    """
    partner = np.full(len(incoming), NO_MATCH, np.int64)
    if incoming.empty or stored.empty:
        return partner
    event = pd.factorize(stored["event"])[0]
    same = _origins(incoming).merge(_origins(stored), on=[*_ORIGIN, "repeat"])
    same = same[~pd.Series(event[same["row_y"]]).duplicated().to_numpy()]
    partner[same["row_x"]] = same["row_y"]

    taken = np.zeros(len(stored), bool)
    taken[event[same["row_y"]]] = True
    i, j = _close_in_time(
        incoming, np.flatnonzero(partner == NO_MATCH), stored, np.flatnonzero(~taken[event])
    )
    lag, distance, step, close, alike, misfit = _compare(incoming, i, stored, j)

    keys = _column(incoming, "key", i)
    same_id = (keys == _column(stored, "key", j)) & (keys != "")
    coded = is_code(incoming["id"].iloc[i]) | is_code(stored["id"].iloc[j])
    # Two revision dates vouch for any id.
    is_dated = np.minimum(_column(incoming, "updated", i), _column(stored, "updated", j)) != NO_TIME
    trusted = (coded & (lag <= times.MINUTE)) | is_dated
    trusted &= _may_be_revision(incoming, i, stored, j, distance)
    revision = same_id & (trusted | (close & ~(step > REVISION_MAGNITUDE + 1e-9)))
    duplicate = alike & mergeable[j] & ~_column(incoming, "withdrawn", i)

    order = np.lexsort((misfit, _column(stored, "withdrawn", j), ~revision))
    for k in order[(revision | duplicate)[order]].tolist():
        if partner[i[k]] == NO_MATCH and not taken[event[j[k]]]:
            partner[i[k]], taken[event[j[k]]] = j[k], True
    return partner


def alike_pairs(events: pd.DataFrame) -> tuple[Ints, Ints]:
    """The positions of the events from different sources that are one earthquake, one to one."""
    rows, source = np.arange(len(events)), events["source"].to_numpy()
    if len(np.unique(source)) < 2:
        return rows[:0], rows[:0]
    i, j = _close_in_time(events, rows, events, rows)
    is_open = (i < j) & (source[i] != source[j])
    i, j = i[is_open], j[is_open]
    found, taken, kept = _compare(events, i, events, j), set(), []
    for k in np.flatnonzero(found.alike)[np.argsort(found.misfit[found.alike])].tolist():
        if i[k] not in taken and j[k] not in taken:
            taken |= {i[k], j[k]}
            kept.append(k)
    return i[sorted(kept)], j[sorted(kept)]


class _Comparison(NamedTuple):
    """Pairs of records. They are `close` in time and place, and `alike` if in magnitude too."""

    lag: Ints
    distance: Floats
    step: Floats
    close: Bools
    alike: Bools
    misfit: Floats


def _compare(first: pd.DataFrame, i: Ints, second: pd.DataFrame, j: Ints) -> _Comparison:
    (middle, doubt), (other, other_doubt) = _true_times(first), _true_times(second)
    apart, allowed = np.abs(middle[i] - other[j]), SAME_TIME + doubt[i] + other_doubt[j]
    mag, other_mag = _column(first, "mag", i), _column(second, "mag", j)
    distance, step = _distance(first, i, second, j), np.abs(mag - other_mag)
    close = (apart <= allowed) & (distance <= SAME_PLACE_KM)
    alike = close & ((step <= SAME_MAGNITUDE + 1e-9) | (np.minimum(mag, other_mag) >= LARGE_MAG))
    misfit = apart / allowed + distance / SAME_PLACE_KM + np.nan_to_num(step) / SAME_MAGNITUDE
    lag = np.abs(_column(first, "time", i) - _column(second, "time", j))
    return _Comparison(lag, distance, step, close, alike, misfit)


def _true_times(records: pd.DataFrame) -> tuple[Ints, Ints]:
    """The middle and the half-width of the time in which each earthquake occurred.

    A time without seconds was rounded or cut, and so lies from 30 s before it to 60 s after. By
    chance one time in 60 has none, so the source's other times that year must often have none too.
    """
    time = records["time"].to_numpy()
    is_whole = pd.Series(time % times.MINUTE == 0)
    sources = records["source"].to_numpy() if "source" in records else np.zeros(len(time))
    years = is_whole.groupby([sources, time // times.YEAR])
    others, whole_others = years.transform("size") - 1, years.transform("sum") - 1
    to_the_minute = (is_whole & (whole_others >= _OFTEN_WHOLE * others)).to_numpy()
    return time + to_the_minute * 15 * times.SECOND, to_the_minute * 45 * times.SECOND


def _origins(records: pd.DataFrame) -> pd.DataFrame:
    origins = records[_ORIGIN]
    return origins.assign(repeat=origins.groupby(_ORIGIN).cumcount(), row=np.arange(len(origins)))


def _close_in_time(
    first: pd.DataFrame, i: Ints, second: pd.DataFrame, j: Ints
) -> tuple[Ints, Ints]:
    time, others = _column(first, "time", i), _column(second, "time", j)
    low = np.searchsorted(others, time - REVISION_TIME)
    sizes = np.searchsorted(others, time + REVISION_TIME, "right") - low
    if sizes.sum() > _MAX_CANDIDATES:
        raise QuakecountError(
            "Too many events share their times to be told apart. Check the times."
        )
    return np.repeat(i, sizes), j[joined_ranges(low, sizes)]
