"""`quakecount backtest`"""

from typing import TYPE_CHECKING, Annotated

from quakecount.forecasting.forecasters import BACKTESTED, BASELINE
from quakecount.support import defaults, times

from .command import Outcome
from .idle import NO_DRAWS, warn_if_typed
from .options import (
    Counts,
    DateOrder,
    EventOptions,
    OwnFreq,
    Pairs,
    Params,
    RunOptions,
    Season,
    StoreOptions,
    horizons,
    magnitudes,
    option,
)
from .tables import Columns, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.forecasting.backtests.backtest import Backtest

_SCORES: Columns = {
    "Model": "{model}",
    "Log score": "{log_score:.4f}",
    "RPS": "{rps:.4f}",
    "Gain/event": "{gain_per_event:.4f}",
    "Beyond 1e-3": "{beyond_1e3:,}",
    "Beyond 1e-6": "{beyond_1e6:,}",
}
_KEY: Columns = {"Model": "{model}", "Days": "{days:g}", "Forecasts": "{n:,}"}
_COVERAGE: Columns = _KEY | {
    "Mean": "{mean:.3g}",
    "Observed": "{observed_mean:.3g}",
    "In 95%": "{within_95:.1%}",
    "Claimed": "{expected_within_95:.1%}",
    "Above 99.5%": "{above_q995:.1%}",
    "CRPS": "{crps:.3g}",
}
_SEQUENCES: Columns = _KEY | {
    "Expected": "{expected:,.0f}",
    "Observed": "{observed:,}",
    "In 95%": "{within_95:.1%}",
    "Above 99.5%": "{above_q995:,}",
    "CRPS": "{crps:.3g}",
}
_MAGNITUDES: Columns = {
    "Model": "{model}",
    "Days": "{days:g}",
    "M from": "{min_mag:g}",
    "Expected": "{expected:,.1f}",
    "Observed": "{observed:,}",
    "Deviance": "{deviance:.1f}",
    "Zones": "{zones}",
}
_LIKELIHOOD: Columns = {
    "Model": "{model}",
    "Events": "{events:,}",
    "Temporal": "{temporal:.3f}",
    "Spatial": "{spatial:.3f}",
}


def backtest(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    split: Annotated[
        str | None,
        option(
            "DATE",
            "Fit before this date, and score the rest: by default, the last quarter.",
        ),
    ] = None,
    models: Annotated[
        str | None, option("A,B", f"The models to score. The default is {','.join(BACKTESTED)}.")
    ] = None,
    days: Annotated[
        str | None, option("N,...", "Also score forecasts for so many days ahead.")
    ] = None,
    after_mag: Annotated[
        float | None,
        option("M", "Also score a forecast after each shock of this size, for up to 5,000 shocks."),
    ] = None,
    lag: Annotated[
        str, option("TIME", "How long after each shock to forecast, such as 10m or 3d.")
    ] = defaults.LAG,
    withhold: Annotated[
        str | None,
        option("TIME", "Hide this last stretch from each such forecast, as a live catalog would."),
    ] = None,
    mags: Annotated[
        str | None, option("M,...", "Also score the number of events from these magnitudes up.")
    ] = None,
    params: Params = None,
    freq: OwnFreq = None,
    pairs: Pairs = "all",
    season: Season = None,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Score models on data that they have not seen.

    Each model is fitted on the data before --split. It then forecasts the later data, step by step.

    \b
    Example:
      quakecount backtest --split 2011-01-01 --freq 24h --days 7,30
      quakecount backtest --models etas --after-mag 7 --days 1,7
    """
    from quakecount.forecasting.backtests.backtest import BacktestRequest, backtest

    request = BacktestRequest(
        split=split,
        models=None if models is None else models.split(","),
        days=horizons(days),
        magnitudes=magnitudes(mags),
        after_mag=after_mag,
        lag=lag,
        withhold=withhold,
        parameters=params,
        width=times.optional_frequency(freq),
        pairs=pairs,
        seed=run.seed,
        season=season,
    )
    if after_mag is None:
        warn_if_typed("--lag --withhold", "without --after-mag")
    test = backtest(store.unless_counts(counts, date_order), chosen.selection, request, run.workers)
    if not test.further:
        warn_if_typed("--seed", NO_DRAWS)

    table, split_at = test.history.counts, len(test.history.fitted)
    fitted, scored = (
        times.readable_span(*part.window) if part.window else f"{len(part):,} rows"
        for part in (table.bins(None, split_at), table.bins(split_at, None))
    )
    headline = f"Fitted on {fitted}, scored on {scored}."
    for name, model in test.models.items():
        if saved := model.saved_fit:
            basis = f"{name} has the parameters of {saved.name}"
            basis += f", fitted on {saved.window}." if saved.window else "."
            others = f" The other models are fitted on {fitted}." if len(test.models) > 1 else ""
            headline = f"Scored on {scored}. {basis}{others}"
    outcome = Outcome({}, [headline], {}, test.counts)
    outcome.files |= {f"{name}.csv": frame for name, frame in test.tables.items()}
    if params is None:
        for model in test.models.values():
            outcome.files |= model.documents()
    if len(test.steps):
        _show_one_step_scores(outcome, test)
    in_sequences = f"In sequences: {lag} after each event of M >= {after_mag}"
    in_sequences += f", with the last {withhold} withheld" if withhold else ""
    for name, title, columns in (
        ("coverage", "At regular times, which are mostly quiet", _COVERAGE),
        ("sequences", in_sequences, _SEQUENCES),
        ("magnitudes", "Larger events. A good deviance is near the number of zones.", _MAGNITUDES),
        ("likelihood", "Log-likelihood an event, in days and square km", _LIKELIHOOD),
    ):
        if (summary := test.summary_of(name)) is not None:
            outcome.summary[name] = summary
            outcome.blocks.append(Table(title, summary, columns))
    return outcome


def _show_one_step_scores(outcome: Outcome, test: "Backtest") -> None:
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


def _pit_table(pit: "pd.DataFrame") -> Table:
    rows = [
        {"model": model, "percent": (100 * group["share"]).tolist()}
        for model, group in pit.groupby("model", sort=False)
    ]
    tenths: Columns = {f"{10 * (i + 1)}%": f"{{percent[{i}]:.1f}}" for i in range(10)}
    title = "PIT histogram, in percent. A calibrated model has 10 in each."
    return Table(title, rows, {"Model": "{model}", **tenths})
