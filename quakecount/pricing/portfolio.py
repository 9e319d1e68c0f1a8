"""One cover or several, in the same simulated years: their tables, and their joint tail."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.support import times
from quakecount.support.arrays import Floats, sums_by
from quakecount.support.errors import UsageError
from quakecount.support.notices import log

from .catalogs import check_size, events_a_path, simulated_losses
from .cover import years_after
from .prices import ALL, LIVE, LONG_TERM, Price, with_dates

_TAIL = 0.005  # The worst year in 200.
_FEWEST_IN_TAIL = 50
_APART = 31 * times.DAY


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The prices of some covers, and how many `paths` of the world's years to simulate for them."""

    prices: list[Price]
    paths: int
    seed: int

    @property
    def bases(self) -> list[str]:
        """The bases that can be simulated. The tables of events are on the last."""
        return [LONG_TERM] if self.prices[0].live is None else [LONG_TERM, LIVE]

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """The covers' tables as one. If there are several, a column names each row's cover."""
        if len(tables) > 1:
            names = (price.cover.name for price in self.prices)
            tables = [table.assign(cover=name) for table, name in zip(tables, names, strict=True)]
        return pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each of the files that need no simulation, by its name without `.csv`."""
        by_cover = [price.tables for price in self.prices]
        return {name: self._joined([own[name] for own in by_cover]) for name in by_cover[0]}

    def _simulate(self, basis: str, span: Callable[[Price], tuple[int, int]]) -> list[pd.DataFrame]:
        check_size(sum(events_a_path(p, basis, *span(p)) for p in self.prices), self.paths)
        return [simulated_losses(p, basis, *span(p), self.paths, self.seed) for p in self.prices]

    # The next year's total.

    @cached_property
    def next_year(self) -> pd.DataFrame:
        """The rows of `portfolio.csv`."""
        if any(price.cover.limit is None for price in self.prices):
            raise UsageError("A portfolio needs a limit of each cover.")
        starts = [price.cover.next_year(price.now)[0] for price in self.prices]
        if max(starts) - min(starts) > _APART:
            log.warning(
                "The covers' next years begin from %s, and are added as if they were one.",
                times.readable_span(min(starts), max(starts)),
            )
        if _TAIL * self.paths < _FEWEST_IN_TAIL:
            log.warning("So few --paths leave the portfolio's tail to chance. Give 10,000 or more.")
        return pd.concat(map(self._next_year, self.bases), ignore_index=True)

    def _next_year(self, basis: str) -> pd.DataFrame:
        by_cover = self._simulate(basis, lambda price: price.cover.next_year(price.now))
        limits = [price.cover.limit or 0.0 for price in self.prices]

        def amounts(number: int) -> Floats:
            path, loss = (by_cover[number][name].to_numpy() for name in ("path", "loss"))
            return np.asarray(sums_by(path, loss, self.paths).round(9) * limits[number])

        total = np.asarray(sum(map(amounts, range(len(limits)))))
        weights = _tail_weights(total)
        exact = self.tables["price"][self.tables["price"]["basis"] == basis]
        means, chances = exact["next_year_loss"] * limits, exact["next_year_attach"]
        tails = [*(_tail(amounts(n), weights) for n in range(len(limits))), _tail(total, weights)]
        table = pd.DataFrame(
            {
                "cover": [*exact["cover"], ALL],
                "mean": [*means, means.sum()],
                "p_any": [*chances, max((total > 0).mean(), chances.max())],
            }
        ).join(pd.DataFrame(tails))
        return table.assign(basis=basis)[["basis", *table]]

    # The events of the whole terms.

    def _saved_span(self, price: Price) -> tuple[int, int]:
        cover = price.cover
        return cover.start if price.live is None else cover.next_year(price.now)[0], cover.end

    @cached_property
    def _events(self) -> pd.DataFrame:
        tables = self._simulate(self.bases[-1], self._saved_span)
        for price, table in zip(self.prices, tables, strict=True):
            cover = price.cover
            table.insert(1, "year", _year_numbers(table["time"], cover.start, cover.end))
            table["amount"] = table["loss"] * (cover.limit or np.nan)
        events = self._joined(tables)
        # An earthquake that two covers pay for has one number.
        same = events.groupby(["path", "time", "latitude", "longitude"], sort=True).ngroup()
        events.insert(2, "event", same)
        return events.sort_values("event", kind="stable", ignore_index=True)

    @property
    def events(self) -> pd.DataFrame:
        """The rows of `catalogs.csv`. A term in which nothing pays has no row."""
        return with_dates(self._events)

    @cached_property
    def _whole_span(self) -> tuple[int, int]:
        starts, ends = zip(*map(self._saved_span, self.prices), strict=True)
        return min(starts), max(ends)

    @property
    def periods(self) -> int:
        """The number of simulated years, with those in which nothing pays."""
        start, end = self._whole_span
        return self.paths * int(_year_numbers(pd.Series([max(end - 1, start)]), start, end)[0])

    @property
    def period_losses(self) -> pd.DataFrame:
        """The rows of `plt.csv`: a sample period loss table of Oasis's Open Results Data.

        The first years of all paths come first, so that tables of unequal terms can be joined.
        """
        events = self._events[self._events["loss"] > 0].reset_index(drop=True)
        year = _year_numbers(events["time"], *self._whole_span)
        period, time = (year - 1) * self.paths + events["path"] + 1, with_dates(events)["time"].dt
        numbers = {price.cover.name: number for number, price in enumerate(self.prices)}
        cover = events["cover"].map(numbers) if len(numbers) > 1 else 0 * events["path"]
        limit = np.array([price.cover.limit or 1.0 for price in self.prices])[cover.astype(int)]
        table = pd.DataFrame(
            {"Period": period, "PeriodWeight": 1 / self.periods, "EventId": events["event"] + 1}
            | {"Year": period, "Month": time.month, "Day": time.day}
            | {"Hour": time.hour, "Minute": time.minute, "SummaryId": cover + 1, "SampleId": 1}
            | {"Loss": events["loss"] * limit, "ImpactedExposure": limit}
        )
        return table.sort_values("Period", kind="stable", ignore_index=True)


def _year_numbers(time: pd.Series, start: int, end: int) -> np.ndarray:
    """The year of each moment, counted from 1 at `start`."""
    anniversaries = [years_after(start, n) for n in range((end - start) // times.YEAR + 2)]
    return np.searchsorted(anniversaries, time, "right")


def _tail_weights(total: Floats) -> Floats:
    """Each path's weight in the mean of the worst years. Those that tie at the edge share alike."""
    edge = np.quantile(total, 1 - _TAIL, method="inverted_cdf")
    beyond, at_edge = total > edge, total == edge
    left = _TAIL * len(total) - beyond.sum()
    return np.asarray((beyond + at_edge * left / at_edge.sum()) / (_TAIL * len(total)))


def _tail(amounts: Floats, weights: Floats) -> dict[str, float]:
    q99, q995 = np.quantile(amounts, [0.99, 1 - _TAIL], method="inverted_cdf")
    return {"q99": q99, "q995": q995, "tail_mean": float(weights @ amounts)}
