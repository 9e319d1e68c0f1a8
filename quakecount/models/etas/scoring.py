"""Scores the events after the fit, in time and in space, as the EarthquakeNPP benchmark does.

`temporal` is the log-likelihood of the times under the rate summed over the zones, per day.
`spatial` is the log density of each epicentre given its time, per square km.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakecount.support.arrays import Floats, Ints, sums_by
from quakecount.support.jit import kernel
from quakecount.support.parallel import Workers

from .branching import Branching
from .cascade_arrays import EVENT
from .cascades import draw_radius2, place
from .events import Events
from .triggering import Parents, as_parents, omori, unobserved
from .zones import ZoneEdges, zone_of

_PROBES = 64
_GOLDEN_TURN = 0.6180339887498949
_CHUNKS = 16


def log_likelihoods(
    branching: Branching, zones: ZoneEdges, workers: Workers
) -> tuple[int, float, float]:
    """The number of events in the zones after the fit, and the two scores an event."""
    events, fitted, background = branching.events, branching.fitted, branching.background
    scored = np.flatnonzero(events.is_observed & (events.zone != zones.outside))
    scored = scored[scored >= len(fitted)]
    if not scored.size:
        return 0, np.nan, np.nan
    inside = _share_inside(branching.parents, zones)
    background_inside = _background_inside(branching, zones)

    arrays = branching.parents, inside, *branching.pairs, branching.shares.pair, events.gaps
    by_chunk = workers.map(
        lambda chunk: _aftershock_rates(chunk, *arrays),
        [chunk for chunk in np.array_split(scored, _CHUNKS) if len(chunk)],
        "Scoring events",
    )
    rates = np.concatenate(by_chunk) + background_inside * background.levels[events.day[scored]]
    integral = inside @ (_integrals(branching, events) - _integrals(branching, fitted))
    integral += background_inside * (background.total(events) - background.total(fitted))
    temporal = (np.log(rates).sum() - integral) / len(scored)
    return len(scored), float(temporal), float(np.log(branching.shares.rate[scored] / rates).mean())


def _integrals(branching: Branching, until: Events) -> Floats:
    """The integral of each parent's rate up to the end of `until`, as in `likelihood.py`."""
    size, last = len(until), branching.pairs.first[len(until)]
    shape, amplitude = branching.parents["shape"][:size], branching.parents["amplitude"][:size]
    factors = branching.local_productivity[:size], branching.descent.p_aftershock[:size]
    expected = as_parents(until, branching.parameters, *factors, branching.reach)["expected"]
    source, share = branching.pairs.source[:last], branching.shares.pair[:last]
    so_far = amplitude[source] * branching.omori_so_far[:last]
    remaining = np.log((shape + expected)[source] / (shape[source] + so_far))
    integrals = shape * np.log1p(expected / shape) + sums_by(source, share * remaining, size)
    return np.pad(integrals, (0, len(branching.events) - size))


def _background_inside(branching: Branching, zones: ZoneEdges) -> float:
    """The share of the background's map that lies in some zone."""
    total = 0.0
    for weight, layer in zip(branching.background.layer_weights, branching.layers, strict=True):
        kernels = branching.parents[layer.centres]
        kernels["d2"], kernels["q"] = layer.width**2, 2.0
        kernels["inside"] = layer.reach**2 / (layer.reach**2 + layer.width**2)
        inside = _share_inside(kernels, zones)
        total += weight * np.average(inside, weights=branching.background_weights[layer.centres])
    return float(total)


@kernel
def _share_inside(parents: Parents, zones: ZoneEdges) -> Floats:
    """The share of each parent's kernel that lies in some zone, from a spiral of probes."""
    shares, probe = np.zeros(len(parents)), np.empty(1, EVENT)[0]
    for j in range(len(parents)):
        parent = parents[j]
        for k in range(_PROBES):
            r2 = draw_radius2(parent.d2, parent.q, parent.inside, (k + 0.5) / _PROBES)
            place(probe, parent, r2, (j + k) * _GOLDEN_TURN % 1.0)
            if zone_of(zones, probe.longitude, probe.latitude) != zones.outside:
                shares[j] += 1.0 / _PROBES
    return shares


@kernel
def _aftershock_rates(
    scored: Ints,
    parents: Parents,
    inside: Floats,
    first: Ints,
    source: NDArray[Any],
    share: Floats,
    gaps: Floats,
) -> Floats:
    """The rate of aftershocks anywhere in the zones, at the time of each `scored` event."""
    rates, children = np.zeros(len(scored)), np.zeros(len(parents))
    alive, count, seen = np.empty(len(parents), np.int64), 0, 0
    for n in range(len(scored)):
        now = parents[scored[n]].time
        while parents[seen].time < now:
            for pair in range(first[seen], first[seen + 1]):
                children[source[pair]] += share[pair]
            alive[count] = seen
            count, seen = count + 1, seen + 1
        kept = 0
        for k in range(count):
            j = alive[k]
            parent = parents[j]
            if now - parent.time <= parent.days:
                total, _, _, in_time, _ = omori(now - parent.time, parent.c, parent.p)
                expected = parent.amplitude * (total - unobserved(parent, now, gaps)[0])
                z = (parent.shape + children[j]) / (parent.shape + expected)
                rates[n] += inside[j] * z * parent.amplitude * in_time
                alive[kept] = j
                kept += 1
        count = kept
    return rates
