"""Keeps only the events that no other event seems to have triggered."""

import dataclasses
from typing import NamedTuple

import pandas as pd

from quakecount.counts.selection import Catalog
from quakecount.seismicity.gardner_knopoff import mainshocks
from quakecount.support import times
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import stream

from .forecasters import BY_WINDOWS
from .forecasters.interface import FitSettings, Forecaster
from .loading import history_of
from .saved import Documents


class Declustered(NamedTuple):
    """A declustered catalog. `events` has them all, each marked as `kept` or not."""

    catalog: Catalog
    events: pd.DataFrame
    documents: Documents


def decluster(
    catalog: Catalog, method: str, seed: int, workers: Workers, fitted: Forecaster | None = None
) -> Declustered:
    """A model keeps each event with its chance of being background (Zhuang et al. 2002).

    One that is already `fitted` to the whole catalog spares a fit.
    """
    events, documents = catalog.events, Documents()
    if method == BY_WINDOWS:
        # A shock just before the window still has its aftershocks within it.
        whole = pd.concat([catalog.earlier, events], ignore_index=True)
        time, longitude, latitude, mag = (
            whole[c].to_numpy() for c in ("time", "longitude", "latitude", "mag")
        )
        events = events.assign(
            kept=mainshocks(time, longitude, latitude, mag)[len(whole) - len(events) :]
        )
    else:
        # The other method is spared these imports.
        from .events.documents import parentage
        from .forecasters.etas import Etas

        history = history_of(catalog, times.DAY, None, whole_bins=False)
        model = fitted if isinstance(fitted, Etas) else Etas.fit(history, FitSettings(workers))
        events = events.join(parentage(model.fitted).set_axis(events.index))
        events["kept"] = stream(seed, method).random(len(events)) < events["p_background"]
        documents = model.documents()
    log.info(f"Declustering by {method} keeps {events['kept'].sum():,} of {len(events):,} events.")
    kept = events[events["kept"]].drop(columns="kept").reset_index(drop=True)
    return Declustered(dataclasses.replace(catalog, events=kept), events, documents)
