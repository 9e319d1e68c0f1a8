"""Forecasts of 13 weeks of influenza cases, with their season and without."""

import pandas as pd

import quakecount as api

from .measure import DATA
from .scorecard import Scorecard


def influenza(card: Scorecard) -> None:
    if not (path := DATA / "samples/influenza_meningococcus.csv").exists():
        print("  skipped: QUAKECOUNT_TEST_DATA has no samples/influenza_meningococcus.csv")
        return
    counts = pd.read_csv(path, index_col="date", parse_dates=True)
    blind, seeing = (
        api.backtest(counts, "2004-01-05", models="burst", days=91, season=season)["coverage"]
        for season in (0, None)
    )
    card.fact("without the season: CRPS", blind["crps"].item())
    card.show("with it: CRPS", seeing["crps"].item(), most=round(0.8 * blind["crps"].item()))
    card.fact("without the season: in the 95% range", 100 * blind["within_95"].item(), "%")
    card.show("with it: in the 95% range", 100 * seeing["within_95"].item(), "%", least=88)
