"""One cover or several, in the same simulated years: their tables, and their joint tail."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount.long_term import sources
from quakecount.support import times
from quakecount.support.arrays import Floats, sums_by
from quakecount.support.errors import UsageError
from quakecount.support.notices import log

from .catalogs import check_size, event_numbers, events_a_path, simulated_losses
from .cover import years_after
from .history import FIRST_YEAR
from .prices import ALL, Price, with_dates
from .risk import LIVE, LONG_TERM

_TAIL = 0.005  # The worst year in 200.
_FEWEST_IN_TAIL = 50
_APART = 31 * times.DAY
_RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1000, 2000, 5000, 10_000)
_FEWEST_BEYOND = 10  # Simulated years, for a return period to be given.
# These stand after `cover`, which scripts have known as the last column.
_AFTER_COVER = {"paid": ["amount", "loss"], "near_misses": ["amount_more", "amount_less"]}


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The prices of some covers, and how many `paths` of the world's years to simulate for them."""

    prices: list[Price]
    paths: int
    seed: int
    _simulated: dict[str, list[pd.DataFrame]] = field(default_factory=dict, init=False)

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
        tables = {name: self._joined([own[name] for own in by_cover]) for name in by_cover[0]}
        return tables | {
            name: tables[name][[*tables[name].columns.drop(last), *last]]
            for name, last in _AFTER_COVER.items()
            if name in tables
        }

    def _simulate(self, basis: str, span: Callable[[Price], tuple[int, int]]) -> list[pd.DataFrame]:
        check_size(sum(events_a_path(p, basis, *span(p)) for p in self.prices), self.paths)
        return [simulated_losses(p, basis, *span(p), self.paths, self.seed) for p in self.prices]

    # The next year's total.

    def _next_years(self, basis: str) -> list[pd.DataFrame]:
        """Each cover's events in the first year of what remains of its term."""
        if basis not in self._simulated:
            self._simulated[basis] = self._simulate(basis, lambda p: p.cover.next_year(p.now))
        return self._simulated[basis]

    def _amounts(self, basis: str, number: int) -> Floats:
        """A cover's loss in each simulated year, in money."""
        path, loss = (self._next_years(basis)[number][name].to_numpy() for name in ("path", "loss"))
        shares = sums_by(path, loss, self.paths).round(9)
        return np.asarray(shares * self.prices[number].cover.exposure)

    def _totals(self, basis: str) -> Floats:
        """The loss of all covers in each simulated year, in money."""
        return np.asarray(sum(self._amounts(basis, n) for n in range(len(self.prices))))

    def losses_by_return_period(self, basis: str) -> pd.Series:
        """The next year's loss that one year in so many exceeds."""
        periods = np.array([n for n in _RETURN_PERIODS if n * _FEWEST_BEYOND <= self.paths], int)
        losses = np.quantile(self._totals(basis), 1 - 1 / periods, method="inverted_cdf")
        return pd.Series(losses, pd.Index(periods, name="return_period"), name="loss")

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The rows of `portfolio_curve.csv`."""
        by_basis = {basis: self.losses_by_return_period(basis) for basis in self.bases}
        return pd.DataFrame(pd.concat(by_basis, names=["basis"])).reset_index()

    @cached_property
    def next_year(self) -> pd.DataFrame:
        """The rows of `portfolio.csv`."""
        if any(price.cover.limit is None for price in self.prices):
            raise UsageError("A portfolio needs a limit of each cover.")
        starts = [max(price.cover.start, price.now) for price in self.prices]
        if max(starts) - min(starts) > _APART:
            log.warning(
                "The covers' next years begin from %s, and are added as if they were one.",
                times.readable_span(min(starts), max(starts)),
            )
        if _TAIL * self.paths < _FEWEST_IN_TAIL:
            log.warning("So few --paths leave the portfolio's tail to chance. Give 10,000 or more.")
        return pd.concat(map(self._next_year, self.bases), ignore_index=True)

    def _next_year(self, basis: str) -> pd.DataFrame:
        limits, total = [price.cover.exposure for price in self.prices], self._totals(basis)
        weights = _tail_weights(total)
        exact = self.tables["price"][self.tables["price"]["basis"] == basis]
        means, chances = exact["next_year_loss"] * limits, exact["next_year_attach"]
        tails = [_tail(self._amounts(basis, n), weights) for n in range(len(limits))]
        table = pd.DataFrame(
            {
                "cover": [*exact["cover"], ALL],
                "mean": [*means, means.sum()],
                "p_any": [*chances, max((total > 0).mean(), chances.max())],
            }
        ).join(pd.DataFrame([*tails, _tail(total, weights)]))
        return table.assign(basis=basis)[["basis", *table]]

    # The past years.

    @cached_property
    def history(self) -> pd.DataFrame:
        """The rows of `portfolio_history.csv`: each year's loss, had the running covers all run."""
        running = [price for price in self.prices if not price.has_matured]
        last = times.to_datetime(sources.record_end(self.prices[0].until) - 1).year
        years = pd.RangeIndex(FIRST_YEAR, last + 1, name="year")
        table = pd.DataFrame({p.cover.name: p.past.by_year() * p.cover.exposure for p in running})
        table = table.reindex(years).fillna(0.0).assign(**{ALL: lambda own: own.sum(axis=1)})
        rows = table.reset_index(drop=True).melt(var_name="cover", value_name="loss")
        rows.insert(0, "year", np.tile(years, table.shape[1]))
        since = {price.cover.name: price.complete_since for price in running}
        since[ALL] = max(since.values(), default=FIRST_YEAR)
        rows["is_complete"] = rows["year"].between(rows["cover"].map(since), last - 1)
        rows = rows[(rows["loss"] > 0) | (rows["cover"] == ALL)]
        return rows.sort_values("year", kind="stable", ignore_index=True)

    # The events of the whole terms.

    def _saved_span(self, price: Price) -> tuple[int, int]:
        cover = price.cover
        is_whole = price.live is None and not price.has_matured
        return cover.start if is_whole else cover.next_year(price.now)[0], cover.end

    @cached_property
    def _events(self) -> pd.DataFrame:
        tables = self._simulate(self.bases[-1], self._saved_span)
        for price, table in zip(self.prices, tables, strict=True):
            cover = price.cover
            table.insert(1, "year", _year_numbers(table["time"], cover.start, cover.end))
            table["amount"] = cover.in_money(table["loss"])
        events = self._joined(tables)
        events.insert(2, "event", event_numbers(events))
        return events.sort_values(["path", "time"], kind="stable", ignore_index=True)

    @property
    def events(self) -> pd.DataFrame:
        """The rows of `catalogs.csv`. A term in which nothing pays has no row."""
        return with_dates(self._events)

    @cached_property
    def period_losses(self) -> pd.DataFrame:
        """The rows of `plt.csv`: a sample period loss table of Oasis's Open Results Data.

        A period is a path's next year, as in `portfolio.csv`.
        """
        by_cover = zip(self._next_years(self.bases[-1]), self.prices, strict=True)
        events = pd.concat(
            own.assign(number=number, limit=price.cover.exposure)
            for number, (own, price) in enumerate(by_cover, 1)
        )
        events = with_dates(events.assign(event=event_numbers(events)).query("loss > 0"))
        period, time, limit = events["path"] + 1, events["time"].dt, events["limit"]
        table = pd.DataFrame(
            {"Period": period, "PeriodWeight": 1 / self.paths, "EventId": events["event"] + 1}
            | {"Year": period, "Month": time.month, "Day": time.day, "Hour": time.hour}
            | {"Minute": time.minute, "SummaryId": events["number"], "SampleId": 1}
            | {"Loss": events["loss"] * limit, "ImpactedExposure": limit}
        )
        order = np.lexsort((events["time"].astype(np.int64), period))
        return table.iloc[order].reset_index(drop=True)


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
