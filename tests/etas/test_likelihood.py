import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from quakecount.models.etas import branching
from quakecount.models.etas.estimation import fit_etas, objective
from quakecount.models.etas.events import Events
from quakecount.models.etas.parameters import FREE, PRIOR_SD, Parameters, to_vector
from quakecount.support.parallel import Workers
from quakecount.support.sphere import to_points
from tests.helpers import poisson_catalog

from . import twin

THETA = Parameters(**twin.WORLD_LIKE)


def as_events(frame, observed, min_mag=5.0):
    days = (frame["time"] - pd.Timestamp("2000", tz="UTC")) / pd.Timedelta(days=1)
    points = to_points(frame["longitude"].to_numpy(), frame["latitude"].to_numpy())
    columns = (np.array(column, float) for column in (frame["mag"], frame["depth"]))
    return Events(
        days.to_numpy(),
        points,
        *columns,
        np.zeros(len(frame), int),
        min_mag,
        np.array(observed, float),
    )


@pytest.fixture
def awkward():
    """With parents before the start, two gaps, depths, and events at one instant and one place."""
    frame = twin.simulate_catalog(twin.WORLD_LIKE, 2600, 0.06, seed=3, box=(0, 0, 3, 3))
    frame["depth"] = np.random.default_rng(0).exponential(40, len(frame))
    frame.loc[[61, 91], "time"] = frame["time"][[60, 90]].to_numpy()
    frame.loc[[61, 121], ["longitude", "latitude"]] = frame.loc[
        [60, 120], ["longitude", "latitude"]
    ].values
    return as_events(frame, [[200, 900], [1000, 1500], [1530, 2600]])


def prepared(events, rounds):
    indexed = branching.index_events(events, events.end, Workers())
    candidates = branching.find_candidates(indexed, THETA, Workers())
    maps = branching.first_maps(indexed)
    for _ in range(rounds):
        maps = branching.better_maps(indexed, candidates, THETA, maps)
    return candidates, maps


def value(candidates, maps):
    likelihood = candidates.likelihood
    candidates.set_laws(THETA, maps)
    return likelihood.value_and_gradient(likelihood.share_out(maps.background.rate))[0]


@pytest.mark.parametrize("budget", [5_000_000, 300])
def test_the_kernels_equal_a_plain_sum_over_all_pairs(awkward, budget, monkeypatch):
    monkeypatch.setattr(branching, "_SMALLEST_PAIR_BUDGET", budget)
    monkeypatch.setattr(branching, "_PAIRS_PER_EVENT", 1)
    candidates, maps = prepared(awkward, 1)
    maps = maps._replace(local_productivity=np.ones(len(awkward)))
    assert (maps.descent.p_aftershock > 0.5).sum() > 20
    assert (candidates.reach.days_at_threshold < 2000) == (budget == 300)
    resolution = candidates.likelihood.events.resolution_km
    theta = twin.WORLD_LIKE | {"location_km": np.hypot(THETA.location_km, resolution)}
    reach = candidates.reach_km, candidates.reach.days(awkward)
    expected = twin.log_likelihood(theta, awkward, maps.background.rate, *reach, *maps[2:])
    assert value(candidates, maps) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("p", [0.8, 1.0, 1.3])
def test_the_gradient_equals_finite_differences(awkward, p):
    at = functools.partial(objective, *prepared(awkward, 1), THETA)
    x = np.append(to_vector(THETA._replace(p=p, k=0.3)), 0.2)
    steps = 1e-5 * np.eye(len(x))
    differences = [(at(x + h).value - at(x - h).value) / 2e-5 for h in steps]
    assert at(x).gradient == pytest.approx(differences, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("target", [(0, 90), (180, 0), (-70, -89.5)])
def test_turning_the_globe_changes_no_likelihood(awkward, target):
    towards = to_points(*np.array([target], float).T)
    turn, _ = Rotation.align_vectors(towards, awkward.points.mean(axis=0, keepdims=True))
    turned = dataclasses.replace(awkward, points=turn.apply(awkward.points))
    values = [value(*prepared(events, 1)) for events in (awkward, turned)]
    assert values[1] == pytest.approx(values[0], rel=1e-9)


def test_the_background_map_integrates_to_one():
    """Probes after the fit, spread evenly over the globe, average the density over it."""
    frame = poisson_catalog("2000", 4000, 0.1, box=(-150, -60, 150, 60))
    turn = np.arange(200_000) + 0.5
    probes = pd.DataFrame(
        {"time": pd.Timestamp("2012", tz="UTC"), "longitude": turn * 137.50776 % 360, "mag": 5.0}
        | {"latitude": np.degrees(np.arcsin(2 * turn / len(turn) - 1)), "depth": 10.0}
    )
    events = as_events(pd.concat([frame, probes]), [[0, 5000]])
    found = branching.index_events(events, 4000, Workers()).smoother.estimate(np.ones(len(events)))
    density = found.rate / found.levels[events.day]
    assert density[len(frame) :].mean() * 4 * np.pi * twin.RADIUS**2 == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("theta", "min_mag", "box"),
    [(twin.WORLD_LIKE, 5.0, (100, -30, 160, 30)), (twin.VALLEY_LIKE, 1.0, (-117, 33, -116, 34))],
    ids=["world", "valley"],
)
@pytest.mark.slow
def test_parameters_are_recovered_from_a_far_start(theta, min_mag, box):
    frame = twin.simulate_catalog(theta, 9000, 1.2, seed=0, min_mag=min_mag, box=box)
    truth = Parameters(**theta)
    start = truth._replace(
        k=0.22, c=5 * truth.c, p=1.0, location_km=4 * truth.location_km, shape=0.3
    )._replace(secondary=1.2, secondary_growth=-0.3)
    events = as_events(frame, [[2000, 9000]], min_mag)
    found = fit_etas(branching.index_events(events, events.end, Workers()), start, Workers())
    assert found.converged
    # The standard errors hold the background fixed, and its map takes in some late aftershocks.
    allowed = 3 * np.sqrt(found.covariance.diagonal()) + PRIOR_SD / 4
    errors = (to_vector(found.parameters) - to_vector(truth)) / allowed
    assert dict(zip(FREE, errors, strict=True)) == pytest.approx(dict.fromkeys(FREE, 0), abs=1)
    assert found.parameters.k == pytest.approx(truth.k, rel=0.15)
    assert found.parameters.location_km == pytest.approx(truth.location_km, rel=0.15)
