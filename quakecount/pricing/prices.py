"""A cover's expected loss on each basis: long-term, history and live."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from quakecount.long_term import sources
from quakecount.long_term.zone_odds import ZoneRates
from quakecount.models.long_term.clustering import mean_share_of_new_clusters
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.uncertainty import range_factors
from quakecount.support import times
from quakecount.support.arrays import Floats, sums_by
from quakecount.support.errors import UsageError
from quakecount.support.parallel import Workers

from .cover import Cover
from .cover_file import read_cover
from .history import PastLosses
from .losses import Complexes, Lattice, LossDistribution
from .paying_events import Region, regions_of

if TYPE_CHECKING:
    from .live import LiveRequest, LiveState

LONG_TERM, HISTORY, LIVE = "long-term", "history", "live"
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
class Price:
    """A cover, priced at the moment `now`. `until` is where the record is cut for a replay."""

    cover: Cover
    now: int
    rate_map: RateMap
    until: int | None
    live: "LiveState | None"

    @cached_property
    def regions(self) -> list[Region]:
        if not (regions := regions_of(self.cover, self.rate_map)):
            raise UsageError("The map has no events at the triggers' depths. Widen their range.")
        return regions

    @cached_property
    def past(self) -> PastLosses:
        return PastLosses(self.cover, self.until)

    @cached_property
    def lattice(self) -> Lattice:
        """One that holds every payout. A linear one for a real event may lie between the map's."""
        real = [self.past.events, *([self.live.paid] if self.live else [])]
        of_real = pd.concat(events["payout"] for events in real)
        return Lattice.of({*self.cover.payout_table.ravel().tolist(), *of_real})

    def paid(self, basis: str) -> float:
        """The share of the limit that the term has paid so far. Only the live basis knows."""
        if self.live is None or basis != LIVE:
            return 0.0
        return min(round(float(self.live.paid["payout"].sum()), 9), 1.0)

    @cached_property
    def _smallest_events(self) -> list[tuple[ZoneRates, Sequence[float]]]:
        """Each region as a zone, at the depths and the steps of its trigger that pays soonest."""
        found: list[tuple[ZoneRates, Sequence[float]]] = []
        for region in self.regions:
            triggers = [self.cover.triggers[number] for number in region.triggers]
            first = min(triggers, key=lambda t: t.magnitudes)
            zone = ZoneRates(region.area, first.depths, self.rate_map, self.until)
            found.append((zone, first.magnitudes))
        return found

    @cached_property
    def complete_since(self) -> int:
        """The year from which the record lists even the smallest of the events that pay."""
        return max(zone.complete_since(steps[0]) for zone, steps in self._smallest_events)

    def warn_if_contradicted(self) -> None:
        for region, (zone, steps) in zip(self.regions, self._smallest_events, strict=True):
            name = f"'{self.cover.triggers[region.triggers[0]].name}'"
            where = name if len(region.triggers) == 1 else f"the region of {name}"
            zone.warn_if_contradicted(where, steps)

    # The distributions.

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        cover, (start, end) = self.cover, self.cover.next_year(self.now)
        year = cover.years_between(start, end)
        term, least, most = self._losses(cover.years)
        found = {LONG_TERM: Estimate(term, least.mean, most.mean, self._losses(year)[0])}
        past_term, past_year = (self.past.losses(self.lattice, n) for n in (cover.years, year))
        if past_term is not None and past_year is not None:
            low, high = self.past.range_of(past_term.mean, self.rate_map.end - self.complete_since)
            found[HISTORY] = Estimate(past_term, low, high, past_year)
        if self.live is not None:
            term, least, most = self._live_losses(self.live, start, cover.end)
            next_year = self._live_losses(self.live, start, end)[0]
            found[LIVE] = Estimate(term, least.mean, most.mean, next_year)
        return found

    @cached_property
    def _yearly(self) -> Complexes:
        """A year's log generating function: at the map's rates, and at both ends of their range."""
        return np.asarray(
            sum(
                np.outer([1, *range_factors(region.log_sd)], region.log_generating(self.lattice))
                for region in self.regions
            )
        )

    def _losses(self, years: float) -> list[LossDistribution]:
        """The loss in so many years, for each row of `_yearly`."""
        return [self.lattice.distribution(g) for g in np.exp(years * self._yearly)]

    def _live_losses(self, live: "LiveState", start: int, end: int) -> list[LossDistribution]:
        """What is paid, with the aftershocks and the new clusters from `start` to `end`.

        The first is at the estimated rates, and the others at both ends of their 90% range.
        """
        lattice, events = self.lattice, live.aftershocks[live.aftershocks["time"] < end]
        by_path = sums_by(events["path"].to_numpy(), events["payout"].to_numpy(), live.paths)
        shares = mean_share_of_new_clusters(*((t - self.now) / times.DAY for t in (start, end)))
        regions = [region.thinned(shares) for region in self.regions]
        years = self.cover.years_between(start, end)

        # Under each draw of what is unknown, the mean payout before the limit.
        by_draw = by_path.mean() * live.aftershock_factors + 1e-300
        for region in regions:
            error = np.exp(region.log_sd * (live.map_errors - region.log_sd / 2))
            by_draw += years * region.yearly_payout * error
        factors = 1, *np.quantile(by_draw / by_draw.mean(), [0.05, 0.95])

        of_clusters = years * sum(region.log_generating(lattice) for region in regions)
        so_far = lattice.transform(lattice.of_sample(np.array([self.paid(LIVE)])).chances)
        aftershocks = [lattice.transform(_at_rate(lattice.of_sample(by_path), f)) for f in factors]
        return [
            lattice.distribution(so_far * generating * np.exp(factor * of_clusters))
            for factor, generating in zip(factors, aftershocks, strict=True)
        ]

    # The tables.

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `price.csv`."""
        rows = []
        for basis, (losses, low, high, next_year) in self.estimates.items():
            paid = self.paid(basis)
            steps = math.ceil(round(paid * self.lattice.units, 4))
            p_more = np.append(next_year.p_at_least, 0)[steps + 1]
            rows.append(
                {"basis": basis, "expected_loss": losses.mean, "low": low, "high": high}
                | {"annual_loss": losses.mean / self.cover.years}
                | {"p_attach": losses.p_at_least[1], "p_exhaust": losses.p_at_least[-1]}
                | {"paid": paid, "remaining_loss": round(max(losses.mean - paid, 0), 14)}
                | {"amount": losses.mean * (self.cover.limit or math.nan), "cover": self.cover.name}
                | {"next_year_loss": round(max(next_year.mean - paid, 0), 14)}
                | {"next_year_attach": p_more}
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
        """The rows of `triggers.csv`. Shares are of the long-term payouts before the limit."""
        rates = np.zeros(self.cover.payout_table.shape)
        for region in self.regions:
            rates[region.triggers] = region.mainshocks + region.aftershocks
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


def with_dates(events: pd.DataFrame) -> pd.DataFrame:
    instants = events["time"].to_numpy(np.int64).astype("datetime64[us]")
    return events.reset_index(drop=True).assign(time=pd.Series(instants).dt.tz_localize("UTC"))


def _at_rate(losses: LossDistribution, factor: float) -> Floats:
    """The chances, were the events that cause any loss so many times as frequent."""
    none = losses.chances[0]
    if none == 1:
        return losses.chances
    return np.append(none**factor, losses.chances[1:] * (1 - none**factor) / (1 - none))


def price_covers(
    given: Sequence[str | Mapping[str, Any]], live: "LiveRequest | None", workers: Workers
) -> list[Price]:
    """The price of each cover, which is given as `read_cover` takes it."""
    until = None if live is None else live.at
    today = times.midnight(times.now()) if until is None else until
    covers = _read_covers(given, today)
    rate_map = sources.map_for_replay(until)
    if live is None:
        prices = [Price(cover, today, rate_map, until, None) for cover in covers]
    else:
        from .live import live_states  # A long-term price is spared these imports.

        states = zip(covers, live_states(covers, today, live, workers), strict=True)
        prices = [Price(cover, own.history.now, rate_map, until, own) for cover, own in states]
    for price in prices:
        price.warn_if_contradicted()
    return prices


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
