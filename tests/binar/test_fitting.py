import math

import numpy as np
import pytest
from scipy import optimize, stats

import quakecount
from quakecount.models.binar.inference import (
    CRITICAL_5_PERCENT,
    benjamini_hochberg,
    chi_square_tail,
)
from quakecount.models.binar.pair.fit import fit_pair
from quakecount.models.binar.pair.likelihood import evaluate
from quakecount.models.binar.pair.models import MODELS
from quakecount.models.binar.pair.transitions import distinct_transitions
from tests.helpers import SET_1, sample_pair


def awkward_pair(seed):
    rng = np.random.default_rng(seed)
    bursts = rng.poisson(0.3, (2, 800))
    bursts[0, 400], bursts[1, 400 + seed % 2] = rng.integers(100, 300, 2)
    return [
        sample_pair(SET_1, 15, seed),
        sample_pair(SET_1, 300, seed),
        rng.binomial(6, 0.8, (2, 200)),
        rng.negative_binomial(0.3, 0.1, (2, 200)),
        bursts,
    ][seed % 5]


@pytest.mark.parametrize("seed", range(15))
def test_a_larger_model_never_fits_worse(seed):
    fits = fit_pair(*awkward_pair(seed))
    for small in MODELS:
        for large in MODELS:
            assert not MODELS[small] < MODELS[large] or fits[large].loglik >= fits[small].loglik


@pytest.mark.parametrize("seed", range(10))
def test_swapping_the_series_swaps_the_estimates(seed):
    first, second = awkward_pair(seed)
    p11, p12, p21, p22, lambda1, lambda2, phi = quakecount.fit(first, second).params.values()
    swapped = list(quakecount.fit(second, first).params.values())
    assert swapped == pytest.approx([p22, p21, p12, p11, lambda2, lambda1, phi], abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_scipy_finds_nothing_higher_from_random_starts(seed):
    pair, rng = awkward_pair(seed), np.random.default_rng(seed)
    table, best = distinct_transitions(*pair), quakecount.fit(*pair).loglik

    def objective(theta):
        value, gradient, *_ = evaluate(table, theta)
        return -value, -gradient

    for _ in range(4):
        bounds = [(0, 0.999)] * 4 + [(1e-6, 50)] * 3
        assert (
            -optimize.minimize(objective, rng.random(7), jac=True, bounds=bounds).fun <= best + 1e-6
        )


def test_parameters_are_recovered_and_errors_describe_their_spread():
    paths = quakecount.simulate(
        quakecount.Process.bivariate(*SET_1), [7, 6], 2000, paths=60, seed=3
    )
    fits = [quakecount.fit(*path.T) for path in paths]
    estimates = np.array([list(fit.params.values()) for fit in fits])
    spread = estimates.std(axis=0, ddof=1)
    assert (np.abs(estimates.mean(axis=0) - SET_1) < 3.5 * spread / math.sqrt(60)).all()
    for errors in (fits[0].se, fits[0].robust_se):
        assert list(errors.values()) == pytest.approx(spread, rel=0.3)


def test_errors_of_a_poisson_mean_have_their_closed_forms():
    first, second = np.random.default_rng(0).negative_binomial(1, 0.2, (2, 501))
    fit = quakecount.fit(first, second, "independent-poisson")
    assert fit.se == pytest.approx(
        {"lambda1": (first[1:].mean() / 500) ** 0.5, "lambda2": (second[1:].mean() / 500) ** 0.5}
    )
    assert fit.robust_se["lambda1"] == pytest.approx(first[1:].std() / 500**0.5)
    assert (fit.aic, fit.bic) == pytest.approx(
        (4 - 2 * fit.loglik, 2 * math.log(500) - 2 * fit.loglik)
    )


def test_counts_of_five_thousand():
    first, second = np.random.default_rng(0).poisson(1, (2, 500))
    first[100:103], second[100:103] = (5000, 3000, 5000), (5000, 4000, 10)
    assert {fit.status for fit in fit_pair(first, second).values()} == {"ok"}


@pytest.mark.parametrize(
    ("first", "status"),
    [([1, 2, 0], "too-short"), ([0] * 40, "no-events"), (list(range(40)), "not-stationary")],
)
def test_trouble_is_a_status(first, status):
    second = np.random.default_rng(0).poisson(2, len(first))
    assert quakecount.fit(first, second).status == status
    test = quakecount.likelihood_ratio_tests(first, second)["contagion"]
    assert (test.status, test.statistic, test.p_boundary) == (status, None, None)


@pytest.mark.parametrize(
    ("value", "cause"), [(-1, "negative"), (0.5, "fractional"), (10_001, "limit"), ("x", "number")]
)
def test_bad_counts_are_refused(value, cause):
    with pytest.raises(quakecount.QuakecountError, match=cause):
        quakecount.fit([1, value, 2], [1, 1, 1])


def test_granger_tests_point_the_right_way():
    tests = quakecount.likelihood_ratio_tests(
        *sample_pair((0.2, 0, 0.3, 0.2, 1, 1, 0), 3000, seed=1)
    )
    assert tests["granger-1-to-2"].p_boundary < 1e-10
    assert tests["granger-2-to-1"].p_boundary > 0.01


@pytest.mark.parametrize(
    ("name", "null"),
    [
        ("contagion", (0.3, 0, 0, 0.3, 1, 1, 0.8)),
        ("instantaneous", (0.3, 0, 0, 0.3, 1, 1, 0)),
        ("diagonal-vs-independent-poisson", (0, 0, 0, 0, 1, 1, 0)),
    ],
)
@pytest.mark.slow
def test_boundary_p_values_hold_their_level_where_chi_square_does_not(name, null):
    paths = quakecount.simulate(
        quakecount.Process.bivariate(*null), [1, 1], 1500, paths=500, seed=2
    )
    tests = [quakecount.likelihood_ratio_tests(*path.T)[name] for path in paths]
    assert np.mean([test.p_boundary <= 0.2 for test in tests]) == pytest.approx(0.2, abs=0.055)
    assert np.mean([test.p_chi2 <= 0.2 for test in tests]) < 0.14


@pytest.mark.parametrize("df", [1, 2, 3])
def test_chi_square_closed_forms(df):
    assert CRITICAL_5_PERCENT[df] == pytest.approx(stats.chi2.isf(0.05, df))
    for value in (0.01, 3, 80, 900):
        assert chi_square_tail(value, df) == pytest.approx(
            stats.chi2.sf(value, df), rel=1e-10, abs=0
        )


def test_q_values_equal_scipys_and_skip_missing_tests():
    p_values = np.random.default_rng(0).random(50) ** 3
    q_values = benjamini_hochberg(np.append(np.nan, p_values))
    assert np.isnan(q_values[0])
    assert q_values[1:] == pytest.approx(stats.false_discovery_control(p_values))
