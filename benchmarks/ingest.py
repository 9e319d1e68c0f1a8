"""Ingest of large ComCat files, against `pandas.read_csv` of the same file."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

import quakecount as api

from .measure import quakecount, seconds_of, show_cost
from .scorecard import TIME_RATIO, Scorecard

SIZES = (100_000, 300_000, 1_000_000)


def comcat_file(rows: int) -> Path:
    """Real events, jittered and given new times, in all 22 of ComCat's columns."""
    rng = np.random.default_rng(0)
    events = api.read_catalog().sample(rows, replace=True, random_state=0, ignore_index=True)
    time = np.datetime64("1980-01-01") + np.sort(rng.integers(0, 1_400_000_000_000, rows))[
        ::-1
    ].astype("m8[ms]")

    def noise(scale: float, decimals: int) -> np.ndarray:
        return (scale * rng.random(rows)).round(decimals)

    columns = {
        "time": np.datetime_as_string(time, timezone="UTC"),
        "latitude": (events["latitude"] + noise(0.1, 4)).round(4),
        "longitude": (events["longitude"] + noise(0.1, 4)).round(4),
        "depth": events["depth"],
        "mag": events["mag"],
        "magType": events["mag_type"],
        "nst": rng.integers(5, 500, rows),
        "gap": rng.integers(10, 300, rows),
        "dmin": noise(20, 3),
        "rms": noise(2, 2),
        "net": "us",
        "id": [f"us{number:08x}" for number in range(rows)],
        "updated": np.datetime_as_string(time + np.timedelta64(75, "D"), timezone="UTC"),
        "place": [f"{km} km NNE of Hihifo, Tonga" for km in rng.integers(1, 300, rows)],
        "type": "earthquake",
        "horizontalError": noise(15, 2),
        "depthError": noise(8, 3),
        "magError": noise(0.3, 3),
        "magNst": rng.integers(3, 400, rows),
        "status": "reviewed",
        "locationSource": "us",
        "magSource": "us",
    }
    path = Path(f"comcat_{rows}.csv")
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def scaling(card: Scorecard) -> None:
    costs = {}
    for rows in SIZES:
        path = comcat_file(rows)
        costs[rows] = quakecount(f"ingest {path} --store {rows}.db")
        show_cost(card, f"`ingest` of {rows:,} rows", costs[rows], megabytes=1500)
    smallest, largest = SIZES[0], SIZES[-1]
    show_cost(card, "the last file again", quakecount(f"ingest {path} --store {largest}.db"))
    reading = min(seconds_of(functools.partial(pd.read_csv, path)) for _ in range(3))
    card.show(
        "the largest, over `pandas.read_csv`", costs[largest].seconds / reading, TIME_RATIO, 15
    )
    growth = costs[largest].seconds / costs[smallest].seconds / (largest / smallest)
    card.show("time a row, the largest over the smallest", growth, TIME_RATIO, 1.2)
