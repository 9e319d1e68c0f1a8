"""How the burst model holds up on several splits and frequencies."""

import pandas as pd

from .measure import quakecount
from .scorecard import HIGHER, LOWER, Scorecard

CASES = (
    "--split 2011 --freq 3h",
    "--split 2011 --freq 12h",
    "--split 2011 --freq 48h",
    "--split 1985 --end 1998",
    "--split 1998 --end 2011",
    "--split 2018",
)


def overall_scores(arguments: str) -> pd.DataFrame:
    quakecount(f"backtest {arguments}")
    return pd.read_csv("results/backtest/scores.csv").query("series == 'all'").set_index("model")


def show(card: Scorecard, label: str, row: pd.Series) -> None:
    card.show(f"{label}: gain an event", round(row["gain_per_event"], 3), best=HIGHER, noise=0.002)
    card.show(f"{label}: beyond 1e-3", row["beyond_1e3"], best=LOWER)
    card.fact(f"{label}: if calibrated, at most", round(row["expected_1e3"]))
    card.show(f"{label}: beyond 1e-6", row["beyond_1e6"], best=LOWER, noise=1)


def other_splits(card: Scorecard) -> None:
    scores = overall_scores("--split 2011 --models inar,binar,joint,joint-nb,burst")
    for model, row in scores.iterrows():
        show(card, f"`{model}`", row)
    for case in CASES:
        show(card, f"`burst`, with `{case}`", overall_scores(case).loc["burst"])
    quakecount("backtest --split 2011 --days 30")
    (month,) = pd.read_csv("results/backtest/coverage.csv").itertuples()
    card.show(
        "totals of 30 days in the 95% range of `burst`", 100 * month.within_95, "%", best=HIGHER
    )
    card.show("above its 99.5% quantile", 100 * month.above_q995, "%", best=LOWER, noise=0.15)
