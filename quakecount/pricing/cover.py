"""A cover: its term, and the triggers that say what an earthquake pays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.long_term.footprints import holds
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.magnitudes import MAGNITUDES
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints

from .terms import SUM, Terms

EVENT_COLUMNS = ["time", "latitude", "longitude", "depth", "mag"]


class Trigger(NamedTuple):
    """A zone that pays `payouts`, as shares of the limit, from each of the `magnitudes` up.

    If it `is_linear`, the payout rises in a straight line from one of those steps to the next.
    """

    name: str
    shape: BaseGeometry
    depths: DepthRange
    magnitudes: tuple[float, ...]
    payouts: tuple[float, ...]
    is_linear: bool = False

    def payout(self, mag: Floats) -> Floats:
        step = np.searchsorted(self.magnitudes, mag + MARGIN, "right")
        if self.is_linear:
            return np.asarray((step > 0) * np.interp(mag, self.magnitudes, self.payouts).round(9))
        return np.asarray(np.append(0.0, self.payouts)[step])


@dataclass(frozen=True, eq=False)
class Cover:
    """A contract. `limit` is an amount of money, if one was given, of which a part is `held`."""

    name: str
    start: int
    end: int
    years: float
    limit: float | None
    held: float
    terms: Terms
    triggers: list[Trigger]

    @property
    def exposure(self) -> float:
        """The most that the part held can lose. With no limit, that is taken as 1."""
        return (self.limit or 1.0) * self.held

    def in_money(self, share: Any) -> Any:
        """Of the part held. With no limit, it is NaN."""
        return share * (self.exposure if self.limit else np.nan)

    def next_year(self, now: int) -> tuple[int, int]:
        """The start and the end of the first year of what remains of the term."""
        start = min(max(self.start, now), self.end)
        return start, min(years_after(start, 1), self.end)

    def years_between(self, start: int, end: int) -> float:
        """The length of a part of the term. From one anniversary to the next is 1."""
        if end == years_after(start, 1):
            return 1.0
        return self.years * (end - start) / (self.end - self.start)

    @property
    def lowest_mag(self) -> float:
        return min(trigger.magnitudes[0] for trigger in self.triggers)

    @cached_property
    def shapes(self) -> np.ndarray:
        return np.array([trigger.shape for trigger in self.triggers], object)

    @cached_property
    def area(self) -> BaseGeometry:
        return shapely.union_all(self.shapes)

    @cached_property
    def payout_table(self) -> Floats:
        """What each trigger pays at each of the map's magnitudes."""
        return np.array([trigger.payout(MAGNITUDES) for trigger in self.triggers])

    @cached_property
    def sites(self) -> Ints:
        """A label for each trigger. An event pays only the best of those that share one."""
        if self.terms.combine != SUM:
            return np.zeros(len(self.triggers), np.int64)
        return np.asarray(pd.factorize(np.array([trigger.name for trigger in self.triggers]))[0])

    @cached_property
    def is_simulated(self) -> bool:
        """Whether events' payouts depend on each other, or sites that add up share events."""
        return bool(self.terms.hours) or self.has_shared_events

    @cached_property
    def has_shared_events(self) -> bool:
        """Whether one event may pay for two sites."""
        if not self.sites.any():
            return False
        first, second = shapely.STRtree(self.shapes).query(self.shapes)
        least, most = np.array([trigger.depths for trigger in self.triggers]).T
        could = (self.sites[first] < self.sites[second]) & (least[first] < most[second])
        could &= least[second] < most[first]
        pairs = zip(self.shapes[first[could]], self.shapes[second[could]], strict=True)
        return any(one.relate_pattern(other, "2********") for one, other in pairs)

    def payouts(
        self, longitude: Floats, latitude: Floats, depth: Floats, mag: Floats
    ) -> tuple[Floats, Ints]:
        """What each event pays, and its trigger: the first of those that give most."""
        # In order of latitude, so that each trigger of a grid looks only at its own band.
        order = np.flatnonzero(mag >= self.lowest_mag - MARGIN)
        order = order[np.argsort(latitude[order])]
        y, x = latitude[order], longitude[order]
        on_seam = np.abs(x) == 180
        payout, most, of_site = np.zeros((3, len(mag)))
        paying, site = np.zeros(len(mag), np.int64), np.full(len(mag), -1)
        for number in np.argsort(self.sites, kind="stable"):
            trigger = self.triggers[number]
            west, south, east, north = trigger.shape.bounds
            band = slice(np.searchsorted(y, south), np.searchsorted(y, north, "right"))
            near = order[band][(x[band] >= west) & (x[band] <= east) | on_seam[band]]
            if not len(near):
                continue
            own = trigger.payout(mag[near])
            gain = own - of_site[near] * (site[near] == self.sites[number])
            pays = (gain > 0) & trigger.depths.holds(depth[near])
            pays[pays] = holds(trigger.shape, longitude[near[pays]], latitude[near[pays]])
            near, own = near[pays], own[pays]
            payout[near] += gain[pays]
            of_site[near], site[near] = own, self.sites[number]
            paying[near[own > most[near]]] = number
            most[near] = np.maximum(most[near], own)
        return np.where(np.isclose(payout, most, 0, 1e-12), most, payout.round(9)), paying

    def paying(self, events: pd.DataFrame, depth: pd.Series) -> pd.DataFrame:
        """The events that meet a trigger, with its name and their payout before the terms."""
        longitude, latitude, mag = (events[c].to_numpy() for c in ("longitude", "latitude", "mag"))
        payout, paying = self.payouts(longitude, latitude, depth.to_numpy(), mag)
        names, rows = np.array([t.name for t in self.triggers], object), np.flatnonzero(payout)
        found = events.iloc[rows].filter(["path", *EVENT_COLUMNS])
        return found.assign(trigger=names[paying[rows]], payout=payout[rows])


def years_after(start: int, years: float) -> int:
    """The moment so many years on. Whole years end on an anniversary."""
    if years % 1:
        return start + round(years * times.YEAR)
    end = pd.Timestamp(start, unit="us") + pd.DateOffset(years=int(years))
    return times.from_datetime(end.to_pydatetime())


def length_in_years(start: int, end: int) -> float:
    """The inverse of `years_after`."""
    years = (end - start) / times.YEAR
    return round(years) if years_after(start, round(years)) == end else years
