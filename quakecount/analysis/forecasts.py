"""What may follow the latest bin on each plate, in the shape of the USGS aftershock tables."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.arrays import Ints
from quakecount.binar.distribution import Distribution
from quakecount.binar.process import Process
from quakecount.binar.search import fit_margin
from quakecount.binar.series import UNKNOWN
from quakecount.binar.simulation import steps_ahead
from quakecount.errors import QuakecountError, UsageError
from quakecount.forecast.estimation import MIN_BINS
from quakecount.parallel import Workers

from .history import History, fit_burst_to
from .scaling import fit_scaling, lowest_counted
from .seeds import stream

STALE_AFTER = 2 * times.DAY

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

# Given a series and a random stream, simulated totals as (horizons, paths).
Simulator = Callable[[int, np.random.Generator], Ints]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ForecastRequest:
    model: str = "burst"
    days: tuple[int, ...] = (1, 7, 30)
    magnitudes: tuple[float, ...] = ()
    paths: int = 50_000
    seed: int = 0


def days_stale(history: History) -> int:
    """How old the store's last knowledge is, or 0 if it is fresh."""
    age = times.now() - history.catalog.known[-1].end
    return age // times.DAY if age > STALE_AFTER else 0


def forecast(history: History, request: ForecastRequest, workers: Workers) -> pd.DataFrame:
    past = history.past
    if history.known_fitted_bins < MIN_BINS:
        raise QuakecountError(
            f"A forecast needs at least {MIN_BINS} bins to fit. Widen the window."
        )
    if (past.values[:, -1] == UNKNOWN).all():
        raise QuakecountError(
            f"No source covers the last bin, which ends at {times.readable(history.now)}."
        )
    events = history.fitted_events
    mag = events["mag"].to_numpy()
    lowest = lowest_counted(mag, history.catalog.min_mag)
    magnitudes = request.magnitudes or sorted(
        {lowest, *(max(m, lowest) for m in _USUAL_MAGNITUDES)}
    )
    if min(magnitudes) < lowest:
        raise UsageError(
            f"--mags {min(magnitudes):g} is below --min-mag or the store's lowest, {lowest:g}."
        )
    steps = times.steps_in(request.days, past.width or times.DAY)
    history.warn_if_short(max(request.days))
    scaling = (
        fit_scaling(mag, events["plate"].to_numpy(), len(past.names))
        if max(magnitudes) > lowest
        else None
    )
    simulate = _simulator(history, request, steps, workers)

    def one(series: int) -> list[dict[str, object]]:
        name, issued = past.names[series], pd.Timestamp(history.now, unit="us", tz="UTC")
        key = {
            "series": name,
            "model": request.model,
            "issued": issued,
            "b_value": scaling and scaling.b_values[series],
        }
        shares = {
            m: scaling.share(series, m) if scaling and m > lowest else 1.0 for m in magnitudes
        }
        rng = stream(request.seed, name)
        return [
            key | {"days": days, "min_mag": magnitude} | _thinned(totals, share, rng)
            for days, totals in zip(request.days, simulate(series, rng), strict=True)
            for magnitude, share in shares.items()
        ]

    active = np.flatnonzero(history.fitted.values.max(axis=1) > 0).tolist()
    if not active:
        raise QuakecountError("No plate has an event to fit a forecast to.")
    if idle := [name for series, name in enumerate(past.names) if series not in active]:
        log.info("No forecast for plates that have had no events: %s.", ", ".join(idle))
    rows = workers.map(one, active, "Simulating")
    return pd.DataFrame([row for plate in rows for row in plate], columns=_COLUMNS)


def _thinned(totals: Ints, share: float, rng: np.random.Generator) -> dict[str, float]:
    """Each event is large enough with probability `share`. Averages need no further draws."""
    summary = Distribution.from_sample(rng.binomial(totals, share)).summary()
    return summary | {
        "mean": share * totals.mean(),
        "p_at_least_one": (1 - (1 - share) ** totals).mean(),
    }


def _simulator(
    history: History, request: ForecastRequest, steps: Sequence[int], workers: Workers
) -> Simulator:
    if request.model == "burst":
        model, counts = fit_burst_to(history.fitted, workers), history.past.as_floats()
        return lambda series, rng: model.totals(
            series, counts, [counts.shape[1]], steps, request.paths, rng
        )[:, 0]

    def simulate(series: int, rng: np.random.Generator) -> Ints:
        fitted = history.fitted.values[series]
        p, rate = (
            fit_margin(fitted)
            if request.model == "inar"
            else (0.0, fitted[fitted != UNKNOWN].mean())
        )
        totals = np.zeros((len(steps), request.paths), np.int64)
        state = history.past.values[series, -1]
        for step, drawn in enumerate(
            steps_ahead(Process(p, rate), state, max(steps), request.paths, rng)
        ):
            totals[np.greater(steps, step)] += drawn[:, 0]
        return totals

    return simulate
