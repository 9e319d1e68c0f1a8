import numpy as np
import pytest

from quakecount.models.long_term import cells
from quakecount.models.long_term.magnitudes import MAGNITUDES, exceedance, world_rates
from quakecount.models.long_term.record import Record, complete_since
from quakecount.models.long_term.smoothing import smooth
from quakecount.support.sphere import to_points


@pytest.mark.parametrize("place", [(10.1, 20.2), (179.99, -40), (-180, 0), (30, 89.5)])
def test_a_kernel_keeps_its_weight_and_its_shape_anywhere(place):
    point = to_points(*np.array([place]).T)
    weights = smooth(point, np.array([3.0]), np.array([100.0]))
    km = np.linalg.norm(to_points(*cells.centres(np.arange(cells.CELLS))) - point, axis=1)
    assert weights.sum() == pytest.approx(3)
    # Of (1 + r^2 / d^2)^-2, the share r^2 / (r^2 + d^2) lies within r.
    assert weights[km < 200].sum() / 3 == pytest.approx(0.8, abs=0.03)


def test_the_worlds_rates_are_recovered_from_a_record_that_is_incomplete_at_first():
    rng = np.random.default_rng(0)
    mag = 5.45 + rng.exponential(1 / np.log(10), 400 * 125)
    year = rng.uniform(1900, 2025, len(mag))
    record = Record(year, np.zeros((len(mag), 3)), np.full(len(mag), 10.0), mag)
    listed = (year >= [complete_since(m + 0.05, False) for m in mag]) | (rng.random(len(mag)) < 0.3)
    rates = world_rates(record[listed & (mag < MAGNITUDES[-1])], 2025, False, 12)
    for least, error in ((5.5, 0.03), (7, 0.06), (8, 0.2)):
        assert exceedance(rates, least) == pytest.approx(400 * 10 ** (5.5 - least), rel=error)
