"""A store, and the other kinds of data that the public functions take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from quakecount.counts.binning import count_by_plate
from quakecount.counts.frames import table_of
from quakecount.counts.selection import EVENT_COLUMNS, Selection, select
from quakecount.counts.table import CountTable
from quakecount.plates.choice import PlateChoice
from quakecount.store.database import StoreFile
from quakecount.support import arguments, defaults, times
from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.notices import warn_of_idle

from .arguments import expect, public

Time: TypeAlias = str | date | None
File: TypeAlias = str | PathLike[str] | None
Boxes: TypeAlias = Mapping[str, Sequence[float]] | None
Circles: TypeAlias = Mapping[str, Sequence[float]] | None


@dataclass(frozen=True)
class Store:
    """A store that `quakecount ingest` made. Unlike a DataFrame, it knows what its sources cover.

    Get one from `open_store`.
    """

    path: Path
    wait: float = defaults.WAIT

    @property
    def _file(self) -> StoreFile:
        return StoreFile(self.path, self.wait)

    @public
    def events(
        self,
        *,
        start: Time = None,
        end: Time = None,
        min_mag: float = defaults.MIN_MAG,
        max_depth: float | None = None,
        box: Boxes = None,
        circle: Circles = None,
        plates: File = None,
        name_field: str | None = None,
        groups: File = None,
    ) -> pd.DataFrame:
        """The selected earthquakes, as `read_catalog` gives them.

        Args:
            start: The first moment, in UTC. By default that of the store.
            end: The moment before which events are taken.
            min_mag: The smallest magnitude, inclusive.
            max_depth: The greatest depth in km. Events of unknown depth are then left out.
            box: Zones by name, each as west, south, east and north in degrees.
            circle: Zones by name, each as latitude, longitude and radius in km.
            plates: `paper17`, `morvel56` or a polygon file. Without this, `box` or `circle`, the
                zones are the store's.
            name_field: The field that names the polygons of that file.
            groups: A TOML or CSV file that merges polygons under new names.

        Example:
            >>> store = open_store("quakecount.db")
            >>> store.events(start="2011", end="2012", min_mag=9)["mag"].tolist()
            [9.1]
        """
        chosen = selection(start, end, min_mag, max_depth, box, circle, plates, name_field, groups)
        return select(self._file, chosen, EVENT_COLUMNS).to_frame()

    @public
    def counts(
        self,
        freq: str = defaults.FREQ,
        *,
        start: Time = None,
        end: Time = None,
        min_mag: float = defaults.MIN_MAG,
        max_depth: float | None = None,
        box: Boxes = None,
        circle: Circles = None,
        plates: File = None,
        name_field: str | None = None,
        groups: File = None,
    ) -> pd.DataFrame:
        """The counts in bins of `freq`, such as `12h`, as `count_events` gives them.

        The other arguments are those of `events`.
        """
        chosen = selection(start, end, min_mag, max_depth, box, circle, plates, name_field, groups)
        catalog = select(self._file, chosen)
        return count_by_plate(catalog, times.parse_frequency(str(freq))).to_frame()


@public
def open_store(path: str | PathLike[str] = defaults.STORE, *, wait: float = defaults.WAIT) -> Store:
    """Open a store for reading. No lock is held between calls.

    Args:
        path: Its file.
        wait: Seconds to wait while another process writes to it.

    Returns:
        A `Store`, which `forecast`, `backtest` and `decluster` also take.

    Example:
        >>> store = open_store("quakecount.db")
        >>> store.counts("12h", start="2011-03-11", end="2011-03-12")["Okhotsk"].tolist()
        [146, 96]
    """
    expect("path", path, str | PathLike, "a file's path")
    arguments.number(wait, "--wait", 0, is_needed=True)
    store = Store(Path(path).expanduser(), wait)
    with store._file.read():
        return store


def selection(
    start: Time,
    end: Time,
    min_mag: float,
    max_depth: float | None,
    box: Boxes,
    circle: Circles,
    plates: File,
    name_field: str | None,
    groups: File,
) -> Selection:
    zones = zone_choice(box, circle, plates, name_field, groups)
    window = times.optional_instant(start, "start"), times.optional_instant(end, "end")
    return Selection(*window, min_mag, max_depth, zones)


def zone_choice(
    box: Boxes, circle: Circles, plates: File, name_field: str | None, groups: File
) -> PlateChoice:
    expect("box", box, Mapping | None, "a dict of names and their four sides")
    expect("circle", circle, Mapping | None, "a dict of names and their latitude, longitude and km")
    zones = PlateChoice(
        None if plates is None else str(plates),
        name_field,
        Path(groups) if groups else None,
        {name: Box.parse(text, "box") for name, text in _as_typed(box).items()},
        {name: Circle.parse(text, "circle") for name, text in _as_typed(circle).items()},
    )
    if groups and not zones.is_given:
        warn_of_idle(["groups"], "without plates, box or circle")
    return zones


def _as_typed(shapes: Boxes | Circles) -> dict[str, str]:
    """The text that the flag would be given, so that both are checked alike."""
    return {str(name): ",".join(map(str, np.ravel(n))) for name, n in (shapes or {}).items()}


def as_data(data: Store | pd.DataFrame) -> StoreFile | pd.DataFrame | CountTable:
    """A DataFrame holds events if it has the column `mag`, and else counts."""
    expect(
        "data",
        data,
        Store | pd.DataFrame | pd.Series,
        "a Store, or a DataFrame of events or counts",
    )
    if isinstance(data, Store):
        return data._file
    return data if isinstance(data, pd.DataFrame) and "mag" in data else table_of(data)
