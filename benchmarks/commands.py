"""Whole commands, against the time that Python takes just to import the libraries."""

import shutil
from pathlib import Path

import pandas as pd

from .measure import over_the_floor, quakecount, show_cost, uncached
from .scorecard import SECONDS, TIME_RATIO, TIMES_THE_FLOOR, Scorecard

EVERY = "fit --freq all"
ONE_BOX = "forecast --box K=155,48,165,56 --at 2025-07-30T00:25 --days 1,7 --params generic"
YEAR = "forecast --days 365 --paths 1000 --params generic"
BOXES = " ".join(f"--box z{n}={30 * n - 180},30,{30 * n - 170},40" for n in range(12))
LONG_RUNS = {
    "backtest --split 2011": 60,
    "fit --rotations 999": 180,
    "fit --joint --rotations 999": None,
    "study": 180,
    "report": 120,
    "reproduce": 600,
}


def plain(arguments: str, floors: float | None = None, megabytes: float | None = None) -> dict:
    """The target of a command whose label is its arguments."""
    return {f"`{arguments}`": (arguments, floors, megabytes)}


def main_job(card: Scorecard) -> None:
    quakecount("counts --freq 3h --out hourly")
    quick = plain("--help", 0.3) | plain("fit", 1.8) | plain(EVERY, 3.5, 500)
    quick |= plain(f"{EVERY} --jobs 1") | plain("fit --joint", 4) | plain("price tokyo", 5)
    quick["`odds` for a dozen boxes"] = f"odds {BOXES}", 3, 400
    quick["`check` of our own 3-hourly counts"] = "check --counts hourly/counts.csv", 3, None
    # Single runs of a second vary by a third, so the quick commands need many rounds.
    costs = over_the_floor(card, quick, 11)
    slower = plain(f"{EVERY} --plates morvel56", 20) | plain("fit --joint --plates morvel56", 20)
    slower |= plain("fit --joint --lags 3", 10)
    slower["999 resamples of one pair"] = (
        "fit --pairs Okhotsk:WestPacific --bootstrap 999",
        10,
        None,
    )
    over_the_floor(card, slower | plain("simulate --scenario japan2011", 4), 3)
    floor = costs["floor"].seconds
    card.show(
        "the first `fit`, which compiles: time",
        uncached("fit").seconds / floor,
        TIMES_THE_FLOOR,
        12,
    )
    card.show("the floor", floor, SECONDS)
    on_two = costs[f"`{EVERY}`"].seconds / costs[f"`{EVERY} --jobs 1`"].seconds
    card.show(f"`{EVERY}` on all cores, over its time on one", on_two, TIME_RATIO, 0.8)


def forecasts(card: Scorecard) -> None:
    targets = plain("forecast", 10, 500) | plain("forecast --params generic", 10)
    targets["one box after an M8.8, with `generic`"] = ONE_BOX, 4, 350
    targets["the same, with its advisory"] = f"{ONE_BOX} --html", None, None
    targets["a year of 1,000 paths"] = YEAR, None, None
    targets["that year, saved"] = f"{YEAR} --save-catalogs", None, None
    costs = over_the_floor(card, targets | plain("price tokyo --live", 9), 3)
    page = (
        costs["the same, with its advisory"].seconds
        - costs["one box after an M8.8, with `generic`"].seconds
    )
    card.show(
        "what `--html` adds: time", page / costs["floor"].seconds, TIMES_THE_FLOOR, 6, noise=1.5
    )
    first = uncached("forecast").seconds / costs["floor"].seconds
    card.show("the first `forecast`, which compiles: time", first, TIMES_THE_FLOOR)
    saving = costs["that year, saved"].seconds / costs["a year of 1,000 paths"].seconds
    card.show("a year that is saved, over one that is not", saving, TIME_RATIO, 1.6)


def verification(card: Scorecard) -> None:
    """One real forecast of the world, under each date of a year."""
    quakecount("forecast --at 2024-01-02 --params generic --paths 1000 --out night")
    for day in pd.date_range("2024-01-02", periods=365):
        folder = Path(shutil.copytree("night", f"archive/{day:%Y-%m-%d}/forecast"), "forecast.csv")
        folder.write_text(folder.read_text().replace("2024-01-02T", f"{day:%Y-%m-%d}T"))
    over_the_floor(card, {"`verify` on a year of nightly folders": ("verify archive", 10, None)}, 3)


def long_runs(card: Scorecard) -> None:
    quakecount("backtest --start 2024")
    for arguments, most in LONG_RUNS.items():
        show_cost(card, f"`{arguments}`", quakecount(arguments), most)
    cost = quakecount("forecast --days 365 --paths 10000")
    show_cost(card, "a year for the world, in 10,000 paths", cost, 60, 2000)
