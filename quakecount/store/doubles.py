"""Finds the earthquakes that a store holds twice, from two sources."""

import numpy as np
import pandas as pd

from quakecount.support import times

from .coverage import Span
from .database import StoreFile
from .identity import alike_pairs

_COLUMNS = ["time", "latitude", "longitude", "mag", "id", "source"]


def find_doubles(store_file: StoreFile, window: Span) -> pd.DataFrame:
    """A row for each pair of events that an ingest would now take as one."""
    with store_file.read() as store:
        events = store.events(_COLUMNS, window, -np.inf, None)
        names = {number: source.name for number, source in store.sources().items()}
    first, second = (events.iloc[rows].reset_index(drop=True) for rows in alike_pairs(events))
    return first.assign(
        time=pd.to_datetime(first["time"], unit="us", utc=True),
        source=first["source"].map(names),
        other_mag=second["mag"],
        other_id=second["id"],
        other_source=second["source"].map(names),
        seconds=(second["time"] - first["time"]) / times.SECOND,
    )
