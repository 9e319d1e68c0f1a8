"""What a store adds to a price: the payouts so far, and the aftershocks to come."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.counts.selection import Selection
from quakecount.forecasting import cautions, loading
from quakecount.forecasting.forecasters.etas import Etas
from quakecount.forecasting.forecasters.interface import FitSettings, PathRequest
from quakecount.forecasting.history import History
from quakecount.forecasting.stream import EventStream
from quakecount.long_term.sources import USUAL_DEPTH
from quakecount.models.long_term.clustering import mean_share_of_new_clusters
from quakecount.store.coverage import within
from quakecount.store.database import StoreFile
from quakecount.store.zones import around_boxes, regions_reaching
from quakecount.support import times
from quakecount.support.errors import QuakecountError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams
from quakecount.support.wording import counted

from .cover import Cover
from .losses import Lattice, LossDistribution

_LONGEST_HORIZON = 10 * times.YEAR  # Next to no aftershocks come later.
_SIMULATED_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 2_000_000, 2000, 200_000


@dataclass(frozen=True)
class LiveRequest:
    """Without `at`, the price is for the end of the data. `parameters` names a saved fit."""

    data: loading.EventData
    at: int | None = None
    parameters: str | None = None
    paths: int | None = None
    seed: int = 0


class LiveState(NamedTuple):
    """The cover at the moment `history.now`.

    Attributes:
        paid: The events of the term so far that meet a trigger.
        aftershocks: The loss from the aftershocks of all events so far, and theirs in turn.
        new_years: The years of the long-term rate that are still to add. That rate includes the
            usual aftershocks of earlier events, so these are fewer than the years that remain.
    """

    history: History
    stale_days: int
    paid: pd.DataFrame
    aftershocks: LossDistribution
    new_years: float
    paths: int


def load_history(request: LiveRequest) -> History:
    catalog = loading.load_events_around(request.data, Selection(), request.at)
    return loading.history_of(catalog, times.DAY, request.at, whole_bins=False)


def live_state(
    cover: Cover, lattice: Lattice, history: History, request: LiveRequest, workers: Workers
) -> LiveState:
    is_current = isinstance(request.data, StoreFile) and request.at is None
    stale_days = cautions.warn_if_stale(history) if is_current else 0
    _check_coverage(cover, history)
    model = Etas.fit(history, FitSettings(workers, parameters=request.parameters, area=cover.area))

    first, last = max(cover.start - history.now, 0), cover.end - history.now
    horizon = min(last, _LONGEST_HORIZON)
    stream = EventStream(model, history.now, horizon, cover.area, has_new_clusters=False)
    affordable = _SIMULATED_EVENTS / stream.events_a_path
    paths = request.paths or int(np.clip(affordable, _FEWEST_PATHS, _MOST_PATHS))
    drawn = PathRequest([], [history.now], [horizon], paths, Streams(request.seed), workers)
    steps = np.zeros(paths, np.int64)
    for batch in stream.batches(drawn):
        own = (batch.mag >= cover.lowest_mag - 0.05) & (batch.lag >= first)
        places = batch.longitude[own], batch.latitude[own], batch.depth[own]
        np.add.at(steps, batch.path[own], lattice.steps(cover.payouts(*places, batch.mag[own])[0]))

    remaining = cover.years * (last - first) / (cover.end - cover.start)
    new_years = remaining * mean_share_of_new_clusters(first / times.DAY, last / times.DAY)
    paid = _paid(cover, history)
    return LiveState(history, stale_days, paid, lattice.of_sample(steps), new_years, paths)


def _check_coverage(cover: Cover, history: History) -> None:
    """A store that cannot see an event would price the cover as if there had been none."""
    for trigger in cover.triggers:
        mag = trigger.magnitudes[0]
        seen = around_boxes(filter(None, regions_reaching(history.catalog.sources, mag)))
        if history.lowest_mag > mag or not seen.intersects(trigger.shape):
            raise QuakecountError(
                f"The store does not cover '{trigger.name}' from M{mag:g}, so it cannot give a "
                "live price. Ingest a catalog that does."
            )
        if not seen.covers(trigger.shape):
            log.warning("The store covers only a part of '%s'. It may miss events.", trigger.name)
    term = np.array([cover.start]), np.array([history.now - times.SECOND])
    if cover.start < term[1] and not within(history.known_until(history.now), *term).all():
        log.warning("The store lacks some of the term so far. Whatever paid then is left out.")


def _paid(cover: Cover, history: History) -> pd.DataFrame:
    events = history.events_before(history.now).query(f"time >= {cover.start}")
    paid = cover.paying(events, events["depth"].fillna(USUAL_DEPTH))
    if unknown := int(paid["depth"].isna().sum()):
        log.warning("%s of unknown depth paid, taken as shallow.", counted(unknown, "event"))
    return paid
