"""Lags and covariates in the joint model, against plain sums and planted values."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import quakecount
from quakecount import QuakecountError
from quakecount.models.binar.inference import chi_square_tail
from quakecount.models.binar.joint.design import Design
from quakecount.models.binar.joint.likelihood import evaluate_row

LAGS = np.array([[[0.3, 0.0], [0.0, 0.2]], [[0.15, 0.0], [0.4, 0.0]]])  # Lag, series, source.


def planted(bins, seed=0, effects=(0.0, 0.0), dispersion=1):
    """Counts, and two covariates of which the first has an effect on each series."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"wave": 50 + 2 * np.sin(np.arange(bins) / 30), "idle": rng.random(bins)})
    mean = np.exp(np.outer(x["wave"] - 50, effects))
    counts = rng.poisson(
        rng.gamma(mean / (dispersion - 1), dispersion - 1) if dispersion > 1 else mean
    )
    for t in range(2, bins):
        counts[t] += rng.binomial(counts[[t - 1, t - 2], None], LAGS).sum(axis=(0, 2))
    return pd.DataFrame(counts, columns=["a", "b"]), x


def plain_loglik(counts, lags, thinning, means, excess):
    """Of the second series. `counts` may have NaN, and `thinning` is in order of lag."""
    total = 0.0
    for t in range(lags, len(counts)):
        earlier = counts[t - lags : t][::-1].ravel()
        if np.isnan(earlier).any() or np.isnan(counts[t, 1]):
            continue
        k = np.arange(counts[t, 1] + 1)
        law = stats.poisson.pmf(k, means[t])
        if excess:
            law = stats.nbinom.pmf(k, means[t] / excess, 1 / (1 + excess))
        for count, chance in zip(earlier, thinning, strict=True):
            law = np.convolve(law, stats.binom.pmf(k, count, chance))[: len(k)]
        total += np.log(law[-1])
    return total


@pytest.mark.parametrize("innovations", ["poisson", "negative-binomial"])
def test_the_reported_figures_give_the_reported_likelihood_across_gaps(innovations):
    counts, x = planted(150, effects=(0.2, -0.3), dispersion=2)
    counts = counts.astype(float)
    counts.iloc[40:43, 0] = counts.iloc[90, 1] = np.nan
    fit = quakecount.fit_joint(counts, innovations, lags=2, covariates=x)
    row = fit.innovations.iloc[1]
    thinning = fit.lags.query("series == 'b'").sort_values(["lag", "source"])["p"]
    means = np.exp(row["intercept"] + x @ fit.effects.query("series == 'b'")["estimate"].to_numpy())
    expected = plain_loglik(counts.to_numpy(), 2, thinning, means, row["dispersion"] - 1)
    assert row["loglik"] == pytest.approx(expected, abs=1e-6)
    assert row["n"] == 148 - 4 - 3


def test_the_derivatives_in_the_effects_are_those_of_the_likelihood():
    counts, x = planted(80, effects=(0.2, -0.3))
    counts.iloc[30] = [200, 90]
    design = Design(counts.to_numpy().T.copy(), 2, x.to_numpy().T)
    data, free = design.row_data(1, design.usable_bins(1)), design.free(overdispersed=True)
    theta = np.array([0.1, 0.2, 0.3, 0.05, 0.2, -0.4, 0.1, 0.9, 1.5])
    at = evaluate_row(data, theta, free)
    for i in np.flatnonzero(free):
        step = 1e-6 * np.eye(9)[i]
        up, down = evaluate_row(data, theta + step, free), evaluate_row(data, theta - step, free)
        assert at.gradient[i] == pytest.approx((up.loglik - down.loglik) / 2e-6, rel=1e-5)
        slopes = (up.gradient - down.gradient)[free] / 2e-6
        assert at.hessian[i, free] == pytest.approx(slopes, rel=1e-4, abs=1e-4)
    one_each = [design.row_data(1, np.array([t])) for t in design.usable_bins(1)]
    scores = np.array([evaluate_row(one, theta, free).gradient[free] for one in one_each])
    assert at.outer[np.ix_(free, free)] == pytest.approx(scores.T @ scores)


@pytest.mark.parametrize(("innovations", "dispersion"), [("poisson", 1), ("negative-binomial", 3)])
def test_planted_lags_and_effects_are_recovered(innovations, dispersion):
    counts, x = planted(6000, 1, (0.2, -0.3), dispersion)
    fit = quakecount.fit_joint(counts, innovations, lags=3, covariates=x)
    truth = np.pad(LAGS, [(0, 1), (0, 0), (0, 0)]).transpose(1, 2, 0).ravel()
    assert (np.abs(fit.lags["p"] - truth) <= 3.5 * fit.lags["se"].fillna(0)).all()
    assert (np.abs(fit.effects["estimate"] - [0.2, 0, -0.3, 0]) < 3 * fit.effects["se"]).all()
    assert (fit.effects["p_chi2"] < 1e-3).tolist() == [True, False, True, False]
    assert fit.orders.groupby("lags")["bic"].sum().idxmin() == 2
    assert fit.links["p"].tolist() == pytest.approx(fit.lags["p"].to_numpy().reshape(4, 3).sum(1))
    assert (fit.links["p_boundary"] < 1e-3).tolist() == [True, False, True, True]
    assert fit.diagnostics["dispersion"].tolist() == pytest.approx([1, 1], abs=0.08)


