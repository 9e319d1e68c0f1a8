"""`quakecount fit`"""

import importlib
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.notices import log

from .command import Outcome
from .events import Decluster, chosen_events
from .idle import NO_DRAWS, warn_if_typed
from .options import (
    Counts,
    DateOrder,
    EventOptions,
    Pairs,
    RunOptions,
    StoreOptions,
    option,
    warn_of_idle_source,
)

_FEW_RESAMPLES = 100


def fit(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    pairs: Pairs = "all",
    freq: Annotated[
        str | None,
        option(
            "WIDTHS",
            "The length of a bin: 24h by default, a list such as 3h,12h, or all for 3 to 48 h.",
            "FREQ",
        ),
    ] = None,
    rotations: Annotated[
        int,
        option(
            "N",
            "Test each link against N random shifts in time. "
            "This rules out clusters that meet by chance. Try 999.",
            min=0,
        ),
    ] = 0,
    bootstrap: Annotated[
        int,
        option("N", "Give 95% intervals from N resamples of blocks. Try 999.", min=0, max=100_000),
    ] = 0,
    latex: Annotated[
        bool, typer.Option("--latex", help="Write the estimates and tests as LaTeX tables.")
    ] = False,
    plot: Annotated[
        bool, typer.Option("--plot", help="Check the model: residual autocorrelations and PIT.")
    ] = False,
    block: Annotated[
        int | None,
        option(
            "BINS",
            "The length of the blocks that --rotations shifts within, by default about a year, "
            "and that --bootstrap draws, by default up to 50 in all.",
            min=2,
        ),
    ] = None,
    season: Annotated[
        float | None,
        option(
            "BINS",
            "Shift by whole seasonal cycles of this length, or give 0 for none. "
            "By default a cycle is looked for. It must fit three times into the data.",
            min=0,
        ),
    ] = None,
    decluster: Decluster = None,
    joint: Annotated[
        bool,
        typer.Option(
            "--joint", help="Fit all series in one model, and not in pairs. It takes up to 300."
        ),
    ] = False,
    series: Annotated[
        str | None, option("A,B,C", "The zones or columns to fit. The default is all.")
    ] = None,
    innovations: Annotated[
        Literal["poisson", "negative-binomial"],
        option("KIND", "With --joint, the law of new events: poisson or negative-binomial."),
    ] = "poisson",
    lags: Annotated[
        int | None,
        option("P", "With --joint, how many earlier bins may add events: 1 by default.", min=1),
    ] = None,
    covariates: Annotated[
        Path | None,
        option("FILE", "With --joint, a table of variables that scale the rate of new events."),
    ] = None,
    by: Annotated[
        Literal["plate", "magnitude"],
        option(
            "plate|magnitude",
            "Pair one plate with another, or each plate's medium events with its large ones.",
        ),
    ] = "plate",
    split_mag: Annotated[
        float, option("M", "With --by magnitude, events above this are large.")
    ] = 6.0,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Test whether one plate's activity raises another's.

    It fits the five INAR(1) models of Boudreault and Charpentier (2011) to each pair of zones,
    and ranks the pairs by the evidence for a link. For up to three pairs, it shows the estimates.

    \b
    Example:
      quakecount fit --pairs all --freq 24h
      quakecount fit --pairs "Okhotsk:West Pacific" --freq all --rotations 999
      quakecount fit --pairs "Okhotsk:West Pacific" --bootstrap 999 --latex --plot
      quakecount fit --joint --lags 3 --innovations negative-binomial
    """
    from quakecount.counts import series as inputs

    widths = times.parse_frequencies(freq) if freq is not None else [] if counts else [times.DAY]
    if counts and (by == "magnitude" or decluster):
        raise UsageError(
            "--by magnitude and --decluster need events, which --counts does not have."
        )
    if counts or not covariates:  # Which have a use for --date-order.
        warn_of_idle_source(counts)
    draws = bool(rotations or bootstrap)
    if by != "magnitude":
        warn_if_typed("--split-mag", "without --by magnitude")
    if counts and not draws:
        warn_if_typed("--seed", NO_DRAWS)
    files: dict[str, Any] = {}
    with run.workers.meanwhile(lambda: importlib.import_module("numba")):
        if counts:
            source = inputs.file_series(counts, chosen.selection, widths, pairs, date_order, series)
        else:
            columns = ["mag"] if by == "magnitude" else []
            catalog, files = chosen_events(chosen, store, run, decluster, columns, draws)
            if by == "magnitude":
                source = inputs.magnitude_series(catalog, widths, pairs, split_mag, series)
            else:
                source = inputs.plate_series(catalog, widths, pairs, series)
            if series is None and pairs.strip().lower() in ("all", "adjacent"):
                source = inputs.without_empty(source)
    if len(source.names) == 1 and not joint:
        remedy = "" if counts or by == "magnitude" else f" {inputs.MORE_ZONES}"
        log.warning("%s has no partner, and so is fitted alone.%s", source.names[0], remedy)
    elif not joint:
        from quakecount.links.pairs import refuse_joint_options

        refuse_joint_options(innovations, lags or 1, covariates)

    if rotations and len(source.names) == 1:
        log.warning("One series has no link to test, so --rotations does nothing.")
    if not rotations and (season is not None or (block is not None and not bootstrap)):
        log.warning("--block and --season do nothing without --rotations.")
    if 0 < bootstrap < _FEW_RESAMPLES:
        log.warning("The limits from so few resamples are rough. Try --bootstrap 999.")

    from quakecount.links.rotations import Rotations
    from quakecount.models.binar.intervals import IntervalPlan

    from .fit_outcomes import Extras, joint_outcome, pair_outcome

    extras = Extras(
        Rotations(rotations, block, run.seed, season=season),
        IntervalPlan(0.95, bootstrap, run.seed, block) if bootstrap else None,
        latex,
        plot,
        _remedy_if_short(lags or 1, is_binned=not counts or bool(widths)),
    )
    if joint or len(source.names) == 1:
        from quakecount.links.joint import JointModel

        given = None
        if covariates is not None:
            from quakecount.counts.covariate_inputs import read_covariates

            given = read_covariates(covariates, date_order, source.names)
        tables = [table.only(source.names) for table in source.tables]
        model = JointModel(innovations, lags or 1, given)
        outcome = joint_outcome(tables, model, lags is not None, extras, run.workers)
    else:
        outcome = pair_outcome(source, by == "magnitude", bool(counts), extras, run.workers)
    outcome.files |= files
    return outcome


def _remedy_if_short(lags: int, is_binned: bool) -> str:
    if lags > 1:
        return f"Each needs {lags} known bins before it. Try fewer --lags."
    return "Try a shorter --freq." if is_binned else "It needs more rows that follow each other."
