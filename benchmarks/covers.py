"""Covers priced a day after past large shocks, against what they would have paid."""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import quakecount as api

from .measure import Scorecard, in_circle, process, quakecount, side_by_side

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
    card.show("covers", len(table))
    for column in ("paid", "live", "long-term"):
        card.show(f"mean loss: {column}", 100 * table[column].mean(), "%")
    off = abs(errors["live"].mean()) / errors["live"].sem()
    card.show("live is off by, in standard errors", off, most=2)
    ratio = (errors["live"] ** 2).mean() / (errors["long-term"] ** 2).mean()
    card.show("squared error, live over long-term", ratio, "x", most=1)


def speed(card: Scorecard) -> None:
    costs = side_by_side(
        {
            "price": lambda: quakecount("price tokyo"),
            "floor": lambda: process(sys.executable, "-c", "import numpy, pandas, numba"),
        }
    )
    ratio = costs["price"].seconds / costs["floor"].seconds
    card.show("a long-term price, over the floor", ratio, "x", 5)


def prices(card: Scorecard) -> None:
    speed(card)
    after_shocks(card)
