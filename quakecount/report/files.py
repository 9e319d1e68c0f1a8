"""Writes a run's files. None is replaced until all are complete."""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.notices import log

from .csv_text import csv_text

Content: TypeAlias = pd.DataFrame | dict[str, Any] | bytes | str | Iterator[bytes]

RECORD = "run.json"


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


def write_run(
    folder: Path, files: Mapping[str, Content], record: dict[str, Any], inputs: Collection[Path]
) -> None:
    """Write a run's files and its record, and remove what the same command wrote last time.

    A name may lead into a subfolder, as in `oasis/input/occurrence.bin`.
    The record keeps the digest of each file, and of those that other commands left in the folder.
    """
    read = {os.path.realpath(path) for path in inputs}
    for name in (*files, RECORD):
        if os.path.realpath(folder / name) in read:
            raise UsageError(
                f"The run would write over its input, {folder / name}. Give another --out."
            )
    earlier = {
        command: {name: digest for name, digest in digests.items() if name not in files}
        for command, digests in _digests_by_command(folder).items()
    }
    own = earlier.pop(record["command"], {})
    drafts = {n: folder / f".{n.replace('/', '-')}.{os.getpid()}.tmp" for n in (*files, RECORD)}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            digests = {name: _write(drafts[name], content) for name, content in files.items()}
            _write(drafts[RECORD], record | {"sha256": earlier | {record["command"]: digests}})
            _exchange(folder, drafts, _outdated(folder, own, read))
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise QuakecountError(
            f"Cannot write to {_culprit(error, folder)}: {(error.strerror or str(error)).lower()}."
        ) from None


def _culprit(error: OSError, folder: Path) -> Path:
    """The file that an error is about, or the folder if that is one of our drafts."""
    path = Path(error.filename or folder)
    return path if path.parent == folder and not path.name.startswith(".") else folder


def _exchange(folder: Path, drafts: Mapping[str, Path], outdated: Collection[str]) -> None:
    """Put the drafts in place and remove the `outdated` files, or else change nothing.

    Windows refuses to replace a file that a program has open. The old files are kept aside until
    all are replaced, so that they can be put back.
    """
    kept: dict[str, Path] = {}
    placed: list[str] = []
    try:
        for name in (*outdated, *drafts):
            if (folder / name).is_file():
                kept[name] = _kept_aside(folder / name)
            if name in drafts:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                drafts[name].replace(folder / name)
                placed.append(name)
            else:
                (folder / name).unlink()
    except BaseException as error:
        for other in (*placed, *outdated):
            with contextlib.suppress(OSError):
                if other in kept:
                    kept[other].replace(folder / other)
                elif other in placed:
                    (folder / other).unlink()
        if not isinstance(error, OSError):
            raise
        remedy = " If another program has it open, close it there and run again."
        raise QuakecountError(
            f"Cannot replace {folder / name}: {(error.strerror or str(error)).lower()}."
            f"{remedy * isinstance(error, PermissionError)} The earlier results are unchanged."
        ) from None
    finally:
        for path in kept.values():
            with contextlib.suppress(OSError):
                path.unlink()
        for subfolder in (parent for name in outdated for parent in Path(name).parents[:-1]):
            with contextlib.suppress(OSError):  # Only an empty one goes.
                (folder / subfolder).rmdir()


def _kept_aside(path: Path) -> Path:
    """A second name for a file, so that a reader never finds it missing. A copy, failing that."""
    other = path.with_name(f".{path.name}.{os.getpid()}.old")
    try:
        # On Windows, a link to an open file could not be removed again.
        (shutil.copy2 if os.name == "nt" else os.link)(path, other)
    except OSError:
        shutil.copy2(path, other)
    return other


def _digests_by_command(folder: Path) -> dict[str, dict[str, str | None]]:
    """The files that the folder's record lists. That of an older release has no digests."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        listed = record.get("sha256", {record["command"]: dict.fromkeys(record["files"])})
        return {command: dict(digests) for command, digests in listed.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _outdated(folder: Path, digests: Mapping[str, str | None], read: Collection[str]) -> list[str]:
    """The files that would pass for this run's, unless it read them or they are edited."""
    found = []
    # Going by the folder's own entries, so that no name in the record can lead outside it.
    subfolders = {name.partition("/")[0] for name in digests if "/" in name and digests[name]}
    entries = sorted(folder.iterdir())
    nested = [p.rglob("*") for p in entries if p.name in subfolders and not p.is_symlink()]
    for path in itertools.chain(entries, *nested):
        name = path.relative_to(folder).as_posix()
        if name not in digests or not path.is_file() or os.path.realpath(path) in read:
            continue
        if digests[name] is None:
            is_unchanged = path.stat().st_mtime <= (folder / RECORD).stat().st_mtime
        else:
            with path.open("rb") as file:
                is_unchanged = hashlib.file_digest(file, "sha256").hexdigest() == digests[name]
        if is_unchanged:
            found.append(name)
        else:
            log.warning("%s is from an earlier run. It has been changed since, so it stays.", path)
    return found


def _write(path: Path, content: Content) -> str:
    """Write a file to the disk, and return its digest."""
    if isinstance(content, dict):
        content = to_json(content)
    if isinstance(content, str):
        content = content.encode(errors="replace")
    chunks = csv_text(content) if isinstance(content, pd.DataFrame) else content
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for chunk in [chunks] if isinstance(chunks, bytes) else chunks:
            file.write(chunk)
            digest.update(chunk)
        file.flush()
        os.fsync(file.fileno())
    return digest.hexdigest()
