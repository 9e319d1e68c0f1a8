"""The ETAS model on small earthquakes: a public benchmark, and growth with the catalog's size."""

import functools

import pandas as pd

from tests.etas.twin import VALLEY_LIKE, simulate_catalog

from .measure import DATA, quakecount, show_cost, side_by_side
from .scorecard import HIGHER, TIME_RATIO, Scorecard

SAN_JACINTO = DATA / "samples/regional/san_jacinto_qtm.csv"
SIZES = (30_000, 300_000)


def san_jacinto(card: Scorecard) -> None:
    if not SAN_JACINTO.exists():
        print("  skipped: QUAKECOUNT_TEST_DATA has no samples/regional/san_jacinto_qtm.csv")
        return
    quakecount(f"ingest {SAN_JACINTO} --store valley.db")
    command = (
        "backtest --store valley.db --models etas --start 2009-01-01 --split 2016-01-01 "
        "--min-mag 1 --box SJ=-117,33,-116,34"
    )
    _, cost = quakecount(command), quakecount(command)
    scores = pd.read_csv("results/backtest/likelihood.csv").iloc[0]
    card.show("log-likelihood an event, in time", scores["temporal"], best=HIGHER, noise=0.005)
    card.show("in space", scores["spatial"], best=HIGHER, noise=0.02)
    show_cost(card, "the fit and its backtest", cost, 60, 1000)


def growth(card: Scorecard) -> None:
    """The same region and ten years, with ten times the events."""
    runs, sizes = {}, []
    for size in SIZES:
        box = (-117, 33, -116, 34)
        events = simulate_catalog(VALLEY_LIKE, 3650, size / 3650 * 0.42, 0, 1.0, box, top=4.0)[
            :size
        ]
        events.to_csv("simulated.csv", index=False)
        quakecount(f"ingest simulated.csv --store simulated{size}.db")
        runs[f"`forecast` from {size:,} events of a dense catalog"] = functools.partial(
            quakecount, f"forecast --store simulated{size}.db --min-mag 1 --paths 1000"
        )
        sizes.append(len(events))
    costs = side_by_side(runs, rounds=3)
    for label, cost in costs.items():
        show_cost(card, label, cost)
    seconds, megabytes = (
        large / small * sizes[0] / sizes[1] for small, large in zip(*costs.values(), strict=True)
    )
    card.show("time an event, the larger over the smaller", seconds, TIME_RATIO, 1.5)
    card.show("memory an event, likewise", megabytes, most=1.5, noise=0.1)
