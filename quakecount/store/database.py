"""The store: one SQLite file with the events, the polygons, and what each source covers.

Times are microseconds since 1970 UTC. All that a `with` block writes is one transaction.
"""

import dataclasses
import json
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support.boxes import Box
from quakecount.support.errors import QuakecountError, StoreBusyError
from quakecount.support.inputs import note_input
from quakecount.support.notices import log
from quakecount.support.paths import sqlite_uri

from .consecutive_files import judge_files
from .coverage import Coverage, Source, Span, gaps, known_spans
from .extent import Extent
from .schema import APPLICATION_ID, FORMAT_VERSION, upgrade

_TYPES = {
    "time": "i8",
    "latitude": "f8",
    "longitude": "f8",
    "depth": "f8",
    "mag": "f8",
    "mag_type": "O",
    "id": "O",
    "updated": "i8",
    "withdrawn": "?",
    "plate": "i8",
    "source": "i8",
    "event": "i8",
    "preferred": "?",
}
RECORD_COLUMNS = tuple(_TYPES)
_BATCH = 50_000


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


@dataclasses.dataclass(frozen=True)
class StoreFile:
    """Where a store is, and how many seconds to wait if another process holds it."""

    path: Path
    wait: float

    def exists(self) -> bool:
        """A first ingest that failed leaves a file with no tables, which is no store."""
        if not self.path.exists():
            return False
        with self._connect("rw") as connection:
            return self._version(connection) > 0

    @contextmanager
    def read(self) -> Iterator["OpenStore"]:
        if not self.exists():
            raise QuakecountError(
                f"There is no store at {self.path}. Run `quakecount ingest` first."
            )
        note_input(self.path)
        # Not read-only, since a reader must be able to roll back what a killed writer left.
        with self._connect("rw") as connection, closing(sqlite3.connect(":memory:")) as copy:
            if self._version(connection) < FORMAT_VERSION:
                # If the file cannot be written just now, a copy in memory is upgraded instead.
                with suppress(QuakecountError), dataclasses.replace(self, wait=0).write():
                    pass
            connection.execute("BEGIN")
            version = self._version(connection)  # Takes the lock.
            if version == FORMAT_VERSION:
                yield OpenStore(connection)
            else:
                connection.backup(copy)
                _upgrade(copy, version)
                yield OpenStore(copy)

    @contextmanager
    def write(self) -> Iterator["OpenStore"]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._connect("rwc") as connection:
            self._patiently(connection, "PRAGMA cache_size = -65536")
            self._patiently(connection, "BEGIN IMMEDIATE")
            version = self._version(connection)
            if version < FORMAT_VERSION:
                _upgrade(connection, version)
            yield OpenStore(connection)
            self._patiently(connection, "COMMIT")
        if 0 < version < FORMAT_VERSION:
            log.info("Upgraded %s to format %d.", self.path, FORMAT_VERSION)

    @contextmanager
    def _connect(self, mode: str) -> Iterator[sqlite3.Connection]:
        uri = f"{sqlite_uri(self.path.absolute())}?mode={mode}"
        try:
            with closing(
                sqlite3.connect(uri, timeout=0, isolation_level=None, uri=True)
            ) as connection:
                yield connection
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def _patiently(self, connection: sqlite3.Connection, statement: str) -> sqlite3.Cursor:
        """Wait for a lock here, since Ctrl-C cannot interrupt SQLite's own waiting."""
        deadline = time.monotonic() + self.wait
        while True:
            try:
                return connection.execute(statement)
            except sqlite3.OperationalError as error:
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() >= deadline:
                    raise
            time.sleep(0.05)

    def _explain(self, error: sqlite3.Error) -> QuakecountError:
        code = _code(error)
        if code == sqlite3.SQLITE_BUSY:
            return StoreBusyError(
                f"The store {self.path} is busy: another run still held it after {self.wait:g} s. "
                "Try again, or raise --wait."
            )
        if code == sqlite3.SQLITE_NOTADB:
            return QuakecountError(f"{self.path} is not a quakecount store.")
        if code == sqlite3.SQLITE_CORRUPT:
            return QuakecountError(f"The store {self.path} is damaged. Restore it, or ingest anew.")
        return QuakecountError(f"Cannot use the store {self.path}: {error}.")

    def _version(self, connection: sqlite3.Connection) -> int:
        """The store's format, or 0 for a file with no tables."""
        tables, application, version = self._patiently(
            connection,
            "SELECT (SELECT count(*) FROM sqlite_master), * "
            "FROM pragma_application_id, pragma_user_version",
        ).fetchone()
        if tables and application != APPLICATION_ID:
            raise QuakecountError(f"{self.path} is not a quakecount store.")
        if version > FORMAT_VERSION:
            raise QuakecountError(
                f"The store {self.path} has format version {version}, newer than this release's "
                f"{FORMAT_VERSION}. Upgrade quakecount."
            )
        return int(version) if tables else 0


