"""Tables of counts as they come from a notebook."""

import logging

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount import Process, QuakecountError

CHAIN = Process([[0.3, 0, 0], [0.4, 0.2, 0], [0, 0.3, 0.2]], [2, 1, 1])
COUNTS = pd.DataFrame(quakecount.simulate(CHAIN, [2, 2, 2], 400, seed=0)[0], columns=list("abc"))
DAYS = pd.date_range("2020-01-01", periods=400)


@pytest.mark.parametrize("index", [DAYS, DAYS.date, DAYS.strftime("%Y-%m-%d"), DAYS.to_period()])
def test_any_index_of_dates_puts_the_rows_in_order(index):
    newest_first = COUNTS.set_axis(index)[::-1]
    assert quakecount.fit_joint(newest_first).thinning.equals(quakecount.fit_joint(COUNTS).thinning)


@pytest.mark.parametrize("label", [{"Year": DAYS.year}, {"when": DAYS}])
def test_a_column_of_labels_is_not_fitted(label):
    with pytest.raises(QuakecountError, match="label the rows"):
        quakecount.fit_joint(COUNTS.assign(**label))


def test_an_empty_series_leaves_the_others_their_residuals():
    found = quakecount.fit_joint(COUNTS.assign(c=0))
    expected = quakecount.fit_joint(COUNTS[["a", "b"]]).residuals
    pd.testing.assert_frame_equal(found.residuals[["a", "b"]], expected, atol=1e-5)
    assert found.process.mean()[2] == 0


@pytest.mark.parametrize("model", ["joint", "joint-nb"])
def test_a_series_that_is_hardly_known_does_not_zero_a_joint_forecast(model):
    with pytest.raises(QuakecountError, match="c is known in too few"):
        quakecount.forecast(COUNTS.assign(c=COUNTS["c"].tail(5)), 1, model=model)


def test_an_unknown_last_count_is_flagged(caplog):
    quakecount.forecast(COUNTS.assign(c=COUNTS["c"].head(-1)), 1, model="inar", paths=10)
    assert "last bin of c is unknown" in caplog.text
    with pytest.raises(QuakecountError, match="last row has no known count"):
        quakecount.forecast(COUNTS.reindex(range(401)), 1)


def test_burst_says_how_much_of_its_mean_is_for_unseen_bursts(caplog):
    caplog.set_level(logging.INFO, "quakecount")
    rng = np.random.default_rng(0)
    (calm,) = quakecount.forecast(pd.Series(rng.poisson(300, 400)), 1, paths=2000).itertuples()
    assert calm.median == pytest.approx(300, rel=0.02)
    assert "allowance for unseen" in caplog.text
    caplog.clear()
    quakecount.forecast(pd.Series(rng.poisson(1 + 30 * (rng.random(400) < 0.05))), 1, paths=10)
    assert "allowance" not in caplog.text


def test_weekly_counts_get_whole_weeks_by_default():
    weekly = COUNTS.set_axis(pd.date_range("2020-01-06", periods=400, freq="7D"))
    assert set(quakecount.forecast(weekly, model="poisson", paths=10)["days"]) == {7, 28}


def test_the_joint_rotation_test_takes_either_innovations():
    kind = "negative-binomial"
    found = quakecount.rotation_test(COUNTS, 19, joint=True, innovations=kind)
    assert found["statistic"].equals(quakecount.fit_joint(COUNTS, kind).links["statistic"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: quakecount.forecast(COUNTS, total=["a"]),
        lambda: quakecount.forecast(COUNTS, model=["poisson"]),
        lambda: quakecount.forecast(COUNTS, what_if=8.0),
        lambda: quakecount.backtest(COUNTS, after_mag="7"),
        lambda: quakecount.rotation_test(COUNTS, innovations="negative-binomial"),
        lambda: Process(0.5, 1).autocovariance(1.5),
        lambda: Process([[0.5, 0.1], [0.2]], [1, 1]),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(call):
    with pytest.raises(QuakecountError):
        call()
