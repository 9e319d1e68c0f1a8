"""Covers priced a day after past large shocks, and the speed of large contracts."""

import logging
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import quakecount as api

from .measure import in_circle, over_the_floor, quakecount
from .scorecard import LOWER, Scorecard
from .scores import ratio_and_error

KM, STEPS = 150, {6.0: 0.1, 6.5: 0.25, 7.0: 0.5, 7.5: 1.0}
YEAR = pd.DateOffset(years=1)


def price_after(shocks: pd.DataFrame) -> list[dict]:
    """`generic` was fitted on the years up to 2010, and each year has its own map."""
    logging.disable(logging.WARNING)
    store, rows = api.open_store(), []
    events = store.events()
    for shock in shocks.itertuples():
        at = shock.time + pd.Timedelta(days=1)
        trigger = {"circle": (shock.latitude, shock.longitude, KM), "payout": STEPS}
        cover = {"start": at, "years": 1, "trigger": [trigger]}
        found = api.price(cover, store, at=at, params="generic", paths=2000).set_index("basis")
        later = events[events["time"].between(at, at + YEAR)]
        mag = in_circle(later, *trigger["circle"])["mag"]
        paid = np.append(0, list(STEPS.values()))[np.searchsorted(list(STEPS), mag, "right")].sum()
        rows.append(found["expected_loss"].to_dict() | {"paid": min(paid, 1)})
    return rows


def after_shocks(card: Scorecard) -> None:
    shocks = api.read_catalog().query(
        "mag >= 7.2 and depth <= 70 and '2011-01-01T00Z' < time < '2024-11-01T00Z'"
    )
    with ProcessPoolExecutor() as pool:
        by_year = pool.map(price_after, (own for _, own in shocks.groupby(shocks["time"].dt.year)))
    table = pd.DataFrame([row for rows in by_year for row in rows])
    errors = table[["live", "long-term"]].sub(table["paid"], axis=0)
    card.fact("covers", len(table))
    card.fact("what they paid on average", 100 * table["paid"].mean(), "%")
    for basis in ("live", "long-term"):
        card.fact(f"what the {basis} price expected", 100 * table[basis].mean(), "%")
    shock, squared = table.index.to_series(), errors**2
    ratio, error = ratio_and_error(table["live"], table["paid"], shock)
    card.show("live over paid", ratio, best=1, noise=error)
    ratio, error = ratio_and_error(squared["live"], squared["long-term"], shock)
    card.show("squared error, live over long-term", ratio, best=LOWER, noise=error)


def write_cover(name: str, triggers: list[str]) -> str:
    entries = (f"[[trigger]]\n{trigger}" for trigger in triggers)
    Path(name).write_text("\n".join(["years = 3", "limit = 1e8", *entries]))
    return name


def circle(latitude: float, longitude: float, km: float, mag: float) -> str:
    steps = f'"{mag:.1f}" = 0.25, "{mag + 0.5:.1f}" = 0.5, "{mag + 1:.1f}" = 1'
    return f"circle = [{latitude}, {longitude}, {km}]\npayout = {{ {steps} }}"


def speed(card: Scorecard) -> None:
    """A grid over Mexico, circles over Japan, and a portfolio at the places of past shocks."""
    rng = np.random.default_rng(0)
    rows = [
        (x, y, x + 0.5, y + 0.5, round(mag + rng.integers(5) / 10, 1), payout)
        for x in np.arange(-106, -93.5, 0.5)
        for y in np.arange(12, 22, 0.5)
        for mag, payout in ((6.5, 0.25), (7, 0.5), (7.5, 1))
    ]
    columns = ["west", "south", "east", "north", "mag", "payout"]
    pd.DataFrame(rows, columns=columns).to_csv("grid.csv", index=False)
    grid = write_cover("grid.toml", ['table = "grid.csv"\nlinear = true'])
    drawn = rng.uniform((33, 135, 50, 6.5), (41, 143, 150, 7), (500, 4))
    circles = write_cover("circles.toml", [circle(*own) for own in drawn])
    shocks = api.read_catalog().query("mag >= 7.5").sample(50, random_state=0)
    covers = " ".join(
        write_cover(f"{shock.id}.toml", [circle(shock.latitude, shock.longitude, 200, 7)])
        for shock in shocks.itertuples()
    )
    sites = [
        (*centre, km, mag, payout, f"site {number}")
        for number, centre in enumerate(rng.uniform((33, 131), (41, 142), (500, 2)).round(3))
        for km, mag, payout in ((15, 6, 0.004), (40, 6.5, 0.002), (80, 7, 0.001))
    ]
    columns = ["latitude", "longitude", "km", "mag", "payout", "name"]
    pd.DataFrame(sites, columns=columns).to_csv("sites.csv", index=False)
    best = write_cover("best.toml", ['table = "sites.csv"'])
    Path("sum.toml").write_text('combine = "sum"\nhours = 72\n' + Path(best).read_text())
    targets = {
        "500 sites of three rings, which add up": ("price sum.toml", 15, 1000),
        "the same, paying their largest": (f"price {best}", 15, 1000),
        "a grid of 500 boxes, priced and saved": (f"price {grid} --save-catalogs", 15, 1000),
        "500 overlapping circles": (f"price {circles} --save-catalogs", 30, 1000),
        "a portfolio of 50 covers": (f"price {covers} --save-catalogs", 30, 1000),
    }
    over_the_floor(card, targets, 1)


def read_by_oasis(card: Scorecard) -> None:
    """The real `ods_tools combine` on the saved folder, against our own figures for those years."""
    if (program := shutil.which("ods_tools")) is None:
        print("  skipped: ods_tools is not installed")
        return
    quakecount("price tokyo mexico --save-catalogs --out book")
    options = "-a book/oasis --config-file book/oasis/combine.json --output-dir combined"
    subprocess.run([program, "combine", *options.split()], check=True, capture_output=True)
    ours, years = pd.read_csv("book/portfolio.csv").iloc[-1], pd.read_csv("book/plt.csv")
    mean = pd.read_csv("combined/1_galt.csv")["MeanLoss"].item()
    curve = pd.read_csv("combined/1_gept.csv").query("EPType == 3 and ReturnPeriod < 200")
    saved = years["Loss"] @ years["PeriodWeight"]
    card.show("its mean over that of the saved years", mean / saved, most=1.0001, least=0.9999)
    card.show("its mean over our exact one", mean / ours["mean"], most=1.03, least=0.97)
    card.show(
        "its 1 in 200 over ours", curve["Loss"].max() / ours["q995"], most=1.0001, least=0.9999
    )
