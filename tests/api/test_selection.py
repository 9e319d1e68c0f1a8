"""Python makes the same call as the command, with all of its selection."""

import pandas as pd
import pytest

import quakecount
from tests.helpers import poisson_catalog, save, table

BOXES = {"West": (0, 0, 4, 10), "East": (4, 0, 10, 10)}
FLAGS = "--box West=0,0,4,10 --box East=4,0,10,10 --end 2001-06 --max-depth 100"
CHOSEN = {"box": BOXES, "end": "2001-06", "max_depth": 100}


@pytest.fixture(params=["store", "frame"])
def data(request, cli):
    events = poisson_catalog("2000", 700, 0.5, box=(0, 0, 10, 10))
    events.loc[events["time"].searchsorted("2001-06") - 1, ["mag", "depth"]] = 8.2, 10
    cli("ingest", save(events, "q.csv"))
    return quakecount.open_store() if request.param == "store" else events


def test_a_forecast_equals_the_commands(cli, data):
    options = "--days 7 --mags 5 --paths 200 --save-catalogs"
    cli("forecast", *FLAGS.split(), *options.split())
    found = quakecount.forecast(data, 7, 5, paths=200, full_output=True, **CHOSEN)
    for name, ours in (("forecast", found.table), ("totals", found.totals)):
        assert ours["mean"].tolist() == pytest.approx(table("forecast", name)["mean"].tolist())
    assert (
        found.sequences["mag"].tolist() == table("forecast", "aftershocks")["mag"].tolist() == [8.2]
    )

    events, saved = found.events(), table("forecast", "catalogs").dropna()
    assert events["path"].tolist() == saved["catalog_id"].tolist()
    assert events["time"].tolist() == pd.to_datetime(saved["time_string"], utc=True).tolist()
    counts = pd.crosstab(events["path"], events["plate"]).reindex(range(200), fill_value=0)
    assert counts.quantile(0.5, interpolation="lower").tolist() == found.table["median"].tolist()
    # The map's part of a mean is exact, so it differs from a count by chance.
    assert ((counts.mean() - found.table["mean"].to_numpy()).abs() < 3 * counts.sem()).all()


def test_a_backtest_equals_the_commands(cli, data):
    cli("backtest", *FLAGS.split(), "--models", "inar")
    scores = quakecount.backtest(data, models=["inar"], **CHOSEN)["scores"]
    assert scores["log_score"].tolist() == pytest.approx(
        table("backtest", "scores")["log_score"].tolist()
    )
