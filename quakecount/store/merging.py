"""Adds records to an open store, so that each earthquake counts once and none is ever lost.

An earthquake keeps a record for each of its ids and each service that gave it. One of them is
preferred, and supplies its values. It stops counting only when all its records are withdrawn.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from quakecount.catalog.rows import Reading
from quakecount.plates.assignment import UNASSIGNED, adjacent_pairs, assign
from quakecount.plates.polygons import Plates
from quakecount.reading.dates import NO_TIME
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Bools, Ints

from .coverage import USGS, Source, Span
from .database import OpenStore
from .identity import NO_MATCH, id_keys, is_code, match, repeats_within

_VALUES = ["time", "latitude", "longitude", "depth", "mag"]
_NEARBY = times.HOUR  # All the records of an earthquake lie well within this.


@dataclass
class Tally:
    """What became of the rows that were read: `read` is `added + duplicates + skipped`.

    Among the duplicates, `revised` changed a stored event and `merged` matched one under another
    id. `removed` counts stored events that turned out to be deleted, or no earthquakes.
    """

    read: int = 0
    added: int = 0
    duplicates: int = 0
    revised: int = 0
    merged: int = 0
    removed: int = 0
    skipped: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{key: value + getattr(other, key) for key, value in vars(self).items()})


@dataclass(frozen=True)
class Answer:
    """What a service gave when asked for a window, from `min_mag` up."""

    source: Source
    window: Span
    min_mag: float
    reading: Reading


def replace_plates(store: OpenStore, plates: Plates, label: str) -> None:
    store.set_polygons({name: shape.wkb for name, shape in plates.items()}, adjacent_pairs(plates))
    store.set_note("plates", label)
    events = store.epicentres()
    store.reassign(events["rowid"].tolist(), _assign(plates, events).tolist())


def add_file(
    store: OpenStore, plates: Plates, source: Source, reading: Reading, merge: bool
) -> Tally:
    """Take in a file.

    Of two revisions of a record the later wins, and a dated one beats an undated one.
    """
    incoming, tally = _distinct(reading)
    if reading.deleted_ids:
        incoming = _with_deletions(store, incoming, reading.deleted_ids)
    if incoming.empty:
        return tally
    span = Span(int(incoming["time"].min()), int(incoming["time"].max()) + 1)
    stored = _stored_near(store, span, source)
    # A file that has a record's id is a copy of it, whoever gave it.
    merger = _Merger(incoming, stored, np.full(len(stored), merge), np.ones(len(stored), bool))

    updated = incoming["updated"].to_numpy()
    accepted = updated >= _take(stored["updated"], merger.previous, NO_TIME)
    rival = _take(stored["updated"], merger.rival, NO_TIME)
    leads = (updated > rival) & (rival != NO_TIME)
    # A service stays answerable for its record, since it alone can confirm a deletion.
    numbers = np.full(len(incoming), store.add_source(source))
    served = _take(stored["served"], merger.previous, False)
    numbers[served] = stored["source"].to_numpy()[merger.previous[served]]
    none = np.zeros(len(stored), bool)
    return tally + merger.write(store, plates, numbers, accepted, leads, none)


def omitted_events(store: OpenStore, answer: Answer) -> tuple[Ints, int]:
    """The times of the service's own events that its answer omits, and how many it gave before."""
    merger, asked, _ = _compare(store, answer)
    events = merger.stored["event"]
    omitted = asked & ~events.isin(merger.events).to_numpy()
    return merger.stored["time"].to_numpy()[omitted], int(asked.sum())


def add_answer(store: OpenStore, plates: Plates, answer: Answer, trusted: bool) -> Tally:
    """Take in an answer. If `trusted`, withdraw the service's own records that it omits."""
    merger, asked, tally = _compare(store, answer)
    stored, everything = merger.stored, np.ones(len(merger.incoming), bool)
    answered = stored["event"].isin(merger.events).to_numpy()
    # The service's records of an answered event under other ids are its former ids.
    former = answered & stored["own"].to_numpy() & ~stored["withdrawn"].to_numpy()
    dropped = former | (asked & trusted)
    numbers = np.full(len(everything), store.add_source(answer.source))
    # The bundled catalog is the USGS's, so its magnitudes keep the counts comparable.
    leads = everything & (answer.source.service == USGS)
    return tally + merger.write(store, plates, numbers, everything, leads, dropped)


