"""`quakecount forecast`"""

from typing import Annotated

import typer

from quakecount import times
from quakecount.errors import UsageError
from quakecount.forecasting.models import BEST_FOR_EVENTS, MODELS
from quakecount.notices import log
from quakecount.wording import counted

from .command import Outcome
from .forecast_text import forecast_blocks
from .options import (
    At,
    EventOptions,
    Freq,
    Params,
    Paths,
    RunOptions,
    StoreOptions,
    ascending,
    horizons,
    instant,
    named,
    numbers,
    option,
)

_WHAT_IF_DEPTH = 15.0


def forecast(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    at: At = None,
    days: Annotated[str, option("N,...", "Horizons, such as 0.25,1,365.")] = "1,7,30",
    mags: Annotated[
        str | None, option("M,...", "Magnitudes; by default --min-mag, 5, 6 and 7.")
    ] = None,
    what_if: Annotated[
        str | None, option("LAT,LON,MAG[,KM]", "Add an imagined earthquake at the moment of issue.")
    ] = None,
    total: Annotated[list[str] | None, option("NAME=A,B", "A sum over zones. Repeatable.")] = None,
    save_catalogs: Annotated[
        bool, typer.Option("--save-catalogs", help="Write the simulated events, for pyCSEP.")
    ] = False,
    model: Annotated[
        str | None, option("NAME", f"{', '.join(MODELS)}; by default {BEST_FOR_EVENTS}.")
    ] = None,
    params: Params = None,
    freq: Freq = "24h",
    paths: Paths = None,
) -> Outcome:
    """Forecast each plate from the end of the data.

    \b
    Example:
      quakecount forecast
      quakecount forecast --at 2011-03-11T07:00 --days 1,7
      quakecount forecast --days 365 --mags 7,8
    """
    from quakecount.counts.table import listed_names
    from quakecount.forecasting import forecasts
    from quakecount.forecasting.history import history_of, imagine, select_until
    from quakecount.forecasting.models import model_named
    from quakecount.report.csep import catalog_lines
    from quakecount.report.files import to_json

    lengths, moment, selection = horizons(days), instant(at, "--at"), chosen.selection
    magnitudes = () if mags is None else ascending(mags, "--mags", float)
    shock = None if what_if is None else _what_if(what_if)
    kind = None if model is None else model_named(model)
    catalog = select_until(store.file, selection, moment)
    kind = kind or forecasts.usual_model(catalog)
    if save_catalogs and not kind.needs_events:
        raise UsageError(f"--save-catalogs needs --model {BEST_FOR_EVENTS}, not {kind.name}.")
    width = times.parse_frequency(freq)
    history = history_of(catalog, width, moment, selection.end, whole_bins=not kind.needs_events)
    if shock is not None:
        history = imagine(history, *shock)
    stale = history.days_stale if at is None else 0
    if stale:
        log.warning(
            "The store is stale: it ends %s ago. Run `quakecount fetch`.", counted(stale, "day")
        )
    totals = {
        name: listed_names(members, history.counts.names)
        for name, members in named(total, "--total", "Japan=Okhotsk,Amur").items()
    }
    request = forecasts.ForecastRequest(lengths, magnitudes, paths, run.seed, totals, params)
    result = forecasts.forecast(history, kind, request, run.workers)

    outcome = Outcome(
        {
            "issued": times.iso(history.now),
            "model": kind.name,
            "stale_days": stale,
            "forecast": result.table,
            "totals": result.totals,
            "sequences": result.sequences,
            "paths": result.question.paths,
        },
        forecast_blocks(result, history),
        {"forecast.csv": result.table, "totals.csv": result.totals},
        history,
    )
    if kind.needs_events:
        outcome.files["aftershocks.csv"] = result.sequences
    if params is None:
        outcome.files |= {name: to_json(fit) for name, fit in result.model.documents().items()}
    if save_catalogs:
        outcome.files["catalogs.csv"] = catalog_lines(result, history)
    return outcome


def _what_if(text: str) -> tuple[float, float, float, float]:
    values = numbers(text, "--what-if", float)
    if len(values) not in (3, 4):
        raise UsageError("--what-if needs LAT,LON,MAG and perhaps a depth, as in 38.3,142.4,9,25.")
    latitude, longitude, mag, depth, *_ = (*values, _WHAT_IF_DEPTH)
    return latitude, longitude, mag, depth
