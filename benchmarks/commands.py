"""Whole commands, against the time that Python takes just to import the libraries."""

import functools
import sys

from .measure import Cost, Scorecard, process, quakecount, side_by_side, uncached

DAILY, EVERY = "fit --pairs all --freq 24h", "fit --pairs all --freq all"
QUICK = {"--help": 0.3, DAILY: 1.8, EVERY: 3.5, f"{EVERY} --jobs 1": None, "fit --joint": 4}
SLOWER = {
    f"{EVERY} --plates morvel56": 20,
    "fit --joint --plates morvel56": 20,
    "simulate --scenario japan2011": None,
    "forecast": 25,
    "forecast --params generic": 10,
}
LONG_RUNS = {
    "backtest --split 2011-01-01 --freq 24h": 60,
    "fit --rotations 999": 180,
    "fit --joint --rotations 999": None,
    "study": 180,
    "report": 120,
    "reproduce": 600,
}


def _over_the_floor(card: Scorecard, targets: dict, rounds: int) -> dict[str, Cost]:
    runs = {arguments: functools.partial(quakecount, arguments) for arguments in targets}
    runs["floor"] = functools.partial(process, sys.executable, "-c", "import numpy, pandas, numba")
    costs = side_by_side(runs, rounds)
    floor = costs["floor"].seconds
    card.show("the floor: import numpy, pandas, numba", floor, "s")
    for arguments, most in targets.items():
        card.show(f"{arguments}, over the floor", costs[arguments].seconds / floor, "x", most)
    return costs


def main_job(card: Scorecard) -> None:
    # Single runs of a second vary by a third, so the quick commands need many rounds.
    costs = _over_the_floor(card, QUICK, 25) | _over_the_floor(card, SLOWER, 5)
    on_one_thread = costs[f"{EVERY} --jobs 1"].seconds
    card.show(
        f"{EVERY}, over its time on one thread", costs[EVERY].seconds / on_one_thread, "x", 0.8
    )
    card.show(f"{EVERY}, memory", costs[EVERY].megabytes, "MB", 500)
    card.show("forecast, memory", costs["forecast"].megabytes, "MB", 1500)
    for arguments in (DAILY, "simulate --scenario japan2011", "forecast"):
        compiling = uncached(arguments).seconds - costs[arguments].seconds
        card.show(f"{arguments.split()[0]}, compiling on a first run", compiling, "s", 30)


def long_runs(card: Scorecard) -> None:
    quakecount("backtest --start 2024")
    for arguments, most in LONG_RUNS.items():
        card.show(arguments, quakecount(arguments).seconds, "s", most)
