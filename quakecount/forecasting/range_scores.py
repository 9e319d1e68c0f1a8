"""Checks forecasts over several days, issued at regular times, against what came."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.errors import UsageError
from quakecount.parallel import Workers
from quakecount.seeds import Streams

from .history import History
from .models.interface import Model, Question

_PATHS = 1000
_ORIGINS = 200


def range_scores(
    history: History, models: Sequence[Model], days: Sequence[int], seed: int, workers: Workers
) -> pd.DataFrame:
    """How often the ranges held, over stretches that do not overlap."""
    if history.counts.width is None:
        raise UsageError("--days needs dates in the --counts file, or --freq.")
    horizons = times.horizons_of(days)
    first, longest = len(history.fitted), max(history.steps_in(horizons))
    stride = max(longest, (len(history.counts) - first) // _ORIGINS)
    origins = history.edges[first : len(history.counts) - longest + 1 : stride].tolist()
    if not origins:
        raise UsageError(f"The data after the split are shorter than --days {max(days)}.")

    rows = []
    for model in models:
        question = Question(history.counts.names, origins, horizons, _PATHS, Streams(seed), workers)
        for label, horizon, totals in zip(
            days, horizons, model.paths(history, question), strict=True
        ):
            came = history.observed(origins, horizon)
            if not np.isfinite(came).any():
                raise UsageError(f"No stretch of --days {label} after the split is free of gaps.")
            came, paths = came[np.isfinite(came)], totals[np.isfinite(came)]
            low, high, extreme = np.quantile(
                paths, [0.025, 0.975, 0.995], axis=1, method="inverted_cdf"
            )
            # Ranges of whole numbers hold more than 95%, so the model's own claim is the yardstick.
            claimed = ((low[:, None] <= paths) & (paths <= high[:, None])).mean()
            rows.append(
                {
                    "model": model.name,
                    "days": label,
                    "n": len(came),
                    "within_95": ((low <= came) & (came <= high)).mean(),
                    "expected_within_95": claimed,
                    "above_q995": (came > extreme).mean(),
                    "mean": paths.mean(),
                    "observed_mean": came.mean(),
                }
            )
    return pd.DataFrame(rows)
