"""A cover at one moment, with all that its price rests on: the map, the record and any store."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from quakecount.long_term.zone_odds import ZoneRates
from quakecount.models.long_term.clustering import mean_share_of_new_clusters
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.rate_map import RateMap
from quakecount.models.long_term.uncertainty import range_factors
from quakecount.support import times
from quakecount.support.arrays import Floats, sums_by
from quakecount.support.errors import UsageError
from quakecount.support.notices import log
from quakecount.support.wording import percent

from .cover import Cover
from .history import PastLosses
from .paying_events import Region, regions_of
from .terms import NOTHING, Accrued, TotalLattice

if TYPE_CHECKING:
    from .live import LiveState

LONG_TERM, HISTORY, LIVE = "long-term", "history", "live"


@dataclass(frozen=True, eq=False)
class Risk:
    """A cover at the moment `now`. `until` is where the record is cut for a replay."""

    cover: Cover
    now: int
    rate_map: RateMap
    until: int | None
    live: "LiveState | None"

    @property
    def has_matured(self) -> bool:
        return self.cover.end <= self.now

    @cached_property
    def regions(self) -> list[Region]:
        if not (regions := regions_of(self.cover, self.rate_map)):
            raise UsageError("The map has no events at the triggers' depths. Widen their range.")
        return regions

    @cached_property
    def past(self) -> PastLosses:
        return PastLosses(self.cover, self.until)

    @cached_property
    def lattice(self) -> TotalLattice:
        """One that holds every payout. A linear one for a real event may lie between the map's."""
        real = [self.past.events, *([self.live.paid] if self.live else [])]
        payouts = [self.cover.payout_table.ravel(), *(e["payout"].to_numpy(float) for e in real)]
        return TotalLattice.holding(np.concatenate(payouts), self.cover.terms)

    @cached_property
    def trigger_rates(self) -> Floats:
        """The events a year for which each trigger pays, as `(triggers, magnitudes)`."""
        rates = np.zeros(self.cover.payout_table.shape)
        for region in self.regions:
            rates[region.triggers] = region.mainshocks + region.aftershocks
        return rates

    @cached_property
    def paying_rate(self) -> float:
        """About how many events pay in a year. One that pays for several sites counts once."""
        rate, cover = float(self.trigger_rates.sum()), self.cover
        if not cover.has_shared_events:
            return rate
        return min(rate, ZoneRates(cover.area, DepthRange(), self.rate_map).rate(cover.lowest_mag))

    def accrued(self, basis: str) -> Accrued:
        """What the term has had so far. Only the live basis knows."""
        if self.live is None or basis != LIVE:
            return NOTHING
        paid = self.live.paid
        return self.cover.terms.accrued(paid["time"].to_numpy(), paid["payout"].to_numpy())

    def paid(self, basis: str) -> float:
        """The share of the limit that the term has paid so far."""
        return float(self.cover.terms.loss(self.accrued(basis).total))

    # What is to come between two moments.

    def new_clusters(self, basis: str, start: int, end: int) -> list[Region]:
        """The regions, less the events that the live basis takes from the store instead."""
        if basis != LIVE:
            return self.regions
        days = (max(moment - self.now, 0) / times.DAY for moment in (start, end))
        shares = mean_share_of_new_clusters(*days)
        return [region.thinned(shares) for region in self.regions]

    def aftershock_totals(self, end: int, is_capped: bool) -> Floats:
        """For each live path, the sum of the payouts of real events' descendants."""
        assert self.live is not None
        events = self.live.aftershocks[self.live.aftershocks["time"] < end]
        payout = events["payout"].to_numpy()
        payout = self.cover.terms.capped(payout) if is_capped else payout
        return sums_by(events["path"].to_numpy(), payout, self.live.paths)

    def mean_payouts(self, basis: str, start: int, end: int) -> tuple[float, float, float]:
        """The mean sum of the payouts before any term, and its 90% range as factors on that."""
        regions, years = self.new_clusters(basis, start, end), self.cover.years_between(start, end)
        means = np.array([years * region.yearly_payout for region in regions]) + 1e-300
        if self.live is None or basis != LIVE:
            low, high = means @ [range_factors(region.log_sd) for region in regions] / means.sum()
            return float(means.sum()), low, high
        of_aftershocks = self.aftershock_totals(end, is_capped=False).mean()
        by_draw = of_aftershocks * self.live.aftershock_factors
        for mean, region in zip(means, regions, strict=True):
            by_draw += mean * np.exp(region.log_sd * (self.live.map_errors - region.log_sd / 2))
        low, high = np.quantile(by_draw / by_draw.mean(), [0.05, 0.95])
        return float(means.sum() + of_aftershocks), low, high

    # Against the record.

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

    def warn_if_used(self) -> None:
        """Warn if the record has a payout within the term, of which a long-term price is blind."""
        cover, past = self.cover, self.past.events
        within = past[past["time"].between(cover.start, cover.end, "left")]
        if len(within):
            total = cover.terms.accrued(
                within["time"].to_numpy(), within["payout"].to_numpy()
            ).total
            loss, (largest,) = float(cover.terms.loss(total)), within.nlargest(1, "payout")["time"]
            log.warning(
                "%s is priced as intact, but the record shows that its term has %s, %s the "
                "earthquake of %s. --live prices what is left.",
                cover.name,
                f"paid {percent(loss)}" if loss else "used some of its deductible",
                "by" if len(within) == 1 else "chiefly by",
                times.readable(times.midnight(largest)),
            )
