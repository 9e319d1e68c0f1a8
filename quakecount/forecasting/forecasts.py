"""What may follow the latest bin on each plate, in the shape of the USGS aftershock tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.arrays import Ints
from quakecount.binar.series import UNKNOWN
from quakecount.distribution import Distribution
from quakecount.errors import QuakecountError, UsageError
from quakecount.notices import log
from quakecount.parallel import Workers
from quakecount.seeds import Streams
from quakecount.seismicity.scaling import fit_scaling, lowest_counted

from .history import History
from .models import BEST_FOR_COUNTS, model_named
from .models.interface import FitSettings, Question

_USUAL_MAGNITUDES = (5.0, 6.0, 7.0)
_COLUMNS = [
    "series",
    "model",
    "issued",
    "days",
    "min_mag",
    "mean",
    "median",
    "q025",
    "q975",
    "q995",
    "p_at_least_one",
    "b_value",
]


@dataclass(frozen=True)
class ForecastRequest:
    model: str = BEST_FOR_COUNTS
    days: tuple[int, ...] = (1, 7, 30)
    magnitudes: tuple[float, ...] = ()
    paths: int = 50_000
    seed: int = 0


def forecast(history: History, request: ForecastRequest, workers: Workers) -> pd.DataFrame:
    past, kind = history.past, model_named(request.model)
    history.require_enough_bins("A forecast")
    if (past.values[:, -1] == UNKNOWN).all():
        raise QuakecountError(
            f"No source covers the last bin, which ends at {times.readable(history.now)}."
        )
    events = history.fitted_events
    mag = events["mag"].to_numpy()
    lowest = lowest_counted(mag, history.events.min_mag)
    magnitudes = request.magnitudes or sorted(
        {lowest, *(max(m, lowest) for m in _USUAL_MAGNITUDES)}
    )
    if min(magnitudes) < lowest:
        raise UsageError(
            f"--mags {min(magnitudes):g} is below --min-mag or the store's lowest, {lowest:g}."
        )
    horizons = times.horizons_of(request.days)
    history.steps_in(horizons)
    history.warn_if_short(max(horizons))
    scaling = (
        fit_scaling(mag, events["plate"].to_numpy(), len(past.names))
        if max(magnitudes) > lowest
        else None
    )
    active = [name for name in past.names if history.fitted[name].max() > 0]
    if not active:
        raise QuakecountError("No plate has an event to fit a forecast to.")
    if idle := [name for name in past.names if name not in active]:
        log.info("No forecast for plates that have had no events: %s.", ", ".join(idle))
    streams = Streams(request.seed)
    question = Question(active, [history.now], horizons, request.paths, streams, workers)
    paths = kind.fit(history, FitSettings(workers)).paths(history, question)[:, 0]

    def rows_of(name: str) -> list[dict[str, object]]:
        series = past.names.index(name)
        key = {
            "series": name,
            "model": kind.name,
            "issued": pd.Timestamp(history.now, unit="us", tz="UTC"),
            "b_value": scaling.b_values[series] if scaling else None,
        }
        shares = {
            m: scaling.share(series, m) if scaling and m > lowest else 1.0 for m in magnitudes
        }
        return [
            key | {"days": days, "min_mag": magnitude} | _thinned(totals, share, streams[name])
            for days, totals in zip(request.days, paths[:, active.index(name)], strict=True)
            for magnitude, share in shares.items()
        ]

    rows = workers.map(rows_of, active, "Summing up")
    return pd.DataFrame([row for plate in rows for row in plate], columns=_COLUMNS)


def _thinned(totals: Ints, share: float, rng: np.random.Generator) -> dict[str, float]:
    """Each event is large enough with probability `share`. Averages need no further draws."""
    summary = Distribution.from_sample(rng.binomial(totals, share)).summary()
    return summary | {
        "mean": share * totals.mean(),
        "p_at_least_one": (1 - (1 - share) ** totals).mean(),
    }
