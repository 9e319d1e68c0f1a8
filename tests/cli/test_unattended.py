"""Real processes that are killed, overlap, run out of room, or find a bare environment."""

import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import ROOT, finish, poisson_catalog, save, spawn, stored, table, write

TWO_YEARS = ("--start", "2020-01-01", "--end", "2022-01-01")


@pytest.fixture
def small_store(cli):
    cli("ingest", save(poisson_catalog("2019-01-01", 60, 5, seed=9), "small.csv"))
    return stored()


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, finish(process)
        time.sleep(0.001)


def limited_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_an_ingest_stopped_midway_leaves_the_old_store(cli, small_store, how):
    events = poisson_catalog("2020-01-01", 1000, 80)
    process = spawn("ingest", save(events, "large.csv"))
    wait_until(Path("quakecount.db-journal").exists, process)
    process.send_signal(how)
    assert finish(process) == (130 if how == signal.SIGINT else -9, "", "")
    assert cli("status", "--json").json["events"] == len(small_store)
    assert stored().equals(small_store)
    assert cli("ingest", "large.csv", "--json").json["added"] == len(events)


def test_a_killed_fetch_keeps_its_windows_and_resumes(cli, service):
    service.faults = {2: "hang"}
    process = spawn("fetch", *TWO_YEARS)
    wait_until(service.hanging.is_set, process)
    process.kill()
    finish(process)
    kept = len(stored())
    assert 0 < kept < (service.events["mag"] >= 5).sum()
    assert (
        kept + cli("fetch", *TWO_YEARS, "--json").json["read"]
        == (service.events["mag"] >= 5).sum()
        == len(stored())
    )


@pytest.mark.slow
def test_overlapping_runs_all_land(service):
    files = [
        poisson_catalog(start, 300, 30, seed=seed) for seed, start in ((1, "2017"), (2, "2018"))
    ]
    processes = [spawn("ingest", save(events, f"{i}.csv")) for i, events in enumerate(files)]
    processes += [spawn("fetch", *TWO_YEARS) for _ in range(2)]
    assert [finish(process)[0] for process in processes] == [0] * 4
    assert len(stored()) == sum(map(len, files)) + (service.events["mag"] >= 5).sum()


@pytest.mark.parametrize("command", [("ingest", "small.csv"), ("status",)])
def test_a_busy_store_exits_75(cli, small_store, command):
    with closing(sqlite3.connect("quakecount.db")) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        assert "busy" in cli(*command, "--wait", 0.1, code=75).err
    cli(*command)


def test_a_full_disk_leaves_the_store_and_the_tables_whole(cli, small_store):
    save(poisson_catalog("2020-01-01", 1000, 20), "large.csv")
    room = Path("quakecount.db").stat().st_size + 50_000
    code, _, message = finish(spawn("ingest", "large.csv", preexec_fn=limited_to(room)))
    assert (code, message.count("\n")) == (1, 1)
    assert stored().equals(small_store)

    cli("events")
    before = {path: path.read_bytes() for path in Path("results/events").iterdir()}
    cli("ingest", "large.csv")
    code, _, message = finish(spawn("events", preexec_fn=limited_to(100_000)))
    assert code == 1
    assert "Cannot write to results/events" in message
    assert {path: path.read_bytes() for path in Path("results/events").iterdir()} == before


def test_a_closed_pipe_is_quiet(small_store):
    process = spawn("status")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == ("", 0)


def run_kernel(prelude="", expected="4.0", **environment):
    """One small kernel stands for all, since they share one decorator."""
    script = prelude + (
        "import logging, numpy; logging.basicConfig(level='INFO')\n"
        "from quakecount.models.burst.memory import weighted_averages\n"
        "print(weighted_averages(numpy.ones(3), 1.0, numpy.ones(1), numpy.ones((1, 1))).sum())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, f"{expected}\n"), done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[:100]),
        ("nbc", lambda data: data[:2000] + bytes(2000) + data[4000:]),
    ],
)
@pytest.mark.slow
def test_a_damaged_kernel_cache_heals(suffix, damage):
    assert "Compiling" in run_kernel(NUMBA_CACHE_DIR="cache")
    (path,) = Path("cache").rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert "Compiling" in run_kernel(NUMBA_CACHE_DIR="cache")
    assert run_kernel(NUMBA_CACHE_DIR="cache") == ""


@pytest.mark.slow
def test_old_machine_code_never_runs_after_a_failed_write():
    shutil.copytree(ROOT / "quakecount", "quakecount", ignore=shutil.ignore_patterns("__pycache__"))
    source = Path("quakecount/models/burst/memory.py")
    current = source.read_text()
    source.write_text(current.replace("= total\n", "= 2 * total\n"))
    run_kernel(expected="8.0", NUMBA_CACHE_DIR="cache")
    source.write_text(current)
    # The new index fits within this limit, and the machine code does not.
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))\n"
    run_kernel(no_room, NUMBA_CACHE_DIR="cache", PYTHONDONTWRITEBYTECODE="1")
    assert "Compiling" in run_kernel(NUMBA_CACHE_DIR="cache")
    assert run_kernel(NUMBA_CACHE_DIR="cache") == ""


@pytest.mark.parametrize(
    "change",
    [
        "del caching.CompileResultCacheImpl",
        "del caching.CacheImpl._locator_classes",
        "caching.IndexDataCacheFile.save = lambda self: None",
        "del caching.IndexDataCacheFile.load",
    ],
)
@pytest.mark.slow
def test_a_changed_numba_runs_uncached_and_says_so(change):
    prelude = f"from numba.core import caching; {change}\n"
    assert "compiled on every run" in run_kernel(prelude, NUMBA_CACHE_DIR="cache")


@pytest.mark.slow
def test_with_nowhere_to_cache_it_runs_uncached():
    # Files where the folders would go stop even root.
    shutil.copytree(ROOT / "quakecount", "quakecount", ignore=shutil.ignore_patterns("__pycache__"))
    write("quakecount/models/burst/__pycache__", "")
    assert "set NUMBA_CACHE_DIR" in run_kernel(HOME=str(Path(write("home", "")).absolute()))
    no_account = "import pwd; pwd.getpwuid = {}.__getitem__\n"
    assert "set NUMBA_CACHE_DIR" in run_kernel(no_account)
    assert not Path("~").exists()


@pytest.mark.slow
def test_the_nightly_script_is_silent_in_a_bare_environment(cli, service):
    today = pd.Timestamp.now("UTC").normalize().tz_localize(None)
    events = poisson_catalog(today - pd.Timedelta(days=400), 401, 15)
    service.events = events[events["time"] < pd.Timestamp.now("UTC") - pd.Timedelta(minutes=1)]
    cli("ingest", save(service.events[:4500], "first.csv"))
    environment = {"PATH": os.defpath, "HOME": "/nonexistent", "QUAKECOUNT_URL": service.url}
    environment["NUMBA_CACHE_DIR"] = "/dev/null/unwritable"  # Falls back to the warm cache.
    command = [ROOT / "docs/nightly.sh", Path.cwd(), Path(sys.executable).with_name("quakecount")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert len(stored()) == len(service.events)
    assert len(table("fit", "parameters")) == 5 * 136
    assert table("forecast", "forecast")["issued"][0] >= f"{today:%Y-%m-%d}"
    (copy,) = Path("archive").glob("*/forecast/forecast.csv")
    assert copy.read_text() == Path("results/forecast/forecast.csv").read_text()
