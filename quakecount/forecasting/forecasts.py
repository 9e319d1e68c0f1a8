"""What may follow the latest data in each zone, in the shape of the USGS aftershock tables."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.counts.selection import Catalog, Selection
from quakecount.counts.series import say_left_out
from quakecount.counts.table import listed_names
from quakecount.models.binar.series import UNKNOWN
from quakecount.seismicity.sequences import Shock, sequences_under_way
from quakecount.store.coverage import lacks_times_of_day
from quakecount.store.database import StoreFile
from quakecount.support import defaults, times
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.names import match_name
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams

from . import cautions, loading
from .expected_events import ExpectedEvents
from .forecasters import BEST_FOR_COUNTS, BEST_FOR_EVENTS, model_named
from .forecasters.interface import (
    Documents,
    EventForecaster,
    FitSettings,
    Forecaster,
    PathRequest,
    SimulatedEvents,
)
from .history import History
from .long_term_chances import long_term_chances
from .odds import Odds, RateErrors
from .seasons import periods_for
from .sequence_forecasts import (
    SequenceFan,
    SequenceForecast,
    SequenceTally,
    days_reached,
    magnitude_table,
    sequence_forecasts,
)
from .sequence_odds import sequence_table, sequence_tally
from .sequence_regions import area_of_interest, sequence_regions
from .zone_odds import simulate_counts, simulate_events

ALL = "all"

_USUAL_PATHS = 50_000
_USUAL_MAGNITUDES = (5.0, 6.0, 7.0)
_LONGEST_HORIZON = 3660 * times.DAY
_MOST_COUNTS = 400_000_000
_WITHOUT_EVENTS = "`quakecount odds` gives the long-term odds of a place that has had none."
_COLUMNS = [
    *("series", "model", "issued", "days", "min_mag", "mean", "median", "q025", "q975", "q995"),
    *("p_at_least_one", "b_value", "p_low", "p_high", "what_if"),
]


@dataclass(frozen=True)
class ForecastRequest:
    """The options of the command. `totals` names sums over zones, and `parameters` a saved fit."""

    days: tuple[float, ...] = defaults.FORECAST_DAYS
    magnitudes: tuple[float, ...] = ()
    at: str | None = None
    model: str | None = None
    what_if: Sequence[float] | None = None
    totals: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    parameters: str | None = None
    width: int | None = None
    paths: int | None = None
    seed: int = 0
    with_map: bool = False
    season: float | None = None


@dataclass(frozen=True, eq=False)
class Forecast:
    """`table` has the zones and `totals` their sums. `drawn` can draw the same paths again."""

    table: pd.DataFrame
    totals: pd.DataFrame
    shocks: list[Shock]
    sequences: pd.DataFrame
    expected: ExpectedEvents | None
    stale_days: int
    history: History
    model: Forecaster
    drawn: PathRequest
    sequence_tallies: list[SequenceTally]
    sequence_plot: tuple[SequenceFan, ExpectedEvents] | None

    @cached_property
    def sequence_forecasts(self) -> list[SequenceForecast]:
        """These may need a second simulation, which only a caller who wants them waits for."""
        if not isinstance(self.model, EventForecaster):
            return []
        return sequence_forecasts(self.sequence_tallies, self.model, self.history, self.drawn)

    @cached_property
    def sequence(self) -> pd.DataFrame:
        return magnitude_table(self.sequence_forecasts, self.history)

    def documents(self) -> Documents:
        """What is worth saving of the fit. No imagined shock has a part in it."""
        return {} if self.model.saved_fit else self.model.documents()

    def simulated_events(self) -> Iterator[SimulatedEvents]:
        """Those that the tables count, drawn again so that they need never be held all at once."""
        if not isinstance(self.model, EventForecaster):
            raise UsageError(
                f"Saving catalogs needs --model {BEST_FOR_EVENTS}, not {self.model.name}."
            )
        plates, min_mag = self.history.plate_numbers(self.drawn.series), self.table["min_mag"].min()
        batches = self.model.catalogs(self.history, self.drawn)
        return (batch.within(plates, min_mag) for batch in batches)


def forecast(
    data: loading.Data, selection: Selection, request: ForecastRequest, workers: Workers
) -> Forecast:
    history, kind = _history_and_model(data, selection, request)
    stale_days = 0
    if isinstance(data, StoreFile) and request.at is None:
        stale_days = cautions.days_stale(history)
    if stale_days:
        cautions.warn_of_stale_store(history, stale_days)

    days = request.days
    if days == defaults.FORECAST_DAYS and not history.has_catalog and history.counts.has_days:
        days = times.whole_horizons(defaults.FORECAST_DAYS, history.width)
    horizons = history.horizons(days)
    if not kind.needs_events:
        _check_bins(history, horizons, kind, request)
    elif max(horizons) > _LONGEST_HORIZON:
        raise UsageError(
            "Horizons must be above 0, and at most ten years long. "
            "For longer ones, use `quakecount odds`."
        )
    series, asked = _active_series(history), _magnitudes(history, request.magnitudes)
    magnitudes = asked
    if history.has_catalog and max(asked) > history.lowest_mag:
        magnitudes = sorted({*asked, history.lowest_mag, history.lowest_mag + 1})
    totals = {ALL: series} | {
        name: _members(name, typed, history, series) for name, typed in request.totals.items()
    }
    cautions.warn_if_short(history, max(horizons), kind.needs_events)
    shocks = []
    if history.has_catalog:
        shocks = sequences_under_way(history.events_so_far, history.now, history.lowest_mag)
    if not kind.needs_events:
        cautions.warn_of_what_counts_miss(history, kind.name, series, shocks)

    periods = periods_for(history, request.season, [kind])
    regions, area = [], None
    if kind.needs_events:
        regions = sequence_regions(history, shocks, selection.zones.circles)
        area = area_of_interest(history, regions)
        cautions.warn_of_swarms([region.shock for region in regions if region.is_swarm])
    model = kind.fit(history, FitSettings(workers, None, request.parameters, periods, area))
    count = request.paths or model.usual_paths(history, max(horizons), _USUAL_PATHS)
    drawn = PathRequest(series, [history.now], horizons, count, Streams(request.seed), workers)
    model.check_size(history, drawn)
    if count * (len(series) + len(totals)) * len(horizons) * len(magnitudes) > _MOST_COUNTS:
        raise UsageError("That is too many paths for so many zones and horizons. Lower --paths.")

    sums = [*([name] for name in series), *totals.values()]
    in_sequences, tallies, expected, plot = {}, [], None, None
    if isinstance(model, EventForecaster):
        in_sequences = {shock: sequence_tally(shock, model, history, drawn) for shock in shocks}
        expected = ExpectedEvents(history) if request.with_map else None
        tallies = [SequenceTally(r, model, history, drawn, days_reached(drawn)) for r in regions]
        if request.with_map and regions:
            largest = max(regions, key=lambda region: region.shock.mag)
            plot = SequenceFan(largest, drawn), ExpectedEvents(history, largest)
        shown = (*in_sequences.values(), *tallies, expected, *(plot or ()))
        others = [tally.add for tally in shown if tally is not None]
        odds = simulate_events(model, history, drawn, magnitudes, list(totals.values()), others)
    else:
        odds = simulate_counts(model, history, drawn, magnitudes, sums)

    errors = RateErrors.draw(model, history, drawn, magnitudes)
    issued = pd.Timestamp(history.now, unit="us", tz="UTC") if history.is_dated else None
    shared = {"model": kind.name, "issued": issued, "what_if": history.what_if}
    rows = []
    for number, (name, members) in enumerate(zip([*series, *totals], sums, strict=True)):
        for h, m in itertools.product(range(len(days)), map(magnitudes.index, asked)):
            b_value = np.nan
            if number < len(series):
                b_value = _b_value(
                    dict(zip(magnitudes, odds[number][h], strict=True)), magnitudes[0]
                )
            own = odds[number][h][m]
            means = {s: odds[s][h][m].mean for s in map(series.index, members)}
            rows.append(
                {"series": name, "days": days[h], "min_mag": magnitudes[m], "b_value": b_value}
                | own._asdict()
                | errors.chance_range(own.p_at_least_one, h, m, means)
            )
    table = pd.DataFrame(rows).assign(**shared)[_COLUMNS]
    of_zones = len(series) * len(days) * len(asked)
    table["p_long_term"] = long_term_chances(table[:of_zones], history, selection.max_depth)
    return Forecast(
        table=table[:of_zones],
        totals=table[of_zones:].reset_index(drop=True),
        shocks=shocks,
        sequences=sequence_table(in_sequences, history, days).assign(what_if=history.what_if),
        expected=expected,
        stale_days=stale_days,
        history=history,
        model=model,
        drawn=drawn,
        sequence_tallies=tallies,
        sequence_plot=plot,
    )


def _history_and_model(
    data: loading.Data, selection: Selection, request: ForecastRequest
) -> tuple[History, type[Forecaster]]:
    named = None if request.model is None else model_named(request.model)
    if isinstance(data, loading.CountData):
        (counts,) = loading.load_counts(data, selection, request.width).tables
        history = loading.history_of_counts(counts, request.at)
        kind = named or model_named(BEST_FOR_COUNTS)
        if kind.needs_events:
            raise UsageError(f"{kind.name} needs events, which --counts does not have.")
    else:
        at = times.optional_instant(request.at, "--at")
        catalog = loading.load_events_around(data, selection, at)
        kind, width = named or _best_model(catalog), request.width or times.DAY
        history = loading.history_of(catalog, width, at, selection.end, not kind.needs_events)
    if request.what_if is not None:
        history = loading.imagine(history, request.what_if)
    return history, kind


def _best_model(catalog: Catalog) -> type[Forecaster]:
    if lacks_times_of_day(catalog.events["time"].to_numpy()):
        log.info("The events have no times of day, so the model is %s.", BEST_FOR_COUNTS)
        return model_named(BEST_FOR_COUNTS)
    return model_named(BEST_FOR_EVENTS)


def _check_bins(
    history: History, horizons: list[int], kind: type[Forecaster], request: ForecastRequest
) -> None:
    if request.parameters is not None or history.imagined is not None:
        raise UsageError(f"--params and --what-if need --model {BEST_FOR_EVENTS}, not {kind.name}.")
    history.require_enough_bins("A forecast")
    if (history.past.values[:, -1] == UNKNOWN).all():
        if not history.has_catalog:
            raise QuakecountError("The last row has no known count. Remove it, or use --at.")
        raise QuakecountError(
            f"No source covers the last bin, which ends at {times.readable(history.now)}."
        )
    history.steps_in(horizons)


def _active_series(history: History) -> list[str]:
    """Those that have had an event, and whose counts are known at some time."""
    names = history.counts.names
    if not history.has_catalog:
        active = [name for name in names if history.fitted[name].max(initial=0) > 0]
    else:
        plates = set(history.events_so_far["plate"].unique().tolist())
        known = history.catalog.known_by_plate
        active = [
            name
            for name, plate in zip(names, history.plate_numbers(names), strict=True)
            if plate in plates and known[plate]
        ]
    advice = _WITHOUT_EVENTS if history.has_catalog else ""
    if not active:
        raise QuakecountError(f"No zone has an event to fit a forecast to. {advice}".strip())
    if idle := [name for name in names if name not in active]:
        say_left_out(idle)
        if advice:
            log.info(advice)
    return active


def _magnitudes(history: History, asked: Sequence[float]) -> list[float]:
    if not history.has_catalog:
        if asked:
            raise UsageError("--mags needs events, which a --counts file does not have.")
        return [np.nan]
    lowest = history.lowest_mag
    if asked and min(asked) < lowest:
        raise UsageError(
            f"--mags {min(asked):g} is below --min-mag or the store's lowest, {lowest:g}."
        )
    return sorted(asked or {lowest, *(max(m, lowest) for m in _USUAL_MAGNITUDES)})


def _b_value(counted: dict[float, Odds], lowest: float) -> float:
    """The b-value in use: the fall of the expected count over the first unit of magnitude."""
    if lowest + 1 not in counted or not counted[lowest + 1].mean:
        return np.nan
    return math.log10(counted[lowest].mean / counted[lowest + 1].mean)


def _members(
    total: str, typed: str | Sequence[str], history: History, active: list[str]
) -> list[str]:
    """`typed` is a list of names, or one text with commas between them."""
    if total == ALL:
        raise UsageError(f"The total '{ALL}' is always given. Choose another name.")
    if isinstance(typed, str):
        typed = listed_names(typed, history.counts.names)
    names = {match_name(name, history.counts.names, "zone") for name in typed}
    if not names & set(active):
        raise QuakecountError(f"No zone of the total '{total}' has had an event.")
    return [name for name in active if name in names]
