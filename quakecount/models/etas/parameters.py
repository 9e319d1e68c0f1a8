"""The parameters, their prior, and the aftershock law that they give each event.

The equations are in `__init__.py`.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from quakecount.support.arrays import Floats

from .events import Events

LONGEST_DAYS = 2000.0  # No event has aftershocks later than this.

_BETA = 1.07 * math.log(10)  # The b-value of the world's catalog from M5 up.
_LARGE = 5.0  # Rupture sizes are quoted at this magnitude, and sequences decay faster above it.


class Parameters(NamedTuple):
    """A `growth` is per unit of magnitude.

    Attributes:
        k: The direct aftershocks that a shallow event at the threshold expects.
        alpha: The growth of their natural logarithm. It is fixed, and not fitted.
        deep: The productivity of a very deep event, as a share of a shallow one's.
        deep_km: The depth at which productivity has fallen halfway to that.
        c: Omori's delay at the threshold, in days.
        c_growth: The growth of `log c`. A network misses events for longer after a large one.
        p: Omori's exponent of decay, up to M5.
        p_growth: Its growth above M5.
        location_km: The error of the epicentres, and so the narrowest spread of aftershocks.
        rupture_km: The spread that the rupture of an M5 adds.
        rupture_growth: The growth of its logarithm.
        q: The exponent with which aftershocks thin out with distance.
        shape: The shape of `Z` at the threshold. The smaller it is, the more sequences differ.
        shape_growth: The growth of its logarithm.
        secondary: The productivity of an aftershock at the threshold, over that of a mainshock.
        secondary_growth: The growth of its logarithm.
        secondary_p: What is added to `p` for an aftershock.
    """

    k: float
    alpha: float
    deep: float
    deep_km: float
    c: float
    c_growth: float
    p: float
    p_growth: float
    location_km: float
    rupture_km: float
    rupture_growth: float
    q: float
    shape: float
    shape_growth: float
    secondary: float
    secondary_growth: float
    secondary_p: float

    def at_threshold(self, change: float) -> Self:
        """The same earthquakes, as a catalog sees them whose threshold is higher by `change`.

        A given shock then has fewer aftershocks that count, by the Gutenberg-Richter law. An
        aftershock at the threshold is as productive as before. `c` and `location_km` follow the
        threshold because denser networks see smaller events.
        """
        fewer = math.exp(-(_BETA - self.alpha) * change)
        return self._replace(
            k=self.k * fewer,
            secondary=self.secondary / fewer,
            shape=self.shape * math.exp(self.shape_growth * change),
            c=self.c * 10 ** (0.2 * change),
            location_km=self.location_km * 10 ** (0.45 * min(change, 0)),
        )


class Laws(NamedTuple):
    """Each event's own aftershock law. The fields are `log K`, `log c_j`, `p_j`, and so on."""

    log_k: Floats
    log_c: Floats
    p: Floats
    log_d2: Floats
    q: Floats
    log_shape: Floats


class Free(NamedTuple):
    """A fitted parameter: the law that it acts on, its prior's deviation, and its lower bound.

    One with a bound is searched as `log(value - bound)`.
    """

    law: str
    prior_sd: float
    bound: float | None = None


# `alpha` is fixed. The many small events would set it at about 1.6, which gives the greatest shocks
# half of the aftershocks that they have.
FREE = {
    "k": Free("log_k", 0.4, 0.0),
    "deep": Free("log_k", 0.4, 0.0),
    "deep_km": Free("log_k", 0.3, 0.0),
    "c": Free("log_c", 1.5, 0.0),
    "c_growth": Free("log_c", 0.2),
    "p": Free("p", 0.1),
    "p_growth": Free("p", 0.03),
    "location_km": Free("log_d2", 1.5, 0.0),
    "rupture_km": Free("log_d2", 0.4, 0.0),
    "rupture_growth": Free("log_d2", 0.15),
    "q": Free("q", 0.4, 1.05),
    "shape": Free("log_shape", 0.4, 0.0),
    "shape_growth": Free("log_shape", 0.1),
    "secondary": Free("log_k", 0.2, 0.0),
    "secondary_growth": Free("log_k", 0.1),
    "secondary_p": Free("p", 0.03),
}
LAW_OF = np.array([Laws._fields.index(free.law) for free in FREE.values()])
PRIOR_SD = np.array([free.prior_sd for free in FREE.values()])


