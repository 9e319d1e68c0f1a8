"""`quakecount forecast`"""

from typing import Annotated

import typer

from quakecount.forecasting.forecasters import BEST_FOR_COUNTS, BEST_FOR_EVENTS, MODELS
from quakecount.support import defaults, times
from quakecount.support.errors import UsageError
from quakecount.support.notices import log, noting_warnings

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
    html: Annotated[
        bool, typer.Option("--html", help="Write the leading sequence's advisory as one page.")
    ] = False,
    timezone: Annotated[
        str | None,
        option("ZONE", "The advisory's times, as in Asia/Tokyo. By default the nearest town's."),
    ] = None,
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
      quakecount forecast --html --circle Malatya=38.35,38.32,40
      quakecount forecast --days 365 --mags 7,8
    """
    from quakecount.forecasting import forecasts
    from quakecount.forecasting.questions import ForecastRequest
    from quakecount.forecasting.verification.archive import scope_record
    from quakecount.reading.clocks import parse_timezone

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
        with_advisory=html,
    )
    data = store.unless_counts(counts, date_order)
    zone = parse_timezone(timezone) if timezone else None
    if not html:
        warn_if_typed("--timezone", "without --html")
    with noting_warnings() as warnings:
        result = forecasts.forecast(data, chosen.selection, request, run.workers)
    observed = None
    if at is not None:
        from quakecount.forecasting.verification.replay import observed_after

        observed = observed_after(result, chosen.selection, store.file)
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
        forecast_blocks(result, mainshock is not None, observed),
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

        outcome.files["usgs.json"] = usgs_document(result.events, store.file)
    if result.history.has_catalog:
        outcome.record["zones"] = scope_record(result.history)
    if result.events and result.events.advisory:
        from quakecount.report.advisory_page import advisory_page

        outcome.files["advisory.html"] = advisory_page(result.events, zone, warnings)
    elif html and result.events:
        log.info("No sequence is under way, so there is no advisory. --mainshock names one.")
    elif html:
        raise UsageError(f"--html needs --model {BEST_FOR_EVENTS}, not {result.model.name}.")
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
