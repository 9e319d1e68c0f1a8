"""The whole analysis that the report shows. A part that the data cannot bear is left out."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.counts.binning import count_by_plate
from quakecount.counts.checks import CatalogCheck, check_catalog
from quakecount.counts.selection import Catalog, Selection, select
from quakecount.counts.series import MORE_ZONES, Series, plate_series, without_empty
from quakecount.counts.table import Pair
from quakecount.errors import QuakecountError
from quakecount.forecasting.backtests import Backtest, BacktestRequest, backtest, split_history
from quakecount.forecasting.forecasts import Forecast, ForecastRequest, forecast, usual_model
from quakecount.forecasting.history import history_of, select_events
from quakecount.forecasting.scenario_files import Scenario, load_scenario
from quakecount.forecasting.scenario_totals import Outlook, Sampling
from quakecount.forecasting.scenarios import fitted_outlook
from quakecount.links.pairs import PairTables, fit_pairs
from quakecount.links.ranking import confirm_links, rotations_to_resolve
from quakecount.links.rotations import Rotations
from quakecount.notices import log
from quakecount.parallel import Workers
from quakecount.plates.assignment import from_wkb
from quakecount.plates.polygons import Plates
from quakecount.store.coverage import Coverage
from quakecount.store.database import StoreFile

Part = TypeVar("Part")

_TOHOKU = times.parse_instant("2011-03-11T12:00", "")
_FEWEST_ROTATIONS, _MOST_ROTATIONS = 999, 2999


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
    outlook: tuple[Outlook, int | None] | None
    forecast: Forecast | None
    stale_days: int
    is_short: bool
    backtest: Backtest | None
    omitted: dict[str, str]


def overview(
    store_file: StoreFile, selection: Selection, request: OverviewRequest, workers: Workers
) -> Overview:
    catalog = select_events(store_file, selection, None)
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
    return Overview(
        catalog,
        whole,
        from_wkb(catalog.polygons),
        plate_set,
        catalog.sources,
        check_catalog(whole, times.DAY),
        links,
        attempt("scenario", lambda: _outlook(catalog, request, workers), asked_scenario),
        attempt("forecast", lambda: _forecast(catalog, request.seed, workers)),
        daily.days_stale,
        daily.is_short(round(max(ForecastRequest.days) * times.DAY)),
        attempt(
            "backtest",
            lambda: backtest(
                split_history(daily.past, catalog, request.split), BacktestRequest(), pairs, workers
            ),
            request.split is not None,
        ),
        omitted,
    )


def _forecast(catalog: Catalog, seed: int, workers: Workers) -> Forecast:
    kind = usual_model(catalog)
    history = history_of(catalog, times.DAY, None, whole_bins=not kind.needs_events)
    return forecast(history, kind, ForecastRequest(seed=seed), workers)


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
    freqs = [table.freq for table in series.tables]
    shocks_freq = "24h" if "24h" in freqs else freqs[0]
    contagion = confirm_links(series, tables.lrt, "contagion", freqs, rotations, workers)
    shocks = confirm_links(series, tables.lrt, "instantaneous", [shocks_freq], rotations, workers)
    return Links(series, tables, contagion, shocks, shocks_freq, rotations.count)


def _outlook(
    catalog: Catalog, request: OverviewRequest, workers: Workers
) -> tuple[Outlook, int | None]:
    """By default Tohoku, or where the data do not hold it, their own busiest bin."""
    scenario, at = load_scenario(request.scenario or "japan2011"), request.at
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
    return fitted_outlook(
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
