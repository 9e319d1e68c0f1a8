import dataclasses

import numpy as np
import pytest
import shapely

from quakecount.models.etas import (
    Paths,
    branching_structure,
    index_events,
    initial_state,
    simulate_paths,
)
from quakecount.models.etas.simulation import (
    MOST_BRANCHING,
    branching_ratios,
    magnitude_table,
    meets_ceiling,
)
from quakecount.models.etas.zone_background import ZoneBackground
from quakecount.models.etas.zones import ZoneEdges, zones_of
from quakecount.plates.assignment import assign, rings_by_precedence
from quakecount.plates.polygons import load_plates
from quakecount.support.parallel import Workers
from quakecount.support.sphere import to_points

from . import twin
from .test_likelihood import THETA, as_events

GLOBE = ZoneEdges.of(rings_by_precedence({"all": shapely.box(-180, -90, 180, 90).wkb}), 1)
GRID = np.arange(5, 7.05, 0.1)
EXCEEDANCE = np.tile(10 ** (5 - GRID), (2, 1))


# Where every event has one law, whatever its depth or descent, the mean rate has a simple equation.
ALIKE = twin.WORLD_LIKE | {"deep": 1.0, "secondary": 1.0, "secondary_growth": 0, "secondary_p": 0}


def ending_in_an_m8(theta, rate=0.2):
    frame = twin.simulate_catalog(twin.WORLD_LIKE, 1000, rate, seed=2, box=(179, 80, 185, 89))
    frame.loc[len(frame) - 1, "mag"] = 8.0
    indexed = index_events(as_events(frame, [[0, 1000]]), 1000, Workers())
    return branching_structure(indexed, THETA._replace(**theta), Workers(), rounds=2)


def events_of(state, paths, table, rng):
    """At the estimated background, with the sequences' samples in turn."""
    groups, samples = state.groups.samples.shape
    chosen = np.tile(np.arange(paths)[:, None] % samples, groups)
    batches = simulate_paths(state, Paths(0, np.ones((paths, 2)), chosen), table, rng)
    return np.concatenate([batch.events for batch in batches])


def simulated(branching, horizon, paths):
    """With the magnitudes of every zone and sequence under one law."""
    table = magnitude_table(branching, branching.parameters, GRID, EXCEEDANCE)
    background, rng = ZoneBackground(branching, GLOBE), np.random.default_rng(0)
    state = initial_state(branching, background, table, lambda e: e.zone, 1000, horizon, rng)
    return state, events_of(state, paths, table, rng)


@pytest.mark.slow
def test_the_rate_integrates_to_the_simulated_mean():
    """The mean rate solves a renewal equation, which is stepped here on a fine grid.

    Each sequence's events have the laws that its update gave them.
    """
    branching, horizon, paths = ending_in_an_m8(ALIKE), 20.0, 40_000
    events, edges = branching.events, np.linspace(0, horizon, 2001)
    state, found = simulated(branching, horizon, paths)
    assert len(state.groups.leaders) > 0

    def by_step(law, lags, first):
        c, p = law["c"][:, None], law["p"][:, None]
        spent = twin.omori_integral(lags, c, p) / twin.omori_integral(2000, c, p)
        return law["k"][:, None] * np.diff(spent, axis=1, **first), law["k"] * spent[:, 0]

    law, local = twin.laws(ALIKE, events.mag, events.depth, 5), branching.local_productivity
    law["k"], lags = law["k"] * local, 1000 - events.time[:, None] + edges
    direct, so_far = by_step(law, lags, {})
    direct *= ((law["shape"] + branching.shares.children) / (law["shape"] + so_far))[:, None]
    for number, (j, update) in enumerate(zip(state.groups.leaders, state.updates, strict=True)):
        first, last = state.groups.first[[2 * number, 2 * number + 2]]
        direct[state.groups.order[first:last]] *= update.samples["members"].mean()
        c, p, amplitude = (
            law["c"][j],
            update.samples["p"][:, None],
            update.samples["amplitude"][:, None],
        )
        direct[j] = (amplitude * c ** (p - 1) * np.diff(twin.omori_integral(lags[j], c, p))).mean(0)
    weights = branching.background_weights / branching.background_weights.sum()
    first = direct + np.outer(weights * state.rates.daily.sum(), np.diff(edges))
    new = twin.laws(ALIKE, GRID, 0.0, 5)
    kernel_by_size, _ = by_step(new, (edges[1:] - edges[1] / 2)[None], {"prepend": 0})
    memory = -np.diff(EXCEEDANCE[0], append=0) @ kernel_by_size
    rate = np.zeros_like(first)
    for step in range(rate.shape[1]):
        earlier = rate[:, :step] @ memory[step:0:-1]
        rate[:, step] = (first[:, step] + local * earlier) / (1 - local * memory[0])

    for days in (1, 20):
        assert (found["days"] < days).sum() / paths == pytest.approx(
            rate[:, : 100 * days].sum(), rel=0.02
        )
    shares = np.unique(found["mag"], return_counts=True)[1] / len(found)
    assert shares[:5] == pytest.approx(-np.diff(EXCEEDANCE[0])[:5], rel=0.03)
    points = np.column_stack([found["x"], found["y"], found["z"]])
    assert to_points(found["longitude"], found["latitude"]) == pytest.approx(points, abs=1e-3)


