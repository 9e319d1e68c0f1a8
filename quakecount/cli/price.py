"""`quakecount price`"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakecount.support import times
from quakecount.support.arguments import MOST_PATHS
from quakecount.support.errors import UsageError
from quakecount.support.notices import noting_warnings
from quakecount.support.paths import expanded
from quakecount.support.wording import counted

from .command import Outcome
from .idle import warn_if_typed
from .options import Params, RunOptions, StoreOptions, numbers, option
from .price_text import price_blocks

if TYPE_CHECKING:
    from quakecount.pricing.portfolio import Portfolio
    from quakecount.pricing.prices import Price


def price(
    run: RunOptions,
    store: StoreOptions,
    cover: Annotated[
        list[str],
        typer.Argument(
            metavar="COVER...",
            help="A TOML file, or an example: tokyo or mexico. Several are a portfolio.",
        ),
    ],
    live: Annotated[
        bool, typer.Option("--live", help="Also price it as of the end of the store.")
    ] = False,
    at: Annotated[
        str | None, option("TIME", "Price it as of a past moment, with nothing later in view.")
    ] = None,
    what_if: Annotated[
        str | None,
        option(
            "LAT,LON,MAG[,KM]",
            "Price it live, had this earthquake just happened. KM is its depth, 15 by default.",
        ),
    ] = None,
    replace: Annotated[
        str | None,
        option(
            "TIME", "Take --what-if as an agent's figures for the largest event of that minute."
        ),
    ] = None,
    since: Annotated[
        str | None, option("TIME", "In a live price, show what has changed since then.")
    ] = None,
    html: Annotated[
        bool, typer.Option("--html", help="Write a live price's statement as one page.")
    ] = False,
    params: Params = None,
    paths: Annotated[
        int | None,
        option(
            "N", "How many futures to simulate. The default suits the cover.", min=1, max=MOST_PATHS
        ),
    ] = None,
    save_catalogs: Annotated[
        bool, typer.Option("--save-catalogs", help="Write the paying events of each future.")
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
      quakecount price book/*.toml --live --since 2025-07-29 --html
      quakecount price tokyo mexico --what-if 35.5,139.8,7.2
    """
    from quakecount.pricing.catalogs import USUAL_PATHS
    from quakecount.pricing.portfolio import Portfolio
    from quakecount.pricing.prices import price_covers
    from quakecount.pricing.statement import statement_of

    cover, request = expanded(cover), None
    earlier = times.optional_instant(since, "--since")
    if live or any(value is not None for value in (at, what_if, replace)):
        from quakecount.pricing.live import LiveRequest

        moment, shock = times.optional_instant(at, "--at"), numbers(what_if, "--what-if", float)
        request = LiveRequest(store.file, moment, params, paths, run.seed, shock or None, replace)
    elif html or since is not None:
        raise UsageError(
            f"{'--html' if html else '--since'} is for a live price. Add --live or --at."
        )
    else:
        warn_if_typed("--store --wait --params --jobs", "without --live or --at")
    with noting_warnings() as warnings:
        prices = price_covers(cover, request, paths, run.seed, run.workers)
    found = Portfolio(prices, paths or USUAL_PATHS, run.seed)
    statement = statement_of(found, request, earlier, run.workers) if request else None
    if not (request or len(cover) > 1 or save_catalogs or prices[0].cover.is_simulated):
        warn_if_typed("--paths --seed", "on a long-term price, which is exact")

    state, tables = prices[0].live, dict(found.tables)
    if len(cover) > 1:
        tables["portfolio"], tables["portfolio_curve"] = found.next_year, found.curve
        tables["portfolio_history"] = found.history
    if statement is not None:
        tables["statement"] = statement.table
    shown = ("price", "triggers", "near_misses", "portfolio", "statement")
    outcome = Outcome(
        {name: tables[name] for name in shown if name in tables} | _terms(found.prices),
        price_blocks(found, statement),
        {f"{name}.csv": table for name, table in tables.items()},
        state.history if state else None,
    )
    outcome.summary |= {
        "issued": state and times.iso(state.history.now),
        "stale_days": state.stale_days if state else 0,
        "what_if": state.what_if.description if state and state.what_if else None,
    }
    if statement is not None and html:
        from quakecount.report.statement_page import statement_page

        outcome.files["statement.html"] = statement_page(statement, warnings)
    if state or len(cover) > 1:
        outcome.summary["paths"] = outcome.paths = state.paths if state else found.paths
    if save_catalogs:
        _add_catalogs(outcome, found)
    if plot:
        from quakecount.report.price_figures import price_figures
        from quakecount.report.style import to_png

        outcome.files |= {f"{name}.png": to_png(f) for name, f in price_figures(found).items()}
    return outcome


def _terms(prices: "list[Price]") -> dict[str, Any]:
    """A cover's term and limit for `--json`, or a list of them for a portfolio."""
    terms: list[dict[str, Any]] = [
        {
            "cover": own.cover.name,
            "term": times.span_as_json(own.cover.start, own.cover.end),
            "limit": own.cover.limit,
            "history_since": own.complete_since,
            "held": own.cover.held,
        }
        for own in prices
    ]
    return terms[0] if len(terms) == 1 else {"covers": terms}


def _add_catalogs(outcome: Outcome, found: "Portfolio") -> None:
    from quakecount.report.oasis import oasis_files

    outcome.summary |= {"catalogs": found.paths, "periods": found.paths}
    outcome.paths = outcome.paths or found.paths
    outcome.files |= {"catalogs.csv": found.events, "plt.csv": found.period_losses}
    outcome.files |= {f"oasis/{name}": content for name, content in oasis_files(found).items()}
    first = found.prices[0]
    outcome.blocks.append(
        f"catalogs.csv has {counted(found.paths, 'term')}, "
        + (
            "with what is still to come at the live rates."
            if first.live
            else "at the long-term rates."
        )
        + "\nplt.csv and oasis/ have each cover's next year"
        + ("." if first.cover.limit else ", and take the limit as 1.")
    )
