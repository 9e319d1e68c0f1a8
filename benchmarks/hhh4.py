"""R's hhh4 beside us, for time and for score. It needs the package `surveillance`."""

import shutil
import subprocess
from pathlib import Path

import pandas as pd

from .forecasts import overall_scores
from .measure import quakecount
from .scorecard import LOWER, SECONDS, Scorecard

SCRIPT = Path(__file__).with_suffix(".R").resolve()


def beside_us(card: Scorecard) -> None:
    probe = ["Rscript", "-e", "library(surveillance)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("  skipped: install R and its package surveillance (Debian: r-cran-surveillance)")
        return
    quakecount("counts")
    subprocess.run(
        ["Rscript", SCRIPT, "results/counts/counts.csv", "2011-01-01", "hhh4.csv"], check=True
    )
    theirs = pd.read_csv("hhh4.csv").iloc[0]
    ours = overall_scores("--split 2011-01-01")
    inar, burst = ours.loc["inar"], ours.loc["burst"]
    gain = (theirs["loglik"] + inar["n"] * inar["log_score"]) / inar["events"]
    card.fact("hhh4: gain an event", gain)
    card.show("`burst`: gain an event", burst["gain_per_event"], least=round(gain, 3))
    for level in ("1e3", "1e6"):
        card.fact(f"hhh4: beyond {level.replace('e', 'e-')}", theirs[f"beyond_{level}"])
        card.show(
            f"`burst`: beyond {level.replace('e', 'e-')}", burst[f"beyond_{level}"], best=LOWER
        )
    card.show("hhh4: fit of all 17 plates", theirs["all_seconds"], SECONDS)
    whole = quakecount("backtest --split 2011 --models burst").seconds
    card.show("`burst`: fit of all 17 plates", whole, SECONDS)
