"""Ingest of large ComCat files, against `pandas.read_csv` of the same file."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

import quakecount as api

from .measure import Cost, quakecount, seconds_of, show_cost, side_by_side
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


def ingest_anew(path: Path) -> Cost:
    store = path.with_suffix(".db")
    store.unlink(missing_ok=True)
    return quakecount(f"ingest {path} --store {store}")


def scaling(card: Scorecard) -> None:
    paths = [comcat_file(rows) for rows in SIZES]
    labels = [f"`ingest` of {rows:,} rows" for rows in SIZES]
    runs = {
        label: functools.partial(ingest_anew, path)
        for label, path in zip(labels, paths, strict=True)
    }
    path = paths[-1]
    runs["reading"] = lambda: Cost(seconds_of(functools.partial(pd.read_csv, path)), 0)
    costs = side_by_side(runs, rounds=3)
    for label in labels:
        show_cost(card, label, costs[label], megabytes=1500)
    again = quakecount(f"ingest {path} --store {path.with_suffix('.db')}")
    show_cost(card, "the last file again", again)

    smallest, largest = costs[labels[0]].seconds, costs[labels[-1]].seconds
    over_reading = largest / costs["reading"].seconds
    card.show("the largest, over `pandas.read_csv`", over_reading, TIME_RATIO, 15)
    growth = largest / smallest * SIZES[0] / SIZES[-1]
    card.show("time a row, the largest over the smallest", growth, TIME_RATIO, 1.2)
