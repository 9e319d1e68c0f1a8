"""The joint fit, against plain convolutions, the pair fit and known processes."""

import numpy as np
import pytest
from scipy import stats

import quakecount
from quakecount import Process
from quakecount.models.binar.joint.design import Design
from quakecount.models.binar.joint.likelihood import evaluate_row

CHAIN = [[0.3, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]
COMMON_DRIVER = [[0.6, 0, 0], [0.5, 0.1, 0], [0.5, 0, 0.1]]


def sample(thinning, bins, seed=0, dispersion=1):
    mean = np.array([1.0, 0.4, 0.4])
    process = Process(thinning, mean, np.diag(mean * dispersion))
    return quakecount.simulate(process, [0, 0, 0], bins, seed=seed)[0]


def plain_loglik(counts, series, theta):
    *thinning, mean, excess = theta
    innovation = stats.nbinom(mean / excess, 1 / (1 + excess)) if excess else stats.poisson(mean)
    total = 0
    for before, now in zip(counts[:-1], counts[1:, series], strict=True):
        k = np.arange(now + 1)
        law = innovation.logpmf(k)
        for count, chance in zip(before, thinning, strict=True):
            survivors = stats.binom.logpmf(k, count, chance)
            law = np.array([np.logaddexp.reduce(law[: i + 1] + survivors[i::-1]) for i in k])
        total += law[now]
    return total


def evaluate(counts, theta):
    design = Design(np.ascontiguousarray(counts.T))
    data = design.row_data(1, design.usable_bins(1))
    return evaluate_row(data, np.array(theta, float), np.ones(5, bool))


def with_burst():
    counts = sample(CHAIN, 60)
    counts[20:23] = [[3, 400, 0], [250, 90, 7], [0, 0, 1]]
    return counts


@pytest.mark.parametrize("excess", [0, 1.5])
def test_the_likelihood_is_a_plain_convolution_even_on_a_burst(excess):
    theta = [0.2, 0.4, 0.05, 0.7, excess]
    expected = plain_loglik(with_burst(), 1, theta)
    assert evaluate(with_burst(), theta).loglik == pytest.approx(expected, rel=1e-9)


def test_the_derivatives_are_those_of_the_likelihood():
    counts, theta = with_burst(), np.array([0.2, 0.4, 0.05, 0.7, 1.5])
    at = evaluate(counts, theta)
    for i, step in enumerate(1e-6 * np.eye(5)):
        up, down = evaluate(counts, theta + step), evaluate(counts, theta - step)
        assert at.gradient[i] == pytest.approx((up.loglik - down.loglik) / 2e-6, rel=1e-5)
        assert at.hessian[i] == pytest.approx((up.gradient - down.gradient) / 2e-6, 1e-4, 1e-4)


def test_one_series_meets_the_independent_pair_fit():
    counts = sample(CHAIN, 800)
    alone = [quakecount.fit_joint(counts[:, [i]]).innovations["loglik"].item() for i in (0, 1)]
    pair = quakecount.fit(counts[:, 0], counts[:, 1], "independent-inar")
    assert sum(alone) == pytest.approx(pair.loglik, abs=1e-6)


def test_two_series_meet_the_full_pair_fit_where_it_shares_no_shock():
    pairs = (sample(CHAIN, 800, seed)[:, :2] for seed in range(20))
    counts = next(pair for pair in pairs if quakecount.fit(*pair.T).params["phi"] == 0)
    pair, joint = quakecount.fit(*counts.T), quakecount.fit_joint(counts)
    assert joint.innovations["loglik"].sum() == pytest.approx(pair.loglik, abs=1e-6)
    assert joint.thinning.to_numpy() == pytest.approx(pair.process.thinning, abs=1e-4)
    link = joint.links.query("series == '1' and source == '0'")
    assert link["se"].item() == pytest.approx(pair.se["p21"], rel=0.02)


@pytest.mark.parametrize(("truth", "indirect"), [(CHAIN, (0, 2)), (COMMON_DRIVER, (1, 2))])
def test_it_recovers_p_and_drops_the_indirect_link_that_a_pair_reports(truth, indirect):
    counts = sample(truth, 6000)
    found = quakecount.fit_joint(counts)
    assert found.thinning.to_numpy() == pytest.approx(np.array(truth), abs=0.04)
    assert ((found.links["q_value"] < 0.01) == (np.ravel(truth) > 0)).all()
    in_pair = quakecount.likelihood_ratio_tests(*counts[:, indirect].T)["granger-1-to-2"]
    assert in_pair.p_boundary < 1e-4


def test_it_recovers_overdispersion_and_leaves_residuals_of_variance_one():
    found = quakecount.fit_joint(sample(CHAIN, 8000, dispersion=3), "negative-binomial")
    assert found.innovations["dispersion"].tolist() == pytest.approx([3] * 3, rel=0.15)
    assert found.residuals.var().tolist() == pytest.approx([1] * 3, rel=0.12)
    assert "dispersion" in found.summary()
