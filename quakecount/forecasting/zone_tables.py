"""The tables of a forecast's zones and totals: each one's odds, and how well those are known."""

import itertools
import math
from typing import Protocol

import numpy as np
import pandas as pd

from quakecount.support import times
from quakecount.support.arrays import Floats
from quakecount.support.parallel import Workers

from . import columns
from .history import History
from .odds import Odds
from .questions import Questions

_RANGE = (0.05, 0.95)
_LARGE_MAG, _LARGEST_MAG, _MONTHS_DAYS = 6.0, 10.0, 60  # Where `p_long_term` is given.


class Tallied(Protocol):
    """Paths that have been summed up. The arguments are positions in the `Questions`."""

    def odds(self, position: int, horizon: int, magnitude: int) -> Odds: ...

    def mean_draws(self, zone: int, horizon: int) -> Floats:
        """Draws of a zone's true mean count, as `(magnitudes, draws)`."""


def zone_tables(
    model: str, history: History, questions: Questions, tallied: Tallied, workers: Workers
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `forecast.csv` and of `totals.csv`."""
    zones, sums, magnitudes = questions.zones, questions.sums, questions.magnitudes
    cells = list(np.ndindex(len(sums), len(questions.days), len(magnitudes)))
    odds = dict(zip(cells, workers.quietly.map(lambda c: tallied.odds(*c), cells), strict=True))
    factors = [_range_factors(questions, tallied, h) for h in range(len(questions.days))]

    rows = []
    for number, name in enumerate([*zones, *questions.totals]):
        for (h, days), mag in itertools.product(enumerate(questions.days), questions.asked):
            m = magnitudes.index(mag)
            row = {"series": name, "days": days, "min_mag": mag} | odds[number, h, m]._asdict()
            chance = odds[number, h, m].p_at_least_one
            row["p_low"], row["p_high"] = _chance_range(chance, factors[h][number, m])
            if number < len(zones):
                row["b_value"] = _b_value({s: odds[number, h, k] for k, s in enumerate(magnitudes)})
                row["p_long_term"] = _long_term_chance(history, name, days, mag)
            rows.append(row)
    issued = pd.Timestamp(history.now, unit="us", tz="UTC") if history.is_dated else None
    table = pd.DataFrame(rows).assign(model=model, issued=issued, what_if=history.what_if)
    of_zones = len(zones) * len(questions.days) * len(questions.asked)
    totals = table[of_zones:][columns.FORECAST].reset_index(drop=True)
    return table[:of_zones][columns.FORECAST], totals


def _range_factors(questions: Questions, tallied: Tallied, horizon: int) -> Floats:
    """The true mean's 90% range, in multiples of the estimate, as `(sums, magnitudes, ends)`."""

    def relative_range(draws: Floats) -> Floats:
        draws = draws + 1e-300
        return np.asarray(np.quantile(draws / draws.mean(axis=1)[:, None], _RANGE, axis=1).T)

    of_zones, totals = [], dict.fromkeys(questions.totals, np.zeros(1))
    for number, zone in enumerate(questions.zones):
        draws = tallied.mean_draws(number, horizon)
        of_zones.append(relative_range(draws))
        totals |= {name: totals[name] + draws for name in totals if zone in questions.totals[name]}
    return np.array([*of_zones, *map(relative_range, totals.values())])


def _chance_range(chance: float, factors: Floats) -> Floats:
    """The range of a chance of at least one, given that of the mean as `factors`.

    The chance is `1 - exp(-hazard)`, and the hazard is in proportion to the mean.
    """
    with np.errstate(divide="ignore"):
        hazard = -np.log1p(-chance)
    return np.asarray(-np.expm1(-hazard * np.maximum(factors, 1e-300)))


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