def _upgrade(connection: sqlite3.Connection, version: int) -> None:
    upgrade(connection, version)
    OpenStore(connection).judge_files()


def _as_row(stretch: Coverage) -> tuple[Any, ...]:
    return (
        *(stretch.source, stretch.start, stretch.end, stretch.min_mag, stretch.events),
        *(stretch.mag_stated, stretch.service, stretch.dates_only),
        *(stretch.extent.region or [None] * 4),
        *(stretch.extent.world_mag, stretch.span_stated),
    )


def _as_coverage(row: sqlite3.Row) -> Coverage:
    region = None if row["west"] is None else Box(*(row[side] for side in Box._fields))
    return Coverage(
        **{name: row[name] for name in ("source", "start", "end", "min_mag", "events")},
        mag_stated=bool(row["stated"]),
        service=row["service"],
        dates_only=bool(row["dates_only"]),
        extent=Extent(region, row["world_mag"]),
        span_stated=bool(row["span_stated"]),
    )


class OpenStore:
    """The queries on a store, within the transaction that `StoreFile.read` or `write` began."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def _frame(self, columns: Sequence[str], rest: str, values: Sequence[Any] = ()) -> pd.DataFrame:
        cursor = self._connection.execute(f"SELECT {', '.join(columns)} {rest}", values)
        rows = np.fromiter(cursor, [(name, _TYPES.get(name, "i8")) for name in columns])
        return pd.DataFrame({name: rows[name] for name in columns})

    def events(
        self, columns: Sequence[str], window: Span, min_mag: float, max_depth: float | None
    ) -> pd.DataFrame:
        """Earthquakes by time. With `max_depth`, one of unknown depth is left out."""
        rest = "FROM events WHERE time >= ? AND time < ? AND mag >= ? AND (? IS NULL OR depth <= ?)"
        values = (*window, min_mag - MARGIN, max_depth, max_depth)
        if list(columns) != ["time", "plate"]:
            return self._frame(columns, f"{rest} ORDER BY time, id", values)
        # All that counting needs. As two texts it comes three times faster, and frees the GIL.
        query = f"SELECT group_concat(time), group_concat(plate) {rest}"
        texts = self._connection.execute(query, values).fetchone()
        instants, plates = (np.fromstring(text or "", np.int64, sep=",") for text in texts)
        order = np.argsort(instants, kind="stable")
        return pd.DataFrame({"time": instants[order], "plate": plates[order]})

    def origins(self, start: int, end: int, min_mag: float) -> pd.DataFrame:
        columns = ("time", "latitude", "longitude", "mag", "source")
        events = self.events(columns, Span(start, end), min_mag, None)
        return events.assign(
            source=events["source"].map({n: s.name for n, s in self.sources().items()})
        )

    def count_without_depth(self, window: Span, min_mag: float) -> int:
        query = (
            "SELECT count(*) FROM events "
            "WHERE time >= ? AND time < ? AND mag >= ? AND depth IS NULL"
        )
        return int(self._connection.execute(query, (*window, min_mag - MARGIN)).fetchone()[0])

    def records(self, window: Span) -> pd.DataFrame:
        rest = "FROM records WHERE time >= ? AND time < ? ORDER BY time"
        return self._frame(("rowid", *RECORD_COLUMNS), rest, window)

    def ids(self) -> pd.DataFrame:
        return self._frame(("id", "time"), "FROM records WHERE NOT withdrawn")

    def epicentres(self) -> pd.DataFrame:
        return self._frame(("rowid", "longitude", "latitude"), "FROM records")

    def given_by(self, sources: Iterable[int]) -> pd.DataFrame:
        """The place and magnitude of each earthquake that these sources list."""
        rest = f"FROM records WHERE NOT withdrawn AND source IN ({', '.join(map(str, sources))})"
        return self._frame(("time", "longitude", "latitude", "mag"), rest)

    def named(self, names: Collection[str]) -> pd.DataFrame:
        return self.given_by(n for n, source in self.sources().items() if source.name in names)

    def count(self, window: Span, min_mag: float) -> int:
        query = "SELECT count(*) FROM events WHERE time >= ? AND time < ? AND mag >= ?"
        return int(self._connection.execute(query, (*window, min_mag - MARGIN)).fetchone()[0])

    def latest_magnitudes(self, count: int) -> np.ndarray:
        return self._frame(("mag",), "FROM events ORDER BY time DESC LIMIT ?", (count,))[
            "mag"
        ].to_numpy()

    def last_event_number(self) -> int:
        return int(self._connection.execute("SELECT max(event) FROM records").fetchone()[0] or 0)

    def sources(self) -> dict[int, Source]:
        rows = self._connection.execute("SELECT number, name, service FROM sources")
        return {number: Source(name, service) for number, name, service in rows}

    def sources_within(self, service: Source) -> list[int]:
        """The numbers of the sources whose records this service answers for."""
        return [n for n, s in self.sources().items() if service.includes(s.name, s.service)]

    def add_source(self, source: Source) -> int:
        """Return its number, which it may have had before."""
        values = (source.name, source.service)
        self._connection.execute("INSERT INTO sources (name, service) VALUES (?, ?)", values)
        query = "SELECT number FROM sources WHERE name = ? AND service = ?"
        return int(self._connection.execute(query, values).fetchone()[0])

    def events_per_plate(self) -> dict[int, int]:
        return dict(self._connection.execute("SELECT plate, count(*) FROM events GROUP BY plate"))

    def insert(self, records: pd.DataFrame) -> None:
        statement = f"INSERT INTO records VALUES ({', '.join('?' * len(RECORD_COLUMNS))})"
        for first in range(0, len(records), _BATCH):
            batch = records.iloc[first : first + _BATCH]
            columns = (batch[name].tolist() for name in RECORD_COLUMNS)
            self._connection.executemany(statement, zip(*columns, strict=True))

    def delete(self, rowids: Iterable[int]) -> None:
        self._connection.executemany("DELETE FROM records WHERE rowid = ?", zip(rowids))

    def reassign(self, rowids: Iterable[int], plates: Iterable[int]) -> None:
        statement = "UPDATE records SET plate = ? WHERE rowid = ?"
        self._connection.executemany(statement, zip(plates, rowids, strict=True))

    def plate_names(self) -> list[str]:
        return [
            name for (name,) in self._connection.execute("SELECT name FROM plates ORDER BY number")
        ]

    def polygons(self) -> dict[str, bytes]:
        return dict(self._connection.execute("SELECT name, wkb FROM plates ORDER BY number"))

    def adjacency(self) -> set[frozenset[str]]:
        names = self.plate_names()
        pairs = self._connection.execute("SELECT first, second FROM adjacency")
        return {frozenset((names[first], names[second])) for first, second in pairs}

    def set_polygons(self, polygons: dict[str, bytes], adjacent: Iterable[tuple[int, int]]) -> None:
        self._connection.execute("DELETE FROM plates")
        self._connection.execute("DELETE FROM adjacency")
        rows = ((number, *item) for number, item in enumerate(polygons.items()))
        self._connection.executemany("INSERT INTO plates VALUES (?, ?, ?)", rows)
        self._connection.executemany("INSERT INTO adjacency VALUES (?, ?)", adjacent)

    def _stretches(self, query: str) -> list[Coverage]:
        cursor = self._connection.execute(f"{query} ORDER BY start, end, source")
        cursor.row_factory = sqlite3.Row
        return [_as_coverage(row) for row in cursor]

    def _add_stretches(self, table: str, stretches: Iterable[Coverage]) -> None:
        for row in map(_as_row, stretches):
            self._connection.execute(
                f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row
            )

    def listed_coverage(self) -> list[Coverage]:
        """Each file's and service's own."""
        return self._stretches("SELECT * FROM coverage")

    def coverage(self) -> list[Coverage]:
        """What the store covers, with the files that follow one another taken together."""
        return self._stretches(
            "SELECT * FROM coverage WHERE span_stated UNION ALL SELECT * FROM runs"
        )

    def add_coverage(self, new: Iterable[Coverage], replacing: Iterable[Coverage] = ()) -> None:
        self._connection.executemany(
            "DELETE FROM coverage WHERE source = ? AND start = ? AND end = ? AND min_mag = ?",
            [(old.source, old.start, old.end, old.min_mag) for old in replacing],
        )
        self._add_stretches("coverage", new)

    def judge_files(self) -> None:
        """Work out anew what consecutive files cover together. Call this after adding files."""
        files = [stretch for stretch in self.listed_coverage() if not stretch.span_stated]
        runs, suspects = judge_files(files, self.named)
        self._connection.execute("DELETE FROM runs")
        self._add_stretches("runs", runs)
        self.set_note("suspect silences", suspects)

    def suspect_silences(self) -> list[Span]:
        """The implausible silences in files, but for those that a stated span covers."""
        stated = known_spans(stretch for stretch in self.listed_coverage() if stretch.span_stated)
        suspects = (Span(*limits) for limits in self.note("suspect silences"))
        return [span for span in suspects if gaps(stated, span)]

    def note(self, key: str) -> Any:
        row = self._connection.execute("SELECT json FROM notes WHERE key = ?", (key,)).fetchone()
        return row and json.loads(row[0])

    def set_note(self, key: str, value: Any) -> None:
        self._connection.execute("INSERT INTO notes VALUES (?, ?)", (key, json.dumps(value)))
