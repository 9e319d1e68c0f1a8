"""Whether the store sees a cover's earthquakes: in its places, its term and its magnitudes."""

from collections.abc import Sequence

import numpy as np
import shapely

from quakecount.counts.selection import Selection
from quakecount.forecasting.history import History
from quakecount.forecasting.loading import EventData
from quakecount.long_term.sources import USUAL_DEPTH
from quakecount.seismicity.magnitudes import smallest_step
from quakecount.store.coverage import ALL_TIME, Span, common_spans, within
from quakecount.store.database import StoreFile
from quakecount.store.future import real_coverage
from quakecount.store.zones import around_boxes, coverage_by_zone, known_in_zone, split_by_extent
from quakecount.support import defaults, times
from quakecount.support.errors import QuakecountError
from quakecount.support.names import listed
from quakecount.support.notices import log

from .cover import Cover


def live_selection(covers: Sequence[Cover], data: EventData, at: int | None) -> Selection:
    """The events for a live price. Only the covers' own places need be covered.

    The threshold is the usual one, unless a source of larger events covers those places for longer.
    """
    if not isinstance(data, StoreFile):
        return Selection()
    places = {
        f"{cover.name} near {centre.y:.1f}, {centre.x:.1f}": area.wkb
        for cover in covers
        for area in shapely.get_parts(cover.area)
        for centre in [area.point_on_surface()]
    }
    with data.read() as store:
        coverage = real_coverage(store).judged
        by_place = coverage_by_zone(store, coverage, places)
    floors = [part.min_mag for stretch in coverage for part in split_by_extent(stretch)]
    lowest = min(cover.lowest_mag for cover in covers)
    higher = {smallest_step(np.array([m])) for m in floors if defaults.MIN_MAG < m <= lowest}

    def known_until(min_mag: float) -> int:
        known = [known_in_zone(parts, min_mag) for parts in by_place]
        spans = common_spans(known, Span(ALL_TIME.start, ALL_TIME.end if at is None else at))
        return spans[-1].end if spans else ALL_TIME.start

    return Selection(
        min_mag=max([defaults.MIN_MAG, *sorted(higher)], key=known_until), places=places
    )


def check_coverage(cover: Cover, history: History) -> None:
    """Refuse a store that cannot see the cover's events, which would seem not to have happened."""
    lowest = np.array([trigger.magnitudes[0] for trigger in cover.triggers])
    names = np.array([f"'{trigger.name}'" for trigger in cover.triggers])
    for mag in np.unique(lowest):
        seen = around_boxes(history.regions_now(mag))
        is_unseen = (history.lowest_mag > mag) | ~shapely.intersects(seen, cover.shapes)
        unseen = names[(lowest == mag) & is_unseen].tolist()
        if unseen and cover.end <= history.now:
            log.warning(
                "The store does not cover %s, which has matured. It may have paid more.", cover.name
            )
            return
        if unseen:
            raise QuakecountError(
                f"The store does not cover {listed(unseen, 3)} from M{mag:g}, so it cannot give a "
                "live price. Ingest a catalog that does."
            )
        if in_part := names[(lowest == mag) & ~shapely.covers(seen, cover.shapes)].tolist():
            log.warning(
                "The store covers only a part of %s. It may miss events.", listed(in_part, 3)
            )
    term = np.array([cover.start]), np.array([min(history.now, cover.end) - times.SECOND])
    if cover.start < term[1] and not within(history.known_until(history.now), *term).all():
        log.warning("The store lacks some of the term so far. Whatever paid then is left out.")


def warn_of_later_events(cover: Cover, history: History) -> None:
    """Warn of an event that pays, but comes after the time for which all places are covered."""
    events = history.catalog.events
    later = events[events["time"].between(max(history.now, cover.start), cover.end, "left")]
    paying = cover.paying(later, later["depth"].fillna(USUAL_DEPTH))
    for event in paying.nlargest(1, "mag").to_dict("records"):
        log.warning(
            "The M%.1f of %s meets '%s', but is left out: the store covers all the triggers only "
            "until %s. Price apart the covers whose data are current. If a file covers more than "
            "its events span, say so with `ingest --covers-box`.",
            *(event["mag"], times.readable(event["time"]), event["trigger"]),
            times.readable(history.now),
        )
