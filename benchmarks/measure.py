"""Times whole processes, and keeps score against the targets."""

import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from quakecount.support.circles import Circle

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


@dataclass
class Scorecard:
    missed: int = 0

    def show(
        self,
        label: str,
        value: float,
        unit: str = "",
        most: float | None = None,
        least: float | None = None,
    ) -> None:
        verdict = ""
        if most is not None or least is not None:
            met = (most is None or value <= most) and (least is None or value >= least)
            self.missed += not met
            limits = {">=": least, "<=": most}
            target = ", ".join(f"{sign} {at:g}" for sign, at in limits.items() if at is not None)
            verdict = f"{'ok' if met else 'MISSED'} ({target})"
        figure = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        print(f"  {label:<52}{figure:>8} {unit:<3}{verdict}", flush=True)
