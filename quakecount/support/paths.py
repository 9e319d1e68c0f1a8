"""File names, where Windows differs from other systems."""

import glob
from collections.abc import Iterable
from pathlib import Path, PurePath


def sqlite_uri(path: PurePath) -> str:
    """The URI of an absolute path. SQLite takes a network share's server in the path alone."""
    rest = path.as_uri().removeprefix("file://")
    return f"file://{rest}" if rest.startswith("/") else f"file:////{rest}"


def expanded(names: Iterable[str]) -> list[str]:
    """The files that each name stands for, since Windows' shells leave `*.csv` as it is.

    A name that matches nothing is kept, for its reader to report.
    """
    found = []
    for name in names:
        is_pattern = glob.escape(name) != name and not Path(name).is_file()
        matches = glob.glob(name) if is_pattern else []  # noqa: PTH207
        found += sorted(matches) or [name]
    return found
