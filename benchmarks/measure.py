"""Times whole processes, and finds the data that benchmarks are scored on."""

import functools
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from quakecount.support.circles import Circle

from .scorecard import SECONDS, TIMES_THE_FLOOR, Scorecard

DATA = Path(os.environ.get("QUAKECOUNT_TEST_DATA", ".")).absolute()

# A process starts with its parent's peak memory, so a small one in between does the measuring.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""
_MAXRSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def reference(name: str) -> pd.DataFrame | None:
    """A table of other people's data, if it is at hand."""
    path = DATA / f"reference/{name}.csv"
    if not path.exists():
        print(f"  skipped: QUAKECOUNT_TEST_DATA has no reference/{name}.csv")
        return None
    return pd.read_csv(path)


def in_circle(events: pd.DataFrame, *circle: float) -> pd.DataFrame:
    """The events within a circle's latitude, longitude and radius."""
    return events[Circle(*circle).holds(*events[["longitude", "latitude"]].to_numpy().T)]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def process(*command: str | Path, **environment: str) -> Cost:
    done = subprocess.run(
        [sys.executable, "-c", _METER, *command],
        capture_output=True,
        text=True,
        env=os.environ | environment,
    )
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / _MAXRSS_PER_MB)


def quakecount(arguments: str, **environment: str) -> Cost:
    return process(
        Path(sys.executable).with_name("quakecount"), *shlex.split(arguments), **environment
    )


def uncached(arguments: str) -> Cost:
    with tempfile.TemporaryDirectory() as cache:
        return quakecount(arguments, NUMBA_CACHE_DIR=cache)


def side_by_side(runs: dict[str, Callable[[], Cost]], rounds: int = 5) -> dict[str, Cost]:
    """Medians over interleaved rounds, after one that warms the caches."""
    _, *results = ({name: run() for name, run in runs.items()} for _ in range(rounds + 1))
    return {
        name: Cost(*map(statistics.median, zip(*(result[name] for result in results), strict=True)))
        for name in runs
    }


def seconds_of(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def floor() -> Cost:
    """What Python takes just to import the libraries."""
    return process(sys.executable, "-c", "import numpy, pandas, numba")


def over_the_floor(card: Scorecard, targets: dict[str, tuple], rounds: int) -> dict[str, Cost]:
    """Time some commands. `targets` has each one's arguments, its most floors, and its most MB."""
    runs = {label: functools.partial(quakecount, own[0]) for label, own in targets.items()}
    costs = side_by_side(runs | {"floor": floor}, rounds)
    for label, (_, floors, megabytes) in targets.items():
        ratio = costs[label].seconds / costs["floor"].seconds
        card.show(f"{label}: seconds", costs[label].seconds, SECONDS)
        card.show(f"{label}: time", ratio, TIMES_THE_FLOOR, floors)
        card.show(f"{label}: memory", costs[label].megabytes, "MB", megabytes)
    return costs


def show_cost(
    card: Scorecard,
    label: str,
    cost: Cost,
    seconds: float | None = None,
    megabytes: float | None = None,
) -> None:
    """Show a long job's cost, with the most `seconds` and `megabytes` that it may take."""
    card.show(f"{label}: seconds", cost.seconds, SECONDS, seconds)
    ratio = cost.seconds / statistics.median(floor().seconds for _ in range(3))
    card.show(f"{label}: time", ratio, TIMES_THE_FLOOR, noise=0.6 * ratio)
    card.show(f"{label}: memory", cost.megabytes, "MB", megabytes)
