"""What a reader of a forecast must know about the data behind it."""

import itertools

import numpy as np
import pandas as pd

from quakecount.models.binar.series import UNKNOWN
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.seismicity.sequences import LARGE_SHOCK, Shock
from quakecount.seismicity.towns import place_name
from quakecount.store.coverage import fetch_command
from quakecount.store.identity import LARGE_MAG, SAME_PLACE_KM, SAME_TIME
from quakecount.support import times
from quakecount.support.boxes import WORLD
from quakecount.support.circles import Circle
from quakecount.support.names import listed
from quakecount.support.notices import log
from quakecount.support.wording import counted, duration

from .history import History

STALE = "The store is stale"

_STALE_AFTER = 2 * times.DAY
_HORIZONS_TO_FIT = 10
_LIVE_LIST_MAG, _LIVE_LIST_DAYS = 5.0, 7  # ComCat is slow to list events below this magnitude.
_NOTABLE_RATE = 0.3  # Aftershocks a day.


def days_stale(history: History) -> int:
    """How old the store's last knowledge is, or 0 if it is fresh."""
    age = times.now() - history.catalog.known[-1].end
    return age // times.DAY if age > _STALE_AFTER else 0


def warn_if_stale(history: History) -> int:
    """Warn of a stale store or a stalled service, and return `days_stale`."""
    if (stall := history.catalog.stall) and history.now >= history.catalog.known[-1].end:
        log.warning(
            "The service has listed no event from %s, which is implausible. So the figures are "
            "as of its last event, and know nothing of the time since.",
            stall,
        )
    if days := days_stale(history):
        command = fetch_command(history.catalog.sources, history.lowest_mag)
        remedy = f"Run `{command}`." if command else "Ingest newer events."
        log.warning("%s: it ends %s ago. %s", STALE, counted(days, "day"), remedy)
    return days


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


def warn_if_under_a_year(history: History) -> None:
    """Warn if the data are too short for the year that a sequence's table always has."""
    if (days := history.known_fitted_bins * history.width / times.DAY) < 365:
        log.warning(
            "The data span %s, so the figures for a year are rough: the usual rate of small "
            "events is hardly known. Ingest the region's earlier years too.",
            duration(max(days, 1)),
        )


def warn_if_listed_twice(events: pd.DataFrame) -> None:
    """Warn of large events so close that two networks may have listed the same one."""
    large = events[events["mag"] >= LARGE_MAG]
    for first, second in itertools.pairwise(large.to_dict("records")):
        lag, near = second["time"] - first["time"], Circle(first["latitude"], first["longitude"], 0)
        is_near = near.meets(Circle(second["latitude"], second["longitude"], SAME_PLACE_KM))
        # An id begins with its network's code. One network does not list an earthquake twice.
        networks = {str(event["id"])[:2] for event in (first, second)}
        lacks_seconds = not (first["time"] % times.MINUTE and second["time"] % times.MINUTE)
        is_soon = lag <= SAME_TIME + lacks_seconds * times.MINUTE
        if is_soon and is_near and (len(networks) > 1 or not networks.pop().isalpha()):
            log.warning(
                "The M%.1f and the M%.1f of %s are %.0f s apart, and count as two. If they are one "
                "earthquake, ingest a catalog that lists it once into a new store.",
                *(first["mag"], second["mag"], times.readable(first["time"]), lag / times.SECOND),
            )


def warn_of_live_threshold(history: History, events: pd.DataFrame) -> None:
    """Warn if a sequence's `events` are fresh, and are from a list that lacks the smallest."""
    is_fresh = history.now - events["time"].min() < _LIVE_LIST_DAYS * times.DAY
    if history.is_replay or history.lowest_mag >= _LIVE_LIST_MAG or not is_fresh:
        return
    # The USGS's worldwide network has the code `us`. Its regional ones are quicker.
    if WORLD in history.boxes or events["id"].astype(str).str.startswith("us").mean() > 0.5:
        log.warning(
            "A day after a shock, a live ComCat list still lacks half of its M4.5s, so a forecast "
            "from M%g may be a quarter too low. --min-mag %g is safer until the list is revised.",
            history.lowest_mag,
            _LIVE_LIST_MAG,
        )


def swarm_caution(largest: Shock) -> str:
    """That the model does not suit the swarm with this `largest` event."""
    return (
        f"The events {place_name(largest.latitude, largest.longitude)}, are a swarm, which the "
        "model does not suit. Magma or fluids may drive it, so the true count may be far above or "
        "below the range."
    )


def warn_of_what_counts_miss(history: History, model: str, series: list[str]) -> None:
    """Warn that a model of counts sees no magnitudes, and nothing after its last whole bin."""
    if history.has_catalog:
        recent = history.events_before(history.now).query("plate >= 0")
        # The aftershocks a day, by Reasenberg and Jones (1989).
        above, days = recent["mag"] - history.lowest_mag, (history.now - recent["time"]) / times.DAY
        is_active = 10 ** (above - 2.2) / (days + 0.25) >= _NOTABLE_RATE
        shocks = recent[is_active & (above >= LARGE_SHOCK - MARGIN)]
        for shock in shocks.nlargest(1, "mag").to_dict("records"):
            log.warning(
                "%s cannot tell the M%.1f of %s from a small event, so its figures there may be "
                "far too low. --model etas allows for it.",
                *(model, shock["mag"], times.readable(shock["time"])),
            )
    if history.has_catalog and history.now == history.counts.edges[-1]:
        events = history.catalog.events
        later = events[events["time"] >= history.now]
        usual = len(events) * history.width / (history.now - history.counts.edges[0])
        is_large = later["mag"].max() >= history.lowest_mag + LARGE_SHOCK
        if len(later) > usual + 3 * np.sqrt(usual) or is_large:
            log.warning(
                "The forecast starts at %s, and leaves out %s since, up to M%.1f. "
                "--model etas allows for them.",
                times.readable(history.now),
                counted(len(later), "event"),
                later["mag"].max(),
            )
    if unknown := [name for name in series if history.past[name][-1] == UNKNOWN]:
        log.warning("The last bin of %s is unknown, and is taken as usual.", listed(unknown))


def partly_watched(history: History) -> list[str]:
    """The zones that have events, but of which the catalog's sources hold only a small part."""
    if not history.has_catalog:
        return []
    used = sorted(set(history.events_so_far["plate"].tolist()) - {-1})
    return [
        name for name in map(history.catalog.plates.__getitem__, used) if not history.watches(name)
    ]


def region_note(history: History) -> str:
    """A sentence on the zones that are `partly_watched`, if there are any."""
    if not (zones := partly_watched(history)):
        return ""
    where = listed([str(box) for box in history.boxes], 2)
    return f"The figures cover only the part of {listed(zones)} that the catalog spans: {where}."
