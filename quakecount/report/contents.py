"""The whole analysis that the report shows. A part that the data cannot bear is left out."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from quakecount.counts.binning import count_by_plate
from quakecount.counts.checks import CatalogCheck, check_catalog
from quakecount.counts.selection import EVENT_COLUMNS, Catalog, Selection, select
from quakecount.counts.series import MORE_ZONES, Series, plate_series, without_empty
from quakecount.counts.table import Pair
from quakecount.forecasting import cautions
from quakecount.forecasting.backtests.backtest import (
    Backtest,
    BacktestRequest,
    score_models,
)
from quakecount.forecasting.backtests.horizons import sequence_scores
from quakecount.forecasting.declustering import decluster
from quakecount.forecasting.forecasters import BEST_FOR_EVENTS, model_named
from quakecount.forecasting.forecasters.interface import FitSettings, Forecaster
from quakecount.forecasting.forecasts import Forecast, forecast
from quakecount.forecasting.loading import history_of, load_events
from quakecount.forecasting.questions import ForecastRequest
from quakecount.forecasting.scenarios.run import fitted_totals
from quakecount.forecasting.scenarios.scenario import USUAL_SCENARIO, Scenario, load_scenario
from quakecount.forecasting.scenarios.totals import Sampling, ScenarioTotals
from quakecount.links.pair_rotations import pair_episodes
from quakecount.links.pairs import LEVEL, PairTables, fit_pairs
from quakecount.links.ranking import confirm_links, rotations_to_resolve
from quakecount.links.rotations import Rotations, Rotator
from quakecount.plates.assignment import from_wkb
from quakecount.plates.polygons import Plates
from quakecount.store.coverage import Coverage
from quakecount.store.database import StoreFile
from quakecount.support import times
from quakecount.support.errors import QuakecountError
from quakecount.support.notices import log, noting_warnings
from quakecount.support.parallel import Workers

Part = TypeVar("Part")

_TOHOKU = times.parse_instant("2011-03-11T12:00", "")
_FEWEST_ROTATIONS, _MOST_ROTATIONS = 999, 2999
_SHOCKS_SHOWN = 30
_LARGE = 1.5  # Magnitudes above the threshold.


@dataclass(frozen=True)
class OverviewRequest:
    widths: Sequence[int]
    pairs: str
    rotations: int | None
    scenario: str | None
    at: int | None
    split: str | None
    seed: int


@dataclass(frozen=True, eq=False)
class Links:
    series: Series
    tables: PairTables
    contagion: pd.DataFrame
    shocks: pd.DataFrame
    shocks_freq: str
    rotations: int
    episodes: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Overview:
    """`whole` is the selection before any move to 1973. `omitted` says why a part is `None`."""

    catalog: Catalog
    whole: Catalog
    polygons: Plates
    plate_set: str
    sources: list[Coverage]
    check: CatalogCheck
    links: Links | None
    scenario: tuple[ScenarioTotals, int | None] | None
    forecast: Forecast | None
    stale_days: int
    is_short: bool
    backtest: Backtest | None
    omitted: dict[str, str]
    after_shocks: pd.DataFrame | None
    declustered: dict[tuple[str, str, str], float]
    forecast_cautions: list[str]


def overview(
    store_file: StoreFile, selection: Selection, request: OverviewRequest, workers: Workers
) -> Overview:
    catalog = load_events(store_file, selection, None, EVENT_COLUMNS)
    whole = select(store_file, selection, ["mag"], from_1973=False)
    with store_file.read() as store:
        plate_set = selection.zones.label or store.note("plates")
    omitted: dict[str, str] = {}

    def attempt(part: str, run: Callable[[], Part], asked: bool = False) -> Part | None:
        try:
            return run()
        except QuakecountError as error:
            if asked:
                raise
            omitted[part] = str(error)
            log.warning("The report has no %s. %s", part, error)
            return None

    daily = history_of(catalog, times.DAY, None)
    links = attempt("links", lambda: _links(catalog, request, workers), request.pairs != "all")
    pairs = links.series.pairs if links else []
    asked_scenario = request.scenario is not None or request.at is not None
    scenario = attempt(
        "scenario", lambda: _scenario_totals(catalog, request, workers), asked_scenario
    )

    usual = ForecastRequest(seed=request.seed, with_map=True)
    with noting_warnings() as noted:
        ahead = attempt("forecast", lambda: forecast(catalog, selection, usual, workers))
    record = attempt(
        "backtest",
        lambda: score_models(daily.past, catalog, BacktestRequest(request.split), pairs, workers),
        request.split is not None,
    )
    after_shocks, declustered = None, None
    if ahead and ahead.model.needs_events and record:
        after_shocks = attempt(
            "record after large shocks", lambda: _after_shocks(record, request.seed, workers)
        )
    if ahead and ahead.model.needs_events and links and len(links.contagion):
        declustered = attempt(
            "declustered links",
            lambda: _declustered(catalog, ahead.model, links, request.seed, workers),
        )
    return Overview(
        catalog=catalog,
        whole=whole,
        polygons=from_wkb(catalog.polygons),
        plate_set=plate_set,
        sources=catalog.sources,
        check=check_catalog(whole, times.DAY),
        links=links,
        scenario=scenario,
        forecast=ahead,
        stale_days=cautions.days_stale(daily),
        is_short=cautions.is_short(daily, round(max(usual.days) * times.DAY)),
        backtest=record,
        omitted=omitted,
        after_shocks=after_shocks,
        declustered=declustered or {},
        forecast_cautions=[*noted, cautions.region_note(ahead.history if ahead else daily)],
    )


def _after_shocks(record: Backtest, seed: int, workers: Workers) -> pd.DataFrame | None:
    """Forecasts from an hour after each of the largest shocks since the split."""
    history = record.history
    later = history.catalog.events.query(f"time >= {history.fit_end}")["mag"]
    large = later[later >= history.lowest_mag + _LARGE].nlargest(_SHOCKS_SHOWN)
    if large.empty:
        return None
    model = model_named(BEST_FOR_EVENTS).fit(history, FitSettings(workers, asks_later=True))
    scores = sequence_scores(history, [model], (1,), large.min(), times.HOUR, seed, workers)
    # A day is scored once, after its first shock. Keeping the largest would hide the foreshocks.
    since_last = scores.groupby("series")["time"].diff()
    return scores[~(since_last < pd.Timedelta(days=1))].nlargest(_SHOCKS_SHOWN, "mag")


def _declustered(
    catalog: Catalog, model: Forecaster, links: Links, seed: int, workers: Workers
) -> dict[tuple[str, str, str], float]:
    """Each link's contagion statistic among background events, by pair and bin width."""
    background = decluster(catalog, model.name, seed, workers, model).catalog
    series = dataclasses.replace(
        links.series,
        tables=[
            count_by_plate(background, times.parse_frequency(freq))
            for freq in links.contagion["freq"].unique()
        ],
        pairs=list(
            dict.fromkeys(
                zip(links.contagion["series_1"], links.contagion["series_2"], strict=True)
            )
        ),
    )
    tests = (
        fit_pairs(series, Rotations(), workers)
        .lrt.query("test == 'contagion'")
        .dropna(subset="statistic")
    )
    return {
        (r["series_1"], r["series_2"], r["freq"]): r["statistic"] for r in tests.to_dict("records")
    }


