"""A cover: its term, and the triggers that say what an earthquake pays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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
    """A contract. `limit` is an amount of money, if one was given."""

    name: str
    start: int
    years: float
    limit: float | None
    triggers: list[Trigger]

    @property
    def end(self) -> int:
        return years_after(self.start, self.years)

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

    def payouts(
        self, longitude: Floats, latitude: Floats, depth: Floats, mag: Floats
    ) -> tuple[Floats, Ints]:
        """What each event pays, and by which trigger: the first of those that give most."""
        payout, paying = np.zeros(len(mag)), np.zeros(len(mag), np.int64)
        # In order of latitude, so that each trigger of a grid looks only at its own band.
        order = np.flatnonzero(mag >= self.lowest_mag - MARGIN)
        order = order[np.argsort(latitude[order])]
        y, x = latitude[order], longitude[order]
        on_seam = np.abs(x) == 180
        for number, trigger in enumerate(self.triggers):
            west, south, east, north = trigger.shape.bounds
            band = slice(np.searchsorted(y, south), np.searchsorted(y, north, "right"))
            near = order[band][(x[band] >= west) & (x[band] <= east) | on_seam[band]]
            if len(near):
                own = trigger.payout(mag[near])
                is_better = (own > payout[near]) & trigger.depths.holds(depth[near])
                near, own = near[is_better], own[is_better]
                inside = holds(trigger.shape, longitude[near], latitude[near])
                payout[near[inside]], paying[near[inside]] = own[inside], number
        return payout, paying

    def paying(self, events: pd.DataFrame, depth: pd.Series) -> pd.DataFrame:
        """The events that meet a trigger, with its name and their payout before the limit."""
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
