"""The share of counted events that reach a higher magnitude, by the Gutenberg-Richter law."""

from dataclasses import dataclass

from quakecount.arrays import Floats, Ints
from quakecount.errors import QuakecountError

from .magnitudes import (
    MARGIN,
    MIN_EVENTS,
    STEP,
    b_from_mean,
    b_value,
    completeness,
    smallest_step,
    steps_above,
)

_PRIOR_EVENTS = 200  # A plate's b-value is pulled toward the catalog's as if by so many events.


@dataclass(frozen=True, eq=False)
class Scaling:
    """The law is fitted, and used, only from the magnitude at which the catalog is `complete`."""

    mag: Floats
    complete: float
    b_values: list[float]

    def share(self, plate: int, magnitude: float) -> float:
        anchor = min(magnitude, self.complete)
        observed = float((self.mag >= anchor - MARGIN).mean())
        return float(observed * 10 ** (-self.b_values[plate] * (magnitude - anchor)))


def lowest_counted(mag: Floats, min_mag: float) -> float:
    """`min_mag`, unless the catalog plainly stops above it."""
    stops_above = len(mag) >= MIN_EVENTS and mag.min() - 3 / len(mag) > min_mag + STEP / 2
    return smallest_step(mag) if stops_above else min_mag


def fit_scaling(mag: Floats, plate: Ints, plates: int) -> Scaling:
    complete = completeness(mag)
    if complete is None or b_value(mag, complete) is None:
        raise QuakecountError(
            f"A b-value needs {MIN_EVENTS} events of varied magnitudes. "
            "`forecast` can do without, if --mags is --min-mag."
        )
    prior = _PRIOR_EVENTS * steps_above(mag, complete).mean()
    by_plate = (steps_above(mag[plate == i], complete) for i in range(plates))
    b_values = [b_from_mean((s.sum() + prior) / (len(s) + _PRIOR_EVENTS)) for s in by_plate]
    return Scaling(mag, complete, b_values)
