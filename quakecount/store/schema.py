"""The store's tables, and the steps that bring an older store up to date.

A new store is made as format 1 and then upgraded, so every store has the same tables.
"""

import dataclasses
import sqlite3

import numpy as np
import pandas as pd

from quakecount.seismicity.magnitudes import MARGIN

from .coverage import USGS, Source, is_usgs_address, lacks_times_of_day
from .extent import WORLDWIDE, infer_extent

FORMAT_VERSION = 2
APPLICATION_ID = 0x51434E54  # "QCNT"
BUNDLED = "bundled ComCat snapshot"

_FORMAT_1 = (
    """CREATE TABLE records (
        time INTEGER NOT NULL, latitude REAL NOT NULL, longitude REAL NOT NULL, depth REAL,
        mag REAL, mag_type TEXT NOT NULL, id TEXT NOT NULL, updated INTEGER NOT NULL,
        withdrawn INTEGER NOT NULL, plate INTEGER NOT NULL)""",
    "CREATE INDEX records_by_time ON records (time)",
    "CREATE VIEW events AS SELECT * FROM records WHERE NOT withdrawn",
    """CREATE TABLE plates (
        number INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, wkb BLOB NOT NULL)""",
    "CREATE TABLE adjacency (first INTEGER NOT NULL, second INTEGER NOT NULL)",
    """CREATE TABLE coverage (
        source TEXT NOT NULL, start INTEGER NOT NULL, end INTEGER NOT NULL, min_mag REAL NOT NULL,
        events INTEGER NOT NULL, stated INTEGER NOT NULL,
        UNIQUE (source, start, end, min_mag) ON CONFLICT REPLACE)""",
    "CREATE TABLE notes (key TEXT PRIMARY KEY ON CONFLICT REPLACE, json TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
# Records of one earthquake share an `event`, and the `preferred` one speaks for it.
# Source 0 stands for records of format 1 that more than one source could have given.
_FORMAT_2 = (
    """CREATE TABLE sources (
        number INTEGER PRIMARY KEY, name TEXT NOT NULL, service TEXT NOT NULL,
        UNIQUE (name, service) ON CONFLICT IGNORE)""",
    "INSERT INTO sources VALUES (0, '', '')",
    "ALTER TABLE records ADD COLUMN source INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE records ADD COLUMN event INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE records ADD COLUMN preferred INTEGER NOT NULL DEFAULT 0",
    "UPDATE records SET event = rowid, preferred = NOT withdrawn",
    "DROP VIEW events",
    "CREATE VIEW events AS SELECT * FROM records WHERE preferred",
    "ALTER TABLE coverage ADD COLUMN service TEXT NOT NULL DEFAULT ''",
    "ALTER TABLE coverage ADD COLUMN dates_only INTEGER NOT NULL DEFAULT 0",
    *(
        f"ALTER TABLE coverage ADD COLUMN {name} REAL"
        for name in ("west", "south", "east", "north", "world_mag")
    ),
    "ALTER TABLE coverage ADD COLUMN span_stated INTEGER NOT NULL DEFAULT 0",
    # An end that was read off a file is a microsecond after its last event.
    "UPDATE coverage SET span_stated = stated OR end % 1000000 = 0",
    # What the files without a stated span cover when they are judged together.
    "CREATE TABLE runs AS SELECT * FROM coverage WHERE 0",
)
_ENOUGH_TO_PLACE = 10  # With fewer records of its own, an old source still covers the world.


def upgrade(connection: sqlite3.Connection, version: int) -> None:
    """Bring a store to today's format, in the caller's transaction. Version 0 has no tables."""
    if version < 1:
        for statement in _FORMAT_1:
            connection.execute(statement)
    if version < 2:
        for statement in _FORMAT_2:
            connection.execute(statement)
        _trace_sources(connection)
    connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _old_source(name: str) -> Source:
    """The source of that name in format 1, which did not note which files were ComCat's."""
    if name == BUNDLED or is_usgs_address(name):
        return Source(name, USGS)
    return Source(name, name if name.startswith(("http://", "https://")) else "")


def _trace_sources(connection: sqlite3.Connection) -> None:
    """Give a record to a source only if no other could have given it.

    A service may later remove what is its own, so a guess could lose an event.
    """
    stretches = connection.execute("SELECT rowid, source, start, end, min_mag FROM coverage")
    stretches_held = stretches.fetchall()
    rows = np.fromiter(
        connection.execute(
            "SELECT rowid, time, updated, longitude, latitude, mag FROM records WHERE preferred"
        ),
        [(name, "i8") for name in ("rowid", "time", "updated")]
        + [(name, "f8") for name in ("longitude", "latitude", "mag")],
    )
    unclaimed, disputed = 0, -1
    owner = np.full(len(rows), unclaimed)
    numbers: dict[str, int] = {}
    is_usgs = [False]
    for _, name, start, end, min_mag in stretches_held:
        source = _old_source(name)
        if name not in numbers:
            numbers[name] = len(numbers) + 1
            is_usgs.append(source.service == USGS)
            statement = "INSERT INTO sources VALUES (?, ?, ?)"
            connection.execute(statement, (numbers[name], *dataclasses.astuple(source)))
        held = (rows["time"] >= start) & (rows["time"] < end) & (rows["mag"] >= min_mag - MARGIN)
        agrees = (owner == unclaimed) | (owner == numbers[name])
        if source.service == USGS:
            agrees |= (owner > 0) & np.array(is_usgs)[owner]
        owner[held] = np.where(agrees[held], numbers[name], disputed)
    for _, name, _, end, _ in stretches_held:
        if name == BUNDLED:  # Its records are all dated by its last event.
            owner[rows["updated"] == end - 1] = numbers[name]
    traced = owner > 0
    connection.executemany(
        "UPDATE records SET source = ? WHERE rowid = ?",
        zip(owner[traced].tolist(), rows["rowid"][traced].tolist(), strict=True),
    )

    for rowid, name, _, _, min_mag in stretches_held:
        source, own = _old_source(name), rows[owner == numbers[name]]
        extent = WORLDWIDE
        if source.service != USGS and len(own) >= _ENOUGH_TO_PLACE:
            asked_mag = min_mag if source.service else None
            extent = infer_extent(pd.DataFrame(own), asked_mag)
        connection.execute(
            "UPDATE coverage SET service = ?, dates_only = ?, west = ?, south = ?, east = ?, "
            "north = ?, world_mag = ? WHERE rowid = ?",
            (
                source.service,
                lacks_times_of_day(own["time"]),
                *(extent.region or [None] * 4),
                extent.world_mag,
                rowid,
            ),
        )
