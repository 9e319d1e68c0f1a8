"""The price of a cover."""

import dataclasses
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from quakecount.support import defaults, times
from quakecount.support.arguments import check_draws
from quakecount.support.errors import UsageError
from quakecount.support.notices import noting_warnings, warn_of_idle
from quakecount.support.parallel import Workers

from .arguments import expect, public
from .data import Store, Time, open_store

if TYPE_CHECKING:
    from quakecount.pricing.portfolio import Portfolio
    from quakecount.pricing.statement import Statement


Contract: TypeAlias = str | PathLike[str] | Mapping[str, Any]


class PriceResult:
    """All that `price` found, from `full_output=True`.

    Attributes:
        table, curve, triggers, history: The rows of `price.csv` and of the files of those names.
        paid, near_misses, statement: The same, for a live price. Otherwise they are `None`.
    """

    def __init__(
        self, found: "Portfolio", statement: "Statement | None" = None, warnings: Sequence[str] = ()
    ) -> None:
        self._found, self._statement, self._warnings = found, statement, warnings
        tables, self.statement = found.tables, None if statement is None else statement.table
        self.table, self.curve = tables["price"], tables["curve"]
        self.triggers, self.history = tables["triggers"], tables["history"]
        self.paid, self.near_misses = tables.get("paid"), tables.get("near_misses")

    @property
    @public
    def portfolio(self) -> pd.DataFrame:
        """The next year's loss of each cover and of all together, as in `portfolio.csv`."""
        return self._found.next_year

    @property
    @public
    def portfolio_curve(self) -> pd.DataFrame:
        """The next year's loss of all together by return period, as in `portfolio_curve.csv`."""
        return self._found.curve

    @property
    def portfolio_history(self) -> pd.DataFrame:
        """What the covers would have lost in each past year, as in `portfolio_history.csv`."""
        return self._found.history

    @public
    def html(self) -> str:
        """The page `statement.html`, for a live price."""
        from quakecount.report.statement_page import statement_page

        if self._statement is None:
            raise UsageError("A statement is for a live price. Give live=True or at.")
        return statement_page(self._statement, self._warnings)

    @public
    def save_oasis(self, folder: str | PathLike[str], paths: int = 100_000, seed: int = 0) -> None:
        """Write the years of `period_losses` as a folder for Oasis's `ods_tools combine`."""
        from quakecount.report.files import write_run
        from quakecount.report.oasis import oasis_files

        files = oasis_files(self._simulating(paths, seed))
        write_run(Path(folder), files, {"command": "price", "files": list(files)}, [])

    @public
    def events(self, paths: int = 100_000, seed: int = 0) -> pd.DataFrame:
        """The paying events of so many simulated terms, as in `catalogs.csv`."""
        return self._simulating(paths, seed).events

    @public
    def period_losses(self, paths: int = 100_000, seed: int = 0) -> pd.DataFrame:
        """Each cover's next year in the layout of Oasis's Open Results Data, as in `plt.csv`."""
        return self._simulating(paths, seed).period_losses

    def _simulating(self, paths: int, seed: int) -> "Portfolio":
        check_draws(paths, seed)
        return dataclasses.replace(self._found, paths=paths, seed=seed)


@public
def price(
    cover: Contract | Sequence[Contract],
    store: Store | pd.DataFrame | None = None,
    *,
    live: bool = False,
    at: Time = None,
    params: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    full_output: bool = False,
    what_if: Sequence[float] | None = None,
    replace: Time = None,
    since: Time = None,
) -> pd.DataFrame | Any:
    """The expected loss of a cover, as the command `price` gives it. It is not a market premium.

    Args:
        cover: A TOML file, the example `tokyo` or `mexico`, or a dict with a file's keys.
            A list of them is a portfolio.
        store: For a live price, a `Store` or a DataFrame of events. By default `quakecount.db`.
        live: Also price the cover as of the end of the store.
        at: Also price it as of that moment, with nothing later in view.
        params: For the aftershocks of a live price, a saved fit or `generic`.
        paths: How many times to simulate those aftershocks, and a portfolio's year.
        seed: The same seed gives the same result.
        full_output: Return a `PriceResult`, which has all the other tables too.
        what_if: Price it live, had an earthquake just happened: `(latitude, longitude, mag)`, and
            perhaps its depth.
        replace: Take `what_if` as an agent's figures for the largest listed event of that minute.
        since: In a live price's `statement`, give what has changed since that moment.

    Returns:
        The columns of `price.csv`.

    Example:
        >>> trigger = {"circle": (35.68, 139.77, 100), "payout": {7.0: 0.5, 7.5: 1.0}}
        >>> price({"years": 3, "trigger": [trigger]})["basis"].tolist()
        ['long-term', 'history']
    """
    # Callers of the other functions are spared these imports.
    from quakecount.pricing.catalogs import USUAL_PATHS
    from quakecount.pricing.portfolio import Portfolio
    from quakecount.pricing.prices import price_covers
    from quakecount.pricing.statement import statement_of

    covers = list(cover) if isinstance(cover, list | tuple) else [cover]
    for own in covers:
        expect("cover", own, str | PathLike | Mapping, "a file's path or a dict")
    expect("store", store, Store | pd.DataFrame | None, "a Store or a DataFrame of events")
    check_draws(paths, seed)
    request = None
    if live or any(value is not None for value in (at, what_if, replace)):
        from quakecount.pricing.live import LiveRequest

        data = open_store(defaults.STORE) if store is None else store
        request = LiveRequest(
            data=data._file if isinstance(data, Store) else data,
            at=times.optional_instant(at, "at"),
            parameters=params and str(params),
            paths=paths,
            seed=seed,
            what_if=what_if,
            replace=None if replace is None else str(replace),
        )
    elif since is not None:
        raise UsageError("since is for a live price. Give live=True or at.")
    given_covers = [own if isinstance(own, Mapping) else str(own) for own in covers]
    with noting_warnings() as warnings:
        prices = price_covers(given_covers, request, paths, seed, Workers())
    found = Portfolio(prices, paths or USUAL_PATHS, seed)
    if request is None:
        is_exact = len(covers) == 1 and not prices[0].cover.is_simulated
        given = {"store": store, "params": params, "paths": paths if is_exact else None}
        warn_of_idle([name for name in given if given[name] is not None], "without live or at")
    if not full_output:
        warn_of_idle(["since"] * (since is not None), "without full_output")
        return found.tables["price"]
    earlier = times.optional_instant(since, "since")
    statement = statement_of(found, request, earlier, Workers()) if request else None
    return PriceResult(found, statement, warnings)
