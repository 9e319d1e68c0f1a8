"""Every range comes from one set of draws. These are cases that each kind of draw must reach."""

import numpy as np
import pytest

import quakecount
from quakecount.api.data import as_data
from quakecount.counts.selection import Selection
from quakecount.forecasting import loading
from quakecount.forecasting.events.fit import fit_events
from quakecount.forecasting.events.state import initial_state
from quakecount.support import times
from quakecount.support.parallel import Workers
from quakecount.support.sphere import to_points

pytestmark = pytest.mark.usefixtures("todays_map")
GENERIC = {"params": "generic"}


@pytest.fixture(scope="module")
def recent(bundled_file):
    return quakecount.open_store(bundled_file).events(start="2005")


def near(events, west, south, east, north):
    return events[
        events["longitude"].between(west, east) & events["latitude"].between(south, north)
    ]


def test_the_maps_error_widens_a_count_of_large_events(recent):
    box = {"box": {"Tonga": (-180, -30, -170, -12)}, "paths": 2000}
    events = near(recent, -180, -35, -165, -8)
    (row,) = quakecount.forecast(events, 365, 5.5, **box, **GENERIC).itertuples()
    (odds,) = quakecount.odds(5.5, 1, box=box["box"]).itertuples()
    # The count's 95% range must at least span the 90% range of its rate.
    assert row.mean > 30
    assert row.q975 / row.q025 > odds.rate_high / odds.rate_low


def test_a_live_price_does_not_scale_aftershocks_by_the_maps_error(recent):
    cover = {"start": "2025-01-01", "years": 1}
    cover["trigger"] = [{"circle": (48.86, 2.35, 50), "payout": {6: 1}}]
    events = recent[recent["time"] < "2025-01-02"][-5000:]
    options = {"at": "2025-01-01", "what_if": (48.86, 3.2, 7.8, 10), "paths": 4000}
    live = quakecount.price(cover, events, **options, **GENERIC).iloc[-1]
    # The prior of a new sequence's rate has a log deviation of about 1.1, so its 5% quantile is a
    # twelfth of its mean. That of the map's rate in Paris is under a hundredth.
    assert live["expected_loss"] / 20 < live["low"] < live["expected_loss"] / 5
    assert live["expected_loss"] < live["high"] < 1


def test_deep_events_are_hardly_discounted_in_a_quiet_time(recent):
    trigger = {"box": (177, -26, -176, -16), "min_depth": 300, "payout": {6.5: 0.1}}
    cover = {"start": "2025-01-01", "years": 0.25, "trigger": [trigger]}
    found = quakecount.price(cover, recent[-15_000:], at="2025-01-01", paths=4000, **GENERIC)
    long_term, _, live = found["expected_loss"]
    assert live == pytest.approx(long_term, rel=0.06)


def test_the_seed_reaches_the_update_of_a_sequence_and_hardly_moves_it(recent):
    at = times.parse_instant("2011-03-11T06:46", "")
    catalog = loading.load_events_around(as_data(near(recent, 130, 28, 150, 46)), Selection(), at)
    fit = fit_events(
        loading.history_of(catalog, times.DAY, at, whole_bins=False), Workers(), "generic"
    )
    states = [initial_state(fit, at, times.DAY, seed) for seed in range(8)]
    direct = [state.recent_events(7)["aftershocks"].max() for state in states]
    assert 1 < max(direct) / min(direct) < 1.05


def test_a_simulated_great_shock_spreads_its_large_aftershocks(recent):
    box = {"box": {"Chile": (-80, -50, -60, -10)}, "paths": 3000, "full_output": True}
    events = quakecount.forecast(
        near(recent, -80, -50, -60, -10), 365, 5.5, **box, **GENERIC
    ).events()
    pairs = events[events["mag"] >= 8.3].merge(events, on="path", suffixes=("", "_later"))
    pairs = pairs[(pairs["time_later"] - pairs["time"]).dt.total_seconds().between(1, 3 * 86400)]
    first, later = (
        to_points(pairs[f"longitude{s}"], pairs[f"latitude{s}"]) for s in ("", "_later")
    )
    km = np.linalg.norm(first - later, axis=1)
    assert len(km) > 100
    assert (km[km < 500] < 40).mean() < 0.25


def test_the_usual_rate_of_a_quiet_place_does_not_depend_on_the_seed(recent):
    events, options = near(recent, 40, 20, 80, 45), {"at": "2023-10-09", "full_output": True}
    options["mainshock"] = "2023-10-07"
    found = [
        quakecount.forecast(events, 1, 5, paths=paths, seed=seed, **options, **GENERIC).sequence
        for paths, seed in ((300, 0), (300, 1), (2000, 2))
    ]
    usual = [rows["usual_mean"].iloc[0] for rows in found]
    assert min(usual) > 0
    assert max(usual) / min(usual) < 1.1
