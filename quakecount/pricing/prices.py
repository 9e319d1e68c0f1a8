"""A cover's expected loss on each basis: long-term, history and live."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from quakecount.long_term import sources
from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.parallel import Workers

from .calculated import Calculated
from .cover import Cover
from .cover_file import read_cover
from .losses import LossDistribution
from .risk import HISTORY, LIVE, LONG_TERM, Risk
from .simulated import Simulated

if TYPE_CHECKING:
    from .live import LiveRequest

ALL = "all"
MOST_COVERS = 500


class Estimate(NamedTuple):
    """The loss over the term, the 90% range of its mean, and the loss up to a year from now.

    On the live basis, both losses include what is already paid.
    """

    term: LossDistribution
    low: float
    high: float
    next_year: LossDistribution


@dataclass(frozen=True, eq=False)
class Price(Risk):
    """A risk with its tables. `paths` and `seed` are for a cover that has to be simulated."""

    paths: int | None
    seed: int

    @cached_property
    def method(self) -> Calculated | Simulated:
        if self.cover.is_simulated:
            return Simulated(self, self.paths, self.seed)
        return Calculated(self)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        cover, (start, end) = self.cover, self.cover.next_year(self.now)
        losses = functools.cache(self.method.losses)

        def estimate(basis: str, first: int) -> Estimate:
            return Estimate(
                *losses(basis, first, cover.end), losses(basis, start, end).distribution
            )

        found = {LONG_TERM: estimate(LONG_TERM, cover.start)}
        lengths = cover.years, cover.years_between(start, end)
        past_term, past_year = (self.past.losses(self.lattice, years) for years in lengths)
        if past_term is not None and past_year is not None:
            low, high = self.past.range_of(past_term.mean, self.rate_map.end - self.complete_since)
            found[HISTORY] = Estimate(past_term, low, high, past_year)
        if self.live is not None:
            found[LIVE] = estimate(LIVE, start)
        return found

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `price.csv`."""
        rows, cover = [], self.cover
        for basis, (losses, low, high, next_year) in self.estimates.items():
            paid = self.paid(basis)
            steps = math.ceil(round(paid * self.lattice.limit_units, 4))
            p_more = np.append(next_year.p_at_least, 0)[steps + 1]
            rows.append(
                {"basis": basis, "expected_loss": losses.mean, "low": low, "high": high}
                | {"annual_loss": losses.mean / cover.years}
                | {"p_attach": losses.p_at_least[1], "p_exhaust": losses.p_at_least[-1]}
                | {"paid": paid, "remaining_loss": _beyond(losses, paid)}
                | {"amount": cover.in_money(losses.mean), "cover": cover.name}
                | {"next_year_loss": _beyond(next_year, paid), "next_year_attach": p_more}
                | {"is_simulated": cover.is_simulated and basis != HISTORY}
            )
        return pd.DataFrame(rows)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The rows of `curve.csv`: each loss that can occur."""
        tables = []
        for basis, (losses, *_) in self.estimates.items():
            table = pd.DataFrame(
                {"basis": basis, "loss": losses.losses, "p_at_least": losses.p_at_least}
            )
            tables.append(
                table[((losses.chances > 0) | (table["loss"] == 1)) & (table["loss"] > 0)]
            )
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def triggers(self) -> pd.DataFrame:
        """The rows of `triggers.csv`. Shares are of the long-term payouts before the terms."""
        rates = self.trigger_rates
        paid = (rates * self.cover.payout_table).sum(axis=1)
        names = [trigger.name for trigger in self.cover.triggers]
        table = pd.DataFrame(
            {"trigger": names, "rate": rates.sum(axis=1), "share": paid / paid.sum()}
        )
        table = table.groupby("trigger", sort=False).sum().reset_index()
        return table.assign(expected_loss=table["share"] * self.estimates[LONG_TERM].term.mean)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each of a price's files, by its name without `.csv`."""
        events = {"history": self.past.events}
        if self.live is not None:
            events |= {"paid": self.live.paid, "near_misses": self.live.near_misses}
        tables = {"price": self.table, "curve": self.curve, "triggers": self.triggers}
        return tables | {name: with_dates(own) for name, own in events.items()}


def _beyond(losses: LossDistribution, paid: float) -> float:
    """The mean loss still to come. Below 1e-9 it is the rounding of what is paid."""
    return 0.0 if losses.mean - paid < 1e-9 * (paid > 0) else round(losses.mean - paid, 14)


def with_dates(events: pd.DataFrame) -> pd.DataFrame:
    instants = events["time"].to_numpy(np.int64).astype("datetime64[us]")
    return events.reset_index(drop=True).assign(time=pd.Series(instants).dt.tz_localize("UTC"))


def price_covers(
    given: Sequence[str | Mapping[str, Any]],
    live: "LiveRequest | None",
    paths: int | None,
    seed: int,
    workers: Workers,
) -> list[Price]:
    """The price of each cover, which is given as `read_cover` takes it."""
    today = times.midnight(times.now()) if live is None or live.at is None else live.at
    covers = _read_covers(given, today)
    if live is not None:
        prices = live_prices(covers, today, live, workers)
    elif (last := max(cover.end for cover in covers)) <= today:
        raise UsageError(
            f"The {'term' if len(covers) == 1 else 'last term'} ended on {times.readable(last)}. "
            "--live gives what was paid. To replay it, give --at a moment before then."
        )
    else:
        rate_map = sources.map_for_replay(None)
        prices = [Price(cover, today, rate_map, None, None, paths, seed) for cover in covers]
    for price in prices:
        if not price.has_matured:
            price.warn_if_contradicted()
            if live is None:
                price.warn_if_used()
    return prices


def live_prices(
    covers: Sequence[Cover], today: int, live: "LiveRequest", workers: Workers
) -> list[Price]:
    from .live import live_states  # A long-term price is spared these imports.

    rate_map, states = sources.map_for_replay(live.at), live_states(covers, today, live, workers)
    return [
        Price(cover, state.history.now, rate_map, live.at, state, live.paths, live.seed)
        for cover, state in zip(covers, states, strict=True)
    ]


def _read_covers(given: Sequence[str | Mapping[str, Any]], today: int) -> list[Cover]:
    if not 0 < len(given) <= MOST_COVERS:
        raise UsageError(f"Give from 1 to {MOST_COVERS} covers.")
    if len(given) == 1:
        return [read_cover(given[0], today)]
    covers = [read_cover(own, today, f"cover {n}") for n, own in enumerate(given, 1)]
    names = [ALL, *(cover.name for cover in covers)]
    for cover in covers:
        if names.count(cover.name) > 1:
            raise UsageError(f"The name '{cover.name}' is taken. Rename that cover's file.")
        if cover.limit is None:
            raise UsageError(
                f"{cover.name} has no limit, which a portfolio needs of each cover. Add a line "
                "such as limit = 100_000_000 above its first trigger."
            )
    return covers
