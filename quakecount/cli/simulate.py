"""`quakecount simulate`"""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from quakecount.support import times
from quakecount.support.names import listed
from quakecount.support.wording import counted, probability

from .command import Outcome
from .idle import NO_DRAWS, warn_if_typed
from .options import (
    At,
    Counts,
    DateOrder,
    EventOptions,
    Paths,
    RunOptions,
    StoreOptions,
    ascending,
    numbers,
    option,
)
from .tables import Columns, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.forecasting.history import History
    from quakecount.forecasting.scenarios.totals import ScenarioTotals

_EXACT = 1e-100  # An exact distribution's resolution is below this. A sampled one's is 1 / paths.
_ADVICE = (
    "Trust {} for risk. In the paper's models an event adds at most one to each\n"
    "series' next bin. So they cannot produce an aftershock sequence, and their\n"
    "tails are far too thin. `quakecount backtest` shows this on your data."
)
_NEEDS_A_TIME = "With --at, a model that also knows the shocks' magnitudes is shown."
_LABELS: Columns = {"Days": "{days}", "Model": lambda row: row["model"].removesuffix("-binar")}
_TOTAL: Columns = {
    "Mean": "{mean:,.1f}",
    "95% range": "{q025}-{q975}",
    "99.5%": "{q995:,}",
    "Tail mean": "{tvar995:,.1f}",
}
_OBSERVED: Columns = {
    "Observed": "{observed:,}",
    "P(>= obs.)": lambda row: probability(row["p_observed"], row["resolution"]),
}


