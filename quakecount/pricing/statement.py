"""A live price in money: what is paid, by which earthquake, and what is still expected."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from quakecount.support import times
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.parallel import Workers

from .cover import EVENT_COLUMNS
from .portfolio import Portfolio
from .prices import ALL, live_prices
from .risk import LIVE

if TYPE_CHECKING:
    from .live import LiveRequest, LiveState

_MONEY = ["limit", "paid", "paid_since", "remaining_before", "remaining_now"]
_NEW_DAYS = 30  # With no earlier moment, an earthquake is new for so long.


@dataclass(frozen=True, eq=False)
class Statement:
    """The covers as of `now`, and as they stood `before`, if an earlier moment was named."""

    now: Portfolio
    before: Portfolio | None

    @property
    def state(self) -> "LiveState":
        state = self.now.prices[0].live
        assert state is not None
        return state

    @property
    def issued(self) -> int:
        return self.now.prices[0].now

    @property
    def since(self) -> int | None:
        return None if self.before is None else self.before.prices[0].now

    @property
    def has_money(self) -> bool:
        """Whether the covers have limits. If not, the one cover's limit is taken as 1."""
        return self.now.prices[0].cover.limit is not None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `statement.csv`."""
        covers = [price.cover for price in self.now.prices]
        paid, remaining = _paid_and_remaining(self.now)
        paid_before, before = _paid_and_remaining(self.before) if self.before else (np.nan, np.nan)
        table = pd.DataFrame(
            {"cover": [c.name for c in covers]}
            | {"start": [c.start for c in covers], "end": [c.end for c in covers]}
            | {
                "limit": [c.exposure for c in covers],
                "paid": paid,
                "paid_since": paid - paid_before,
            }
            | {"remaining_before": before, "remaining_now": remaining}
        )
        whole = {"cover": ALL, "start": table["start"].min(), "end": table["end"].max()}
        table.loc[len(table)] = pd.Series(whole | table[_MONEY].sum(min_count=1).to_dict())
        dates = {
            c: pd.to_datetime(table[c].astype(np.int64), unit="us", utc=True)
            for c in ("start", "end")
        }
        return table.astype(dict.fromkeys(_MONEY, float)).assign(**dates)

    @property
    def at_risk(self) -> float:
        """What is left of the limits of the covers that have not matured."""
        running = (price for price in self.now.prices if not price.has_matured)
        return round(sum(price.cover.exposure * (1 - price.paid(LIVE)) for price in running), 6)

    @cached_property
    def payments(self) -> list[dict[Any, Any]]:
        """Each earthquake that has cost anything, the latest first, with its cost `by_cover`."""
        found: dict[tuple[Any, ...], dict[Any, Any]] = {}
        for price in self.now.prices:
            for row in price.live.paid.query("loss > 0").to_dict("records") if price.live else []:
                event: dict[Any, Any] = {name: row[name] for name in EVENT_COLUMNS}
                event = found.setdefault((row["time"], row["latitude"], row["longitude"]), event)
                amount = row["loss"] * price.cover.exposure
                event.setdefault("by_cover", {})[price.cover.name] = amount
        events = [event | {"amount": sum(event["by_cover"].values())} for event in found.values()]
        return sorted(events, key=lambda event: -event["time"])

    @cached_property
    def near_misses(self) -> list[dict[Any, Any]]:
        """The rows of `near_misses.csv`, each with its `cover`, the largest event first."""
        rows = [
            row | {"cover": price.cover.name}
            for price in self.now.prices
            for row in (price.live.near_misses.to_dict("records") if price.live else [])
        ]
        return sorted(rows, key=lambda row: -row["mag"])

    @cached_property
    def new_shock(self) -> dict[Any, Any] | None:
        """The imagined event, or else the largest new one that paid or nearly did."""
        if what_if := self.state.what_if:
            events = self.state.history.events_so_far
            return events[events["time"] == what_if.time][EVENT_COLUMNS].to_dict("records")[-1]
        first = self.issued - _NEW_DAYS * times.DAY if self.since is None else self.since
        new = [event for event in (*self.payments, *self.near_misses) if event["time"] >= first]
        return max(new, key=lambda event: (event.get("amount", 0), event["mag"]), default=None)


def _paid_and_remaining(found: Portfolio) -> tuple[Any, Any]:
    live = found.tables["price"][found.tables["price"]["basis"] == LIVE]
    exposure = np.array([price.cover.exposure for price in found.prices])
    return (live["paid"].to_numpy() * exposure).round(6), live[
        "remaining_loss"
    ].to_numpy() * exposure


def statement_of(
    found: Portfolio, request: "LiveRequest", since: int | None, workers: Workers
) -> Statement:
    """The earlier moment is priced as `--at` would price it, with nothing imagined."""
    if since is None:
        return Statement(found, None)
    if since >= (now := found.prices[0].now):
        raise UsageError(f"--since must be before the price's moment, {times.readable(now)}.")
    earlier = dataclasses.replace(request, at=since, what_if=None, replace=None)
    try:
        prices = live_prices([price.cover for price in found.prices], since, earlier, workers)
    except QuakecountError as error:
        error.args = (str(error).replace("--at", "--since"),)
        raise
    return Statement(found, dataclasses.replace(found, prices=prices))
