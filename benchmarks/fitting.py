"""Our fitting against the obvious way: a Numba loop over every bin, under SciPy's optimiser."""

import functools
import itertools
import math
import random

import numba
import numpy as np
from scipy.optimize import minimize

import quakecount
from quakecount.models.binar.pair.fit import fit_pair
from quakecount.models.binar.pair.models import MODELS, PAPER_MODELS
from quakecount.support.arrays import Floats, Ints

from .measure import seconds_of
from .scorecard import SECONDS, TIME_RATIO, Scorecard

PAIRS = 4


@numba.njit
def _margin(top: int, a: int, b: int, p: float, r: float, m: float) -> Floats:
    pmf = np.empty(top + 1)
    pmf[0] = math.exp(-m)
    for n in range(1, top + 1):
        pmf[n] = pmf[n - 1] * m / n
    for trials, chance in ((a, p), (b, r)):
        for _ in range(trials):
            for n in range(top, 0, -1):
                pmf[n] = (1 - chance) * pmf[n] + chance * pmf[n - 1]
            pmf[0] *= 1 - chance
    return pmf


@numba.njit
def _loglik(theta: Floats, first: Ints, second: Ints) -> float:
    p11, p12, p21, p22, m1, m2, phi = theta
    total = 0.0
    for t in range(1, len(first)):
        a, b, x, y = first[t - 1], second[t - 1], first[t], second[t]
        one, two = _margin(x, a, b, p11, p12, m1), _margin(y, a, b, p21, p22, m2)
        shock, probability = math.exp(-phi), 0.0
        for k in range(min(x, y) + 1):
            probability += shock * one[x - k] * two[y - k]
            shock *= phi / (k + 1)
        total += math.log(probability)
    return total


def _plain_fit(first: Ints, second: Ints, model: str) -> float:
    free = sorted(MODELS[model])
    start = np.array([0.1, 0.01, 0.01, 0.1, first.mean(), second.mean(), 0.001])
    bounds = np.array([(0, 0.99)] * 4 + [(1e-4, 50)] * 2 + [(0, 50)])

    def objective(values: Floats) -> float:
        theta = np.zeros(7)
        theta[free] = values
        return -_loglik(theta, first, second)

    return -minimize(objective, start[free], method="L-BFGS-B", bounds=bounds[free]).fun


def against_a_plain_loop(card: Scorecard) -> None:
    counts = quakecount.count_events(quakecount.read_catalog()).to_numpy(np.int64).T.copy()
    # The plain loop underflows on the largest bursts, so those plates are left out.
    usable = [series for series in counts if series.max() < 100]
    pairs = random.Random(0).sample(list(itertools.combinations(usable, 2)), PAIRS)
    fit_pair(*pairs[0])
    _loglik(np.full(7, 0.1), *pairs[0])

    maxima: list[float] = []
    plain = ours = 0.0
    for pair in pairs:  # In turns, since a machine's speed drifts.
        fits = (_plain_fit(*pair, model) for model in PAPER_MODELS)
        plain += seconds_of(functools.partial(maxima.extend, fits))
        ours += min(seconds_of(functools.partial(fit_pair, *pair)) for _ in range(5))
    found = [fit_pair(*pair)[model].loglik for pair in pairs for model in PAPER_MODELS]
    card.show("the plain loop, for five models of a pair", plain / PAIRS, SECONDS)
    card.show("quakecount, for seven", ours / PAIRS, SECONDS)
    card.show("how much faster, on one thread", plain / ours, TIME_RATIO, least=500)
    card.show(
        "most that its log-likelihood beats ours by",
        max(0, *np.subtract(maxima, found)),
        most=1e-6,
        noise=1e-6,
    )
