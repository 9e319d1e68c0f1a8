"""The Omori-Utsu law in time, the kernel in space, and each event as a parent under them."""

import math
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from quakecount.support.arrays import Floats
from quakecount.support.jit import helper, inlined, kernel
from quakecount.support.sphere import EARTH_RADIUS

from .events import Events
from .parameters import LONGEST_DAYS, Laws, Parameters, laws_of

Parents: TypeAlias = NDArray[Any]

# What the kernels need of each parent. At Z = 1, its rate of aftershocks is
#     amplitude (1 + t / c)^(1 - p) / (t + c)  *  density (1 + r^2 / d2)^-q
PARENT = np.dtype(
    [
        *((name, np.float64) for name in ("time", "x", "y", "z")),
        *((name, np.float64) for name in ("amplitude", "c", "p", "density", "d2", "q", "shape")),
        ("days", np.float64),  # The law is cut off at this lag,
        ("reach_km", np.float64),  # and at this distance.
        ("inside", np.float64),  # The share of the uncut kernel that lies within reach.
        ("expected", np.float64),  # The rate's integral over the observed time.
        ("next_gap", np.int64),  # The first row of `Events.gaps` that ends after the parent.
        # For the gradient: the slopes of log amplitude, log density and expected in the `Laws`.
        *((name, np.float64) for name in ("amplitude_by_c", "amplitude_by_p")),
        *((name, np.float64) for name in ("density_by_d2", "density_by_q")),
        *((name, np.float64) for name in ("expected_by_c", "expected_by_p")),
    ]
)

# A rupture is neither round nor centred on its epicentre. So as a place for a parent's next child,
# its epicentre counts only as so many of its children so far.
EPICENTRE_WEIGHT = 2.0

_LOST_SHARE = 0.01  # Of the uncut spatial kernel, this much may lie out of reach.
_FEWEST_RADII, _MOST_RADII = 10.0, 30.0


class Reach(NamedTuple):
    """Where each parent's law is cut off, so that not all pairs of events need be looked at.

    Attributes:
        radii: The distance, as a multiple of `d`.
        days_at_threshold: The lag for the smallest events. It grows tenfold with each two units of
            magnitude, up to 2,000 days.
    """

    radii: float
    days_at_threshold: float = LONGEST_DAYS

    @classmethod
    def widest(cls, parameters: Parameters) -> Self:
        radii = _LOST_SHARE ** (-0.5 / (parameters.q - 1))
        return cls(float(np.clip(radii, _FEWEST_RADII, _MOST_RADII)))

    def km(self, laws: Laws) -> Floats:
        return np.asarray(np.minimum(self.radii * np.exp(laws.log_d2 / 2), 2 * EARTH_RADIUS))

    def days(self, events: Events) -> Floats:
        m = events.mag - events.min_mag
        return np.asarray(np.minimum(self.days_at_threshold * 10 ** (m / 2), LONGEST_DAYS))


@inlined
def smooth_kernel(r2: float, d2: float, reach_km: float) -> float:
    """The density per square km of the kernel `f` with `q = 2`, which is quick to compute."""
    return (1.0 + d2 / reach_km**2) * d2 / (math.pi * (d2 + r2) ** 2)


@helper
def omori(lag: float, c: float, p: float) -> tuple[float, float, float, float, float]:
    """The Omori-Utsu law `h(t) = (1 + t / c)^(1 - p) / (t + c)`, and its integral `H` from 0.

    Returns, at `lag`: `H`, its slope in `log c`, its slope in `p`, `h`, and `log(1 + lag / c)`.
    """
    u = math.log(1.0 + lag / c)
    power = (1.0 - p) * u
    x = math.exp(power)
    if abs(power) < 1e-3:  # The closed forms cancel at p = 1.
        total = u * (1.0 + power * (0.5 + power * (1.0 / 6.0 + power / 24.0)))
        by_p = -u * u * (0.5 + power * (1.0 / 3.0 + power / 8.0))
    else:
        total = (x - 1.0) / (1.0 - p)
        by_p = (total - u * x) / (1.0 - p)
    rate = x / (lag + c)
    return total, -rate * lag, by_p, rate, u


def omori_integral(lag: Floats, c: Floats | float, p: Floats | float) -> Floats:
    """The integral of Omori's law up to each lag, which is `H` of `omori`."""
    u = np.log1p(lag / c)
    return np.asarray(u * exprel((1 - p) * u))


