"""Simulates the events that follow a moment: background, aftershocks, and theirs in turn."""

import math
from typing import Any

from numpy import random
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import helper, inlined, kernel
from quakecount.support.sphere import EARTH_RADIUS

from .cascade_arrays import (
    GIVEN,
    ZONES_LAW,
    Aftershocks,
    BackgroundRates,
    BackgroundSources,
    Groups,
    MagnitudeTable,
    Paths,
    RealParents,
)
from .depths import Depths, blurred, draw_depth
from .triggering import EPICENTRE_WEIGHT, omori, omori_lag
from .zones import ZoneEdges, zone_of

_MUCH_FORGONE = 0.25  # Of a path's events.
_SIBLING_INSIDE = 0.99  # An aftershock falls within ten widths of an earlier one.
KERNEL_INSIDE = 0.9  # Background events fall within three widths of a past one.


@helper
def _pick(cumulative: Floats, low: int, high: int, uniform: float) -> int:
    """An entry from `low` up to `high`, by its weight. `cumulative` begins with a 0."""
    target = cumulative[low] + uniform * (cumulative[high] - cumulative[low])
    size = high - low
    while size > 1:
        half = size // 2
        low += half * (cumulative[low + half] <= target)
        size -= half
    return low


@helper
def draw_radius2(d2: float, q: float, inside: float, uniform: float) -> float:
    """A squared distance from the kernel `f`, of which the share `inside` lies within reach."""
    return d2 * (math.exp(math.log(1.0 - uniform * inside) / (1.0 - q)) - 1.0)


@helper
def place(event: Any, centre: Any, r2: float, turn: float) -> None:
    """Put `event` at a chord of `sqrt(r2)` from `centre`, at `turn` of a full circle."""
    x, y, z = centre.x / EARTH_RADIUS, centre.y / EARTH_RADIUS, centre.z / EARTH_RADIUS
    along = 1.0 - r2 / (2.0 * EARTH_RADIUS**2)
    across = math.sqrt(max(1.0 - along * along, 0.0))
    a, b = across * math.cos(2.0 * math.pi * turn), across * math.sin(2.0 * math.pi * turn)
    # Two directions at right angles to the centre, sound at the poles too (Duff et al. 2017).
    sign = math.copysign(1.0, z)
    g = -1.0 / (sign + z)
    event.x = EARTH_RADIUS * (along * x + a * (1.0 + sign * x * x * g) + b * x * y * g)
    event.y = EARTH_RADIUS * (along * y + a * sign * x * y * g + b * (sign + y * y * g))
    event.z = EARTH_RADIUS * (along * z - a * sign * x - b * y)
    event.longitude = math.degrees(math.atan2(event.y, event.x))
    event.latitude = math.degrees(math.asin(min(max(event.z / EARTH_RADIUS, -1.0), 1.0)))


@helper
def _draw_magnitude(exceedance: Floats, uniform: float) -> int:
    index = 0
    for step in (10, 1):
        while index + step < len(exceedance) and exceedance[index + step] > uniform:
            index += step
    return index


@helper
def _negative_binomial(mean: float, shape: float, uniform: float) -> int:
    """A Poisson count whose mean is Gamma. A small one is drawn by inversion, which is quicker."""
    if mean > 5.0:
        return random.poisson(mean * random.standard_gamma(shape) / shape)
    count, odds = 0, mean / (mean + shape)
    probability = math.exp(shape * math.log1p(-odds))
    while uniform >= probability and probability > 0.0:
        uniform -= probability
        probability *= odds * (shape + count) / (count + 1)
        count += 1
    return count


@inlined
def _child_radius2(law: Any, sibling_d2: float, is_near_sibling: bool) -> float:
    """A child's squared distance from an earlier child, or else from the parent's epicentre."""
    if is_near_sibling:
        return draw_radius2(sibling_d2, 2.0, _SIBLING_INSIDE, random.random())
    return draw_radius2(law.d2, law.q, law.inside, random.random())


@inlined
def _inherit(event: Any, parent: Any) -> None:
    event.local_productivity, event.mainshock_mag = parent.local_productivity, parent.mainshock_mag
    event.law, event.group = parent.law, parent.group


@inlined
def _position(grid: Floats, mag: float) -> int:
    return min(int((mag - grid[0]) / (grid[1] - grid[0]) + 0.5), len(grid) - 1)


