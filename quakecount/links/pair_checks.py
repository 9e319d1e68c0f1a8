"""What goes beyond the estimates of chosen pairs: intervals, and checks of the full model."""

import numpy as np
import pandas as pd

from quakecount.counts.series import Series
from quakecount.counts.table import CountTable, Pair
from quakecount.models.binar.inference import OK
from quakecount.models.binar.intervals import IntervalPlan
from quakecount.models.binar.pair.fit import Fit, batch_of_one, fit_pair, with_counts
from quakecount.models.binar.pair.inference import parameters
from quakecount.models.binar.pair.intervals import pair_limits
from quakecount.models.binar.pair.models import MODELS, PAPER_MODELS, PARAMETERS
from quakecount.support.parallel import Workers

from .pair_rotations import KEY

FULL = "full-binar"


def full_fit(counts: CountTable, pair: Pair) -> Fit:
    """The full model of a pair, with the counts that its residuals need."""
    values = counts.only(list(pair)).values
    return with_counts(fit_pair(*values)[FULL], pd.DataFrame(values.T, columns=pd.Index(pair)))


def diagnose_series(counts: CountTable, pairs: list[Pair]) -> list[pd.DataFrame]:
    """The diagnostics of enough `pairs` to hold each series once."""
    found: list[pd.DataFrame] = []
    seen: set[str] = set()
    for pair in pairs:
        if not seen.issuperset(pair) and (fit := full_fit(counts, pair)).status == OK:
            found.append(fit.diagnostics.drop(index=list(seen.intersection(pair))))
            seen.update(pair)
    return found


def pair_intervals(source: Series, plan: IntervalPlan, workers: Workers) -> pd.DataFrame:
    """A row for each parameter that one of the paper's models estimates."""

    def rows(case: tuple[CountTable, Pair]) -> list[tuple[object, ...]]:
        counts, pair = case
        values = counts.only(list(pair)).values
        fit, limits = batch_of_one(*values), np.full((2, len(PAPER_MODELS), 7), np.nan)
        if np.isfinite(fit.loglik).all():
            limits = pair_limits(values, fit, PAPER_MODELS, plan, workers.quietly)
        return [
            (
                counts.freq,
                *pair,
                model,
                PARAMETERS[i],
                parameters(fit, model)[0, i],
                *limits[:, m, i],
            )
            for m, model in enumerate(PAPER_MODELS)
            for i in sorted(MODELS[model])
        ]

    # The threads share one pair's resamples, so the pairs go one at a time.
    cases = [(counts, pair) for counts in source.tables for pair in source.pairs]
    parts = Workers(1, workers.progress).map(rows, cases, "Resampling pairs")
    columns = [*KEY, "model", "parameter", "estimate", "low", "high"]
    return pd.DataFrame([row for part in parts for row in part], columns=columns)
