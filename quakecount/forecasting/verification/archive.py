"""Reads the folders that `forecast` has written, in this release or an earlier one."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from quakecount.forecasting.cautions import partly_watched
from quakecount.forecasting.history import History
from quakecount.plates.choice import PlateChoice
from quakecount.support import times
from quakecount.support.boxes import Box
from quakecount.support.circles import Circle
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log
from quakecount.support.wording import counted

ZONES, SEQUENCES = "forecast", "sequence"
FIGURES = ["series", "days", "min_mag", "mean", "q025", "q975", "p_at_least_one"]
CIRCLE = ["centre_latitude", "centre_longitude", "radius_km"]

# The first that a folder has. The last is all that an early release wrote.
_SEQUENCE_FILES = ("sequence_places.csv", "sequence.csv", "aftershocks.csv")
_NUMBERS = ("days", "mean", "q025", "q975")
_READ = {*FIGURES, *CIRCLE, "issued", "what_if", "latitude", "longitude", "place"}


class Scope(NamedTuple):
    """What a forecast counted.

    Attributes:
        zones: If none are given, they are the store's.
        digest: Of the zones' shapes, unless an early release wrote the folder.
        in_part, region: The zones of which only the part within those boxes was counted.
    """

    zones: PlateChoice
    max_depth: float | None
    digest: str | None = None
    in_part: Sequence[str] = ()
    region: Sequence[Box] = ()


class Issued(NamedTuple):
    """One forecast. Its `rows` have the columns `table`, `FIGURES`, `CIRCLE` and `place`."""

    folder: str
    time: int
    scope: Scope
    rows: pd.DataFrame


def zones_digest(polygons: Mapping[str, bytes]) -> str:
    return hashlib.sha256(b"".join(polygons[name] for name in sorted(polygons))).hexdigest()


def scope_record(history: History) -> dict[str, Any]:
    """What `run.json` must keep of a forecast's zones, beyond the options."""
    in_part = partly_watched(history)
    region = [list(box) for box in history.boxes] if in_part else []
    return {"digest": zones_digest(history.catalog.polygons), "in_part": in_part, "region": region}


def scope_of(zones: PlateChoice, max_depth: float | None, record: Mapping[str, Any]) -> Scope:
    region = [Box(*sides) for sides in record.get("region", ())]
    return Scope(zones, max_depth, record.get("digest"), record.get("in_part", ()), region)


def rows_of(zones: pd.DataFrame, sequences: pd.DataFrame | None) -> pd.DataFrame:
    """`Issued.rows`, from the tables of the zones and of the sequences."""
    tables = {ZONES: zones}
    if sequences is not None and len(sequences):
        if CIRCLE[0] not in sequences:
            centres = dict(zip(("latitude", "longitude"), CIRCLE, strict=False))
            sequences = sequences.rename(columns=centres).assign(min_mag=zones["min_mag"].min())
        tables[SEQUENCES] = sequences

    def column(name: str) -> np.ndarray:
        parts = (t[name] if name in t else np.full(len(t), np.nan) for t in tables.values())
        return np.concatenate(list(parts))

    kinds = np.repeat(list(tables), [len(table) for table in tables.values()])
    return pd.DataFrame(
        {"table": kinds} | {name: column(name) for name in (*FIGURES, *CIRCLE, "place")}
    )


def read_forecasts(places: Sequence[Path]) -> list[Issued]:
    """The real forecasts in these folders and below them. One that is there twice counts once."""
    found: dict[bytes, Issued] = {}
    skipped: dict[str, list[Path]] = {}
    for folder in dict.fromkeys(_folders(places)):
        try:
            issued, content = _read(folder), (folder / "forecast.csv").read_bytes()
        except _NotScored as reason:
            skipped.setdefault(str(reason), []).append(folder)
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            IndexError,
            AttributeError,
            UsageError,
        ) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).strip()
            log.warning("%s is skipped, since it cannot be read: %s.", folder, cause.rstrip("."))
        else:
            if found.setdefault(content + repr(issued.scope).encode(), issued) is not issued:
                skipped.setdefault("a copy of another", []).append(folder)
    for why, folders in skipped.items():
        log.info("Skipped %s as %s, such as %s.", counted(len(folders), "folder"), why, folders[0])
    if not found:
        raise QuakecountError("There is no real forecast of earthquakes in those folders.")
    return sorted(found.values(), key=lambda issued: issued.time)


class _NotScored(Exception):
    """A folder is sound, but holds nothing that could have come true."""


def _folders(places: Sequence[Path]) -> Iterator[Path]:
    for place in places:
        if not place.is_dir():
            raise UsageError(
                f"{place} is not a folder. Give one that `forecast` wrote, or a folder of those."
            )
        yield from sorted(path.parent for path in place.rglob("forecast.csv"))


def _read(folder: Path) -> Issued:
    record = json.loads((folder / "run.json").read_bytes())
    if "forecast.csv" not in record["files"]:
        raise ValueError(f"its run.json is that of a later `{record['command']}`")
    settings, zones = record["settings"], _table(folder / "forecast.csv")
    if settings.get("what_if") or ("what_if" in zones and zones["what_if"].notna().any()):
        raise _NotScored("a what-if")
    if settings.get("counts"):
        raise _NotScored("a forecast of a counts file")
    name = next((name for name in _SEQUENCE_FILES if name in record["files"]), None)
    rows = rows_of(zones, None if name is None else _table(folder / name))
    scope = scope_of(_choice(settings, folder), settings.get("max_depth"), record.get("zones", {}))
    issued = times.parse_instant(str(zones["issued"].iat[0]), "in forecast.csv, issued")
    return Issued(str(folder), issued, scope, rows)


def _table(path: Path) -> pd.DataFrame:
    if not (content := path.read_bytes()).endswith(b"\n"):
        raise ValueError(f"{path.name} is cut short")
    table = pd.read_csv(
        io.BytesIO(content),
        usecols=_READ.__contains__,
        dtype={"series": object, "place": object},
        keep_default_na=False,
        na_values=[""],
    )
    for name in _NUMBERS if len(table) else ():
        if table[name].dtype.kind not in "if" or np.isnan(table[name].to_numpy()).any():
            raise ValueError(f"the column {name} of {path.name} is not all numbers")
    return table


def plain_name(cell: str) -> str:
    """A zone's name, less the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell)


def _choice(settings: Mapping[str, Any], folder: Path) -> PlateChoice:
    def typed(option: str) -> list[list[str]]:
        return [
            [part.strip() for part in text.split("=", 1)] for text in settings.get(option) or []
        ]

    def located(name: str) -> Path:
        """A relative path counted from where the forecast was run, most likely above its folder."""
        above = (parent / name for parent in folder.absolute().parents)
        return next((path for path in above if path.exists()), Path(name))

    plates, groups = settings.get("plates"), settings.get("groups")
    return PlateChoice(
        plates=str(located(plates)) if plates and Path(plates).suffix else plates,
        name_field=settings.get("name_field"),
        groups=located(groups) if groups else None,
        boxes={name: Box.parse(text, "its box") for name, text in typed("box")},
        circles={name: Circle.parse(text, "its circle") for name, text in typed("circle")},
    )
