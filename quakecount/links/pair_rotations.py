"""The rotation test of a pair, and the episodes behind a link that passes it."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from quakecount.arrays import Ints
from quakecount.binar.fitting import fit_pair, log_probabilities
from quakecount.binar.models import TESTS
from quakecount.binar.rotation import observed_statistics, rotation_p_values
from quakecount.binar.search import fit_margin
from quakecount.counts.table import CountTable, Pair
from quakecount.seeds import stream

from .episodes import COLUMNS, episodes_of
from .rotations import Rotations, Rotator


def rotate_pair(
    counts: CountTable, pair: Pair, observed: Mapping[str, float], rotator: Rotator, plan: Rotations
) -> dict[str, float]:
    first, second = counts[pair[0]], counts[pair[1]]
    moved = rotator.moves(pair[1], pair, (first >= 0) & (second >= 0))
    margins, rng = (fit_margin(first), fit_margin(second)), stream(plan.seed, counts.freq, *pair)

    def refit(tests: Collection[str]) -> dict[str, float]:
        models = frozenset(model for test in tests for model in TESTS[test])
        return observed_statistics(fit_pair(first, moved(rng), margins, models), tests)

    return rotation_p_values(observed, refit, plan.count)


def pair_episodes(tables: list[CountTable], links: pd.DataFrame) -> pd.DataFrame:
    """For rows of `lrt.csv`."""
    by_freq, rows = {counts.freq: counts for counts in tables}, []
    for link in links.to_dict("records"):
        counts, test = (
            by_freq[link["freq"]].only([link["series_1"], link["series_2"]]),
            link["test"],
        )

        def refit(values: Ints, test: str = test) -> float:
            return observed_statistics(fit_pair(values[0], values[1]), [test]).get(test, np.nan)

        fits = fit_pair(*counts.values)
        null, alternative = (
            log_probabilities(fits[model], *counts.values) for model in TESTS[test]
        )
        lag = 0 if test in ("dependent-noise", "instantaneous") else 1
        rows += [link | row for row in episodes_of(counts, 2 * (alternative - null), lag, refit)]
    return pd.DataFrame(rows, columns=COLUMNS)
