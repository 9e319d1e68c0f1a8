"""`quakecount fit`"""

from typing import TYPE_CHECKING, Annotated, Literal

from quakecount import times
from quakecount.errors import UsageError
from quakecount.notices import log
from quakecount.wording import counted, link

from .command import Outcome
from .options import Counts, DateOrder, EventOptions, Pairs, RunOptions, StoreOptions, option
from .tables import Columns, Table

if TYPE_CHECKING:
    import pandas as pd


_SHOWN = 10
_TEST: Columns = {"LR": "{statistic:,.1f}", "p": "{p:p}", "q": "{q_value:p}"}


def fit(
    chosen: EventOptions,
    run: RunOptions,
    store: StoreOptions,
    pairs: Pairs = "all",
    freq: Annotated[
        str | None, option("WIDTHS", "24h (the default), 3h,12h, or all for 3 to 48 h.", "FREQ")
    ] = None,
    rotations: Annotated[
        int, option("N", "Rotations for the test that holds its level.", min=0)
    ] = 0,
    block: Annotated[
        int | None, option("BINS", "Rotation block; by default about a year.", min=2)
    ] = None,
    by: Annotated[
        Literal["plate", "magnitude"],
        option("plate|magnitude", "Pair plates, or medium and large events on each."),
    ] = "plate",
    split_mag: Annotated[float, option("M", "The largest medium magnitude.")] = 6.0,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Fit the five nested models to pairs of plates.

    \b
    Example:
      quakecount fit --pairs all --freq 24h
      quakecount fit --pairs "Okhotsk:West Pacific" --freq all --rotations 999
    """
    from quakecount.counts.selection import select
    from quakecount.counts.series import file_series, magnitude_series, plate_series, without_empty
    from quakecount.counts.table import MORE_ZONES
    from quakecount.links.pairs import Rotations, fit_pairs, with_plate_and_ratio
    from quakecount.links.ranking import rank_links

    widths = times.parse_frequencies(freq) if freq is not None else [] if counts else [times.DAY]
    if counts and by == "magnitude":
        raise UsageError("--by magnitude needs events, which a --counts file does not have.")
    if counts:
        series = file_series(counts, chosen.selection, widths, pairs, date_order)
    elif by == "magnitude":
        series = magnitude_series(
            select(store.file, chosen.selection, ["mag"]), widths, pairs, split_mag
        )
    else:
        series = plate_series(select(store.file, chosen.selection), widths, pairs)
    if not counts and pairs.strip().lower() in ("all", "adjacent"):
        series = without_empty(series)
    if not series.pairs:
        remedy = MORE_ZONES if by == "plate" else "Change --split-mag."
        log.warning("No two series have events, so there is no pair to fit. %s", remedy)
    tables = fit_pairs(series, Rotations(rotations, block, run.seed), run.workers)
    if by == "magnitude":
        tables = with_plate_and_ratio(tables)
    failures = tables.failures
    if series.pairs:
        _warn(failures, rotations, len(series.pairs))

    links, first = rank_links(tables.lrt), series.tables[0]
    freqs = [table.freq for table in series.tables]
    fitted = len(links.drop_duplicates(["series_1", "series_2"]))
    some = f"{fitted:,} of " if fitted < len(series.pairs) else ""
    widths_used = f" at {', '.join(freqs)}" if any(freqs) else ""
    window = f", {times.readable_span(*first.window)}" if first.window else ""
    headline = (
        f"Fitted 5 models to {some}{counted(len(series.pairs), 'pair')}{widths_used}{window}."
    )
    if by == "magnitude":
        ranking = _magnitude_table(links, tables.parameters)
    else:
        ranking = _link_table(links, len(freqs) > 1)
    findings: list[str | Table] = [ranking, _verdict(tables.lrt, len(freqs), bool(rotations))]
    return Outcome(
        {
            "pairs": len(series.pairs),
            "freq": freqs,
            "failed": len(failures),
            "strongest": links.head(_SHOWN).drop(columns=["test", "p", "status"]),
            "tests": tables.lrt_summary,
        },
        [headline, *findings] if len(links) else [headline],
        {f"{name}.csv": frame for name, frame in vars(tables).items()},
        first,
        failed=not failures.empty,
    )


def _warn(failures: "pd.DataFrame", rotations: int, pairs: int) -> None:
    from quakecount.binar.fitting import TROUBLES
    from quakecount.links.ranking import rotations_to_resolve

    for status, rows in failures.groupby("status"):
        example = f"{rows['series_1'].iloc[0]} and {rows['series_2'].iloc[0]}"
        log.warning(
            "%s, such as %s: %s (%s).",
            counted(len(rows), "pair"),
            example,
            TROUBLES[str(status)],
            status,
        )
    needed = rotations_to_resolve(pairs)
    if not rotations:
        enough = needed // 1000 * 1000 + 999
        log.info(
            "Chi-square overstates significance on such data. Check with --rotations %d.", enough
        )
    elif rotations < needed:
        log.info(
            "A lone link among %s needs --rotations %d or more to reach q = 0.05.",
            counted(pairs, "pair"),
            needed,
        )


def _link_table(links: "pd.DataFrame", with_freq: bool) -> Table:
    labels: Columns = {"Pair": lambda row: link(row["series_1"], row["direction"], row["series_2"])}
    if with_freq:
        labels["Bin"] = "{freq}"
    if links["adjacent"].notna().any():
        labels["Adjacent"] = "{adjacent:yes}"
    title = "Strongest contagion (A -> B: events on A raise B's next bin; --: unclear)"
    return Table(title, links.head(_SHOWN), labels | _TEST, len(labels))


def _magnitude_table(links: "pd.DataFrame", parameters: "pd.DataFrame") -> Table:
    full = parameters.query("model == 'full-binar'")
    rows = links.merge(full, on=["freq", "plate"]).head(2 * _SHOWN)
    columns: Columns = {
        "Plate": "{plate}",
        "Bin": "{freq}",
        "p12": "{p12:.3f}",
        "p21": "{p21:.4f}",
        "p12/p21": "{p12_over_p21:.1f}",
    }
    title = "p12: a large event adds a medium one in the next bin; p21: the reverse"
    return Table(title, rows, columns | _TEST, labels=2)


def _verdict(lrt: "pd.DataFrame", freqs: int, rotated: bool) -> str:
    from quakecount.links.pairs import LEVEL

    def share(test: str) -> str:
        q_values = lrt.loc[lrt["test"] == test, "q_value"].dropna()
        return f"{(q_values <= LEVEL).sum():,} of {len(q_values):,}"

    return (
        f"With q <= {LEVEL} by the {'rotation' if rotated else 'chi-bar-square'} test: "
        f"contagion in {share('contagion')} {'pairs' if freqs == 1 else 'fits'},\n"
        f"and shared shocks within a bin in {share('instantaneous')}."
    )