@helper
def _add_given(
    out: NDArray[Any], given: NDArray[Any], magnitudes: MagnitudeTable, zones: ZoneEdges
) -> int:
    """Begin a path with the given events, and return their number.

    An aftershock is given beside its mainshock, and is moved by that one's spatial kernel.
    """
    for k in range(min(len(given), len(out))):
        out[k] = given[k]
        event = out[k]
        if event.mainshock_mag >= event.mag:
            law = magnitudes.as_mainshock[_position(magnitudes.grid, event.mainshock_mag)]
            place(event, given[k], _child_radius2(law, 0.0, False), random.random())
            event.zone = zone_of(zones, event.longitude, event.latitude)
    return min(len(given), len(out))


@helper
def _add_background(
    out: NDArray[Any],
    size: int,
    rates: BackgroundRates,
    factors: Floats,
    background: BackgroundSources,
    zones: ZoneEdges,
) -> int:
    """Add the background events, as far as `out` has room, and return the new size."""
    days, elapsed = rates.days, rates.elapsed
    for zone in range(len(rates.daily)):
        count = random.poisson(rates.daily[zone] * elapsed[-1] * factors[zone])
        low, high = background.first[zone], background.first[zone + 1]
        for _ in range(min(count, len(out) - size)):
            k = _pick(background.cumulative, low, high, random.random())
            layer = _pick(background.layers, 0, len(background.layers) - 1, random.random())
            past, event = background.places[k], out[size]
            r2 = draw_radius2(background.width[k, layer] ** 2, 2.0, KERNEL_INSIDE, random.random())
            place(event, past, min(r2, EARTH_RADIUS**2), random.random())
            # Smoothing must not move a zone's background across its boundary.
            if zone_of(zones, event.longitude, event.latitude) != zone:
                place(event, past, 0.0, 0.0)
            step = _pick(elapsed, 0, len(elapsed) - 1, random.random())
            event.days = days[step] + random.random() * (days[step + 1] - days[step])
            event.zone, event.depth = zone, past.depth
            _inherit(event, past)
            size += 1
    return size


@helper
def _add_children(
    out: NDArray[Any],
    size: int,
    count: int,
    j: int,
    omori_law: tuple[float, float, float, float],
    real: RealParents,
    so_far: Aftershocks,
    depths: Depths,
    zones: ZoneEdges,
) -> int:
    """Add `count` children of real parent `j`, and return the new size.

    `omori_law` has `c`, `p`, and its integral at the horizon's ends.
    """
    (c, p, start, end), law, parent = omori_law, real.parents[j], real.places[j]
    low, high = so_far.first[j], so_far.first[j + 1]
    seen = so_far.cumulative[high] - so_far.cumulative[low]
    for sibling in range(min(count, len(out) - size)):
        event, near, draw = out[size], parent, random.random() * (EPICENTRE_WEIGHT + seen + sibling)
        if draw < sibling:
            near = out[size - 1 - int(draw)]
        elif draw < sibling + seen:
            near = so_far.places[_pick(so_far.cumulative, low, high, random.random())]
        place(event, near, _child_radius2(law, so_far.d2, draw < sibling + seen), random.random())
        event.days = max(law.time + omori_lag(start + random.random() * (end - start), c, p), 0.0)
        event.zone = zone_of(zones, event.longitude, event.latitude)
        _inherit(event, parent)
        if random.random() * (EPICENTRE_WEIGHT + seen) < seen:
            earlier = so_far.places[_pick(so_far.cumulative, low, high, random.random())]
            event.depth = blurred(earlier.depth)
        else:
            event.depth = draw_depth(depths, parent.depth)
        size += 1
    return size


@helper
def _add_direct(
    out: NDArray[Any],
    size: int,
    horizon: float,
    real: RealParents,
    groups: Groups,
    samples: Ints,
    so_far: Aftershocks,
    depths: Depths,
    zones: ZoneEdges,
) -> int:
    """Add the direct aftershocks of the real events, and return the new size."""
    for group in range(len(samples)):
        draw = groups.samples[group, samples[group]]
        strong, weak, last = groups.first[2 * group : 2 * group + 3]
        has_leader = group < len(groups.leaders)
        of_weak = random.poisson(draw.members * (groups.cumulative[last] - groups.cumulative[weak]))
        for turn in range(strong - has_leader, weak + of_weak):
            if turn < strong:
                j = groups.leaders[group]
                age, days, c = -real.parents[j].time, real.parents[j].days, real.parents[j].c
                start = omori(age, c, draw.p)[0]
                end = omori(min(age + horizon, days), c, draw.p)[0]
                count, law = random.poisson(draw.amplitude * (end - start)), (c, draw.p, start, end)
            else:
                if turn < weak:
                    j = groups.order[turn]
                    mean = draw.members * real.mean[j]
                    count = _negative_binomial(mean, real.shape[j], random.random())
                else:
                    j = groups.order[_pick(groups.cumulative, weak, last, random.random())]
                    count = 1
                law = real.parents[j].c, real.parents[j].p, real.start[j], real.end[j]
            size = _add_children(out, size, count, j, law, real, so_far, depths, zones)
    return size


