"""How far a zone's true rate may be from the map's. The ratio is lognormal, with mean 1."""

import math

import numpy as np

from quakecount.support.arrays import Floats

from .magnitudes import LOWEST_MAG, exceedance
from .rate_map import RateMap
from .regions import ANCHOR_WEIGHTS

# The standard deviation of the log ratio for a zone with one M5.5 a year, and how it grows as the
# zone gets quieter. They were fitted to what came up to 2004 in boxes of 0.5 to 10 degrees, under
# maps built up to 1985 and 1995.
_SD_AT_ONE, _GROWTH, _MOST_SD = 0.42, 0.17, 2.0
# What stays unknown of a whole region, however busy. It is added once for each anchor of its law.
_OF_REGION = 0.2
_FIRST_YEAR = 1900
_NORMAL_95 = 1.645


def log_sd(rate_map: RateMap, sources: Floats, weights: Floats) -> float:
    """The standard deviation of the log ratio, for a zone with these `sources`.

    Its events count by `weights` at each magnitude. Too few great earthquakes came later to measure
    the error of their rates. So known errors are added: those of the region's magnitude law, of the
    world's own rate, and of each setting's corner magnitude.
    """
    rates = sources @ rate_map.laws
    rate = rates @ weights
    if rate <= 0:
        return _MOST_SD
    of_place = _SD_AT_ONE * exceedance(rates, LOWEST_MAG) ** -_GROWTH
    of_corner = math.log(sources @ rate_map.laws_if_larger @ weights / rate)
    world_events = (rate_map.end - _FIRST_YEAR) * rate_map.world[weights > 0].sum()
    anchors = np.arange(1, len(ANCHOR_WEIGHTS) + 1) @ ANCHOR_WEIGHTS @ (rates * weights) / rate
    variance = of_place**2 + anchors * _OF_REGION**2 + of_corner**2 + math.log1p(1 / world_events)
    return min(math.sqrt(variance), _MOST_SD)


def range_factors(sd: float) -> tuple[float, float]:
    """The 90% range of the true rate, as multiples of the map's."""
    low, high = (math.exp(sd * (z - sd / 2)) for z in (-_NORMAL_95, _NORMAL_95))
    return low, high


def chance_of_count(count: int, mean: float, sd: float) -> float:
    """The chance of a count at least as far out as this one, on whichever side is less likely.

    The count is Poisson, and its true mean is off from `mean` as the `sd` says.
    """
    # The factor by which the map is off is taken as Gamma, which makes the count negative binomial.
    shape, counts = 1 / math.expm1(sd**2), np.arange(count)
    steps = np.log((shape + counts) / (counts + 1) * mean / (mean + shape))
    chances = np.exp(np.append(0, steps.cumsum()) - shape * math.log1p(mean / shape))
    return float(min(chances.sum(), 1 - chances[:-1].sum()))
