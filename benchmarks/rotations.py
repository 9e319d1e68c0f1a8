"""The rotation test's level and power, on real daily counts for 1965 to 2011."""

import itertools

import numpy as np
import pandas as pd

import quakecount as api

from .measure import quakecount
from .scorecard import HIGHER, Scorecard

TESTS = ("dependent-noise", "instantaneous", "contagion", "granger-1-to-2", "granger-2-to-1")
DRAWS = 3


def _test_pairs(pairs: list[tuple[np.ndarray, np.ndarray]], index: pd.Index) -> pd.DataFrame:
    columns = {f"{side}{i}": pair[j] for i, pair in enumerate(pairs) for j, side in enumerate("ab")}
    pd.DataFrame(columns, index).to_csv("moved.csv")
    listed = ",".join(f"a{i}:b{i}" for i in range(len(pairs)))
    quakecount(f"fit --counts moved.csv --pairs {listed} --rotations 199 --out moved")
    return pd.read_csv("moved/lrt.csv").set_index("test")


def level_and_power(card: Scorecard) -> None:
    """Series 2 is moved by 40 to 120 days, so that no link from one day to the next remains."""
    counts = api.count_events(api.read_catalog(), start="1965-01-01", end="2011-03-31")
    rng, length = np.random.default_rng(0), len(counts) - 120
    moved = [
        (first[:length], second[rng.integers(40, 121) :][:length])
        for first, second in list(itertools.combinations(counts.to_numpy(np.int64).T, 2)) * DRAWS
    ]
    null = _test_pairs(moved, counts.index[:length])
    planted = [(a, b + np.append(0, rng.binomial(a[:-1], 0.1))) for a, b in moved]
    found = _test_pairs(planted, counts.index[:length])
    false, power = (
        100 * (own["p_rotation"] <= 0.05).groupby("test").mean() for own in (null, found)
    )

    by_chi_square = 100 * (null.loc["contagion", "p_chi2"] <= 0.05).mean()
    card.fact("`contagion`, by chi-square: unrelated pairs called linked", by_chi_square, "%")
    for test in TESTS:
        label = f"`{test}`, by rotation"
        card.show(f"{label}: unrelated pairs called linked", false[test], "%", 8, noise=1.5)
        if test in ("contagion", "granger-1-to-2"):
            least = None if test == "contagion" else 90
            card.show(f"{label}: planted links found", power[test], "%", least=least, best=HIGHER)
