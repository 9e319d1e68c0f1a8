"""The tables of a forecast's zones and totals: each one's odds, and how well those are known."""

import itertools
import math
from typing import Protocol

import numpy as np
import pandas as pd

from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.seeds import stream

from . import columns
from .forecasters.interface import Forecaster, PathRequest
from .history import History
from .odds import Odds
from .questions import Questions

_RANGE, _RANGE_DRAWS = (0.05, 0.95), 500
_LARGE_MAG, _LARGEST_MAG, _MONTHS_DAYS = 6.0, 10.0, 60  # Where `p_long_term` is given.


class Tallied(Protocol):
    """Paths that have been summed up. The arguments are positions in the `Questions`."""

    def odds(self, position: int, horizon: int, magnitude: int) -> Odds: ...

    def of_map(self, position: int, horizon: int, magnitude: int) -> float:
        """The part of the mean that comes from the long-term map."""

    def rate_draws(self, draws: int, rng: np.random.Generator) -> Floats:
        """What the zones' true rates might be, in any unit, as `(horizons, zones, draws)`."""


def zone_tables(
    model: Forecaster, history: History, questions: Questions, drawn: PathRequest, tallied: Tallied
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `forecast.csv` and of `totals.csv`."""
    zones, sums, magnitudes = questions.zones, questions.sums, questions.magnitudes
    cells = itertools.product(*map(range, (len(sums), len(questions.days), len(magnitudes))))
    todo = list(cells)
    odds = dict(zip(todo, drawn.workers.quietly.map(lambda c: tallied.odds(*c), todo), strict=True))
    means = _true_means(model, history, questions, drawn, tallied, odds)

    rows = []
    for number, (name, members) in enumerate(zip([*zones, *questions.totals], sums, strict=True)):
        for (h, days), mag in itertools.product(enumerate(questions.days), questions.asked):
            m = magnitudes.index(mag)
            row = {"series": name, "days": days, "min_mag": mag} | odds[number, h, m]._asdict()
            draws = means[h, m, [zones.index(zone) for zone in members]].sum(axis=0)
            row["p_low"], row["p_high"] = _chance_range(odds[number, h, m].p_at_least_one, draws)
            if number < len(zones):
                row["b_value"] = _b_value({s: odds[number, h, k] for k, s in enumerate(magnitudes)})
                row["p_long_term"] = _long_term_chance(history, name, days, mag)
            rows.append(row)
    issued = pd.Timestamp(history.now, unit="us", tz="UTC") if history.is_dated else None
    table = pd.DataFrame(rows).assign(model=model.name, issued=issued, what_if=history.what_if)
    of_zones = len(zones) * len(questions.days) * len(questions.asked)
    totals = table[of_zones:][columns.FORECAST].reset_index(drop=True)
    return table[:of_zones][columns.FORECAST], totals


def _true_means(
    model: Forecaster,
    history: History,
    questions: Questions,
    drawn: PathRequest,
    tallied: Tallied,
    odds: dict[tuple[int, ...], Odds],
) -> Floats:
    """Draws of what each zone's true mean might be, as `(horizons, magnitudes, zones, draws)`.

    The store's rate of large events is that of all events, times the share that are large. Both are
    estimates. The map's rate has the error that `odds` gives it. No path is needed, so a quiet
    zone's range is as well resolved as a busy one's.
    """
    rng, magnitudes = stream(drawn.streams.seed, "ranges", history.now), questions.magnitudes
    rates = tallied.rate_draws(_RANGE_DRAWS, rng)
    shares = np.ones((len(magnitudes), *rates.shape[1:]))
    if history.has_catalog and max(magnitudes) > history.lowest_mag:
        levels = model.levels(history, history.now, max(drawn.horizons))
        laws = history.magnitude_law(history.now).draws(_RANGE_DRAWS, levels, rng)
        by_draw = np.array([laws.at_least(magnitude) for magnitude in magnitudes])
        shares = by_draw.transpose(0, 2, 1)[:, history.zone_numbers(questions.zones)]
    draws = rates[:, None] * shares + 1e-300
    draws /= draws.mean(axis=-1, keepdims=True)

    normal = rng.standard_normal((len(questions.zones), _RANGE_DRAWS))
    for h, m, z in np.ndindex(draws.shape[:3]):
        of_map = tallied.of_map(z, h, m)
        draws[h, m, z] *= odds[z, h, m].mean - of_map + 1e-300
        if of_map:
            zone = history.large_events.zone(history.zone_shapes[questions.zones[z]])
            log_sd = zone.log_sd(magnitudes[m])
            draws[h, m, z] += of_map * np.exp(log_sd * (normal[z] - log_sd / 2))
    return np.asarray(draws)


def _chance_range(chance: float, means: Floats) -> Floats:
    """The 90% range of a chance of at least one, given draws of the true mean.

    The chance is `1 - exp(-hazard)`, and the hazard is in proportion to the mean.
    """
    with np.errstate(divide="ignore"):
        hazard = -np.log1p(-chance)
    factors = np.maximum(np.quantile(means / means.mean(), _RANGE), 1e-300)
    return np.asarray(-np.expm1(-hazard * factors))


def _b_value(by_magnitude: dict[float, Odds]) -> float:
    """The b-value in use: the fall of the expected count over the first unit of magnitude."""
    lowest = min(by_magnitude)
    if lowest + 1 not in by_magnitude or not by_magnitude[lowest + 1].mean:
        return np.nan
    return math.log10(by_magnitude[lowest].mean / by_magnitude[lowest + 1].mean)


def _long_term_chance(history: History, zone: str, days: float, mag: float) -> float:
    """What `odds` gives for the same question, if it is about large events over months."""
    if not (days >= _MONTHS_DAYS and _LARGE_MAG <= mag <= _LARGEST_MAG and history.watches(zone)):
        return np.nan
    rates = history.large_events.zone(history.zone_shapes[zone])
    return rates.chances(mag, days * times.DAY / times.YEAR)[0]
