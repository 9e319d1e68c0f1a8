import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.links.rotations import blocks_of, rotate
from tests.helpers import sample_pair, save, table


def test_each_block_keeps_its_own_counts_in_cyclic_order():
    blocks = blocks_of(1000, 365)
    out = np.empty((1, 1000), np.int64)
    rotate(np.arange(1000), blocks, np.random.default_rng(0), out)
    (rotated,) = out
    assert blocks == [(0, 333), (333, 667), (667, 1000)]
    assert (rotated != np.arange(1000)).all()
    for start, end in blocks:
        assert list(np.roll(rotated[start:end], -rotated[start:end].argmin())) == list(
            range(start, end)
        )


def test_a_shared_drift_fools_chi_square_but_not_rotations(cli):
    rates = np.repeat([0.3, 1.2, 0.5, 1.0], 300)
    save(
        pd.DataFrame(np.random.default_rng(0).poisson(rates, (12, 1200)).T).add_prefix("s"),
        "drift.csv",
    )
    cli("fit", "--counts", "drift.csv", "--rotations", 99, "--block", 300)
    tests = table("fit", "lrt").query("test == 'contagion'")
    assert (tests["p_chi2"] <= 0.05).mean() > 0.8
    assert (tests["p_rotation"] <= 0.05).mean() < 0.14
    assert (tests["q_value"] >= tests["p_rotation"]).all()


def test_a_planted_link_is_found_in_its_direction_whatever_the_threads(cli):
    pair = pd.DataFrame(
        sample_pair((0.1, 0, 0.15, 0.1, 0.5, 0.5, 0), 3000, seed=0).T, columns=["a", "b"]
    )
    pair = pair.assign(c=pair["a"].to_numpy()[::-1]).astype("Int64")
    pair.loc[500:600, "a"] = pd.NA
    save(pair, "planted.csv")
    results = []
    for jobs, pairs in ((1, "a:b"), (4, "all")):
        shown = cli(
            "fit", "--counts", "planted.csv", "--rotations", 199, "--jobs", jobs, "--pairs", pairs
        )
        results.append(table("fit", "lrt").head(8).set_index("test")["p_rotation"])
    assert results[0].equals(results[1])
    assert results[0]["granger-1-to-2"] == 1 / 200
    assert results[0]["granger-2-to-1"] > 0.05
    assert np.isnan(results[0]["autocorrelation"])
    assert "a -> b" in shown.out
    assert "overstates" not in shown.err


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.slow
def test_a_season_on_a_trend_is_no_link(joint):
    month = np.arange(144)
    rate = np.linspace(14, 4, 144) * (1 + 0.5 * np.sin(month * np.pi / 6))
    rng, index = np.random.default_rng(0), pd.date_range("1990", periods=144, freq="MS")
    p_values = []
    for _ in range(40):
        counts = pd.DataFrame(rng.poisson(rate[:, None], (144, 2)), index)
        tests = quakecount.rotation_test(counts, 39, joint=joint)
        link = "series == '1' and source == '0'" if joint else "test == 'contagion'"
        p_values.append(tests.query(link)["p_rotation"].item())
    assert (np.array(p_values) <= 0.05).sum() <= 6  # At a true 5%, more come once in 300.


def test_a_constant_is_no_source():
    for seed in range(20):
        counts = pd.DataFrame(np.random.default_rng(seed).poisson(3, (400, 2))).assign(steady=3)
        links = quakecount.rotation_test(counts, 19, joint=True)
        assert (links.query("source == 'steady'")["p_rotation"].dropna() == 1).all()
