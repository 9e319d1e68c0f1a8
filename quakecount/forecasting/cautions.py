"""What a reader of a forecast must know about the data behind it."""

import numpy as np

from quakecount.models.binar.series import UNKNOWN
from quakecount.seismicity.sequences import Shock
from quakecount.store.coverage import fetch_command
from quakecount.store.zones import regions_reaching
from quakecount.support import times
from quakecount.support.boxes import WORLD
from quakecount.support.names import listed
from quakecount.support.notices import log
from quakecount.support.wording import counted, duration

from .forecasters import BEST_FOR_EVENTS
from .history import History

_STALE_AFTER = 2 * times.DAY
_HORIZONS_TO_FIT = 10
_MUCH_WIDER = 2  # Times, by area.
_LARGE = 1.5  # Magnitudes above the threshold.


def days_stale(history: History) -> int:
    """How old the store's last knowledge is, or 0 if it is fresh."""
    age = times.now() - history.catalog.known[-1].end
    return age // times.DAY if age > _STALE_AFTER else 0


def warn_of_stale_store(history: History, days: int) -> None:
    command = fetch_command(history.catalog.sources, history.lowest_mag)
    remedy = f"Run `{command}`." if command else "Ingest newer events."
    log.warning("The store is stale: it ends %s ago. %s", counted(days, "day"), remedy)


def is_short(history: History, horizon: int) -> bool:
    """Whether too little is fitted to tell an aftershock sequence from the background."""
    return history.known_fitted_bins * history.width < _HORIZONS_TO_FIT * horizon


def warn_if_short(history: History, horizon: int, sees_events: bool = False) -> None:
    if not is_short(history, horizon):
        return
    if not history.counts.has_days:
        log.warning("The fit has under %d times as many bins as the horizon.", _HORIZONS_TO_FIT)
        return
    log.warning(
        "The fit up to %s has under %s of data, too few for a horizon of %s. %s",
        times.readable(history.now),
        duration(_HORIZONS_TO_FIT * horizon / times.DAY),
        duration(horizon / times.DAY),
        "The usual rate, apart from aftershocks, may be far off."
        if sees_events
        else "If they hold an aftershock sequence, it is taken for the usual rate.",
    )


def warn_of_swarms(largest: list[Shock]) -> None:
    """Each swarm is given by its `largest` event."""
    for shock in largest:
        log.warning(
            "The events near %.2f, %.2f are a swarm, which the model does not suit. Magma or "
            "fluids may drive it, so the true count may be far above or below the range.",
            shock.latitude,
            shock.longitude,
        )


def warn_of_what_counts_miss(
    history: History, model: str, series: list[str], shocks: list[Shock]
) -> None:
    """A model of counts sees no magnitudes, and nothing after its last whole bin."""
    if shocks:
        log.warning(
            "%s cannot tell the M%.1f of %s from a small event, so its figures there may be far "
            "too low. --model %s allows for it.",
            model,
            shocks[0].mag,
            times.readable(shocks[0].time),
            BEST_FOR_EVENTS,
        )
    if history.has_catalog and history.now == history.counts.edges[-1]:
        events = history.catalog.events
        later = events[events["time"] >= history.now]
        usual = len(events) * history.width / (history.now - history.counts.edges[0])
        is_large = later["mag"].max() >= history.lowest_mag + _LARGE
        if len(later) > usual + 3 * np.sqrt(usual) or is_large:
            log.warning(
                "The forecast starts at %s, and leaves out %s since, up to M%.1f. "
                "--model %s allows for them.",
                times.readable(history.now),
                counted(len(later), "event"),
                later["mag"].max(),
                BEST_FOR_EVENTS,
            )
    if unknown := [name for name in series if history.past[name][-1] == UNKNOWN]:
        log.warning("The last bin of %s is unknown, and is taken as usual.", listed(unknown))


def region_note(history: History) -> str:
    """A sentence, if the sources hold only a small part of some zone that has events."""
    if not history.has_catalog:
        return ""
    regions = regions_reaching(history.catalog.sources, history.lowest_mag)
    boxes = sorted(region for region in regions if region is not None)
    if not boxes or WORLD in boxes:
        return ""
    import shapely

    covered = sum(box.width * (box.north - box.south) for box in boxes)
    used = set(history.events_so_far["plate"].tolist())
    wider = [
        name
        for number, (name, shape) in enumerate(history.catalog.polygons.items())
        if number in used and shapely.from_wkb(shape).area > _MUCH_WIDER * covered
    ]
    if not wider:
        return ""
    where = listed([str(box) for box in boxes], 2)
    return f"The figures cover only the part of {listed(wider)} that the catalog spans: {where}."
