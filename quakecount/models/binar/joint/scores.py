"""One-step forecasts of a series from any number of sources, and what they said of its counts."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import kernel

from .likelihood import SMALLEST_MEAN, log_probabilities
from .transition import thinned_pmf

_NEGLIGIBLE_TAIL = 1e-9


def poisson_row(thinning: Sequence[float], mean: float) -> Floats:
    """The `theta` of a Poisson innovation of just this mean, which may be 0."""
    return np.array([*thinning, mean - SMALLEST_MEAN, 0.0])


def one_step_scores(theta: Floats, previous: Ints, observed: Ints) -> Floats:
    """Rows: the mean, the log probability, P(N >= observed) and the ranked probability score.

    `previous` has a row for each of the `observed`: the sources' counts a bin earlier.
    """
    thinning, mean, excess = theta[:-2], theta[-2] + SMALLEST_MEAN, theta[-1]
    previous, observed = np.ascontiguousarray(previous), np.ascontiguousarray(observed)
    log_probability = log_probabilities(theta, previous, observed)
    # The kernel rounds a certain thinning to just below 1, which would allow too few events.
    log_probability[observed < previous @ (thinning == 1)] = -np.inf
    largest = max(observed.max(initial=0), mean + 10 * np.sqrt(mean * (1 + excess)))
    k = np.arange(int(largest + 25 * (1 + excess)))
    if excess:
        above = special.betainc(k + 1, mean / excess, excess / (1 + excess))
    else:
        above = special.pdtrc(k, mean)
    tail, rps = _tail_and_rps(previous, observed, thinning.copy(), np.append(1.0, above))
    return np.array([np.einsum("nj,j->n", previous, thinning) + mean, log_probability, tail, rps])


@kernel
def _tail_and_rps(previous: Ints, observed: Ints, thinning: Floats, at_least: Floats) -> Floats:
    """Each count's tail probability and ranked probability score.

    `at_least[k]` is the innovation's tail. Sums are of positive terms, so keep their digits.
    """
    most = 0
    for t in range(len(observed)):
        most = max(most, previous[t].sum())
    work, out = np.empty((3, most + 2)), np.zeros((2, len(observed)))
    for t in range(len(observed)):
        low, high = thinned_pmf(work, previous[t], thinning, 1.0, 0, most, 1e-290)
        n, tail = 0, 1.0
        while n <= observed[t] or tail > _NEGLIGIBLE_TAIL:
            tail = 0.0
            for k in range(max(low, n - len(at_least) + 1), high + 1):
                tail += work[0, k] * at_least[max(n - k, 0)]
            if n == observed[t]:
                out[0, t] = min(tail, 1.0)
            out[1, t] += (tail - (n <= observed[t])) ** 2
            n += 1
    return out
