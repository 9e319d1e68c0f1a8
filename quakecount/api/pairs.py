"""The paper's models of two series, and their processes."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from quakecount.arrays import Floats, Ints
from quakecount.binar.fitting import Fit, fit_pair
from quakecount.binar.inference import LikelihoodRatioTest, run_test
from quakecount.binar.models import MODELS, TESTS
from quakecount.binar.process import Process
from quakecount.binar.simulation import sample_paths
from quakecount.binar.tails import total_distribution
from quakecount.counts.frames import paired_counts
from quakecount.errors import UsageError
from quakecount.names import match_name

from .arguments import expect, public


@public
def fit(first: ArrayLike, second: ArrayLike, model: str = "full-binar") -> Fit:
    """Fit a model to two count series by conditional maximum likelihood. NaN marks a gap."""
    return fit_pair(*paired_counts(first, second))[match_name(str(model), list(MODELS), "model")]


@public
def likelihood_ratio_tests(first: ArrayLike, second: ArrayLike) -> dict[str, LikelihoodRatioTest]:
    """Run the eight tests between the nested models, and return them by name."""
    fits = fit_pair(*paired_counts(first, second))
    return {name: run_test(name, fits) for name in TESTS}


@public
def exceedance(process: Process, state: ArrayLike, steps: int, n: ArrayLike) -> Floats:
    """The exact P(total >= n), for the total over all series and the next `steps` bins."""
    expect("process", process, Process, "a Process, such as fit.process")
    thresholds = np.asarray(n, np.float64)
    if not np.isfinite(thresholds).all():
        raise UsageError("The thresholds must be finite numbers.")
    reach = int(np.ceil(thresholds.max(initial=0)))
    return total_distribution(process, state, steps, reach).at_least(thresholds)


@public
def simulate(
    process: Process,
    state: ArrayLike,
    steps: int,
    *,
    paths: int = 1,
    seed: int | np.random.Generator | None = None,
) -> Ints:
    """Simulate the `steps` bins after `state`, as an array of `(paths, steps, series)`."""
    expect("process", process, Process, "a Process, such as fit.process")
    expect("paths", paths, Integral, "a whole number")
    expect("seed", seed, Integral | np.random.Generator | None, "a whole number or a Generator")
    if paths < 1 or (isinstance(seed, int) and seed < 0):
        raise UsageError("There must be at least one path, and the seed cannot be negative.")
    return sample_paths(process, state, steps, paths, np.random.default_rng(seed))
