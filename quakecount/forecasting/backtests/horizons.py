"""Scores forecasts over a horizon: those issued at regular times, and those just after shocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.forecasting.forecasters.interface import BinnedForecaster, Forecaster, PathRequest
from quakecount.forecasting.history import History
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import QuakecountError, UsageError
from quakecount.support.parallel import Workers
from quakecount.support.seeds import Streams

from .scores import poisson_deviance, score_paths, with_hits

_ORIGINS, _PATHS, _DRAWS = 200, 1000, 10
_MOST_SHOCKS, _SHOCK_PATHS, _SHOCK_DRAWS = 5000, 3000, 6


class RangeScores(NamedTuple):
    coverage: pd.DataFrame
    magnitudes: pd.DataFrame


def range_scores(
    history: History,
    models: Sequence[Forecaster],
    days: Sequence[float],
    magnitudes: Sequence[float],
    seed: int,
    workers: Workers,
) -> RangeScores:
    """How often the ranges held, and the larger events, over stretches that do not overlap."""
    horizons, names = history.horizons(days), history.counts.names
    first, longest = len(history.fitted), -(-max(horizons) // history.width)
    stride = max(longest, (len(history.counts) - first) // _ORIGINS)
    origins = history.counts.edges[first : len(history.counts) - longest + 1 : stride].tolist()
    if not origins:
        raise UsageError(f"The data after the split are shorter than --days {max(days):g}.")
    if magnitudes and min(magnitudes) < history.lowest_mag:
        raise UsageError(f"--mags {min(magnitudes):g} is below --min-mag or the store's lowest.")
    observed = [history.observed(origins, horizon) for horizon in horizons]
    for label, actual in zip(days, observed, strict=True):
        if not np.isfinite(actual).any():
            raise UsageError(f"No stretch of --days {label:g} after the split is free of gaps.")

    coverage, large = [], []
    for model in models:

        def one_origin(origin: int, model: Forecaster = model) -> tuple[Ints, Floats]:
            streams = Streams(seed, f"{origin} ")
            request = PathRequest(names, [origin], horizons, _PATHS, streams, Workers(1), _DRAWS)
            if magnitudes:
                return model.paths_and_means(history, request, magnitudes)
            return model.paths(history, request)[:, 0], np.empty(0)

        if magnitudes or not isinstance(model, BinnedForecaster):
            by_origin = workers.map(one_origin, origins, "Forecasting at regular times")
            totals, expected = (np.stack(part, axis=1) for part in zip(*by_origin, strict=True))
        if isinstance(model, BinnedForecaster):  # It simulates all origins at once.
            request = PathRequest(names, origins, horizons, _PATHS, Streams(seed), workers)
            totals = model.paths(history, request)
        for h, (label, actual) in enumerate(zip(days, observed, strict=True)):
            key, known = {"model": model.name, "days": label}, np.isfinite(actual)
            coverage.append(key | _coverage(totals[h][known], actual[known]))
            for m, magnitude in enumerate(magnitudes):
                reached = history.observed(origins, horizons[h], magnitude)
                large += [
                    key
                    | {"series": name, "min_mag": magnitude, "n": int(known[:, s].sum())}
                    | {"expected": expected[h, known[:, s], m, s].sum()}
                    | {"observed": int(reached[known[:, s], s].sum())}
                    for s, name in enumerate(names)
                ]
    columns = ["model", "series", "days", "min_mag", "n", "expected", "observed"]
    return RangeScores(pd.DataFrame(coverage), pd.DataFrame(large, columns=columns))


def _coverage(paths: Ints, actual: Floats) -> dict[str, float]:
    scores = with_hits(score_paths(paths, actual))
    low, high = scores[["q025"]].to_numpy(), scores[["q975"]].to_numpy()
    return {
        "n": len(actual),
        "within_95": scores["within_95"].mean(),
        # Ranges of whole numbers hold more than 95%, so the model's own claim is the yardstick.
        "expected_within_95": ((low <= paths) & (paths <= high)).mean(),
        "above_q995": scores["above_q995"].mean(),
        "mean": paths.mean(),
        "observed_mean": actual.mean(),
        "crps": scores["crps"].mean(),
    }


def summarise_magnitudes(scores: pd.DataFrame) -> pd.DataFrame:
    keys = ["model", "days", "min_mag"]
    return pd.DataFrame(
        dict(zip(keys, key, strict=True))
        | {
            "zones": len(rows),
            "expected": rows["expected"].sum(),
            "observed": rows["observed"].sum(),
        }
        | {"deviance": poisson_deviance(rows["observed"].to_numpy(), rows["expected"].to_numpy())}
        for key, rows in scores.groupby(keys, sort=False)
    )


def sequence_scores(
    history: History,
    models: Sequence[Forecaster],
    days: Sequence[float],
    after_mag: float,
    lag: int,
    seed: int,
    workers: Workers,
    withheld: int = 0,
) -> pd.DataFrame:
    """A row per model, shock and horizon, for the shock's own plate.

    The events of the last `withheld` before each forecast are hidden, but never the shock itself.
    """
    withheld = min(withheld, lag - times.SECOND // 1000)
    catalog, horizons, events = history.catalog, history.horizons(days), history.catalog.events
    shocks = events[
        (events["time"] >= history.fit_end)
        & (events["mag"] >= after_mag - MARGIN)
        & events["plate"].isin(history.zone_numbers(history.counts.names))
    ]
    if len(shocks) > _MOST_SHOCKS:
        raise QuakecountError(
            f"{len(shocks):,} shocks are above the limit of {_MOST_SHOCKS:,}. Raise --after-mag."
        )
    issued, plates = shocks["time"].to_numpy() + lag, shocks["plate"].to_numpy()
    actual = np.column_stack(
        [
            catalog.totals_between(issued, issued + h)[np.arange(len(shocks)), plates]
            for h in horizons
        ]
    )
    scorable = np.flatnonzero(np.isfinite(actual).any(axis=1)).tolist()
    if not scorable:
        raise QuakecountError(
            f"No event after the split reaches --after-mag {after_mag:g} with its horizon covered."
        )

    def score(task: tuple[Forecaster, int]) -> pd.DataFrame:
        model, shock = task
        name, origin = catalog.plates[plates[shock]], int(issued[shock])
        streams, known = Streams(seed, f"{origin} "), np.isfinite(actual[shock])
        request = PathRequest(
            [name], [origin], horizons, _SHOCK_PATHS, streams, Workers(1), _SHOCK_DRAWS, withheld
        )
        paths = model.paths(history, request)[known, 0, 0]
        key = {
            "time": pd.Timestamp(origin - lag, unit="us", tz="UTC"),
            "mag": shocks["mag"].iloc[shock],
            "series": name,
            "issued": pd.Timestamp(origin, unit="us", tz="UTC"),
            "model": model.name,
            "days": np.array(days)[known],
        }
        scores = pd.DataFrame(key).join(score_paths(paths, actual[shock, known]))
        return scores.assign(depth=shocks["depth"].iloc[shock])

    tasks = [(model, shock) for model in models for shock in scorable]
    return pd.concat(workers.map(score, tasks, "Forecasting after shocks"), ignore_index=True)


def summarise_sequences(scores: pd.DataFrame) -> pd.DataFrame:
    by_model = with_hits(scores).groupby(["model", "days"], sort=False)
    return by_model.agg(
        n=("observed", "size"),
        expected=("mean", "sum"),
        observed=("observed", "sum"),
        within_95=("within_95", "mean"),
        above_q995=("above_q995", "sum"),
        crps=("crps", "mean"),
    ).reset_index()
