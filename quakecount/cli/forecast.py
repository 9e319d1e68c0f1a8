"""`quakecount forecast`"""

from typing import TYPE_CHECKING, Annotated

from quakecount import times
from quakecount.forecasting.models import BEST_FOR_COUNTS, MODELS
from quakecount.notices import log
from quakecount.wording import counted

from .command import Outcome
from .options import (
    At,
    EventOptions,
    Freq,
    Paths,
    RunOptions,
    StoreOptions,
    ascending,
    instant,
    option,
)
from .tables import Columns, Table

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    at: At = None,
    model: Annotated[str, option("|".join(MODELS), "The model.")] = BEST_FOR_COUNTS,
    freq: Freq = "24h",
    days: Annotated[str, option("N,...", "Horizons.")] = "1,7,30",
    mags: Annotated[
        str | None, option("M,...", "Magnitudes; by default --min-mag, 5, 6 and 7.")
    ] = None,
    paths: Paths = 50_000,
) -> Outcome:
    """Forecast each plate from the latest complete bin.

    \b
    Example:
      quakecount forecast
      quakecount forecast --at 2011-03-12 --days 1,7
    """
    from quakecount.forecasting import forecasts
    from quakecount.forecasting.history import select_history

    magnitudes = () if mags is None else ascending(mags, "--mags", float)
    request = forecasts.ForecastRequest(
        model, ascending(days, "--days", int), magnitudes, paths, run.seed
    )
    history = select_history(
        store.file, chosen.selection, times.parse_frequency(freq), instant(at, "--at")
    )
    stale = history.days_stale if at is None else 0
    if stale:
        log.warning(
            "The store is stale: it ends %s ago. Run `quakecount fetch`.",
            counted(stale, "day"),
        )
    table = forecasts.forecast(history, request, run.workers)

    return Outcome(
        {"issued": times.iso(history.now), "model": model, "stale_days": stale, "forecast": table},
        [
            f"Forecast from {times.readable(history.now)} UTC by the {model} model.\n"
            "These are statistical odds for counts, not predictions of any earthquake.",
            _plate_table(table, request.days),
        ],
        {"forecast.csv": table},
        history,
    )


def _plate_table(table: "pd.DataFrame", days: tuple[int, ...]) -> Table:
    lowest, *higher = sorted(set(table["min_mag"]))
    middle = days[len(days) // 2]
    rows = [
        {
            "name": name,
            "counts": plate[plate["min_mag"] == lowest].to_dict("records"),
            "chances": plate.loc[plate["days"] == middle, "p_at_least_one"].tolist(),
        }
        for name, plate in table.groupby("series", sort=False)
    ]
    columns: Columns = {"Plate": "{name}"}
    for i, horizon in enumerate(days):
        cell = f"counts[{i}]"
        columns[counted(horizon, "day")] = (
            f"{{{cell}[mean]:.1f}} ({{{cell}[q025]}}-{{{cell}[q975]}})"
        )
    columns |= {f"M{m:g}+": f"{{chances[{i}]:chance}}" for i, m in enumerate(higher, 1)}
    larger = f", and the chance of a larger one in {counted(middle, 'day')}" if higher else ""
    return Table(f"Expected events of M >= {lowest:g} (95% range){larger}", rows, columns)
