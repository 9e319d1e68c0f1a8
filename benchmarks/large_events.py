"""Yearly odds of large earthquakes, and the simulated catalogs behind them."""

import importlib.util
import logging
import warnings
from concurrent.futures import ProcessPoolExecutor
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
from .scorecard import LOWER, Scorecard
from .scores import interval_score, show_coverage, show_mean, show_ratio

YEARS = range(1995, 2025)
CALIFORNIA = "--box California=-125,32,-114,42"


def forecast(arguments: str, table: str = "forecast") -> pd.DataFrame:
    quakecount(f"forecast {arguments}")
    return pd.read_csv(f"results/forecast/{table}.csv")


def year_ahead(year: int) -> pd.DataFrame:
    """Each plate's forecast, fitted anew on what came before the year."""
    logging.disable(logging.WARNING)
    store, start = api.open_store(), pd.Timestamp(str(year), tz="UTC")
    events = store.events(start=start, end=start + pd.Timedelta(days=365))
    table = api.forecast(store, 365, (5, 5.5, 6, 7), at=start, paths=1000)
    observed = [
        ((events["plate"] == row.series) & (events["mag"] >= row.min_mag)).sum()
        for row in table.itertuples()
    ]
    return table.assign(year=year, observed=observed)


def yearly(card: Scorecard) -> None:
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(year_ahead, YEARS))
    busy = table.query("min_mag < 7 and mean > 10")
    for since in (YEARS[0], 2011):
        for mag, rows in busy[busy["year"] >= since].groupby("min_mag"):
            label = f"M{mag:g}, since {since}"
            show_ratio(card, label, rows, "year")
            show_coverage(card, label, rows, "year", least=90)
            score = interval_score(rows["q025"], rows["q975"], rows["observed"])
            show_mean(card, f"{label}: score", score, rows["year"])
    large = table.query("min_mag == 7")
    show_ratio(card, f"M7, since {YEARS[0]}", large, "year")
    sums = large.groupby("series")[["mean", "observed"]].sum()
    deviance = poisson_deviance(sums["observed"], sums["mean"])
    card.show("deviance of M7s over the 17 plates", deviance, best=LOWER, noise=(2 * 17) ** 0.5)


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
        card.fact(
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
        card.show(
            f"{label}: its mean over our table's", sizes.mean() / total["mean"], best=1, noise=0.2
        )
    grid_read_by_pycsep(card)
