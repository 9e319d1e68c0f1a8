"""Fits the ETAS model to a history: the estimate, the branching and the background."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from quakecount.forecasting.events.surroundings import events_around
from quakecount.forecasting.history import History
from quakecount.forecasting.saved import SavedFit
from quakecount.long_term.large_events import TYPICAL_ERROR, LargeEvents
from quakecount.models import etas
from quakecount.models.etas import estimation, simulation
from quakecount.models.etas.cascade_arrays import MagnitudeTable
from quakecount.models.etas.estimation import FEWEST_TO_FIT
from quakecount.models.etas.events import USUAL_DEPTH
from quakecount.models.etas.zone_background import EmptyZone, ZoneBackground
from quakecount.models.etas.zones import ZoneEdges
from quakecount.plates.assignment import rings_by_precedence
from quakecount.reading.content import load_text
from quakecount.reading.documents import parse_json
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.store.coverage import Span, lacks_times_of_day
from quakecount.support import resources, times
from quakecount.support.arrays import Floats
from quakecount.support.circles import Circle
from quakecount.support.errors import InputError, QuakecountError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.sphere import to_degrees, to_points

from .magnitudes import Magnitudes

GENERIC = "generic"

_MOST_UNSEEN = 0.5  # The events that a zone with none is taken to have had, at most.


@dataclass(frozen=True, eq=False)
class EventFit:
    """A fit of the ETAS model.

    Attributes:
        large_events: The long-term map's part. Without it, the store gives new clusters all sizes.
        is_fitted: Whether the `estimate` is from this history, and not a saved or generic one.
    """

    history: History
    estimate: etas.Estimate
    branching: etas.Branching
    large_events: LargeEvents | None
    is_fitted: bool
    saved_fit: SavedFit | None

    @cached_property
    def imagined(self) -> etas.Events | None:
        if self.history.imagined is None:
            return None
        return _as_events(self.history, self.history.imagined, self.branching.events.observed)

    # The background.

    @cached_property
    def background(self) -> ZoneBackground:
        catalog, fitted = self.history.catalog, self.branching.fitted
        zones = ZoneEdges.of(rings_by_precedence(catalog.polygons), len(catalog.plates))
        used = set(fitted.zone[fitted.is_observed].tolist())
        empty = [
            self._empty_zone(number, name)
            for number, name in enumerate(catalog.plates)
            if number not in used and self.history.watches(name)
        ]
        return ZoneBackground(self.branching, zones, [zone for zone in empty if zone.events])

    def _empty_zone(self, number: int, name: str) -> EmptyZone:
        """A zone with no event. Its small ones follow from the map's large ones, by `b = 1`."""
        shape, events = self.history.zone_shapes[name], 0.0
        if shape.is_empty:
            return EmptyZone(number, np.zeros(3), events)
        events, large = _MOST_UNSEEN, self.large_events
        if large is not None:
            years = self.branching.fitted.exposure * times.DAY / times.YEAR
            smaller = 10 ** (large.min_mag - self.history.lowest_mag)
            events = min(events, smaller * large.zone(shape).rate(large.min_mag) * years)
        centre = shape.point_on_surface()
        return EmptyZone(number, to_points(np.array([centre.x]), np.array([centre.y]))[0], events)

    @cached_property
    def _background_places(self) -> tuple[Floats, Floats]:
        return to_degrees(self.branching.fitted.points)

    def background_in(self, circle: Circle) -> float:
        """The background events that a circle has had in an average day."""
        weights = self.branching.background_weights[: len(self.branching.fitted)]
        inside = circle.holds(*self._background_places)
        return float(weights[inside].sum() / max(self.branching.fitted.exposure, 1.0))

    # The magnitudes.

    @cached_property
    def magnitudes(self) -> Magnitudes:
        return Magnitudes.mean(self.history, self.large_events)

    @cached_property
    def magnitude_table(self) -> MagnitudeTable:
        """What an event of each magnitude triggers, under the estimate."""
        laws, parameters = self.magnitudes, self.estimate.parameters
        return simulation.magnitude_table(self.branching, parameters, laws.grid, laws.exceedance[0])

    def map_error(self, zone: int, mag: float) -> float:
        """The standard deviation of the log of the map's rate in a zone, from `mag` up."""
        plates, large = self.history.catalog.plates, self.large_events
        if large is None or zone == len(plates):
            return TYPICAL_ERROR
        return large.zone(self.history.zone_shapes[plates[zone]]).log_sd(max(mag, large.min_mag))