def to_vector(parameters: Parameters) -> Floats:
    """The `FREE` parameters, on the scale on which they are searched."""
    values = parameters._asdict()
    return np.array(
        [
            values[name] if free.bound is None else math.log(values[name] - free.bound)
            for name, free in FREE.items()
        ]
    )


def from_vector(vector: Floats, fixed: Parameters) -> Parameters:
    return fixed._replace(
        **{
            name: value if free.bound is None else free.bound + math.exp(value)
            for (name, free), value in zip(FREE.items(), vector.tolist(), strict=True)
        }
    )


def depth_factor(parameters: Parameters, depth: Floats) -> Floats:
    """`D`: the productivity at each depth, as a share of that at the surface."""
    return parameters.deep + (1 - parameters.deep) * _shallowness(parameters, depth)


def _shallowness(parameters: Parameters, depth: Floats) -> Floats:
    ratio = np.maximum(depth, 0) / parameters.deep_km
    return np.asarray(1 / (1 + ratio * ratio * ratio))


def _rupture_d2(parameters: Parameters, mag: Floats) -> Floats:
    return np.asarray(
        parameters.rupture_km**2 * np.exp(2 * parameters.rupture_growth * (mag - _LARGE))
    )


def smallest_d2(parameters: Parameters, events: Events) -> float:
    """The squared width of the kernel of an event at the threshold."""
    rupture = _rupture_d2(parameters, np.array(events.min_mag))
    return float(events.resolution_km**2 + parameters.location_km**2 + rupture)


def _secondary_factor(parameters: Parameters, m: Floats, p_aftershock: Floats | float) -> Floats:
    """The mean of `A`, for events with that chance of being aftershocks."""
    as_aftershock = parameters.secondary * np.exp(parameters.secondary_growth * m)
    return np.asarray(1 - p_aftershock + p_aftershock * as_aftershock)


def laws_of(parameters: Parameters, events: Events, p_aftershock: Floats | float = 0.0) -> Laws:
    """Each event's aftershock law, where the local productivity `L` is 1."""
    mag, depth, m = events.mag, events.depth, events.mag - events.min_mag
    d2 = events.resolution_km**2 + parameters.location_km**2 + _rupture_d2(parameters, mag)
    factors = depth_factor(parameters, depth) * _secondary_factor(parameters, m, p_aftershock)
    return Laws(
        log_k=np.log(parameters.k * factors) + parameters.alpha * m,
        log_c=math.log(parameters.c) + parameters.c_growth * m,
        p=parameters.p
        + parameters.p_growth * np.maximum(mag - _LARGE, 0)
        + parameters.secondary_p * p_aftershock,
        log_d2=np.log(d2),
        q=np.full(len(mag), parameters.q),
        log_shape=math.log(parameters.shape) + parameters.shape_growth * m,
    )


def law_gradients(
    parameters: Parameters, events: Events, p_aftershock: Floats, laws: Laws
) -> Floats:
    """The slope of each event's law in each entry of the vector, as `(entries, events)`."""
    mag, depth, m = events.mag, events.depth, events.mag - events.min_mag
    d2, one = np.exp(laws.log_d2), np.ones(len(mag))
    shallow, factor = _shallowness(parameters, depth), depth_factor(parameters, depth)
    by_rupture = 2 * _rupture_d2(parameters, mag) / d2
    by_secondary = 1 - (1 - p_aftershock) / _secondary_factor(parameters, m, p_aftershock)
    gradients = {
        "k": one,
        "deep": parameters.deep * (1 - shallow) / factor,
        "deep_km": 3 * (1 - parameters.deep) * shallow * (1 - shallow) / factor,
        "c": one,
        "c_growth": m,
        "p": one,
        "p_growth": np.maximum(mag - _LARGE, 0),
        "location_km": 2 * parameters.location_km**2 / d2,
        "rupture_km": by_rupture,
        "rupture_growth": by_rupture * (mag - _LARGE),
        "q": one * (parameters.q - (FREE["q"].bound or 0)),
        "shape": one,
        "shape_growth": m,
        "secondary": by_secondary,
        "secondary_growth": by_secondary * m,
        "secondary_p": p_aftershock,
    }
    return np.array([gradients[name] for name in FREE])
