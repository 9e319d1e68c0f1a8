"""`quakecount backtest`"""

from typing import TYPE_CHECKING, Annotated

from quakecount import times
from quakecount.forecasting.models import BACKTESTED, BASELINE, BEST_FOR_COUNTS

from .command import Outcome
from .options import (
    Counts,
    DateOrder,
    EventOptions,
    Pairs,
    RunOptions,
    StoreOptions,
    ascending,
    instant,
    option,
)
from .tables import Columns, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.forecasting.backtests import Backtest

_SCORES: Columns = {
    "Model": "{model}",
    "Log score": "{log_score:.4f}",
    "RPS": "{rps:.4f}",
    "Gain/event": "{gain_per_event:.4f}",
    "Beyond 1e-3": "{beyond_1e3:,}",
    "Beyond 1e-6": "{beyond_1e6:,}",
}
_COVERAGE: Columns = {
    "Model": "{model}",
    "Days": "{days}",
    "Forecasts": "{n:,}",
    "In 95% range": "{within_95:.1%}",
    "Claimed": "{expected_within_95:.1%}",
    "Above 99.5%": "{above_q995:.1%}",
}


def backtest(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    split: Annotated[
        str | None, option("DATE", "Fit before it; by default three quarters in.")
    ] = None,
    freq: Annotated[str | None, option("WIDTH", "Bin width; by default 24h.", "FREQ")] = None,
    pairs: Pairs = "all",
    days: Annotated[
        str | None, option("N,...", "Also check the ranges over these horizons.")
    ] = None,
    models: Annotated[
        str | None, option("A,B", f"Which to score; by default {','.join(BACKTESTED)}.")
    ] = None,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Score models on data that they have not seen.

    Fits each before the split, then forecasts each later bin from the bins before it.

    \b
    Example:
      quakecount backtest --split 2011-01-01 --freq 24h --days 7,30
    """
    from quakecount.counts.selection import may_start_in_1973, select
    from quakecount.counts.series import file_series, members, plate_series
    from quakecount.forecasting import backtests
    from quakecount.forecasting.models.interface import FitSettings
    from quakecount.forecasting.range_scores import range_scores

    horizons = () if days is None else ascending(days, "--days", int)
    widths = [times.parse_frequency(freq)] if freq is not None else [] if counts else [times.DAY]
    catalog = None
    if counts:
        series = file_series(counts, chosen.selection, widths, pairs, date_order)
    else:
        from_1973 = may_start_in_1973(instant(split, "--split"))
        catalog = select(store.file, chosen.selection, from_1973=from_1973)
        series = plate_series(catalog, widths, pairs, alone=True)
    (table,) = series.tables
    table = table.only(members(series.pairs) or table.names)
    history = backtests.split_history(table, catalog, split)
    names = BACKTESTED if models is None else models.split(",")
    test = backtests.backtest(history, FitSettings(run.workers, series.pairs), names)

    fitted, scored = (
        times.readable_span(*part.window) if part.window else f"{len(part):,} rows"
        for part in (history.fitted, table.bins(len(history.fitted), None))
    )
    outcome = Outcome({}, [f"Fitted on {fitted}, scored on {scored}."], {}, table)
    if len(test.steps):
        _add_one_step_scores(outcome, test)
    if not horizons and not all(model.has_steps for model in test.models.values()):
        horizons = (1,)
    if horizons:
        ranged = [test.models[BEST_FOR_COUNTS]] if models is None else list(test.models.values())
        coverage = range_scores(history, ranged, horizons, run.seed, run.workers)
        outcome.files["coverage.csv"] = outcome.summary["coverage"] = coverage
        outcome.blocks.append(Table("Totals, issued at regular times", coverage, _COVERAGE))
    return outcome


def _add_one_step_scores(outcome: Outcome, test: "Backtest") -> None:
    n, events = test.overall["n"].iloc[0], test.overall["events"].iloc[0]
    title = (
        f"{n:,} one-step forecasts of {events:,} events.\n"
        f"Lower scores are better. The gain is over {BASELINE}, in nats."
    )
    outcome.summary["scores"] = test.overall
    outcome.blocks += [
        Table(title, test.overall, _SCORES),
        f"A calibrated model has at most {n / 1e3:,.1f} and {n / 1e6:.1f} such surprises.",
        _pit_table(test.pit),
    ]
    outcome.files |= {"scores.csv": test.scores, "steps.csv": test.steps, "pit.csv": test.pit}


def _pit_table(pit: "pd.DataFrame") -> Table:
    rows = [
        {"model": model, "percent": (100 * group["share"]).tolist()}
        for model, group in pit.groupby("model", sort=False)
    ]
    tenths: Columns = {f"{10 * (i + 1)}%": f"{{percent[{i}]:.1f}}" for i in range(10)}
    title = "PIT histogram, in percent. A calibrated model has 10 in each."
    return Table(title, rows, {"Model": "{model}", **tenths})