@helper
def _add_descendants(
    out: NDArray[Any],
    given: int,
    size: int,
    horizon: float,
    magnitudes: MagnitudeTable,
    depths: Depths,
    zones: ZoneEdges,
) -> tuple[int, float]:
    """Give each event a magnitude, unless it is among the `given` first, and then its children.

    Returns the new size, and how many more children were to be expected without the ceilings.
    """
    current, forgone = 0, 0.0
    while current < size:
        parent, uniform = out[current], random.random()
        row = parent.zone if parent.law == ZONES_LAW else parent.law
        if current < given:
            index = _position(magnitudes.grid, parent.mag)
        else:
            index = _draw_magnitude(magnitudes.exceedance[row], random.random())
            parent.mag = magnitudes.grid[index]
        current += 1
        shallow = 1.0 / (1.0 + (max(parent.depth, 0.0) / magnitudes.deep_km) ** 3)
        free = parent.local_productivity * (magnitudes.deep + (1.0 - magnitudes.deep) * shallow)
        if magnitudes.grid[index] > parent.mainshock_mag + 1e-4:
            parent.mainshock_mag = magnitudes.grid[index]
            law = magnitudes.as_mainshock[index]
            factor = free * min(magnitudes.most_children[row] / law.expected, 1.0)
        else:
            law, factor = magnitudes.as_aftershock[index], min(free, magnitudes.ceiling[row])
        forgone += (free - factor) * law.expected
        factor *= magnitudes.simulated[row]
        if uniform < 1.0 - factor * law.expected:  # Most events surely have none.
            continue
        end = omori(min(max(horizon - parent.days, 0.0), law.days), law.c, law.p)[0]
        count = _negative_binomial(factor * law.amplitude * end, law.shape, uniform)
        for sibling in range(min(count, len(out) - size)):
            event, draw = out[size], random.random() * (EPICENTRE_WEIGHT + sibling)
            near = out[size - 1 - int(draw)] if draw < sibling else parent
            r2 = _child_radius2(law, magnitudes.as_mainshock[0].d2, draw < sibling)
            place(event, near, r2, random.random())
            event.days = parent.days + omori_lag(random.random() * end, law.c, law.p)
            event.zone = zone_of(zones, event.longitude, event.latitude)
            event.depth = draw_depth(depths, parent.depth)
            _inherit(event, parent)
            size += 1
    return size, forgone


@kernel
def simulate(
    out: NDArray[Any],
    paths: Paths,
    most_events: int,
    horizon: float,
    given: NDArray[Any],
    real: RealParents,
    groups: Groups,
    so_far: Aftershocks,
    depths: Depths,
    rates: BackgroundRates,
    background: BackgroundSources,
    magnitudes: MagnitudeTable,
    zones: ZoneEdges,
    seed: int,
) -> tuple[int, int, int]:
    """Fill `out` with the events of all paths. The `given` ones are in order of their path.

    Returns their number, or -1 if they did not fit. Then how many paths stopped at `most_events`,
    and how many lost much to the ceilings.
    """
    # A Generator cannot enter a helper. This state is Numba's own, and each thread has one.
    random.seed(seed)
    filled = cut_short = held_down = taken = 0
    for row in range(len(paths.rates)):
        path, room, first = paths.first + row, out[filled : filled + most_events], taken
        while taken < len(given) and given[taken].path == path:
            taken += 1
        of_map = _add_given(room, given[first:taken], magnitudes, zones)
        unparented = _add_background(room, of_map, rates, paths.rates[row], background, zones)
        samples = paths.samples[row]
        size = _add_direct(room, unparented, horizon, real, groups, samples, so_far, depths, zones)
        size, forgone = _add_descendants(room, of_map, size, horizon, magnitudes, depths, zones)
        for k in range(size):
            event = room[k]
            event.path, event.is_background = path, k < unparented
            if event.law == ZONES_LAW:
                event.law = GIVEN if k < of_map else event.zone
        filled += size
        if filled == len(out):
            return -1, cut_short, held_down
        cut_short += size == most_events
        held_down += forgone > _MUCH_FORGONE * size + 1
    return filled, cut_short, held_down
