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
from quakecount.support.arrays import Ints, joined_ranges
from quakecount.support.errors import UsageError
from quakecount.support.seeds import stream

from .risk import LIVE, Risk

USUAL_PATHS = 100_000
MOST_EVENTS = 5_000_000

# Paths are drawn in fixed blocks, so that a path is the same however many are asked for.
_FIRST_BLOCKS, _BLOCK = (0, 100, 400, 1600), 6400
_EVENTS_AT_ONCE = 300_000
# Oasis keeps an event's number in 32 bits, which leaves so many to each of the usual paths.
_NUMBERS = 2**31 - 1
_NUMBERS_A_PATH = _NUMBERS // USUAL_PATHS


def check_size(events_a_path: float, paths: int) -> None:
    if events_a_path * paths > MOST_EVENTS:
        raise UsageError(
            f"The simulation would have over {MOST_EVENTS:,} paying events. "
            f"Lower --paths to {int(MOST_EVENTS / events_a_path):,} or fewer."
        )


def events_a_path(risk: Risk, basis: str, start: int, end: int) -> float:
    """About how many events pay in one path."""
    of_map = risk.paying_rate * (end - start) / times.YEAR
    live = risk.live if basis == LIVE else None
    return float(of_map + (len(live.aftershocks) / live.paths if live else 0))


def paying_events(
    risk: Risk, basis: str, start: int, end: int, paths: int, seed: int
) -> pd.DataFrame:
    """The events that pay from `start` to `end`, by path and time.

    Those of one `cluster` share a uniform number. A path's real aftershocks count as one cluster.
    """
    parts = []
    for events in _from_map(risk, start, end, paths, seed):
        events = events.assign(cluster=events["spare"].astype(float))
        if basis == LIVE:
            days = (events["time"].to_numpy() - risk.now) / times.DAY
            events["cluster"] /= share_of_new_clusters(days, layer_of(events["depth"].to_numpy()))
            events = events[events["cluster"] < 1]
        paying = risk.cover.paying(events, events["depth"])
        parts.append(paying.assign(cluster=events["cluster"][paying.index]))
    if risk.live is not None and basis == LIVE:
        aftershocks = risk.live.aftershocks[risk.live.aftershocks["time"] < end]
        repeated = _repeated(aftershocks, risk.live.paths, paths)
        cluster = stream(seed, "thinning").random(paths)[repeated["path"].to_numpy()]
        parts.append(repeated.assign(cluster=cluster))
    return pd.concat(parts).sort_values(["path", "time"], ignore_index=True)


def simulated_losses(
    risk: Risk, basis: str, start: int, end: int, paths: int, seed: int
) -> pd.DataFrame:
    """The `paying_events`, each with its `loss` after all the terms, as a share of the limit."""
    events = paying_events(risk, basis, start, end, paths, seed).drop(columns="cluster")
    path, time, payout = (events[name].to_numpy() for name in ("path", "time", "payout"))
    return events.assign(loss=risk.cover.terms.losses(path, time, payout, risk.accrued(basis)))


def event_numbers(events: pd.DataFrame) -> Ints:
    """A number for each earthquake, from its path and its second, and so the same in every run.

    Two in one path get the same with a chance of 1 in 21,000. The smaller then takes the next.
    """
    same = events.groupby(["mag", "path", "time", "latitude", "longitude"]).ngroup().to_numpy()
    numbers = np.zeros(same.max(initial=-1) + 1, np.int64)
    numbers[same] = (
        events["path"] * _NUMBERS_A_PATH + events["time"] // times.SECOND % _NUMBERS_A_PATH
    )
    while (is_taken := pd.Series(numbers % _NUMBERS).duplicated("last").to_numpy()).any():
        numbers += is_taken
    return np.asarray(numbers[same] % _NUMBERS)


def _repeated(events: pd.DataFrame, own_paths: int, paths: int) -> pd.DataFrame:
    """The events for so many paths. Where they have fewer of their own, those are used again."""
    times_used = -(-(paths - events["path"].to_numpy()) // own_paths).clip(max=0)
    repeated = events.iloc[np.repeat(np.arange(len(events)), times_used)]
    return repeated.assign(path=repeated["path"] + own_paths * joined_ranges(0, times_used))


def _sources(risk: Risk) -> Iterator[EventSource]:
    """The cells under the triggers, each from the lowest magnitude that pays in it."""
    lowest = np.array([trigger.magnitudes[0] for trigger in risk.cover.triggers])
    done = np.zeros(0, np.int64)
    for mag in np.unique(lowest):
        cells = footprint(shapely.union_all(risk.cover.shapes[lowest == mag])).cells
        yield EventSource(risk.rate_map, np.setdiff1d(cells, done), mag)
        done = np.union1d(done, cells)


def _from_map(risk: Risk, start: int, end: int, paths: int, seed: int) -> Iterator[pd.DataFrame]:
    """The world's events in a cover's cells, a few hundred thousand at a time."""
    edges = [*_FIRST_BLOCKS, *range(_BLOCK, paths + _BLOCK, _BLOCK)]
    blocks = [(first, last) for first, last in itertools.pairwise(edges) if first < paths]
    sources = list(_sources(risk))
    first_year, last_year = (times.to_datetime(t).year for t in (start, max(end - 1, start)))
    for year in range(first_year, last_year + 1):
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
