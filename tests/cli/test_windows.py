"""What differs on Windows: shares, files that are open, and a shell that expands no pattern."""

import errno
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from quakecount.support.paths import sqlite_uri
from tests.helpers import HEADER, ROOT, stored, table, write

FIT = ("fit", "--counts", ROOT / "docs/examples/claims.csv", "--out", "out")


def test_a_store_on_a_share_has_a_uri_that_sqlite_takes():
    assert (
        sqlite_uri(PureWindowsPath(r"\\server\share\q #1.db"))
        == "file:////server/share/q%20%231.db"
    )
    assert sqlite_uri(PureWindowsPath(r"C:\data\q.db")) == "file:///C:/data/q.db"
    # Elsewhere, the same form names a local path.
    share = PureWindowsPath("/" + (Path.cwd() / "q #1.db").as_posix())
    if share.drive.startswith("\\\\"):
        with closing(sqlite3.connect(f"{sqlite_uri(share)}?mode=rwc", uri=True)) as connection:
            connection.execute("CREATE TABLE t (a)")
        assert Path("q #1.db").exists()


@pytest.mark.parametrize(
    ("options", "name"),
    [(("--freq", "14d"), "moments.csv"), (("--joint",), "lrt.csv"), (("--latex",), "run.json")],
)
def test_a_file_that_is_open_elsewhere_leaves_the_old_results_whole(
    cli, monkeypatch, options, name
):
    cli(*FIT)
    before = {path.name: path.read_bytes() for path in Path("out").iterdir()}

    def refusing(method):
        def call(*paths, **settings):
            if any(Path(path).name == name for path in paths):
                raise PermissionError(errno.EACCES, "Permission denied", str(paths[0]))
            return method(*paths, **settings)

        return call

    monkeypatch.setattr(Path, "replace", refusing(Path.replace))
    monkeypatch.setattr(Path, "unlink", refusing(Path.unlink))
    assert f"Cannot replace {Path('out', name)}" in cli(*FIT, *options, code=1).err
    assert {path.name: path.read_bytes() for path in Path("out").iterdir()} == before


def test_patterns_are_expanded(cli):
    for n, name in enumerate(["a.csv", "b.csv", "c[1].csv"], 1):
        write(name, HEADER, f"2020-01-0{n}T01:02:03Z,44,10,5,5,e{n}")
    cli("ingest", "c[1].csv", "?.csv")
    assert len(stored()) == 3
    assert "*.txt" in cli("ingest", "*.txt", code=1).err
    shutil.copytree(ROOT / "configs/covers", "book")
    cli("price", "book/*.toml", "--paths", 100)
    assert set(table("price", "price")["cover"]) == {"tokyo", "mexico"}
