"""`quakecount price`"""

from typing import TYPE_CHECKING, Annotated

import typer

from quakecount.support import times
from quakecount.support.wording import counted, duration, percent, with_range

from .command import Outcome
from .idle import warn_if_typed
from .options import Params, RunOptions, StoreOptions, option
from .tables import Columns, Table

if TYPE_CHECKING:
    from quakecount.pricing.prices import Price


def price(
    run: RunOptions,
    store: StoreOptions,
    cover: Annotated[
        str, typer.Argument(metavar="COVER", help="A TOML file, or an example: tokyo or mexico.")
    ],
    live: Annotated[
        bool, typer.Option("--live", help="Also price it as of the end of the store.")
    ] = False,
    at: Annotated[
        str | None, option("TIME", "Price it as of a past moment, with nothing later in view.")
    ] = None,
    params: Params = None,
    paths: Annotated[
        int | None,
        option(
            "N", "How many futures to simulate. The default suits the cover.", min=1, max=5_000_000
        ),
    ] = None,
    save_catalogs: Annotated[
        bool, typer.Option("--save-catalogs", help="Write a year-event-loss table.")
    ] = False,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw a map, and the chance of each loss.")
    ] = False,
) -> Outcome:
    """Give the expected loss of an earthquake cover.

    A cover pays a fixed share of its limit, by an earthquake's magnitude and place.
    Only a live price needs a store.

    \b
    Example:
      quakecount price tokyo
      quakecount price cover.toml --live --json
    """
    from quakecount.pricing import prices

    request = None
    if live or at is not None:
        from quakecount.pricing.live import LiveRequest

        request = LiveRequest(
            store.file, times.optional_instant(at, "--at"), params, paths, run.seed
        )
    else:
        warn_if_typed("--store --wait --params --jobs", "without --live or --at")
        if not save_catalogs:
            warn_if_typed("--paths --seed", "on a long-term price, which is exact")
    found = prices.price(cover, request, run.workers)

    state = found.live
    outcome = Outcome(
        {
            "price": found.table,
            "triggers": found.triggers,
            "term": times.span_as_json(found.cover.start, found.cover.end),
            "limit": found.cover.limit,
            "history_since": found.past.since,
            "issued": state and times.iso(state.history.now),
            "stale_days": state.stale_days if state else 0,
        },
        _blocks(found),
        {
            "price.csv": found.table,
            "curve.csv": found.curve,
            "triggers.csv": found.triggers,
            "history.csv": found.history,
        },
        state.history if state else None,
    )
    if state:
        outcome.files["paid.csv"] = prices.with_dates(state.paid)
        outcome.summary["paths"] = outcome.paths = state.paths
    if save_catalogs:
        from quakecount.pricing.catalogs import USUAL_PATHS, simulated_terms

        terms = outcome.summary["catalogs"] = paths or USUAL_PATHS
        outcome.paths = outcome.paths or terms
        outcome.files["catalogs.csv"] = simulated_terms(found, terms, run.seed)
        outcome.blocks.append(f"catalogs.csv has {counted(terms, 'term')}, at the long-term rates.")
    if plot:
        from quakecount.report.price_figures import price_figures
        from quakecount.report.style import to_png

        outcome.files |= {f"{name}.png": to_png(f) for name, f in price_figures(found).items()}
    return outcome


def _blocks(found: "Price") -> list[str | Table]:
    cover, past = found.cover, found.past
    columns: Columns = {
        "Basis": "{basis}",
        "Expected loss (90% range)": lambda r: with_range(
            *(percent(r[name]) for name in ("expected_loss", "low", "high"))
        ),
        "A year": lambda row: percent(row["annual_loss"]),
        "Pays any": lambda row: percent(row["p_attach"]),
        "Pays all": lambda row: percent(row["p_exhaust"]),
    }
    limit = f", with a limit of {cover.limit:,.15g}" if cover.limit else ""
    if cover.limit:
        columns["Amount"] = lambda row: f"{float(format(row['amount'], '.3g')):,.15g}"
    blocks: list[str | Table] = [
        Table(f"A cover of {duration(cover.years, 'year')}{limit}", found.table, columns)
    ]
    if len(cover.triggers) > 1:
        shares: Columns = {
            "Trigger": "{trigger}",
            "Share of the loss": lambda r: percent(r["share"]),
        }
        blocks.append(Table("", found.triggers, shares))
    used = int(past.events["in_complete_years"].sum())
    notes = [
        f"Since 1900, {counted(len(past.events), 'earthquake')} would have paid.",
        f"The record is complete since {past.since}, which is too short for such a term."
        if past.distribution is None
        else f"The record is complete since {past.since}, and the history row rests on {used}.",
    ]
    if found.live:
        live = found.table.iloc[-1]
        notes.append(
            f"Live, as of {times.readable(found.live.history.now)} UTC: {percent(live['paid'])} is "
            f"paid, and {percent(live['remaining_loss'])} more is expected\n"
            f"in the term from {times.readable_span(cover.start, cover.end)}."
        )
    return [*blocks, "\n".join(notes), "This is an expected loss, and not a market premium."]