def test_an_effect_is_the_maximum_that_a_general_optimiser_finds():
    counts, x = planted(120, 2, (0, -0.3))
    fit = quakecount.fit_joint(counts[["b"]], covariates=x["wave"])
    pair = np.column_stack([np.zeros(120), counts["b"]])

    def loss(v):
        return -plain_loglik(pair, 1, [0, v[0]], np.exp(v[1] + v[2] * (x["wave"] - 50)), 0)

    best = optimize.minimize(loss, [0.3, 0.3, -0.1], bounds=[(0.01, 0.9), (-2, 2), (-2, 2)])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.effects["estimate"][0] == pytest.approx(best.x[2], abs=1e-3)
    alone = quakecount.fit_joint(counts[["b"]])
    assert fit.effects["statistic"][0] == pytest.approx(2 * (fit.loglik - alone.loglik))


def test_a_lower_order_is_the_fit_with_fewer_lags_to_the_same_bins():
    counts, _ = planted(500)
    orders = quakecount.fit_joint(counts, lags=3).orders.set_index(["lags", "series"])
    for lags in (1, 2):
        alone = quakecount.fit_joint(counts[3 - lags :], lags=lags).innovations
        for column in ("n", "loglik", "bic"):
            assert orders.loc[lags, column].tolist() == pytest.approx(alone[column].tolist())


def test_a_covariates_unit_and_origin_change_only_its_effect():
    counts, x = planted(400, effects=(0.2, -0.3))
    fit = quakecount.fit_joint(counts, covariates=x)
    scaled = quakecount.fit_joint(counts, covariates=1e6 * x + 1e9)
    assert scaled.loglik == pytest.approx(fit.loglik)
    for column in ("estimate", "se", "robust_se"):
        assert (1e6 * scaled.effects[column]).tolist() == pytest.approx(
            fit.effects[column].tolist()
        )


def test_the_process_of_a_fit_with_lags_gives_its_moments_paths_and_tails():
    counts, _ = planted(8000)
    process = quakecount.fit_joint(counts, lags=2).process
    assert process.mean() == pytest.approx(np.tile(counts.mean(), 2), rel=0.01)
    lagged = counts["b"].corr(counts["a"].shift(2))
    assert process.autocorrelation(2)[1, 0] == pytest.approx(lagged, abs=0.03)
    paths = quakecount.simulate(process, [5, 0, 9, 1], 3, paths=20_000, seed=0)
    assert (paths[:, 1, 2:] == paths[:, 0, :2]).all()
    totals = paths[:, :, :2].sum(axis=(1, 2))
    exact = quakecount.exceedance(process, [5, 0, 9, 1], 3, [15, 25])
    assert exact == pytest.approx([(totals >= 15).mean(), (totals >= 25).mean()], abs=0.012)
    with pytest.raises(QuakecountError, match="2 series in each of the last 2 bins"):
        quakecount.simulate(process, [5, 0], 3)


def test_rotations_find_a_link_that_only_the_second_lag_has():
    counts, x = planted(600, 3, (0.1, 0.1))
    tests = quakecount.rotation_test(counts, 99, joint=True, lags=2, covariates=x, season=0)
    p = tests.set_index(["source", "series"])["p_rotation"]
    assert p["a", "b"] == 0.01
    assert p["b", "a"] > 0.05


def test_an_effect_without_a_finite_estimate_is_left_empty(caplog):
    counts, x = planted(300)
    x["idle"] = (counts["a"] == 0) * 1
    fit = quakecount.fit_joint(counts[["a"]], covariates=x)
    assert fit.effects["estimate"].isna().tolist() == [False, True]
    assert fit.effects["statistic"][1] > 10
    assert "'idle' on a has no finite estimate" in caplog.text
    assert fit.conf_int(bootstrap=20).set_index("parameter").loc["effect:idle", "low":].isna().all()


def test_the_chi_square_tail_for_any_degrees_of_freedom():
    for df in (1, 2, 3, 4, 19, 300):
        statistics = [0, 1e-3, 2.5, 40, 900]
        ours = [chi_square_tail(statistic, df) for statistic in statistics]
        assert ours == pytest.approx(stats.chi2.sf(statistics, df), rel=1e-10, abs=0)
