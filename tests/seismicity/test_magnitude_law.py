import numpy as np
import pandas as pd
import pytest

from quakecount.seismicity.magnitude_law import fit_aftershock_law, fit_magnitude_law
from quakecount.seismicity.magnitudes import BinnedMagnitudes, b_value, completeness
from quakecount.support import times


def law_of(*zones, depth=10.0):
    mag = np.concatenate(zones)
    zone = np.repeat(np.arange(len(zones)), [len(events) for events in zones])
    time, depths = times.DAY * np.arange(len(mag)), np.broadcast_to(depth, mag.shape)
    return fit_magnitude_law(mag, time, depths, zone, len(zones), 5.0)


def sample(n, b, seed=0, decimals=1):
    mag = 5 + np.random.default_rng(seed).exponential(1 / (b * np.log(10)), n)
    return np.floor(mag * 10**decimals) / 10**decimals


@pytest.mark.parametrize("decimals", [1, 2])
def test_a_rich_zone_keeps_its_own_law_and_a_poor_one_borrows(decimals):
    law = law_of(sample(50_000, 1.0, 0, decimals), sample(20_000, 1.4, 1, decimals), sample(3, 3.0))
    rich, steep, poor, _ = law.exceedance().at_least(6)
    assert (rich, steep) == pytest.approx((0.1, 10**-1.4), rel=0.06)
    assert poor == pytest.approx((5000 + 20_000 * 10**-1.4) / 70_000, rel=0.15)
    assert -np.log10([rich, steep]) == pytest.approx([1.0, 1.4], abs=0.03)
    between = law.exceedance().at_least(5.25)[0]
    assert between == pytest.approx(10 ** (-0.3 if decimals == 1 else -0.25), rel=0.02)


@pytest.mark.parametrize(("lowest", "expected"), [(5.0, 1.5), (3.0, 1.2)])
def test_aftershocks_have_their_own_law_unless_a_local_scale_makes_it_steep(lowest, expected):
    # Events with a b-value of 1.5 come daily in one place, and those of 0.8 each in its own.
    mag = np.column_stack([sample(8000, 1.5), sample(8000, 0.8, 1)]).ravel() + lowest - 5
    alone = np.arange(16_000) % 2
    events = pd.DataFrame({"mag": mag, "time": np.arange(16_000) * times.DAY // 2, "depth": 10.0})
    events = events.assign(longitude=alone * (np.arange(16_000) % 170), latitude=alone * 40.0)
    reaching = fit_aftershock_law(events, lowest).exceedance().at_least(lowest + 1)[0]
    assert -np.log10(reaching) == pytest.approx(expected, abs=0.06)


def test_only_a_zone_with_a_slab_is_likely_to_reach_nine():
    mag = np.minimum(sample(2000, 1.0), 7.9)
    slab, none = (law_of(mag, depth=depth).exceedance() for depth in (150.0, 10.0))
    assert slab.at_least(9)[0] > 3 * none.at_least(9)[0] > 0
    assert 0.3e-4 < slab.at_least(9)[0] < 1.5e-4
    assert slab.at_least(10)[0] < 1e-7
    assert slab.at_least(11)[0] == 0


def test_draws_scatter_about_the_mean_law():
    law, rng = law_of(sample(5000, 1.0), sample(100, 1.0, 1)), np.random.default_rng(0)
    draws = np.array([law.exceedance(1.0, rng).at_least(7) for _ in range(2000)])
    assert draws.mean(axis=0) == pytest.approx(law.exceedance().at_least(7), rel=0.04)
    assert 0.08 < np.log(draws[:, 0]).std() < 0.2 < np.log(draws[:, 1]).std()


def estimates(mag, time):
    """The b-value that a forecast uses, the one that `check` gives, and its threshold."""
    law = fit_magnitude_law(mag, time, np.zeros(len(mag)), np.zeros(len(mag), int), 1, 5.0)
    binned = BinnedMagnitudes.of(mag, time)
    first, chance = completeness(binned), law.exceedance()
    in_use = np.log10(chance.at_least(6)[0] / chance.at_least(7)[0])
    return in_use, b_value(binned.from_bin(first)).value, binned.magnitude(first)


@pytest.mark.parametrize("step", [0.1, 0.2, 0.25, 0.5])
def test_coarse_steps_do_not_bend_the_b_value(step):
    mag = 5 + step * np.floor((sample(20_000, 1.0, decimals=6) - 5) / step)
    time = np.random.default_rng(1).integers(times.HOUR * 10, size=len(mag)).cumsum()
    assert estimates(mag, time) == pytest.approx((1, 1, 5), abs=0.04)


def test_events_lost_after_a_shock_do_not_bend_the_b_value():
    rng = np.random.default_rng(1)
    mag, days = (
        sample(30_000, 1.0),
        np.sort(np.geomspace(1e-3, 30, 10**6)[rng.integers(10**6, size=30_000)]),
    )
    is_listed = mag >= 5 - 0.75 * np.log10(days)
    assert np.log10(1 + 0.1 / (mag[is_listed].mean() - 5)) / 0.1 < 0.8
    found = estimates(mag[is_listed], (days[is_listed] * times.DAY).astype(int))
    assert found == pytest.approx((1, 1, 5), abs=0.05)


def test_a_list_that_always_lacks_small_events_is_complete_only_above_them():
    mag, rng = sample(200_000, 1.0), np.random.default_rng(1)
    mag = mag[mag > rng.normal(5.7, 0.35, len(mag))]
    _, b, threshold = estimates(mag, times.DAY * np.arange(len(mag)))
    assert b == pytest.approx(1, abs=0.1)
    assert threshold >= 5.9
