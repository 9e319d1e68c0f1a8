"""A cover's expected loss on each basis: long-term, history and live."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from quakecount.long_term import sources
from quakecount.long_term.zone_odds import ZoneRates
from quakecount.models.long_term.magnitudes import LOWEST_MAG
from quakecount.models.long_term.rate_map import RateMap
from quakecount.support import times
from quakecount.support.errors import UsageError
from quakecount.support.notices import log
from quakecount.support.parallel import Workers

from .cover import Cover
from .cover_file import read_cover
from .history import PastLosses, past_losses
from .losses import Complexes, Lattice, LossDistribution
from .paying_events import Region, regions_of

if TYPE_CHECKING:
    from .live import LiveRequest, LiveState

LONG_TERM, HISTORY, LIVE = "long-term", "history", "live"

_FAR_BUSIER = 300  # Times.


class Estimate(NamedTuple):
    """A term's loss, and the 90% range of its mean."""

    distribution: LossDistribution
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Price:
    """`until` is where the record is cut for a replay."""

    cover: Cover
    lattice: Lattice
    rate_map: RateMap
    until: int | None
    regions: list[Region]
    past: PastLosses
    live: "LiveState | None"

    @property
    def paid(self) -> float:
        """The share of the limit that the term has paid so far."""
        if self.live is None:
            return math.nan
        steps = self.lattice.steps(self.live.paid["payout"].to_numpy()).sum()
        return min(float(steps / self.lattice.units), 1.0)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        found = {LONG_TERM: self._estimate(self.cover.years, None)}
        if self.past.distribution is not None:
            found[HISTORY] = Estimate(self.past.distribution, self.past.low, self.past.high)
        if self.live is not None:
            found[LIVE] = self._estimate(self.live.new_years, self.live.aftershocks)
        return found

    @cached_property
    def _yearly(self) -> list[Complexes]:
        return [region.log_generating(self.lattice) for region in self.regions]

    def _estimate(self, years: float, aftershocks: LossDistribution | None) -> Estimate:
        """The range scales all rates by the map's error, and the aftershocks' with them."""
        lattice, found = self.lattice, []
        ends = np.transpose([region.range_factors() for region in self.regions])
        for factors in (np.ones(len(self.regions)), *ends):
            generating = np.exp(years * (factors @ np.array(self._yearly)))
            if aftershocks is not None:
                so_far = np.zeros(lattice.units + 1)
                so_far[lattice.steps(np.array(self.paid))] = 1
                generating *= lattice.transform(_at_rate(aftershocks, factors.mean()))
                generating *= lattice.transform(so_far)
            found.append(lattice.distribution(generating))
        return Estimate(found[0], found[1].mean, found[2].mean)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `price.csv`."""
        rows = []
        for basis, (losses, low, high) in self.estimates.items():
            paid = self.paid if basis == LIVE else 0.0
            rows.append(
                {"basis": basis, "expected_loss": losses.mean, "low": low, "high": high}
                | {"annual_loss": losses.mean / self.cover.years}
                | {"p_attach": losses.p_at_least[1], "p_exhaust": losses.p_at_least[-1]}
                | {"paid": paid, "remaining_loss": max(losses.mean - paid, 0)}
                | {"amount": losses.mean * (self.cover.limit or math.nan)}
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
        parts = pd.DataFrame(
            {"trigger": part.trigger, "rate": part.rate, "share": part.rate * part.payout}
            for region in self.regions
            for part in region.parts
        )
        names = pd.Index([trigger.name for trigger in self.cover.triggers], name="trigger")
        table = parts.groupby("trigger").sum().reindex(names, fill_value=0.0).reset_index()
        table["share"] /= table["share"].sum()
        return table.assign(expected_loss=table["share"] * self.table["expected_loss"][0])

    @property
    def history(self) -> pd.DataFrame:
        """The rows of `history.csv`."""
        return with_dates(self.past.events)


def with_dates(events: pd.DataFrame) -> pd.DataFrame:
    time = pd.Series(events["time"].to_numpy().astype("datetime64[us]")).dt.tz_localize("UTC")
    return events.reset_index(drop=True).assign(time=time)


def _at_rate(losses: LossDistribution, factor: float) -> np.ndarray:
    """The chances, were the events that cause any loss so many times as frequent."""
    none = losses.chances[0]
    if none == 1:
        return losses.chances
    return np.append(none**factor, losses.chances[1:] * (1 - none**factor) / (1 - none))


def price(source: str | Mapping[str, Any], live: "LiveRequest | None", workers: Workers) -> Price:
    until = None if live is None else live.at
    cover = read_cover(source, times.midnight(times.now()) if until is None else until)
    lattice = Lattice.of(payout for trigger in cover.triggers for payout in trigger.payouts)
    state = None
    if live is not None:
        from .live import live_state, load_history  # A long-term price is spared these imports.

        state = live_state(cover, lattice, load_history(live), live, workers)
    rate_map = sources.map_for_replay(until)
    regions = regions_of(cover, rate_map)
    if not regions:
        raise UsageError("The map has no events at the triggers' depths. Widen their range.")
    _warn_of_swapped_axes(cover, rate_map)
    for trigger in cover.triggers:
        zone = ZoneRates(trigger.shape, trigger.depths, rate_map, until)
        zone.warn_if_contradicted(f"'{trigger.name}'", trigger.magnitudes)
    past = past_losses(cover, lattice, rate_map, until)
    return Price(cover, lattice, rate_map, until, regions, past, state)


def _warn_of_swapped_axes(cover: Cover, rate_map: RateMap) -> None:
    """Where both orders give a real place, a swap shows only by how quiet that place is."""
    for trigger in cover.triggers:
        if max(map(abs, trigger.shape.bounds)) <= 90:
            swapped = shapely.transform(trigger.shape, lambda places: places[:, ::-1])
            own, other = (ZoneRates(s, trigger.depths, rate_map) for s in (trigger.shape, swapped))
            if other.rate(LOWEST_MAG) > _FAR_BUSIER * own.rate(LOWEST_MAG):
                log.warning(
                    "'%s' lies in a quiet place, and would lie in a busy one with latitude and "
                    "longitude swapped. Check their order.",
                    trigger.name,
                )
