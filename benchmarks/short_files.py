"""Forecasts from a file that holds nothing but the first days of one sequence."""

import pandas as pd

import quakecount as api
from quakecount.seismicity.sequences import sequence_radius_km
from quakecount.support.wording import counted

from .measure import in_circle
from .scorecard import Scorecard
from .scores import show_scores

DAYS = (1, 30)
HELD = pd.Timedelta(days=3)


def one_sequence(card: Scorecard) -> None:
    """After each shallow shock of M7.9 or more since 1990 that gave 15 events in three days."""
    events, rows = api.read_catalog(), []
    shocks = events.query(
        "mag >= 7.9 and depth < 70 and '1990-01-01T00Z' < time < '2025-10-01T00Z'"
    )
    for shock in shocks.itertuples():
        near = in_circle(events, shock.latitude, shock.longitude, sequence_radius_km(shock.mag, 5))
        file = near[near["time"].between(shock.time, shock.time + HELD)]
        if len(file) < 15:
            continue
        # Issued at the last event, a forecast would be scored on a time that is known to be empty.
        # One later event shows that the file runs on to the moment of issue.
        at, zones = shock.time + HELD, {"zones": list(file["plate"].unique())}
        file = pd.concat([file, file[-1:].assign(time=at + pd.Timedelta(minutes=1), id="later")])
        found = api.forecast(file, DAYS, 5, at=at, total=zones)
        for row in found.query("series == 'all'").itertuples():
            lag = (near["time"] - row.issued) / pd.Timedelta(days=1)
            observed = lag.between(0, row.days).sum()
            rows.append((shock.id, row.days, row.mean, row.q025, row.q975, observed))
    table = pd.DataFrame(rows, columns=["shock", "days", "mean", "q025", "q975", "observed"])
    for days, part in table.groupby("days"):
        show_scores(card, f"{len(part)} sequences, {counted(days, 'day')}", part)