def simulate(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    scenario: Annotated[
        str | None, option("NAME-or-FILE", "japan2011 (the default), chile2010, or a TOML file.")
    ] = None,
    series: Annotated[
        str | None, option("A,B", "The zones or columns to sum, in place of the scenario's.")
    ] = None,
    params: Annotated[
        Literal["fitted", "published"],
        option("fitted|published", "Fit the parameters, or take the scenario's published ones."),
    ] = "fitted",
    state: Annotated[
        str | None, option("N,...", "Each series' count in the bin just past.")
    ] = None,
    at: At = None,
    freq: Annotated[
        str | None, option("WIDTH", "The length of a bin, in place of the scenario's.")
    ] = None,
    days: Annotated[
        str | None, option("N,...", "How many days ahead, in whole bins and up to 3,000 of them.")
    ] = None,
    thresholds: Annotated[
        str | None, option("N,...", "Give the chance of reaching each of these totals.")
    ] = None,
    method: Annotated[
        Literal["exact", "paths"],
        option(
            "exact|paths",
            "Work the paper's models out exactly, up to 100,000 events, or simulate them.",
        ),
    ] = "exact",
    paths: Paths = None,
    save_paths: Annotated[
        bool,
        typer.Option(
            "--save-paths",
            help="With --method paths, write each path. The limit is 50 million counts a model.",
        ),
    ] = False,
    uncertainty: Annotated[
        bool,
        typer.Option(
            "--uncertainty",
            help="In the paper's models, allow for uncertain parameters and drifting rates.",
        ),
    ] = False,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Say how many events follow a scenario.

    A scenario names some zones, and their counts in the bin just past. The total that follows is
    given under the paper's diagonal and full models, and under ones that allow for aftershocks.

    \b
    Example:
      quakecount simulate --scenario japan2011
      quakecount simulate --scenario japan2011 --at 2011-03-11T12:00
    """
    from quakecount.forecasting.scenarios.run import run_scenario
    from quakecount.forecasting.scenarios.scenario import ScenarioRequest
    from quakecount.forecasting.scenarios.totals import Sampling

    request = ScenarioRequest(
        name=scenario,
        series=series,
        state=numbers(state, "--state", int) or None,
        at=at,
        width=times.optional_frequency(freq),
        days=ascending(days, "--days", int),
        thresholds=ascending(thresholds, "--thresholds", int),
        is_published=params == "published",
    )
    exact = method == "exact" and not uncertainty
    if uncertainty and method == "exact":
        warn_if_typed("--method", "with --uncertainty, which draws paths")
    if request.is_published:
        events = "--start --end --min-mag --max-depth"
        zones = "--box --circle --plates --name-field --groups"
        warn_if_typed(f"{events} {zones} --store --wait", "with --params published")
        if exact:
            warn_if_typed("--paths --seed", NO_DRAWS)
    sampling = Sampling(exact, paths, run.seed, keep_paths=save_paths, uncertain=uncertainty)
    data = store.unless_counts(counts, date_order)
    totals, history, is_dated = run_scenario(data, chosen.selection, request, sampling, run.workers)

    case, exceedance, summary = totals.scenario, totals.exceedance(), totals.summary()
    coarsest = summary["resolution"].max()
    outcome = Outcome(
        {"scenario": case.title, "series": case.series, "state": case.state, "summary": summary},
        [
            _headline(totals, history, is_dated),
            _exceedance_table(exceedance),
            _summary_table(summary),
            _resolution_note(exceedance, summary),
            _ADVICE.format(totals.most_trusted) if totals.most_trusted else "",
            _NEEDS_A_TIME if at is None and params == "fitted" and not counts else "",
        ],
        {"exceedance.csv": exceedance, "summary.csv": summary},
        history,
        totals.failed,
        paths=round(1 / coarsest) if coarsest > _EXACT else None,
    )
    outcome.files |= totals.documents
    if save_paths:
        outcome.files["paths.csv"] = totals.paths_table()
    return outcome


def _headline(totals: "ScenarioTotals", history: "History | None", is_dated: bool) -> str:
    case = totals.scenario
    (count, name), *others = zip(case.state, case.series, strict=True)
    state = listed([f"{counted(count, 'event')} on {name}", *(f"{n} on {s}" for n, s in others)])
    when, basis = "just past", "Published parameters."
    if history is not None:
        basis = f"Fitted on {len(history.fitted):,} rows."
        if history.window:
            basis = f"Fitted on {times.readable_span(*history.window)}."
            when = f"to {times.readable(history.now)}" if is_dated else when
    length = times.frequency_label(case.width)
    if case.in_bins:
        length, basis = "bin", f"{basis} Days stand for bins."
    return f"{case.title}: {state}\nin the {length} {when}. {basis}\n{case.note}".strip()


def _exceedance_table(exceedance: "pd.DataFrame") -> Table:
    # What rounds to 1 is still short of certain.
    capped = exceedance["probability"].clip(upper=0.9999).where(exceedance["n"] > 0, 1.0)
    cells = exceedance.assign(cell=list(map(probability, capped, exceedance["resolution"])))
    rows = [
        {"days": days, "model": model, "cells": group["cell"].tolist()}
        for (days, model), group in cells.sort_values("days", kind="stable").groupby(
            ["days", "model"], sort=False
        )
    ]
    thresholds: Columns = {str(n): f"{{cells[{i}]}}" for i, n in enumerate(cells["n"].unique())}
    return Table("P(total >= n)", rows, _LABELS | thresholds, labels=2)


def _summary_table(summary: "pd.DataFrame") -> Table:
    columns = _LABELS | _TOTAL | (_OBSERVED if summary["observed"].notna().any() else {})
    title = "The total (tail mean: the mean of the worst 0.5%)"
    return Table(title, summary.sort_values("days", kind="stable"), columns, labels=2)


def _resolution_note(exceedance: "pd.DataFrame", summary: "pd.DataFrame") -> str:
    unreached = [
        *exceedance.loc[exceedance["probability"] == 0, "resolution"],
        *summary.loc[summary["p_observed"] == 0, "resolution"],
    ]
    return "\n".join(
        f"A chance of {probability(0.0, resolution)} is too small to resolve: "
        f"none of {1 / resolution:,.0f} paths got there."
        for resolution in sorted(set(unreached))
        if resolution > _EXACT
    )
