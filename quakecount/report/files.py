"""Writes a run's files. None is replaced until all are complete."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from quakecount.errors import QuakecountError

Content: TypeAlias = pd.DataFrame | dict[str, Any] | bytes | str | Iterator[bytes]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def as_text(cell: str) -> str:
    """A leading apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell


def iso_times(column: pd.Series) -> np.ndarray:
    """To the second, or as much finer as the column needs."""
    instants: np.ndarray = column.dt.tz_localize(None).to_numpy("datetime64[us]")
    micros = instants.astype(np.int64)
    if (micros % 1000).any():
        return np.datetime_as_string(instants, "us", "UTC")
    return np.datetime_as_string(instants, "ms" if (micros % 10**6).any() else "s", "UTC")


def _writable(table: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for position, (_, column) in enumerate(table.items()):
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = pd.Series(iso_times(column), column.index)
        elif column.dtype in ("str", object, "category"):
            column = column.astype(object)
            risky = {
                v: as_text(v) for v in column.unique() if isinstance(v, str) and _FORMULA.match(v)
            }
            column = column.replace(risky) if risky else column
        columns[position] = column
    return pd.DataFrame(columns).set_axis([as_text(str(name)) for name in table.columns], axis=1)


def to_json(value: Any) -> str:
    """Strict JSON: what is missing or infinite is null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not np.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float | None) else str(value)


def write_files(folder: Path, files: Mapping[str, Content]) -> None:
    drafts = {name: folder / f".{name}.{os.getpid()}.tmp" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in files.items():
                _write(drafts[name], content)
            for name, draft in drafts.items():
                draft.replace(folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise QuakecountError(
            f"Cannot write to {folder}: {(error.strerror or str(error)).lower()}."
        ) from None


def _write(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        if isinstance(content, pd.DataFrame):
            _writable(content).to_csv(file, index=False, lineterminator="\n")
        elif isinstance(content, dict):
            file.write(to_json(content).encode())
        elif isinstance(content, Iterator):
            file.writelines(content)
        else:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())
