"""Every magnitude law of a forecast, as the rows of one table.

The first rows are for the new clusters of each zone, with one more for those in no zone. The rest
are for the aftershocks of real events, in each tectonic setting.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quakecount.forecasting.history import History
from quakecount.long_term.large_events import LargeEvents
from quakecount.models import etas
from quakecount.seismicity.magnitude_law import Exceedance
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support.arrays import Floats, Ints
from quakecount.support.sphere import to_degrees


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """The laws. `exceedance[draw, row, k]` is the chance that an event reaches `grid[k]`.

    Attributes:
        zones: The number of rows for new clusters.
        large_events: The map, which gives those their large events.
    """

    grid: Floats
    exceedance: Floats
    zones: int
    large_events: LargeEvents | None

    @classmethod
    def mean(cls, history: History, large_events: LargeEvents | None) -> Self:
        """The estimated laws, as one draw."""
        laws = history.magnitude_law(history.now), history.aftershock_law(history.now)
        by_zone, of_aftershocks = (law.exceedance() for law in laws)
        return cls._stacked(by_zone, of_aftershocks, large_events)

    @classmethod
    def drawn(
        cls,
        history: History,
        large_events: LargeEvents | None,
        known_until: int,
        levels: Floats,
        count: int,
        rng: np.random.Generator,
    ) -> Self:
        """Draws from the laws' posterior. `levels` has each zone's rate over its long-run mean."""
        by_zone = history.magnitude_law(known_until).draws(count, levels, rng)
        # A drift in the background's small events says nothing of the sizes of aftershocks.
        of_aftershocks = history.aftershock_law(known_until).draws(count, 1.0, rng)
        return cls._stacked(by_zone, of_aftershocks, large_events)

    @classmethod
    def _stacked(
        cls, by_zone: Exceedance, of_aftershocks: Exceedance, large_events: LargeEvents | None
    ) -> Self:
        grid, zones = by_zone.grid, by_zone.chance.shape[-2]
        tapers = 1.0 if large_events is None else large_events.tapers(grid)
        rows = np.concatenate([by_zone.chance, of_aftershocks.chance[..., :1, :] * tapers], axis=-2)
        return cls(grid, rows.reshape(-1, *rows.shape[-2:]), zones, large_events)

    def aftershock_rows(self, events: etas.Events) -> Ints:
        """The row for the aftershocks of each of these real events."""
        if self.large_events is None:
            return np.full(len(events), self.zones)
        return self.zones + self.large_events.setting_at(*to_degrees(events.points), events.depth)

    def columns(self, magnitudes: Floats) -> Ints:
        """Each threshold's position in the grid. One beyond it has the position after the last."""
        return np.searchsorted(self.grid, magnitudes - MARGIN)

    @cached_property
    def simulated_share(self) -> Floats:
        """The share of events that ETAS simulates, as `(draws, rows)`. The map gives the rest."""
        share = np.ones(self.exceedance.shape[:2])
        if self.large_events is not None:
            first = self.large_events.covers(self.grid).argmax()
            share[:, : self.zones] -= self.exceedance[:, : self.zones, first]
        return share

    @cached_property
    def of_simulated(self) -> Floats:
        """`exceedance` among the events that ETAS simulates."""
        share = self.simulated_share[..., None]
        return np.asarray((self.exceedance - (1 - share)).clip(0) / np.maximum(share, 1e-300))

    def simulated_and_reaching(self, magnitudes: Floats, rows: slice | list[int]) -> Floats:
        """The share of all events that are both, as `(draws, rows, magnitudes)`."""
        columns = self.columns(magnitudes)
        reaching = self.of_simulated[:, rows].take(columns, axis=-1, mode="clip")
        return np.asarray(
            reaching * (columns < len(self.grid)) * self.simulated_share[:, rows, None]
        )