def _compare(store: OpenStore, answer: Answer) -> tuple["_Merger", Bools, Tally]:
    """Match an answer with the stored records.

    The mask marks the stored records that the answer should list: the service's own, in the window
    and above the threshold, that are not withdrawn.
    """
    incoming, tally = _distinct(answer.reading)
    # An answer without revision dates is as recent as now, and no older file may overrule it.
    incoming["updated"] = incoming["updated"].replace(NO_TIME, times.now())
    stored = _stored_near(store, answer.window, answer.source)
    own = stored["own"] & ~stored["withdrawn"]
    inside = stored["time"].between(*answer.window, inclusive="left")
    # What the service lists outside the window is a different earthquake, however close.
    mergeable = ~stored["event"].isin(stored["event"][own & ~inside])
    replaceable = stored["own"] | ~stored["served"]
    asked = own & inside & (stored["mag"] >= answer.min_mag - MARGIN)
    merger = _Merger(incoming, stored, mergeable.to_numpy(), replaceable.to_numpy())
    return merger, asked.to_numpy(), tally


class _Merger:
    """Incoming records, set against the stored ones near them.

    Each attribute has an entry for each incoming record, which is `NO_MATCH` if there is none.

    Attributes:
        events: The number of the stored event that it matched.
        previous: The position of the stored record that it revises.
        rival: The position of the record that is now preferred for its event.
    """

    def __init__(
        self, incoming: pd.DataFrame, stored: pd.DataFrame, mergeable: Bools, replaceable: Bools
    ) -> None:
        self.incoming, self.stored, self._mergeable = incoming, stored, mergeable
        if not stored.empty:
            self.incoming = incoming.assign(key=id_keys(incoming["id"]))
        partner = match(self.incoming, stored, mergeable)
        self.events = _take(stored["event"], partner, NO_MATCH)
        self.rival = _positions(stored["event"].where(stored["preferred"]), self.events)
        self.previous = np.full(len(incoming), NO_MATCH)
        if (matched := np.flatnonzero(partner != NO_MATCH)).size:
            # The source's own record comes first, then that of a plain file.
            rank = np.where(stored["own"], 0, np.where(stored["served"], 2, 1))
            candidates = stored[["event", "key"]].assign(rank=rank, position=stored.index)
            candidates = candidates[replaceable].sort_values("rank", kind="stable")
            wanted = {"event": self.events[matched], "key": self.incoming["key"].iloc[matched]}
            found = pd.DataFrame(wanted).merge(candidates.drop_duplicates(["event", "key"]), "left")
            self.previous[matched] = found["position"].fillna(NO_MATCH)

    def write(
        self,
        store: OpenStore,
        plates: Plates,
        sources: Ints,
        accepted: Bools,
        leads: Bools,
        dropped: Bools,
    ) -> Tally:
        """Store the `accepted` records, prefer those that lead, and withdraw the `dropped`."""
        incoming, stored, previous = self.incoming, self.stored, self.previous
        is_new = self.events == NO_MATCH
        events = self.events.copy()
        events[is_new] = store.last_event_number() + 1 + np.arange(is_new.sum())
        live = ~incoming["withdrawn"].to_numpy()
        changed = _differ(incoming, stored, previous, _VALUES)
        rewritten = accepted & (
            changed
            | _differ(incoming, stored, previous, ["updated", "withdrawn"])
            | (sources != _take(stored["source"], previous, NO_MATCH))
            | (leads & live & (previous != self.rival))
        )
        plate = np.full(len(incoming), UNASSIGNED)
        plate[rewritten & live] = _assign(plates, incoming[rewritten & live])
        incumbent = (previous == self.rival) & (previous != NO_MATCH)
        written = incoming.assign(plate=plate, source=sources, event=events, preferred=incumbent)
        written = written.assign(leads=leads)[rewritten]

        replaced = np.zeros(len(stored), bool)
        replaced[previous[rewritten & (previous != NO_MATCH)]] = True
        dropped = dropped.copy()
        dropped[previous[previous != NO_MATCH]] = False
        kept = stored.assign(leads=False)[~replaced]
        kept.loc[dropped[~replaced], ["withdrawn", "updated"]] = True, times.now()
        records = pd.concat([kept, written], ignore_index=True) if len(kept) else written
        joins = self._newly_alike(np.flatnonzero(accepted & changed & live & (previous >= 0)))
        if joins:
            records["event"] = records["event"].replace(joins)
        records["preferred"] = _preferred(records)

        before = stored[~replaced]
        state = ["withdrawn", "preferred", "event"]
        altered = (records[state][: len(kept)].to_numpy() != before[state].to_numpy()).any(axis=1)
        store.delete([*stored["rowid"][replaced].tolist(), *before["rowid"][altered].tolist()])
        store.insert(records[np.append(altered, np.ones(len(written), bool))])

        was_counted = self.rival != NO_MATCH
        counted = records["event"][records["preferred"]]
        is_preferred = np.zeros(len(incoming), bool)
        is_preferred[rewritten] = records["preferred"].to_numpy()[len(kept) :]
        revised = is_preferred & was_counted & _differ(incoming, stored, self.rival, _VALUES)
        other_id = np.zeros(len(incoming), bool)
        if was_counted.any():
            other_id = incoming["key"].to_numpy() != _take(stored["key"], self.rival, "")
        gone = (
            stored["preferred"] & ~stored["event"].isin([*joins]) & ~stored["event"].isin(counted)
        )
        overruled = int((live & ~was_counted & ~is_preferred).sum())
        return Tally(
            added=int((is_preferred & ~was_counted).sum()),
            duplicates=int((live & was_counted).sum()),
            revised=int(revised.sum()),
            merged=int((live & was_counted & other_id).sum()),
            removed=int(gone.sum()),
            skipped=+Counter({"withdrawn by a later revision": overruled}),
        )

    def _newly_alike(self, revised: Ints) -> dict[int, int]:
        """Map each event that its revision has brought close to another's record onto that one."""
        if not revised.size:
            return {}
        stored = self.stored
        listed = stored["event"].isin([*self.events, *stored["event"][stored["own"]]]).to_numpy()
        others = stored[~listed & self._mergeable & ~stored["withdrawn"]]
        everything = np.ones(len(others), bool)
        now = match(self.incoming.iloc[revised], others, everything)
        # Records that were alike before were kept apart on purpose.
        then = match(stored.iloc[self.previous[revised]], others, everything)
        joined = (now != NO_MATCH) & (then == NO_MATCH)
        targets = others["event"].to_numpy()[now[joined]]
        return dict(zip(self.events[revised[joined]].tolist(), targets.tolist(), strict=True))


