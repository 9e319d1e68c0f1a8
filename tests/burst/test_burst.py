import numpy as np
import pytest
from scipy import stats

from quakecount.forecasting.backtests.scores import pit_histogram
from quakecount.forecasting.forecasters.interface import Steps
from quakecount.forecasting.forecasters.thinning import Thinned
from quakecount.models.binar.joint.scores import one_step_scores, poisson_row
from quakecount.models.burst.estimation import Objective, fit_burst
from quakecount.models.burst.memory import omori_weights, time_scales, weighted_averages
from quakecount.models.burst.mixture import Shape, draw, log_pmf, tail_and_rps
from quakecount.models.burst.model import Baseline, Burst, Level
from quakecount.models.burst.season import Season
from quakecount.support.parallel import Workers

SHAPE = Shape(q=0.15, m0=10.0, v0=0.1, v1=0.5, tail_index=3.5)
LEVEL = Level(
    base=0.3, k_ordinary=0.1, k_drift=0.2, k_common=0.0, k_excess=0.6, c=0.5, p=1.4, drift_scale=4.5
)


def twin_pmf(n, mean, aftershocks, season):
    q, m0, v0, v1, alpha = SHAPE
    mean, aftershocks, m0, v0, v1 = season * np.array([mean, aftershocks, m0, v0, v1])
    excess, chance = v0 + v1 * aftershocks / mean, mean / (mean + m0)
    calm = stats.nbinom.pmf(n, (1 - q) * mean / excess, 1 / (1 + excess))
    return (1 - chance) * calm + chance * stats.betanbinom.pmf(
        n, 2, alpha, (mean + q * m0) * (alpha - 1) / 2
    )


def known_model(series):
    ones = np.ones(series)
    return Burst(
        Baseline(time_scales(1), 0.6 * ones, ones, 0.35 * ones),
        [LEVEL] * series,
        [SHAPE] * series,
        True,
        [Season()] * series,
    )


@pytest.mark.parametrize(("mean", "aftershocks"), [(0.02, 0.0), (1.5, 1.0), (80.0, 78.0)])
@pytest.mark.parametrize("season", [1.0, 0.6])
def test_the_mixture_equals_its_twin(mean, aftershocks, season):
    support, n = np.arange(400_000), np.array([0, 1, 2, 9, 150, 700])
    pmf = twin_pmf(support, mean, aftershocks, season)
    assert (pmf.sum(), pmf @ support) == pytest.approx((1, season * mean), rel=1e-5)
    arguments = (
        n.astype(float),
        *(np.full(6, x) for x in (mean, aftershocks, season)),
        np.array(SHAPE),
    )
    tail, rps = tail_and_rps(*arguments)
    assert log_pmf(*arguments)[0] == pytest.approx(np.log(pmf[n]), rel=1e-9)
    assert tail == pytest.approx([pmf[k:].sum() for k in n], rel=1e-5, abs=0)
    assert rps == pytest.approx([((pmf.cumsum() - (support >= k)) ** 2).sum() for k in n], abs=1e-6)


def test_draws_follow_the_mixture():
    drawn = draw(*(np.full(400_000, x) for x in (2.0, 1.5, 3.0)), SHAPE, np.random.default_rng(0))
    assert np.bincount(drawn)[:30] / len(drawn) == pytest.approx(
        twin_pmf(np.arange(30), 2.0, 1.5, 3.0), abs=0.002
    )


def test_the_memory_follows_omoris_law():
    scales, lags = time_scales(1), np.arange(1, 501)
    response = weighted_averages(
        np.append(1.0, np.zeros(499)), 0.0, scales, omori_weights(scales, 0.5, 1.2)
    )[0, 1:]
    ratio = response / (lags - 0.5 + 0.5) ** -1.2
    assert ratio.max() / ratio.min() < 1.1


def test_the_gradient_equals_finite_differences():
    rng = np.random.default_rng(0)
    counts = rng.negative_binomial(0.3, 0.3, (3, 400)).astype(float)
    counts[1, 50:90] = np.nan
    counts[2] *= 1 + 4 * (np.arange(400) % 20 < 10)
    objective = Objective(counts, 1, Workers(1), [20])
    assert len(objective.seasons[2].frequencies)
    x = objective.centre + rng.normal(0, 0.3, len(objective.centre))
    steps = 1e-5 * np.eye(len(x))
    numeric = [(objective.evaluate(x + h)[0] - objective.evaluate(x - h)[0]) / 2e-5 for h in steps]
    assert objective.evaluate(x)[1] == pytest.approx(numeric, abs=1e-5)


@pytest.mark.slow
def test_a_simulated_model_is_recovered():
    bins, start = 6000, np.full((1, 1), np.nan)
    running = known_model(1).totals(
        0, start, [1], range(1, bins + 1), 60, np.random.default_rng(0)
    )[:, 0]
    model = fit_burst(np.diff(running, axis=0, prepend=0).T.astype(float), 1, Workers())
    assert model.converged
    assert np.mean([level.k_excess for level in model.levels]) == pytest.approx(
        LEVEL.k_excess, abs=0.1
    )
    assert model.levels[0].p == pytest.approx(LEVEL.p, abs=0.2)
    assert model.shapes[0].tail_index == pytest.approx(SHAPE.tail_index, abs=0.7)


def test_paths_start_at_the_one_step_mean_and_die_down_after_a_huge_burst():
    model, counts = known_model(1), np.array([[0.0, 1, 0, 2000, 0]])
    running = model.totals(0, counts, [4], range(1, 31), 20_000, np.random.default_rng(0))[
        :, 0
    ].mean(axis=1)
    assert running[0] == pytest.approx(model.means(0, counts)[0][4], rel=0.03)
    assert running[29] - running[28] < 0.05 * running[0]
    assert running[29] < 2000 * LEVEL.k_excess / (1 - LEVEL.k_excess)


def one_step(row, own, partner, observed):
    theta = poisson_row([row.p_self, row.partner], row.innovation)
    return Steps(*one_step_scores(theta, np.column_stack([own, partner]), observed))


def test_inar_steps_equal_a_direct_convolution():
    k = np.arange(200)
    pmf = np.convolve(
        np.convolve(stats.binom.pmf(k, 9, 0.3), stats.binom.pmf(k, 4, 0.1)),
        stats.poisson.pmf(k, 0.7),
    )
    steps = one_step(Thinned(0.3, 0.1, 0.7), np.array([9, 9]), np.array([4, 4]), np.array([2, 60]))
    assert steps.log_probability == pytest.approx(np.log(pmf[[2, 60]]))
    assert steps.p_at_least == pytest.approx([pmf[2:].sum(), pmf[60:].sum()], rel=1e-9, abs=0)
    assert steps.rps[0] == pytest.approx(((pmf.cumsum() - (np.arange(len(pmf)) >= 2)) ** 2).sum())


def test_the_pit_is_flat_only_for_the_true_model():
    observed = np.random.default_rng(0).poisson(0.8, 50_000)
    right, wrong = (
        pit_histogram(stats.poisson.logpmf(observed, m), stats.poisson.sf(observed - 1, m))
        for m in (0.8, 0.4)
    )
    assert right == pytest.approx(np.full(10, 0.1), abs=0.004)
    assert wrong[-1] > 0.2
