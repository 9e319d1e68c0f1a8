"""The same question, asked of `forecast`, `odds` and `price`."""

import logging
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import quakecount as api

from .scorecard import HIGHER, Scorecard

CITIES = {
    "Lisbon": (38.72, -9.14),
    "Athens": (37.98, 23.73),
    "Istanbul": (41.01, 28.98),
    "Tehran": (35.69, 51.39),
    "Jakarta": (-6.21, 106.85),
    "Manila": (14.60, 120.98),
    "Tokyo": (35.68, 139.77),
    "Wellington": (-41.29, 174.78),
    "Seattle": (47.61, -122.33),
    "Los Angeles": (34.05, -118.24),
    "Mexico City": (19.43, -99.13),
    "Lima": (-12.05, -77.04),
}
MOMENTS = {
    "Kamchatka, after 90 minutes": ("2025-07-30T00:55", (52.5, 160.3, 300), 7.5),
    "Tohoku, after a day": ("2011-03-12T06:00", (38.3, 142.4, 200), 7),
    "Lima, in a quiet year": ("2025-01-01", (*CITIES["Lima"], 300), 7),
}
PATHS = 10_000


def cities(card: Scorecard) -> None:
    """A year's chance within 200 km, from the end of the bundled catalog."""
    circles = {name: (*centre, 200) for name, centre in CITIES.items()}
    found = api.forecast(api.open_store(), 365, (6.5, 7), circle=circles)
    odds = api.odds((6.5, 7), 1, circle=circles)
    for row in found.merge(odds, on=["series", "min_mag"]).itertuples():
        ratio = row.p_at_least_one_x / row.p_at_least_one_y
        card.show(f"{row.series}: M{row.min_mag:g}", ratio, most=1.33, least=0.67)


def live_prices(card: Scorecard) -> None:
    """The difference is in standard errors of two chances that each rest on `PATHS` paths."""
    store = api.open_store()
    for name, (at, circle, mag) in MOMENTS.items():
        for depths in ({}, {"max_depth": 30}):
            options = {"at": at, "params": "generic", "paths": PATHS}
            trigger = {"circle": circle, "payout": {mag: 1}} | depths
            cover = {"start": at, "years": 1, "trigger": [trigger]}
            price = api.price(cover, store, **options)["p_attach"].iloc[-1]
            found = api.forecast(store, 365, mag, circle={"z": circle}, **options, **depths)
            chance = found["p_at_least_one"].item()
            label = f"M{mag:g} off {name}" + ", to 30 km" * bool(depths)
            card.fact(f"{label}: `forecast`", 100 * chance, "%")
            card.fact(f"{label}: `price`", 100 * price, "%")
            errors = abs(price - chance) / np.sqrt(2 * chance * (1 - chance) / PATHS)
            card.show(f"{label}: standard errors apart", errors, most=3, noise=3)


def has_table(case: tuple) -> bool:
    logging.disable(logging.WARNING)
    time, latitude, longitude, days = case
    options = {"start": "2005", "params": "generic", "paths": 10, "full_output": True}
    box = {"z": (longitude - 5, latitude - 5, longitude + 5, latitude + 5)}
    at = time + pd.Timedelta(days=days)
    return bool(
        (
            api.forecast(api.open_store(), 1, 5, at=at, box=box, **options).sequences["time"]
            == time
        ).any()
    )


def tables_kept(card: Scorecard) -> None:
    """For the shallow shocks of M7.5 or more from 2020 to 2024."""
    shocks = api.open_store().events(start="2020", end="2025", min_mag=7.5, max_depth=70)
    cases = shocks[["time", "latitude", "longitude"]].to_numpy().tolist()
    card.fact("shocks", len(cases))
    with ProcessPoolExecutor() as pool:
        for days in (7, 30):
            kept = sum(pool.map(has_table, [(*case, days) for case in cases]))
            card.show(f"those that lead a table after {days} days", kept, best=HIGHER, noise=1)
