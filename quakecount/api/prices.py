"""The price of a cover."""

import dataclasses
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from quakecount.support import defaults, times
from quakecount.support.arguments import check_draws
from quakecount.support.notices import warn_of_idle
from quakecount.support.parallel import Workers

from .arguments import expect, public
from .data import Store, Time, open_store

if TYPE_CHECKING:
    from quakecount.pricing.portfolio import Portfolio


Contract: TypeAlias = str | PathLike[str] | Mapping[str, Any]


class PriceResult:
    """All that `price` found, from `full_output=True`.

    Attributes:
        table, curve, triggers, history: The rows of `price.csv` and of the files of those names.
        paid, near_misses: The same, for a live price. Otherwise they are `None`.
    """

    def __init__(self, found: "Portfolio") -> None:
        self._found, tables = found, found.tables
        self.table, self.curve = tables["price"], tables["curve"]
        self.triggers, self.history = tables["triggers"], tables["history"]
        self.paid, self.near_misses = tables.get("paid"), tables.get("near_misses")

    @property
    @public
    def portfolio(self) -> pd.DataFrame:
        """The next year's loss of each cover and of all together, as in `portfolio.csv`."""
        return self._found.next_year

    @public
    def events(self, paths: int = 100_000, seed: int = 0) -> pd.DataFrame:
        """The paying events of so many simulated terms, as in `catalogs.csv`."""
        return self._simulating(paths, seed).events

    @public
    def period_losses(self, paths: int = 100_000, seed: int = 0) -> pd.DataFrame:
        """The same events in the layout of Oasis's Open Results Data, as in `plt.csv`."""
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

    covers = list(cover) if isinstance(cover, list | tuple) else [cover]
    for own in covers:
        expect("cover", own, str | PathLike | Mapping, "a file's path or a dict")
    expect("store", store, Store | pd.DataFrame | None, "a Store or a DataFrame of events")
    check_draws(paths, seed)
    request = None
    if live or at is not None or what_if is not None:
        from quakecount.pricing.live import LiveRequest

        data = open_store(defaults.STORE) if store is None else store
        request = LiveRequest(
            data=data._file if isinstance(data, Store) else data,
            at=times.optional_instant(at, "at"),
            parameters=params and str(params),
            paths=paths,
            seed=seed,
            what_if=what_if,
        )
    else:
        given = {"store": store, "params": params, "paths": paths if len(covers) == 1 else None}
        warn_of_idle([name for name in given if given[name] is not None], "without live or at")
    given_covers = [own if isinstance(own, Mapping) else str(own) for own in covers]
    found = Portfolio(price_covers(given_covers, request, Workers()), paths or USUAL_PATHS, seed)
    return PriceResult(found) if full_output else found.tables["price"]
