"""A sequence's forecast, laid out as the USGS publishes its own."""

from typing import Any

import numpy as np
import pandas as pd

from quakecount import __version__
from quakecount.counts.selection import LOCATED
from quakecount.forecasting.events.forecast import EventForecast
from quakecount.forecasting.events.sequence_tables import HORIZONS, CircleForecast, CountOdds
from quakecount.forecasting.events.sequences import SequenceCircle
from quakecount.forecasting.history import History
from quakecount.forecasting.odds import Odds
from quakecount.models.distribution import Distribution
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.store.coverage import Span
from quakecount.store.database import StoreFile
from quakecount.support import times
from quakecount.support.names import listed
from quakecount.support.seeds import stream

_MAGNITUDES = (3, 4, 5, 6, 7)
_FRACTILES = [step / 200 for step in range(2, 199)]
_BAR_LABELS = [0, 1, 2, 5, 10, 20, 50, 100, 200, 500]  # Each bar's least count.
_UNKNOWN_TIME = 0
_LEAST_DISPERSION = 0.1  # The squared relative error of a rate, where the paths cannot tell it.
# The advisory is for the first horizon whose limit, in days, is above the sequence's age.
_ADVISORY_UNTIL = {"week": 26, "month": 343, "year": np.inf}
_MOST_LIKELY = 0.9999  # No earthquake is certain.


def usgs_document(forecast: EventForecast, store: StoreFile) -> dict[str, Any]:
    """The content of `usgs.json`, for the sequence that leads. There must be one."""
    history, sequences = forecast.fit.history, forecast.sequences
    found = sequences.forecasts[sequences.under_way[0].chosen]
    shock, circle = found.place.shock, found.place.circle
    age = (history.now - shock.time) / times.DAY
    seed = forecast.tally.draws.seed
    bins = {mag: _by_horizon(found, mag, seed) for mag in _MAGNITUDES}
    windows: list[dict[str, Any]] = [
        {
            "timeStart": _milliseconds(history.now),
            "timeEnd": _milliseconds(history.now + days * times.DAY),
            "label": _label(name),
            "bins": [_bin(float(mag), by_horizon[h]) for mag, by_horizon in bins.items()],
            "aboveMainshockMag": {
                "magnitude": shock.mag,
                "probability": _probability(found.by_days[days].as_large),
                **_distribution(found.by_days[days].as_large),
            },
        }
        for h, (name, days) in enumerate(HORIZONS.items())
    ]
    so_far, caveat = _listed(found.place, history, store)
    warning = f"WHAT IF: not a real forecast. It follows an imagined {history.what_if}."
    document = {
        "creationTime": _milliseconds(history.now),
        "expireTime": windows[-1]["timeEnd"],
        "advisoryTimeFrame": _label(next(n for n, end in _ADVISORY_UNTIL.items() if age < end)),
        "template": "Swarm" if found.place.is_swarm else "Mainshock",
        "injectableText": warning if history.what_if else caveat,
        "observations": [
            {"magnitude": float(mag), "count": int((so_far >= mag - MARGIN).sum())} for mag in bins
        ],
        "model": {
            "name": f"quakecount {__version__}, etas model",
            "reference": "#url",
            "parameters": {
                "magMain": shock.mag,
                "Mcat": history.lowest_mag,
                "regionType": "circle",
                "regionCenterLat": circle.latitude,
                "regionCenterLon": circle.longitude,
                "regionRadius": round(circle.radius_km, 1),
            },
        },
        "fractileProbabilities": _FRACTILES,
        "barLabels": _BAR_LABELS,
        "forecast": windows,
        "nextForecastTime": _UNKNOWN_TIME,
    }
    return document | ({"what_if": history.what_if} if history.what_if else {})


def _listed(place: SequenceCircle, history: History, store: StoreFile) -> tuple[pd.Series, str]:
    """The magnitudes of the sequence so far, below the threshold too, and what those may lack."""
    since = Span(place.shock.time + 1, history.now)
    with store.read() as opened:
        events = opened.events(LOCATED, since, _MAGNITUDES[0], history.catalog.max_depth)
    centre = np.array([place.circle.longitude]), np.array([place.circle.latitude])
    lacking = [
        f"M{mag}+"
        for mag in _MAGNITUDES
        if mag < history.lowest_mag
        and not any(box.holds(*centre) for box in history.regions_now(mag))
    ]
    caveat = ""
    if lacking:
        caveat = (
            f"The catalog does not list all the earthquakes of {listed(lacking)}. The numbers "
            "observed of those sizes count only the larger ones that it lists, and are too low."
        )
    return events["mag"][place.holds(events)], caveat


def _by_horizon(found: CircleForecast, mag: float, seed: int) -> list[CountOdds]:
    """The odds of a magnitude. The USGS's page would read one that is missing as no earthquakes."""
    if mag in found.magnitudes:
        return [row.by_magnitude[found.magnitudes.index(mag)] for row in found.by_days.values()]
    rng, more = stream(seed, "usgs", str(mag)), 10 ** (found.magnitudes[0] - mag) - 1
    return _with_smaller([row.by_magnitude[0] for row in found.by_days.values()], more, rng)


def _with_smaller(found: list[CountOdds], more: float, rng: np.random.Generator) -> list[CountOdds]:
    """The odds at each horizon, with `more` events below the threshold for each one above it.

    A path's count from one horizon to the next is taken as Poisson, with a mean that is Gamma
    across the paths. The smaller events are then drawn from what that count tells of the mean.
    """
    paths = len(found[-1].counts)  # Those that reach every horizon.
    steps = np.diff([row.counts[:paths] for row in found], axis=0, prepend=0)
    mean = np.diff([row.odds.mean for row in found], prepend=0).clip(1e-12)
    excess = np.maximum(steps.var(axis=1) - steps.mean(axis=1), mean**2 * _LEAST_DISPERSION)
    shape = (mean**2 / excess)[:, None]
    means = more * rng.gamma(shape + steps) / (1 + shape / mean[:, None])
    chances = 1 - np.mean((steps.cumsum(axis=0) == 0) * np.exp(-means.cumsum(axis=0)), axis=1)
    totals = (steps + rng.poisson(means)).cumsum(axis=0)
    return [
        CountOdds(Odds.of(counts, counts.mean(), chance, np.nan), counts)
        for counts, chance in zip(totals, chances, strict=True)
    ]


def _milliseconds(instant: int) -> int:
    return int(instant) // 1000


def _label(horizon: str) -> str:
    return f"1 {horizon.title()}"


def _probability(found: CountOdds) -> float:
    return float(f"{min(found.odds.p_at_least_one, _MOST_LIKELY):.4g}")


def _bin(magnitude: float, found: CountOdds) -> dict[str, Any]:
    return {
        "magnitude": magnitude,
        "p95minimum": found.odds.q025,
        "p95maximum": found.odds.q975,
        "probability": _probability(found),
        "median": found.odds.median,
        **_distribution(found),
    }


def _distribution(found: CountOdds) -> dict[str, list[int]]:
    counts = Distribution.from_sample(found.counts)
    shares = -np.diff(counts.at_least(_BAR_LABELS), append=0)
    return {
        "fractileValues": [counts.quantile(level) for level in _FRACTILES],
        "barPercentages": [round(100 * share) for share in shares.tolist()],
    }
