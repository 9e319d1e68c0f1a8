"""Intervals and checks of a fit, against known truths and plain sums."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import quakecount
from quakecount import QuakecountError

from ..helpers import sample_pair

TRUTH = (0.25, 0.05, 0.1, 0.4, 1.0, 0.7, 0.2)


def with_bursts(bins, seed):
    """Poisson counts whose rates are several times higher in spells of about 15 bins."""
    rng, is_busy = np.random.default_rng(seed), np.zeros(bins, bool)
    for start in np.flatnonzero(rng.random(bins) < 0.005):
        is_busy[start : start + rng.geometric(1 / 15)] = True
    return rng.poisson(np.where(is_busy[:, None], [3, 1.5], [0.3, 0.4])).T


def coverage_and_width(samples, truth, resamples):
    """Each parameter's coverage, and its mean width over that of the estimates' own 95%."""
    fits = [quakecount.fit(*sample) for sample in samples]
    low, high = np.transpose([fit.conf_int(bootstrap=resamples) for fit in fits], (2, 0, 1))
    spread = np.ptp(np.quantile([list(f.params.values()) for f in fits], [0.025, 0.975], 0), axis=0)
    return ((low <= truth) & (truth <= high)).mean(axis=0), (high - low).mean(axis=0) / spread


@pytest.mark.slow
def test_bootstrap_intervals_hold_on_inar_counts():
    samples = [sample_pair(TRUTH, 600, seed) for seed in range(60)]
    coverage, width = coverage_and_width(samples, TRUTH, 99)
    assert coverage.mean() >= 0.92
    assert width.mean() < 1.35


@pytest.mark.slow
def test_bootstrap_intervals_hold_on_bursts_where_the_sandwich_fails():
    truth = list(quakecount.fit(*with_bursts(2_000_000, 999)).params.values())
    samples = [with_bursts(5000, seed) for seed in range(60)]
    coverage, width = coverage_and_width(samples, truth, 99)
    assert coverage.mean() >= 0.9
    assert width.mean() < 1.35
    assert coverage[0] > coverage_and_width(samples, truth, 0)[0][0] + 0.2


def test_without_resamples_an_interval_is_the_sandwichs():
    fit = quakecount.fit(*sample_pair(TRUTH, 2000, 0), "diagonal-binar")
    table = fit.conf_int(0.9)
    assert list(table.index) == ["p11", "p22", "lambda1", "lambda2", "phi"]
    expected = stats.norm.interval(0.9, fit.params["p22"], fit.robust_se["p22"])
    assert table.loc["p22"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("resamples", [0, 99])
def test_an_estimate_on_its_bound_is_not_taken_as_certain(resamples):
    first, second = np.zeros((2, 400), int)
    first[::10], second[5::10] = 1, 1
    low, high = quakecount.fit(first, second).conf_int(bootstrap=resamples).loc["p21"]
    # None of 40 trials succeeded, so the log-likelihood is 40 log(1 - p).
    assert (low, high) == (0, pytest.approx(1 - np.exp(-3.84 / 2 / 40), rel=0.1))


def test_no_resample_crosses_a_gap():
    # Across a gap, the counts would seem to pass from one series to the other.
    cycle = np.array([[0, 1, 9, np.nan, 0, 0], [1, 0, 0, np.nan, 9, 0]])
    counts = np.tile(cycle, 40)
    padded = np.insert(counts, [3] * 50, np.nan, axis=1)
    table = quakecount.fit(*counts).conf_int(bootstrap=50)
    assert table.loc["p21", "high"] < 0.2
    pd.testing.assert_frame_equal(table, quakecount.fit(*padded).conf_int(bootstrap=50))


def test_a_pair_and_the_joint_model_give_one_series_the_same_interval():
    counts = with_bursts(3000, 0)
    pair = quakecount.fit(*counts, "independent-inar").conf_int(bootstrap=50, seed=3)
    alone = quakecount.fit_joint(counts[:1].T).conf_int(bootstrap=50, seed=3)
    expected = pair.loc[["p11", "lambda1"]].to_numpy()
    assert alone[["low", "high"]].to_numpy() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"bootstrap": -1}, "bootstrap must be a whole number"),
        ({"bootstrap": 9, "block": 50}, "19 bins at most"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(QuakecountError, match=message):
        quakecount.fit(*sample_pair(TRUTH, 100, 0)).conf_int(**arguments)


def test_autocorrelations_and_ljung_box_are_the_textbooks():
    fit = quakecount.fit(*with_bursts(500, 1))
    residuals = fit.residuals["2"].dropna().to_numpy()
    centred, n, lags = residuals - residuals.mean(), len(residuals), np.arange(1, 21)
    r = np.correlate(centred, centred, "full")[n : n + 20] / (centred @ centred)
    q = n * (n + 2) * np.sum(r**2 / (n - lags))
    table = fit.autocorrelations().query("series == '2'")
    assert table["autocorrelation"].tolist() == pytest.approx(r)
    assert table.iloc[-1][["ljung_box", "p"]].tolist() == pytest.approx([q, stats.chi2.sf(q, 19)])


def test_the_checks_pass_the_right_model_and_fail_a_wrong_one():
    counts = sample_pair(TRUTH, 6000, 2).astype(float)
    counts[:, 100:200] = np.nan
    right, wrong = quakecount.fit(*counts), quakecount.fit(*with_bursts(6000, 2))
    assert right.pit()["density"].tolist() == pytest.approx([1] * 20, abs=0.1)
    assert right.autocorrelations().query("lag == 20")["p"].min() > 0.01
    assert "does not fit" not in right.summary()
    assert wrong.autocorrelations().query("lag == 20")["p"].max() < 0.001
    assert "bins apart have a correlation" in wrong.summary()


def test_the_pit_is_that_of_plain_distribution_functions():
    first, second = with_bursts(300, 4)
    fit = quakecount.fit(first, second)
    p, edges, total = fit.params, np.linspace(0, 1, 6), 0
    for a, b, count in zip(first, second, first[1:], strict=False):
        k = np.arange(count + 1)
        law = np.convolve(stats.binom.pmf(k, a, p["p11"]), stats.binom.pmf(k, b, p["p12"]))
        law = np.convolve(law, stats.poisson.pmf(k, p["lambda1"]))[: count + 1]
        total += np.diff(np.interp(edges, [law[:-1].sum(), law.sum()], [0, 1]))
    assert fit.pit(5)["density"][:5].tolist() == pytest.approx(5 * total / 299, abs=1e-6)


def test_a_notebook_shows_a_fit_as_a_table_in_which_names_stay_text():
    counts = pd.DataFrame(sample_pair(TRUTH, 200, 0).T, columns=["<b>a", "b"])
    for fit in (quakecount.fit(counts["<b>a"], counts["b"]), quakecount.fit_joint(counts, lags=2)):
        page = fit._repr_html_()
        assert "<table" in page
        assert "&lt;b&gt;a" in page
        assert "<b>" not in page
    assert "too-short" in quakecount.fit([1, 2], [1, 2])._repr_html_()
