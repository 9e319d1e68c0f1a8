"""A forecast by ETAS: one simulation, and one tally of all its regions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from quakecount.forecasting import cautions
from quakecount.forecasting.history import History
from quakecount.forecasting.odds import Odds
from quakecount.forecasting.questions import ForecastRequest, Questions
from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.circles import Circle
from quakecount.support.notices import log
from quakecount.support.parallel import Workers

from .draws import draw_unknowns
from .figure_tallies import ExpectedEvents, SequenceFan
from .fit import EventFit, fit_events
from .regions import Region
from .sequence_tables import HORIZONS, SequenceTables, sequence_regions
from .sequences import (
    SequenceCircle,
    SequenceUnderWay,
    area_of_interest,
    find_sequences,
    named_shocks,
)
from .simulation import SimulatedEvents, Simulation
from .state import State, initial_state
from .tally import Tally, tally


class SequenceFigures(NamedTuple):
    """Where and when the leading sequence's events fall, up to one horizon."""

    expected: ExpectedEvents
    fan: SequenceFan


class EventForecast(NamedTuple):
    """All that was counted in the paths. The tally's first regions are the `questions`' sums.

    Attributes:
        zones_map, leading: For `--plot`.
        advisory: The same as `leading`, for the advisory's week and the whole sequence.
    """

    questions: Questions
    tally: Tally
    sequences: SequenceTables
    zones_map: ExpectedEvents | None
    leading: SequenceFigures | None
    advisory: SequenceFigures | None

    @property
    def fit(self) -> EventFit:
        return self.tally.state.fit

    @property
    def paths(self) -> int:
        return int(self.tally.paths[0])

    def odds(self, position: int, horizon: int, magnitude: int) -> Odds:
        """The arguments are positions in the `questions`."""
        return self.tally.odds(position, self._horizon(horizon), magnitude)

    def mean_draws(self, zone: int, horizon: int) -> Floats:
        return self.tally.mean_draws(zone, self._horizon(horizon))

    def _horizon(self, position: int) -> int:
        return self.tally.horizons.index(self.questions.horizons[position])

    def events(self) -> Iterator[SimulatedEvents]:
        """The events that the zones' table counts, drawn again so that not all need be held."""
        zones, asked = self.fit.history.zone_numbers(self.questions.zones), self.questions
        for simulation in self.tally.simulations:
            yield from simulation.events(zones, max(asked.horizons), min(asked.asked))


def forecast_events(
    history: History,
    questions: Questions,
    request: ForecastRequest,
    circles: Mapping[str, Circle],
    workers: Workers,
) -> EventForecast:
    """Fit ETAS, find the sequences under way, and tally the paths. `circles` are the user's."""
    state, under_way, horizons = _state_and_sequences(history, questions, request, circles, workers)
    paths = request.paths or state.default_paths
    draws = draw_unknowns(state, paths, request.seed)
    simulations = _within_budget(Simulation(state, draws, range(paths), workers), questions)
    for simulation in simulations:
        simulation.check_size()
    questions.check_size(paths)

    regions = [Region.of_zones(history, zones, questions.magnitudes) for zones in questions.sums]
    of_sequences = sequence_regions(history, under_way)
    longest, week = max(questions.horizons), HORIZONS["week"] * times.DAY

    def figures(place: SequenceCircle, horizon: int) -> SequenceFigures:
        expected = ExpectedEvents(history, horizon, under_way[0].widest)
        return SequenceFigures(expected, SequenceFan(place, horizon, paths))

    zones_map = ExpectedEvents(history, longest) if request.with_map else None
    leading = figures(under_way[0].chosen, longest) if under_way and request.with_map else None
    advisory = figures(under_way[0].whole, week) if under_way and request.with_advisory else None
    readers = [own.add for own in (zones_map, *(leading or ()), *(advisory or ())) if own]
    table = tally(simulations, [*regions, *of_sequences.values()], horizons, readers)

    positions = {place: number for number, place in enumerate(of_sequences, len(regions))}
    sequences = SequenceTables(under_way, table, positions, questions.days)
    return EventForecast(questions, table, sequences, zones_map, leading, advisory)


def _within_budget(whole: Simulation, questions: Questions) -> list[Simulation]:
    """The paths. Only as many as are affordable run beyond the horizons that were asked for."""
    state, asked, paths = whole.state, max(questions.horizons), whole.paths
    if state.horizon == asked or len(paths) <= (affordable := state.affordable_paths):
        return [whole]
    shorter = initial_state(state.fit, state.origin, asked, whole.draws.seed, state.area)
    return [
        replace(whole, paths=paths[:affordable]),
        replace(whole, state=shorter, paths=paths[affordable:]),
    ]


def _state_and_sequences(
    history: History,
    questions: Questions,
    request: ForecastRequest,
    circles: Mapping[str, Circle],
    workers: Workers,
) -> tuple[State, list[SequenceUnderWay], list[int]]:
    """The state, the sequences under way, and the horizons.

    A sequence's table runs to a year, and its circle may reach beyond the zones. The simulation
    then does so too.
    """
    chosen = named_shocks(history, request.mainshock)
    area = area_of_interest(history, chosen)
    fit = fit_events(history, workers, request.parameters, area)
    horizons = sorted({*questions.horizons, *(days * times.DAY for days in HORIZONS.values())})
    state = initial_state(fit, history.now, horizons[-1], request.seed, area)

    under_way = find_sequences(state, chosen, circles)
    for whole, *_ in under_way:
        if whole.is_swarm:
            log.warning("%s", cautions.swarm_caution(whole.shock))
        so_far = whole.events_since(history, whole.shock.time - times.MINUTE)
        cautions.warn_if_listed_twice(so_far)
        cautions.warn_of_live_threshold(history, so_far)
    if under_way:
        cautions.warn_if_under_a_year(history)
    else:
        horizons = sorted(set(questions.horizons))
    if horizons[-1] < state.horizon or (area is not None and len(under_way) > len(chosen)):
        area = area_of_interest(history, [sequence.whole for sequence in under_way])
        state = initial_state(fit, history.now, horizons[-1], request.seed, area)
    return state, under_way, horizons
