"""Checks a trigger's steps, whether a cover's file gives them or a table does."""

import bisect
import math
from typing import Any

from shapely.geometry.base import BaseGeometry

from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.magnitudes import HIGHEST_MAG, LOWEST_MAG
from quakecount.support.arguments import is_number
from quakecount.support.errors import UsageError

from .cover import Trigger
from .losses import FINEST_PAYOUT


class Steps:
    """Payouts by magnitude. They may come in any order, and each is checked as it comes."""

    def __init__(self) -> None:
        self.magnitudes: list[float] = []
        self.payouts: list[float] = []

    def add(self, typed_mag: object, share: Any) -> None:
        try:
            mag = float(str(typed_mag))
        except ValueError:
            mag = math.nan
        if not LOWEST_MAG <= mag <= HIGHEST_MAG:
            raise UsageError(
                f"payout has '{typed_mag}', which is no magnitude from {LOWEST_MAG} to "
                f"{HIGHEST_MAG:g}."
            )
        if mag in self.magnitudes:
            raise UsageError(f"payout gives M{mag:g} twice.")
        if not (is_number(share) and (share == 0 or FINEST_PAYOUT <= share <= 1)):
            raise UsageError(
                f"payout at M{mag:g} is {share!r}. It must be a share of the limit, from "
                f"{FINEST_PAYOUT:g} to 1, such as 0.25 for a quarter."
            )
        position = bisect.bisect(self.magnitudes, mag)
        self.magnitudes.insert(position, mag)
        self.payouts.insert(position, float(share))
        for step in range(1, len(self.payouts)):
            before, after = self.payouts[step - 1 : step + 1]
            if after < before:
                raise UsageError(
                    f"payout falls from {before:g} to {after:g} at M{self.magnitudes[step]:g}."
                )

    @property
    def pays(self) -> bool:
        return any(self.payouts)

    def as_trigger(
        self, name: str, shape: BaseGeometry, depths: DepthRange, is_linear: bool
    ) -> Trigger:
        """The trigger with these steps. A straight line keeps the last 0, from which it rises."""
        first = max(self.payouts.count(0) - is_linear, 0)
        steps = tuple(self.magnitudes[first:]), tuple(self.payouts[first:])
        return Trigger(name, shape, depths, *steps, is_linear)
