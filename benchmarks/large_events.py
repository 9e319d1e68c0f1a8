"""Yearly odds of large earthquakes, and the simulated catalogs behind them."""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import quakecount as api
from quakecount.counts.selection import Selection
from quakecount.forecasting.backtests.scores import poisson_deviance
from quakecount.forecasting.loading import history_of, load_events
from quakecount.store.database import StoreFile
from quakecount.support import times

from .long_term import grid_read_by_pycsep
from .measure import quakecount
from .scorecard import Scorecard

YEARS = range(1995, 2025)
CALIFORNIA = "--box California=-125,32,-114,42"


def forecast(arguments: str, table: str = "forecast") -> pd.DataFrame:
    quakecount(f"forecast {arguments}")
    return pd.read_csv(f"results/forecast/{table}.csv")


def yearly(card: Scorecard) -> None:
    """Each forecast is fitted anew, on what came before it."""
    events, rows = api.read_catalog(), []
    for year in YEARS:
        start = pd.Timestamp(str(year), tz="UTC")
        came = events[events["time"].between(start, start + pd.Timedelta(days=365), "left")]
        table = forecast(f"--at {year} --days 365 --mags 5,7 --paths 2000")
        observed = [
            ((came["plate"] == row.series) & (came["mag"] >= row.min_mag)).sum()
            for row in table.itertuples()
        ]
        rows.append(table.assign(observed=observed))
    small, large = (group for _, group in pd.concat(rows).groupby("min_mag"))
    sums = large.groupby("series")[["mean", "observed"]].sum()
    card.show("M7s that came", sums["observed"].sum())
    card.show("M7s expected", sums["mean"].sum())
    card.show(
        "their deviance over the 17 plates",
        poisson_deviance(sums["observed"], sums["mean"]),
        most=30,
    )
    inside, above = (
        small["observed"].between(small["q025"], small["q975"]),
        small["observed"] > small["q995"],
    )
    card.show("a plate's yearly M5s in the 95% range", 100 * inside.mean(), "%", least=92)
    card.show("above the 99.5% quantile", 100 * above.mean(), "%", 1.2, noise=0.5)


def odds(card: Scorecard) -> None:
    catalog = load_events(StoreFile(Path("quakecount.db"), 0), Selection(), None)
    history = history_of(catalog, times.DAY, None)
    shares, events = (
        history.magnitude_law(history.now).exceedance(),
        np.bincount(catalog.events["plate"]),
    )
    years = (history.now - catalog.window.start) / times.YEAR
    card.show(
        "M8.5s since 1973, by the store's own magnitude law",
        events @ shares.at_least(8.5)[:-1],
        most=10,
    )
    card.show(
        "M10s in a thousand years, likewise",
        1000 / years * events @ shares.at_least(10)[:-1],
        most=1,
    )

    chances = {
        others: forecast(f"--days 365 --mags 7 --paths 1000 {CALIFORNIA} {others}")
        .set_index("series")
        .loc["California", "p_at_least_one"]
        for others in (
            "",
            "--box Japan=128,30,146,46",
            "--plates morvel56",
            "--min-mag 5.5",
            "--min-mag 6",
            "--min-mag 6.5",
            "--min-mag 7",
        )
    }
    for others, chance in chances.items():
        card.show(
            f"California's chance of an M7 in a year{f', with `{others}`' * bool(others)}",
            100 * chance,
            "%",
        )
    card.show(
        "the largest of those over the smallest",
        max(chances.values()) / min(chances.values()),
        most=1.5,
    )


def read_by_pycsep(card: Scorecard) -> None:
    if not importlib.util.find_spec("csep"):
        print("  skipped: pip install '.[peers]'")
        return
    warnings.simplefilter("ignore")
    import csep
    from csep.core import catalog_evaluations, catalogs, regions

    for mag, seed in ((6, 0), (8, 0)):
        arguments = f"--at 2020 --params generic --days 30 --mags {mag} --paths 300 --seed {seed}"
        (total,) = forecast(f"{arguments} --save-catalogs", "totals").to_dict("records")
        path = Path("results/forecast/catalogs.csv")
        region = regions.create_space_magnitude_region(
            regions.global_region(dh=10), np.array([mag])
        )
        simulated = csep.load_catalog_forecast(str(path), region=region)
        observed = catalogs.CSEPCatalog(
            data=[("", 1577836800000, 0.0, 0.0, 10.0, float(mag))], region=region
        )
        sizes = np.array(
            catalog_evaluations.number_test(simulated, observed, False).test_distribution
        )
        label, written = f"saved catalogs from M{mag}", len(pd.read_csv(path).dropna())
        card.show(f"{label}: catalogs that pyCSEP misses", abs(len(sizes) - 300), most=0)
        card.show(f"{label}: events that it misses", abs(sizes.sum() - written), most=0)
        card.show(f"{label}: its mean over our table's", sizes.mean() / total["mean"])
    grid_read_by_pycsep(card)
