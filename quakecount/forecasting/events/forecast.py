"""A forecast by etas: one pass over its stream of events, shown to every tally that needs it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from quakecount.forecasting import cautions
from quakecount.forecasting.forecasters.interface import PathRequest
from quakecount.forecasting.history import History
from quakecount.forecasting.odds import Odds
from quakecount.forecasting.questions import ForecastRequest, Questions
from quakecount.models.etas.simulation import first_generation_draws
from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.circles import Circle
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams

from .figure_tallies import ExpectedEvents, SequenceFan
from .fit import fit_events
from .sequence_tables import SequenceTables
from .sequences import area_of_interest, chosen_shocks, find_sequences
from .simulation import EventStream
from .tally import EventTally, zone_tally


class EventForecast(NamedTuple):
    """All that was counted in the paths. The `stream` gives them again for the same `request`.

    Attributes:
        by_sum: For each of `Questions.sums`, its tally and its position there.
        zones_map, sequence_map, fan: For the figures. The last two are of the leading sequence.
    """

    stream: EventStream
    request: PathRequest
    by_sum: list[tuple[EventTally, int]]
    sequences: SequenceTables
    zones_map: ExpectedEvents | None
    sequence_map: ExpectedEvents | None
    fan: SequenceFan | None

    def odds(self, position: int, horizon: int, magnitude: int) -> Odds:
        tally, region = self.by_sum[position]
        return tally.odds(region, horizon, magnitude)

    def of_map(self, position: int, horizon: int, magnitude: int) -> float:
        tally, region = self.by_sum[position]
        return float(tally.of_map[region, horizon, magnitude])

    def rate_draws(self, draws: int, rng: np.random.Generator) -> Floats:
        state, days = self.stream.state, np.array(self.request.horizons) / times.DAY
        rates = np.array([first_generation_draws(state, n, draws, rng) for n in days])
        return rates[:, self.stream.model.history.zone_numbers(self.request.series)]


def forecast_events(
    history: History,
    questions: Questions,
    asked: ForecastRequest,
    circles: Mapping[str, Circle],
    workers: Workers,
) -> EventForecast:
    """Fit etas, find the sequences under way, and tally the paths. `circles` are the user's."""
    chosen = chosen_shocks(history, asked.mainshock)
    area, horizon = area_of_interest(history, chosen), max(questions.horizons)
    model = fit_events(history, workers, asked.parameters, area)
    stream = EventStream(model, history.now, horizon, area)

    found = find_sequences(stream, chosen, circles)
    cautions.warn_of_swarms([own.whole.shock for own in found if own.whole.is_swarm])
    for whole, *_ in found:
        cautions.warn_if_listed_twice(whole.events_since(history, whole.shock.time - times.MINUTE))
    if found:
        cautions.warn_if_under_a_year(history)
    if area is not None and len(found) > len(chosen):
        area = area_of_interest(history, [own.whole for own in found])
        stream = EventStream(model, history.now, horizon, area)

    paths, streams = asked.paths or stream.usual_paths, Streams(asked.seed)
    request = PathRequest(
        questions.zones, [history.now], questions.horizons, paths, streams, workers
    )
    stream.check_size(paths)
    questions.check_size(paths)
    each_zone = zone_tally(stream, request, questions.magnitudes, [[z] for z in questions.zones])
    by_sum = [(each_zone, number) for number in range(len(questions.zones))]
    for zones in questions.totals.values():
        if len(zones) == 1:
            by_sum.append(by_sum[questions.zones.index(zones[0])])
        else:
            by_sum.append((zone_tally(stream, request, questions.magnitudes, [zones]), 0))
    sequences = SequenceTables(found, stream, request, questions.days)
    zones_map = sequence_map = fan = None
    if asked.with_map:
        zones_map = ExpectedEvents(history)
        if found:
            sequence_map = ExpectedEvents(history, found[0].widest)
            fan = SequenceFan(found[0].chosen, request)

    tallies = {tally for tally, _ in by_sum}
    readers = [own for own in (*tallies, sequences, zones_map, sequence_map, fan) if own]
    for batch in stream.batches(request):
        for reader in readers:
            reader.add(batch)
    return EventForecast(stream, request, by_sum, sequences, zones_map, sequence_map, fan)