def _preferred(records: pd.DataFrame) -> Bools:
    """For each event the live record that leads, or else was preferred, or else is the latest."""
    live = np.flatnonzero(~records["withdrawn"])
    keys = [records[name].to_numpy()[live] for name in ("updated", "preferred", "leads", "event")]
    ordered = live[np.lexsort(keys)]
    is_last = np.diff(records["event"].to_numpy()[ordered], append=NO_MATCH) != 0
    preferred = np.zeros(len(records), bool)
    preferred[ordered[is_last]] = True
    return preferred


def _take(column: pd.Series, positions: Ints, missing: object) -> np.ndarray:
    """The column's values at `positions`, and `missing` where there is `NO_MATCH`."""
    return np.append(column.to_numpy(), [missing])[positions]


def _positions(column: pd.Series, wanted: Ints) -> Ints:
    """Where each wanted value stands in a column of distinct or missing values."""
    present = column.dropna().astype(np.int64)
    return _take(
        present.index.to_series(), pd.Index(present).get_indexer(pd.Index(wanted)), NO_MATCH
    )


def _differ(
    incoming: pd.DataFrame, stored: pd.DataFrame, positions: Ints, columns: list[str]
) -> Bools:
    """Whether each incoming record differs from the stored one at its position, or has none."""
    differs = positions == NO_MATCH
    found = np.flatnonzero(~differs)
    for name in columns:
        new, old = incoming[name].to_numpy()[found], stored[name].to_numpy()[positions[found]]
        if new.dtype.kind == "f":
            differs[found] |= ~np.isclose(new, old, rtol=0, atol=1e-9, equal_nan=True)
        else:
            differs[found] |= new != old
    return np.asarray(differs)


def _stored_near(store: OpenStore, window: Span, source: Source) -> pd.DataFrame:
    """The records in or near the window, with three more columns.

    `key` is the id in its common form. `served` marks the records that any service answers for, and
    `own` those that `source` answers for.
    """
    stored = store.records(Span(window.start - _NEARBY, window.end + _NEARBY))
    served = [number for number, other in store.sources().items() if other.service]
    return stored.assign(
        key=id_keys(stored["id"]),
        served=stored["source"].isin(served),
        own=stored["source"].isin(store.sources_within(source)),
    )


def _distinct(reading: Reading) -> tuple[pd.DataFrame, Tally]:
    repeated = repeats_within(reading.records)
    duplicates = int((repeated & ~reading.records["withdrawn"]).sum())
    tally = Tally(read=reading.rows, duplicates=duplicates, skipped=reading.skipped.copy())
    return reading.records[~repeated].reset_index(drop=True), tally


def _with_deletions(store: OpenStore, incoming: pd.DataFrame, ids: list[str]) -> pd.DataFrame:
    """The incoming records, and one for each deletion.

    A deletion that gives only an id takes the time of the one event that has that id.
    """
    known = store.ids()
    keys = id_keys(known["id"])
    known = known[keys.isin(id_keys(pd.Series(ids))) & is_code(known["id"])]
    is_one_event = known["time"].groupby(keys).transform(np.ptp) <= _NEARBY
    deletions = known[is_one_event].drop_duplicates("id")
    deletions = deletions.assign(
        latitude=0.0, longitude=0.0, mag_type="", updated=times.now(), withdrawn=True
    )
    return pd.concat([incoming, deletions]).sort_values("time", kind="stable", ignore_index=True)


def _assign(plates: Plates, events: pd.DataFrame) -> Ints:
    return assign(plates, events["longitude"].to_numpy(), events["latitude"].to_numpy())
