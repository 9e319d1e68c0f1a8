"""The paying events of many simulated terms.

A seed fixes the world's earthquakes for each calendar year and path. A cover draws only the cells
and the magnitudes that it needs, so any two covers see the same events, even in separate runs.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from quakecount.long_term.footprints import footprint
from quakecount.models.long_term.clustering import share_of_new_clusters
from quakecount.models.long_term.depths import layer_of
from quakecount.models.long_term.events import EventSource, MapEvents
from quakecount.support import times
from quakecount.support.arrays import joined_ranges
from quakecount.support.errors import UsageError
from quakecount.support.seeds import stream

from .prices import LIVE, Price

USUAL_PATHS = 100_000
MOST_EVENTS = 5_000_000

# Paths are drawn in fixed blocks, so that a path is the same however many are asked for.
_FIRST_BLOCKS, _BLOCK = (0, 100, 400, 1600), 6400
_EVENTS_AT_ONCE = 300_000


def check_size(events_a_path: float, paths: int) -> None:
    if events_a_path * paths > MOST_EVENTS:
        raise UsageError(
            f"The simulation would have over {MOST_EVENTS:,} paying events. "
            f"Lower --paths to {int(MOST_EVENTS / events_a_path):,} or fewer."
        )


def events_a_path(price: Price, basis: str, start: int, end: int) -> float:
    """About how many events pay in one path."""
    of_map = price.triggers["rate"].sum() * (end - start) / times.YEAR
    live = price.live if basis == LIVE else None
    return float(of_map + (len(live.aftershocks) / live.paths if live else 0))


def simulated_losses(
    price: Price, basis: str, start: int, end: int, paths: int, seed: int
) -> pd.DataFrame:
    """The events that pay from `start` to `end`, by path and time, with their `loss`.

    That is the share of the limit that each takes, of what is left.
    """
    parts = []
    for events in _from_map(price, start, end, paths, seed):
        if basis == LIVE:
            days = (events["time"].to_numpy() - price.now) / times.DAY
            events = events[
                events["spare"] < share_of_new_clusters(days, layer_of(events["depth"].to_numpy()))
            ]
        parts.append(price.cover.paying(events, events["depth"]))
    if price.live is not None and basis == LIVE:
        aftershocks = price.live.aftershocks[price.live.aftershocks["time"] < end]
        parts.append(_repeated(aftershocks, price.live.paths, paths))
    events = pd.concat(parts).sort_values(["path", "time"], ignore_index=True)

    total = price.paid(basis) + events["payout"].groupby(events["path"]).cumsum()
    loss = total.clip(upper=1) - (total - events["payout"]).clip(upper=1)
    return events.assign(loss=loss.round(10))


def _repeated(events: pd.DataFrame, own_paths: int, paths: int) -> pd.DataFrame:
    """The events for so many paths. Where they have fewer of their own, those are used again."""
    times_used = -(-(paths - events["path"].to_numpy()) // own_paths).clip(max=0)
    repeated = events.iloc[np.repeat(np.arange(len(events)), times_used)]
    return repeated.assign(path=repeated["path"] + own_paths * joined_ranges(0, times_used))


def _sources(price: Price) -> Iterator[EventSource]:
    """The cells under the triggers, each from the lowest magnitude that pays in it."""
    lowest = np.array([trigger.magnitudes[0] for trigger in price.cover.triggers])
    done = np.zeros(0, np.int64)
    for mag in np.unique(lowest):
        cells = footprint(shapely.union_all(price.cover.shapes[lowest == mag])).cells
        yield EventSource(price.rate_map, np.setdiff1d(cells, done), mag)
        done = np.union1d(done, cells)


def _from_map(price: Price, start: int, end: int, paths: int, seed: int) -> Iterator[pd.DataFrame]:
    """The world's events in a cover's cells, a few hundred thousand at a time."""
    edges = [*_FIRST_BLOCKS, *range(_BLOCK, paths + _BLOCK, _BLOCK)]
    blocks = [(first, last) for first, last in itertools.pairwise(edges) if first < paths]
    sources = list(_sources(price))
    for year in range(times.to_datetime(start).year, times.to_datetime(end - 1).year + 1):
        waiting: list[MapEvents] = []
        for first, last in blocks:
            key = int(stream(seed, "world", year, first).integers(2**63))
            drawn = (source.draw(key, last - first, 1.0) for source in sources)
            waiting += [events._replace(path=events.path + first) for events in drawn]
            if last >= paths or sum(len(events.path) for events in waiting) > _EVENTS_AT_ONCE:
                events, waiting = _in_year(waiting, year), []
                yield events[events["time"].between(start, end, "left") & (events["path"] < paths)]


def _in_year(parts: list[MapEvents], year: int) -> pd.DataFrame:
    """The events as a table, rounded as a catalog has them."""
    events = MapEvents._make(map(np.concatenate, zip(*parts, strict=True)))
    start, end = times.new_year(year), times.new_year(year + 1)
    seconds = (events.time * ((end - start) // times.SECOND)).astype(np.int64)
    table = pd.DataFrame(events._asdict() | {"time": start + seconds * times.SECOND})
    return table.round({"latitude": 4, "longitude": 4, "depth": 2})