def expected_between(parents: Parents, edges: Floats) -> Floats:
    """The children that each parent expects at `Z = 1`, in each bin of time."""
    time, days, c, p, amplitude = (
        parents[name][:, None] for name in ("time", "days", "c", "p", "amplitude")
    )
    return np.asarray(amplitude * np.diff(omori_integral(np.clip(edges - time, 0, days), c, p)))


@helper
def omori_lag(total: float, c: float, p: float) -> float:
    """The lag at which the integral reaches `total`."""
    u = total if abs(1.0 - p) < 1e-9 else math.log1p((1.0 - p) * total) / (1.0 - p)
    return c * math.expm1(u)


@helper
def unobserved(parent: Any, instant: float, gaps: Floats) -> tuple[float, float, float]:
    """The part of a parent's `H` up to `instant` that fell in gaps, with the same slopes."""
    total = by_c = by_p = 0.0
    gap = parent.next_gap
    while gap < len(gaps) and gaps[gap, 0] < instant:
        for sign, limit in (
            (-1.0, max(gaps[gap, 0], parent.time)),
            (1.0, min(gaps[gap, 1], instant)),
        ):
            part, part_by_c, part_by_p, _, _ = omori(limit - parent.time, parent.c, parent.p)
            total += sign * part
            by_c += sign * part_by_c
            by_p += sign * part_by_p
        gap += 1
    return total, by_c, by_p


def as_parents(
    events: Events,
    parameters: Parameters,
    local_productivity: Floats | float,
    p_aftershock: Floats | float,
    reach: Reach,
) -> Parents:
    laws = laws_of(parameters, events, p_aftershock)
    return parents_within(events, laws, local_productivity, reach.km(laws), reach.days(events))


def parents_within(
    events: Events,
    laws: Laws,
    local_productivity: Floats | float,
    reach_km: Floats,
    reach_days: Floats,
) -> Parents:
    """The events as parents. Each one's reach is given, since a fit holds that fixed."""
    laws = laws._replace(log_k=laws.log_k + np.log(local_productivity))
    parents = np.empty(len(events), PARENT)
    next_gap = np.searchsorted(events.gaps[:, 1], events.time, "right")
    places = np.column_stack([events.time, events.points, reach_days, reach_km])
    _fill(parents, places, np.array(laws), next_gap, events.gaps)
    return parents


@kernel
def _fill(parents: Parents, places: Floats, laws: Floats, next_gap: Any, gaps: Floats) -> None:
    log_k, log_c, p, log_d2, q, log_shape = laws[0], laws[1], laws[2], laws[3], laws[4], laws[5]
    for j in range(len(parents)):
        parent = parents[j]
        parent.time, parent.x, parent.y, parent.z, parent.days, parent.reach_km = places[j]
        parent.c, parent.p, parent.next_gap = math.exp(log_c[j]), p[j], next_gap[j]
        parent.d2, parent.q, parent.shape = math.exp(log_d2[j]), q[j], math.exp(log_shape[j])

        whole, whole_by_c, whole_by_p, _, _ = omori(LONGEST_DAYS, parent.c, parent.p)
        parent.amplitude = math.exp(log_k[j]) / whole
        parent.amplitude_by_c, parent.amplitude_by_p = -whole_by_c / whole, -whole_by_p / whole

        edge = parent.reach_km**2 / parent.d2
        log_edge, power = math.log1p(edge), parent.q - 1.0
        inside = -math.expm1(-power * log_edge)
        parent.inside = inside
        parent.density = power / (math.pi * parent.d2 * inside)
        parent.density_by_d2 = power * edge / (1.0 + edge) * (1.0 - inside) / inside - 1.0
        parent.density_by_q = 1.0 / power - log_edge * (1.0 - inside) / inside

        last = max(min(parent.time + parent.days, gaps[-1, 0]), parent.time)
        total, by_c, by_p, _, _ = omori(last - parent.time, parent.c, parent.p)
        missed, missed_by_c, missed_by_p = unobserved(parent, last, gaps)
        total, by_c, by_p = total - missed, by_c - missed_by_c, by_p - missed_by_p
        parent.expected = parent.amplitude * total
        parent.expected_by_c = parent.amplitude * (by_c + total * parent.amplitude_by_c)
        parent.expected_by_p = parent.amplitude * (by_p + total * parent.amplitude_by_p)