def _links(catalog: Catalog, request: OverviewRequest, workers: Workers) -> Links:
    widths = [width for width in request.widths if not (catalog.dates_only and width % times.DAY)]
    series = plate_series(catalog, widths or request.widths, request.pairs)
    if request.pairs == "all":
        series = without_empty(series)
    if not series.pairs:
        raise QuakecountError(f"A pair needs two plates with events. {MORE_ZONES}")
    tables = fit_pairs(series, Rotations(), workers)
    if tables.lrt["statistic"].isna().all():
        raise QuakecountError(f"No pair could be fitted ({tables.failures['status'].iloc[0]}).")
    enough = min(max(rotations_to_resolve(len(series.pairs)), _FEWEST_ROTATIONS), _MOST_ROTATIONS)
    rotations = Rotations(request.rotations or enough, None, request.seed)
    rotators = {table.freq: Rotator(table.only(series.names), rotations) for table in series.tables}
    shocks_freq = "24h" if "24h" in rotators else next(iter(rotators))
    contagion = confirm_links(rotators, tables.lrt, "contagion", rotations, workers)
    rotators = {shocks_freq: rotators[shocks_freq]}
    shocks = confirm_links(rotators, tables.lrt, "instantaneous", rotations, workers)
    confirmed = pd.concat([tests[tests["q_value"] <= LEVEL] for tests in (contagion, shocks)])
    episodes = pair_episodes(series.tables, confirmed, workers)
    return Links(series, tables, contagion, shocks, shocks_freq, rotations.count, episodes)


def _scenario_totals(
    catalog: Catalog, request: OverviewRequest, workers: Workers
) -> tuple[ScenarioTotals, int | None]:
    """By default Tohoku, or where the data do not hold it, their own busiest bin."""
    scenario, at = load_scenario(request.scenario or USUAL_SCENARIO), request.at
    if request.scenario is None:
        if catalog.dates_only:
            scenario = dataclasses.replace(scenario, width=times.DAY)
        pair, busiest = _busiest_bin(catalog, scenario.width)
        is_japan = set(pair) == set(scenario.series) and abs(busiest - _TOHOKU) <= times.DAY
        if at is None:
            at = _TOHOKU if is_japan else busiest
        if not is_japan or request.at is not None:
            scenario = Scenario(
                "The busiest spell" if request.at is None else "The chosen moment",
                pair,
                (0, 0),
                scenario.width,
            )
    history = history_of(catalog, scenario.width, at)
    return fitted_totals(
        scenario, history, at is not None, Sampling(seed=request.seed), workers
    ), at


def _busiest_bin(catalog: Catalog, width: int) -> tuple[Pair, int]:
    """Its plate, the plate that was next busiest, and the bin's end. A third is left to fit on."""
    counts = count_by_plate(catalog, width)
    first = len(counts) // 3
    usable = np.flatnonzero(counts.values[:, 1:first].max(axis=1, initial=0) > 0)
    if len(usable) < 2:
        raise QuakecountError(
            "A scenario needs two plates with events in the first third of the window."
        )
    later = counts.values[usable, first:]
    peak = int(later.max(axis=0).argmax())
    one, two = usable[np.lexsort((-later.sum(axis=1), -later[:, peak]))[:2]]
    return (counts.names[one], counts.names[two]), catalog.window.start + (first + peak + 1) * width
