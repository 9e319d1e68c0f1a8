"""`quakecount fit`"""

import importlib
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.notices import log
from quakecount.support.wording import counted

from . import fit_text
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

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.counts.series import Series
    from quakecount.counts.table import CountTable
    from quakecount.links.rotations import Rotations
    from quakecount.support.parallel import Workers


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
    block: Annotated[
        int | None,
        option("BINS", "Shift within blocks of this length. The default is about a year.", min=2),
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
    and ranks the pairs by the evidence for a link.

    \b
    Example:
      quakecount fit --pairs all --freq 24h
      quakecount fit --pairs "Okhotsk:West Pacific" --freq all --rotations 999
      quakecount fit --joint --innovations negative-binomial
    """
    from quakecount.counts import series as inputs

    widths = times.parse_frequencies(freq) if freq is not None else [] if counts else [times.DAY]
    if counts and (by == "magnitude" or decluster):
        raise UsageError(
            "--by magnitude and --decluster need events, which --counts does not have."
        )
    warn_of_idle_source(counts)
    if by != "magnitude":
        warn_if_typed("--split-mag", "without --by magnitude")
    if counts and not rotations:
        warn_if_typed("--seed", NO_DRAWS)
    files: dict[str, Any] = {}
    with run.workers.meanwhile(lambda: importlib.import_module("numba")):
        if counts:
            source = inputs.file_series(counts, chosen.selection, widths, pairs, date_order, series)
        else:
            columns = ["mag"] if by == "magnitude" else []
            catalog, files = chosen_events(chosen, store, run, decluster, columns, bool(rotations))
            if by == "magnitude":
                source = inputs.magnitude_series(catalog, widths, pairs, split_mag, series)
            else:
                source = inputs.plate_series(catalog, widths, pairs, series)
            if series is None and pairs.strip().lower() in ("all", "adjacent"):
                source = inputs.without_empty(source)
    if len(source.names) == 1 and not joint:
        remedy = "" if counts or by == "magnitude" else f" {inputs.MORE_ZONES}"
        log.warning("%s has no partner, and so is fitted alone.%s", source.names[0], remedy)
    elif innovations != "poisson" and not joint:
        raise UsageError("--innovations goes with --joint.")

    if rotations and len(source.names) == 1:
        log.warning("One series has no link to test, so --rotations does nothing.")
    if not rotations and (block is not None or season is not None):
        log.warning("--block and --season do nothing without --rotations.")

    from quakecount.links.rotations import Rotations

    plan = Rotations(rotations, block, run.seed, season=season)
    if joint or len(source.names) == 1:
        outcome = _joint_fit(
            [t.only(source.names) for t in source.tables], innovations, plan, run.workers
        )
    else:
        outcome = _pair_fits(source, by == "magnitude", plan, run.workers)
        if counts:  # Earthquakes never fit, which the advice on rotations already says.
            from quakecount.links.pairs import diagnose_series
            from quakecount.models.binar.diagnostics import misfit

            parameters = cast("pd.DataFrame", outcome.files["parameters.csv"])
            outcome.blocks.append(misfit(diagnose_series(source.tables[0], parameters)))
    outcome.files |= files
    return outcome


def _where(tables: list["CountTable"]) -> str:
    freqs, window = [table.freq for table in tables], tables[0].window
    widths = f" at {', '.join(freqs)}" if any(freqs) else ""
    return f"{widths}, {times.readable_span(*window)}." if window else f"{widths}."


def _pair_fits(
    source: "Series", by_magnitude: bool, plan: "Rotations", workers: "Workers"
) -> Outcome:
    from quakecount.links.pair_rotations import pair_episodes
    from quakecount.links.pairs import LEVEL, fit_pairs, with_plate_and_ratio
    from quakecount.links.ranking import rank_links

    tables = fit_pairs(source, plan, workers)
    if by_magnitude:
        tables = with_plate_and_ratio(tables)
    failures, lrt, several = tables.failures, tables.lrt, len(source.tables) > 1
    _warn(failures.assign(name=failures["series_1"] + " and " + failures["series_2"]), "pair")
    links = rank_links(lrt)
    if len(links):
        _advise(plan.count, len(source.pairs), "pair")
    fitted = len(links.drop_duplicates(["series_1", "series_2"]))
    some = f"{fitted:,} of " if fitted < len(source.pairs) else ""
    outcome = Outcome(
        {
            "pairs": len(source.pairs),
            "freq": [table.freq for table in source.tables],
            "failed": len(failures),
            "strongest": links.head(fit_text.SHOWN).drop(columns=["test", "p", "status"]),
            "tests": tables.lrt_summary,
        },
        [f"Fitted 5 models to {some}{counted(len(source.pairs), 'pair')}{_where(source.tables)}"],
        {f"{name}.csv": frame for name, frame in vars(tables).items()},
        source.tables[0],
        failed=not failures.empty,
    )
    if len(links):
        shares = {
            f"contagion in {{}} {'fits' if several else 'pairs'}": "contagion",
            "shared shocks within a bin in {}": "instantaneous",
        }
        q_values = {words: lrt["q_value"][lrt["test"] == test] for words, test in shares.items()}
        outcome.blocks += [
            fit_text.links_by_magnitude(links, tables.parameters)
            if by_magnitude
            else fit_text.link_table(links, several),
            fit_text.verdict(q_values, bool(plan.count)),
        ]
    if plan.count:
        significant = lrt[lrt["p_rotation"].notna() & (lrt["q_value"] <= LEVEL)]
        outcome.files["episodes.csv"] = episodes = pair_episodes(
            source.tables, significant, workers
        )
        outcome.blocks.append(fit_text.episode_table(episodes, several))
    return outcome


def _joint_fit(
    counts: list["CountTable"], innovations: str, plan: "Rotations", workers: "Workers"
) -> Outcome:
    from quakecount.links.joint import fit_jointly

    tables, size = fit_jointly(counts, innovations, plan, workers), len(counts[0].names)
    _warn(tables.failures.assign(name=tables.failures["series"]), "fit")
    fitted = int(tables.innovations.dropna(subset="loglik")["series"].nunique())
    some = f"{fitted:,} of " if fitted < size else ""
    how = "jointly" if size > 1 else "alone"
    if fitted:
        _advise(plan.count, size * (size - 1), "link")
    links = tables.joint[(tables.joint["series"] != tables.joint["source"]) | (size == 1)]
    ranked = links.assign(chance=links["p"], p=links["p_rotation"].fillna(links["p_boundary"]))
    ranked = ranked.dropna(subset="p").sort_values(["p", "statistic"], ascending=[True, False])
    outcome = Outcome(
        {
            "series": size,
            "freq": [table.freq for table in counts],
            "failed": len(tables.failures),
            "strongest": links.loc[ranked.index[: fit_text.SHOWN]],
            "innovations": tables.innovations,
        },
        [f"Fitted {some}{size:,} series {how}, with {innovations} innovations{_where(counts)}"],
        {"joint.csv": tables.joint, "innovations.csv": tables.innovations},
        counts[0],
        failed=not tables.failures.empty,
    )
    if len(ranked):
        outcome.blocks.append(fit_text.joint_table(ranked, len(counts) > 1))
    if len(ranked) and size > 1:
        outcome.blocks.append(fit_text.verdict({"{} links": links["q_value"]}, bool(plan.count)))
    if plan.count:
        outcome.files["episodes.csv"] = tables.episodes
        outcome.blocks.append(fit_text.episode_table(tables.episodes, len(counts) > 1))
    return outcome


def _warn(failures: "pd.DataFrame", noun: str) -> None:
    from quakecount.models.binar.inference import TOO_SHORT, TROUBLES

    for status, rows in failures.groupby("status"):
        example, trouble = rows["name"].iloc[0], TROUBLES[str(status)]
        remedy = " Try a shorter --freq." if status == TOO_SHORT else ""
        log.warning(
            "%s, such as %s: %s (%s).%s", counted(len(rows), noun), example, trouble, status, remedy
        )


def _advise(rotations: int, tests: int, noun: str) -> None:
    from quakecount.links.ranking import rotations_to_resolve

    needed = rotations_to_resolve(tests)
    if tests and not rotations:
        enough = needed // 1000 * 1000 + 999
        log.info(
            "The default test overstates links in real data. Check with --rotations %d.", enough
        )
    elif rotations < needed:
        log.info(
            "A lone link among %s needs --rotations %d or more to reach q = 0.05.",
            counted(tests, noun),
            needed,
        )