def fit_events(
    history: History,
    workers: Workers,
    parameters: str | None = None,
    area: BaseGeometry | None = None,
    asks_later: bool = False,
) -> EventFit:
    """The fit, or with `parameters` the saved one of that name, applied to this history.

    With an `area`, nothing will be asked of other places. Only a backtest `asks_later`: for
    forecasts from moments after the history's own.
    """
    frame = history.located_events
    if lacks_times_of_day(frame["time"][frame["time"] < history.fit_end].to_numpy()):
        raise QuakecountError(
            "The events have dates but no times, which etas cannot do without. "
            "Use a --model that counts in bins."
        )
    catalog = history.catalog
    known = history.known_until(max(catalog.window.end, history.now))
    observed = np.array(known, np.float64).reshape(-1, 2) / times.DAY
    events = _as_events(history, frame, observed)
    if not asks_later:
        events = events.before(history.now / times.DAY)
    fitted = events.before(history.fit_end / times.DAY)

    estimate, source = _load(parameters or GENERIC, events.min_mag)
    given = None if parameters is None else source
    if given and given.window and given.window.end > history.now:
        log.warning(
            "--params %s was fitted on %s, so it has seen what followed %s. Leave out --params "
            "for a result that does not look ahead.",
            given.name,
            given.window,
            times.readable(history.now),
        )
    is_fitted = parameters is None and fitted.is_observed.sum() >= FEWEST_TO_FIT
    if parameters is None and not is_fitted:
        log.info("With so few events, etas takes its generic parameters.")
    fit_end = history.fit_end / times.DAY
    estimate, branching = _estimate_and_branching(
        events, fit_end, estimate, is_fitted, area, workers
    )
    if is_fitted and not estimate.converged:
        log.warning("The etas fit stopped short of a maximum. Treat its figures with care.")
    large_events = _large_events(history, branching)
    return EventFit(history, estimate, branching, large_events, is_fitted, given)


def _estimate_and_branching(
    events: etas.Events,
    fit_end: float,
    estimate: etas.Estimate,
    is_fitted: bool,
    area: BaseGeometry | None,
    workers: Workers,
) -> tuple[etas.Estimate, etas.Branching]:
    """The `estimate`, or if `is_fitted` a fit that starts from it, and the branching under that."""
    if is_fitted:
        fitted = events.before(fit_end)
        indexed = etas.index_events(fitted, fitted.end, workers)
        estimate = etas.fit_etas(indexed, estimate.parameters, workers)
        if len(fitted) < len(events) or fitted.end < events.end:
            indexed = etas.index_events(events, fit_end, workers)
    else:
        is_near = None if area is None else events_around(events, area)
        indexed = etas.index_events(events, fit_end, workers, is_near)
    return estimate, etas.branching_structure(indexed, estimate.parameters, workers)


def _large_events(history: History, branching: etas.Branching) -> LargeEvents | None:
    """The map's events, unless the catalog has had far more than the Earth could give there."""
    large, fitted = history.large_events, branching.fitted
    weights = branching.background_weights[: len(fitted)][fitted.mag >= large.min_mag - MARGIN]
    # A catalog often begins with the shock that it is about.
    if not large.are_too_few_for(weights.sum() - 1, fitted.exposure * times.DAY / times.YEAR):
        return large
    log.info(
        "The catalog has far more events of M%g or more than the long-term map gives its region, "
        "so the map is not used.",
        large.min_mag,
    )
    return None


def _as_events(history: History, frame: pd.DataFrame, observed: Floats) -> etas.Events:
    """The frame as the model takes it. An unknown depth is the median of the fitted ones."""
    usual_depth = frame["depth"][frame["time"] < history.fit_end].dropna().median()
    return etas.Events(
        time=frame["time"].to_numpy() / times.DAY,
        points=to_points(frame["longitude"].to_numpy(), frame["latitude"].to_numpy()),
        mag=frame["mag"].to_numpy().copy(),
        depth=frame["depth"].fillna(usual_depth).fillna(USUAL_DEPTH).to_numpy().copy(),
        zone=np.where(frame["plate"] < 0, len(history.catalog.plates), frame["plate"]),
        min_mag=history.lowest_mag,
        observed=observed,
    )


def _load(name_or_file: str, min_mag: float) -> tuple[etas.Estimate, SavedFit]:
    content = load_text(resources.locate(name_or_file, resources.PARAMETERS, ".json"))
    document = parse_json(content)
    generic = None if name_or_file == GENERIC else _load(GENERIC, min_mag)[0].parameters
    try:
        estimate = estimation.from_document(document, min_mag, generic)
        ends = [times.optional_instant(document.get(key), key) for key in ("start", "end")]
    except ValueError as error:
        cause = str(error).removesuffix(".")
        raise InputError(content.name, f"{cause}. Give a file that a fit wrote.") from None
    start, end = ends
    return estimate, SavedFit(
        name_or_file, None if start is None or end is None else Span(start, end)
    )
