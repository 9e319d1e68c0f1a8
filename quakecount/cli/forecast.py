"""`quakecount forecast`"""

from typing import Annotated

import typer

from quakecount.forecasting.forecasters import BEST_FOR_COUNTS, BEST_FOR_EVENTS, MODELS
from quakecount.support import defaults, times

from .command import Outcome
from .forecast_text import forecast_blocks
from .idle import warn_if_typed
from .options import (
    At,
    Counts,
    DateOrder,
    EventOptions,
    OwnFreq,
    Params,
    Paths,
    RunOptions,
    Season,
    StoreOptions,
    horizons,
    magnitudes,
    named,
    numbers,
    option,
)

_USUAL_DAYS = ",".join(map(str, defaults.FORECAST_DAYS))


def forecast(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    at: At = None,
    days: Annotated[
        str,
        option(
            "N,...",
            "How many days ahead, such as 0.25,1,365. "
            "The limit is ten years, or 3,000 bins for a model of counts.",
        ),
    ] = _USUAL_DAYS,
    mags: Annotated[
        str | None,
        option(
            "M,...",
            "Count events from each of these magnitudes up. None may be below --min-mag. "
            "The default is --min-mag, 5, 6 and 7.",
        ),
    ] = None,
    what_if: Annotated[
        str | None,
        option(
            "LAT,LON,MAG[,KM]",
            "Imagine an earthquake, of up to M10, just as the forecast starts. "
            "KM is its depth, 15 by default.",
        ),
    ] = None,
    mainshock: Annotated[
        str | None,
        option(
            "TIME",
            "Follow the sequence of the largest event of that minute, day, month or year, "
            "whatever its age or size.",
        ),
    ] = None,
    total: Annotated[
        list[str] | None, option("NAME=A,B", "Also forecast the sum of these zones. Repeatable.")
    ] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw maps and charts.")] = False,
    save_catalogs: Annotated[
        bool, typer.Option("--save-catalogs", help="Write the simulated events, for pyCSEP.")
    ] = False,
    model: Annotated[
        str | None,
        option(
            "NAME",
            f"One of {', '.join(MODELS)}. "
            f"The default is {BEST_FOR_EVENTS}, or {BEST_FOR_COUNTS} for counts.",
        ),
    ] = None,
    params: Params = None,
    freq: OwnFreq = None,
    paths: Paths = None,
    season: Season = None,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Forecast how many earthquakes may come in each zone.

    It starts from the end of the data, and leads with any aftershock sequence under way.

    \b
    Example:
      quakecount forecast
      quakecount forecast --at 2011-03-11T07:00 --days 1,7
      quakecount forecast --days 365 --mags 7,8
    """
    from quakecount.forecasting import forecasts
    from quakecount.forecasting.questions import ForecastRequest

    request = ForecastRequest(
        days=horizons(days),
        magnitudes=magnitudes(mags),
        at=at,
        model=model,
        what_if=numbers(what_if, "--what-if", float) or None,
        totals=named(total, "--total", "Japan=Okhotsk,Amur"),
        parameters=params,
        width=times.optional_frequency(freq),
        paths=paths,
        seed=run.seed,
        season=season,
        with_map=plot,
        mainshock=mainshock,
    )
    data = store.unless_counts(counts, date_order)
    result = forecasts.forecast(data, chosen.selection, request, run.workers)
    if result.model.needs_events:
        warn_if_typed("--freq", f"with {result.model.name}, which has no bins")

    outcome = Outcome(
        {
            "issued": times.iso(result.history.now) if result.history.is_dated else None,
            "model": result.model.name,
            "stale_days": result.stale_days,
            "forecast": result.table,
            "totals": result.totals,
            "sequences": result.aftershocks,
            "paths": result.paths,
            "what_if": result.history.what_if,
            "sequence": result.sequence,
        },
        forecast_blocks(result),
        {"forecast.csv": result.table, "totals.csv": result.totals},
        result.history,
        paths=result.paths,
    )
    if result.events:
        outcome.files["aftershocks.csv"] = result.aftershocks
        outcome.files["sequence.csv"] = result.sequence
        if chosen.selection.zones.circles:
            outcome.files["sequence_places.csv"] = result.sequence_places
    if result.events and result.events.sequences.under_way:
        from quakecount.report.usgs import usgs_document

        outcome.files["usgs.json"] = usgs_document(result.events)
    outcome.files |= result.documents()
    if plot:
        from quakecount.report.forecast_figures import forecast_figures
        from quakecount.report.sequence_figures import sequence_figures
        from quakecount.report.style import to_png

        figures = forecast_figures(result) | sequence_figures(result)
        outcome.files |= {f"{name}.png": to_png(figure) for name, figure in figures.items()}
    if save_catalogs:
        from quakecount.report.csep import catalog_lines

        events, history = result.simulated_events(), result.history
        outcome.files["catalogs.csv"] = catalog_lines(
            events, history.now, result.paths, history.what_if
        )
    return outcome
