"""How the burst model holds up on several splits and frequencies."""

import pandas as pd

from .measure import Scorecard, quakecount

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


def other_splits(card: Scorecard) -> None:
    scores = overall_scores("--split 2011 --freq 24h --days 7,30")
    columns, burst = (
        ["gain_per_event", "beyond_1e3", "expected_1e3", "beyond_1e6"],
        scores.loc["burst"],
    )
    print(scores[["n", *columns]].round(3).to_string())
    card.show("--split 2011: gain an event", burst["gain_per_event"], least=0.315)
    card.show("--split 2011: beyond 1e-3", burst["beyond_1e3"], most=115)
    card.show("--split 2011: beyond 1e-6", burst["beyond_1e6"], most=3)
    print(pd.read_csv("results/backtest/coverage.csv").round(3).to_string(index=False))
    print(overall_scores("--split 2011 --models inar,joint,joint-nb")[columns].round(3).to_string())
    table = {
        (case, model): row
        for case in CASES
        for model, row in overall_scores(case).loc[["inar", "burst"], columns].iterrows()
    }
    print(pd.DataFrame(table).T.round(3).to_string())
