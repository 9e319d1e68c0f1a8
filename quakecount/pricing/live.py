"""What a store adds to a price: the payouts so far, and the aftershocks to come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from quakecount.forecasting import cautions, loading
from quakecount.forecasting.events.draws import draw_unknowns
from quakecount.forecasting.events.fit import fit_events
from quakecount.forecasting.events.simulation import Simulation
from quakecount.forecasting.events.state import initial_state
from quakecount.forecasting.history import History
from quakecount.long_term.sources import USUAL_DEPTH
from quakecount.store.database import StoreFile
from quakecount.support import times
from quakecount.support.arrays import Floats, sums_by
from quakecount.support.errors import UsageError
from quakecount.support.notices import log, only_warnings
from quakecount.support.parallel import Workers
from quakecount.support.wording import counted

from .cover import Cover
from .coverage import check_coverage, live_selection, warn_of_later_events
from .near_misses import near_misses
from .what_if import WhatIf, imagined, replaced

_LONGEST_HORIZON = 10 * times.YEAR  # Next to no aftershocks come later.


@dataclass(frozen=True)
class LiveRequest:
    """The options of a live price.

    Without `at`, the price is for the end of the data. `parameters` names a saved fit. `replace`
    is the minute of the listed event for which `what_if` stands.
    """

    data: loading.EventData
    at: int | None = None
    parameters: str | None = None
    paths: int | None = None
    seed: int = 0
    what_if: Sequence[float] | None = None
    replace: str | None = None

    def __post_init__(self) -> None:
        if self.replace is not None and self.what_if is None:
            raise UsageError("--replace needs the figures to try, in --what-if.")


class LiveState(NamedTuple):
    """A cover at the moment `history.now`.

    Attributes:
        paid: The events of the term so far that meet a trigger, with their `amount` and `loss`.
        aftershocks: Those that will, in so many `paths`, among the descendants of real events.
        aftershock_factors: For each draw of what is unknown, the factor on what those pay.
        map_errors: For each draw, the map's error as a standard normal score.
    """

    history: History
    stale_days: int
    paid: pd.DataFrame
    near_misses: pd.DataFrame
    aftershocks: pd.DataFrame
    paths: int
    aftershock_factors: Floats
    map_errors: Floats
    what_if: WhatIf | None


def live_states(
    covers: Sequence[Cover], today: int, request: LiveRequest, workers: Workers
) -> list[LiveState]:
    """The state of each cover. All of them read the same simulated aftershocks."""
    running = [cover for cover in covers if cover.end > today] or covers
    with only_warnings():  # The notices are about options that a price does not have.
        catalog = loading.load_events_around(
            request.data, live_selection(running, request.data, request.at), request.at
        )
    history = loading.history_of(catalog, times.DAY, request.at, whole_bins=False)
    is_current = isinstance(request.data, StoreFile) and request.at is None
    stale_days = cautions.warn_if_stale(history) if is_current else 0
    for cover in covers:
        check_coverage(cover, history)
        if request.at is None:
            warn_of_later_events(cover, history)
    what_if = None
    if request.what_if is not None and request.replace is not None:
        history, what_if = replaced(history, request.what_if, request.replace)
    elif request.what_if is not None:
        history, what_if = imagined(history, request.what_if, covers, today)

    simulation = _simulation(covers, history, request, workers)
    aftershocks, draws = _aftershocks(covers, simulation), simulation.draws
    events, states = history.events_so_far, []
    for cover in covers:
        of_term = events[events["time"].between(cover.start, cover.end, "left")]
        to_come = aftershocks[aftershocks["time"].between(cover.start, cover.end, "left")]
        paid, misses = _paid(cover, of_term), near_misses(cover, of_term)
        paying = cover.paying(to_come, to_come["depth"])
        factors = _aftershock_factors(simulation, to_come["group"][paying.index], paying)
        simulated = paying, len(simulation.paths), factors, draws.map_errors[:, -1]
        states.append(LiveState(history, stale_days, paid, misses, *simulated, what_if))
    return states


def _simulation(
    covers: Sequence[Cover], history: History, request: LiveRequest, workers: Workers
) -> Simulation:
    """The descendants of the real events, around the covers and up to the last one's end."""
    area = shapely.union_all([cover.area for cover in covers])
    fit = fit_events(history, workers, request.parameters, area)
    remaining = max(cover.end for cover in covers) - history.now
    horizon = min(max(remaining, times.SECOND), _LONGEST_HORIZON)
    state = initial_state(fit, history.now, horizon, request.seed, area).without_new_clusters()
    paths = request.paths or state.default_paths
    return Simulation(state, draw_unknowns(state, paths, request.seed), range(paths), workers)


def _aftershocks(covers: Sequence[Cover], simulation: Simulation) -> pd.DataFrame:
    """The simulated events that are large enough to pay."""
    lowest, state = min(cover.lowest_mag for cover in covers), simulation.state
    events = np.concatenate([e[e["mag"] >= lowest - 0.05] for _, e in simulation.batches()])
    lag = np.minimum((events["days"] * times.DAY).astype(np.int64), state.horizon - 1)
    columns = {name: events[name] for name in ("latitude", "longitude", "depth", "mag", "group")}
    path = events["path"].astype(np.int64)
    return pd.DataFrame({"path": path, "time": state.origin + lag} | columns)


def _aftershock_factors(simulation: Simulation, groups: pd.Series, paying: pd.DataFrame) -> Floats:
    """Each draw's factor on these payouts: by their sequences' rates, and by the magnitude law."""
    state, draws = simulation.state, simulation.draws
    if paying.empty:
        return np.ones(len(draws))
    shares = (paying["payout"] / paying["payout"].sum()).to_numpy()
    by_group = sums_by(groups.to_numpy(), shares, draws.samples.shape[1])
    sizes = np.array([paying["mag"].min()])
    ((by_law,),) = draws.law_factors(sizes, [draws.magnitudes.zones])
    return np.asarray(by_law * draws.aftershock_factors(state, state.horizon, by_group))


def _paid(cover: Cover, events: pd.DataFrame) -> pd.DataFrame:
    paid = cover.paying(events, events["depth"].fillna(USUAL_DEPTH))
    cautions.warn_if_listed_twice(events.loc[paid.index])
    if unknown := int(paid["depth"].isna().sum()):
        log.warning("%s of unknown depth paid, taken as shallow.", counted(unknown, "event"))
    time, payout = paid["time"].to_numpy(), paid["payout"].to_numpy()
    loss = cover.terms.losses(np.zeros(len(paid), np.int64), time, payout)
    return paid.assign(amount=cover.in_money(loss).round(6), loss=loss)