@pytest.mark.slow
def test_new_clusters_are_as_large_as_in_a_plain_simulation():
    """An aftershock has fewer children than a mainshock of its size, unless it is the largest."""
    theta = twin.WORLD_LIKE | {"deep": 1.0, "secondary": 2.0, "secondary_growth": -1.2}
    branching = ending_in_an_m8(theta)
    branching.local_productivity[:] = 1
    _, found = simulated(branching, 100.0, 20_000)
    is_background, rng = found["is_background"], np.random.default_rng(1)

    def magnitudes(n):
        return rng.choice(GRID, n, p=-np.diff(EXCEEDANCE[0], append=0))

    n = 400_000
    first = np.column_stack([rng.uniform(0, 100, n), np.zeros((n, 2)), magnitudes(n)])
    plain = sum(map(len, twin.descendants(theta, first, 100, magnitudes, 5, rng))) / n
    state, _ = simulated(branching, 100.0, 1)
    without = dataclasses.replace(state, rates=state.rates._replace(daily=0 * state.rates.daily))
    table = magnitude_table(branching, branching.parameters, GRID, np.tile(EXCEEDANCE[0], (50, 1)))
    of_real = len(events_of(without, 20_000, table, rng))
    assert ((~is_background).sum() - of_real) / is_background.sum() == pytest.approx(plain, rel=0.1)


@pytest.mark.parametrize(("k", "is_held"), [(0.1, False), (0.7, True)])
def test_ceilings_keep_a_supercritical_fit_subcritical(k, is_held):
    branching, rows = ending_in_an_m8({"k": k}), np.arange(100)
    table = magnitude_table(branching, branching.parameters, GRID, EXCEEDANCE)
    assert (branching_ratios(branching, table, rows).mean() > 1) == is_held
    assert meets_ceiling(branching, table, rows) == is_held
    shares, productivity = -np.diff(EXCEEDANCE[0], append=0), table.as_mainshock["expected"]
    children = shares @ np.minimum(productivity, table.most_children[0])
    assert children == pytest.approx(MOST_BRANCHING if is_held else shares @ productivity)
    assert table.ceiling[0] * shares @ table.as_aftershock["expected"] == pytest.approx(
        MOST_BRANCHING
    )


def test_the_kernel_finds_the_same_zone_as_the_polygons():
    plates = load_plates("paper17")
    del plates["Nazca"]
    plates["ring"] = shapely.Point(20, 10).buffer(30) - shapely.Point(20, 10).buffer(10)
    zones = ZoneEdges.of(
        rings_by_precedence({name: s.wkb for name, s in plates.items()}), len(plates)
    )
    longitude, latitude = (
        np.random.default_rng(0).uniform((-180, -90), (180, 90), (20_000, 2)).T.copy()
    )
    expected = assign(plates, longitude, latitude) % (len(plates) + 1)
    assert zones_of(zones, longitude, latitude).tolist() == expected.tolist()
