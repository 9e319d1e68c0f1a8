"""The paper's models of one or more series, their tests, and their processes."""

from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakecount.counts.covariate_inputs import covariates_of
from quakecount.counts.frames import index_of, paired_counts, table_of
from quakecount.counts.series import Series
from quakecount.counts.table import choose_pairs
from quakecount.links.joint import JointModel, fit_jointly
from quakecount.links.pairs import fit_pairs, refuse_joint_options
from quakecount.links.rotations import Rotations
from quakecount.models.binar.joint.estimation import INNOVATIONS, POISSON, fit_rows
from quakecount.models.binar.joint.fit import JointFit
from quakecount.models.binar.pair.fit import Fit, batch_of_one, fit_pair, with_counts
from quakecount.models.binar.pair.inference import (
    LikelihoodRatioTest,
    estimates,
    run_tests,
    statuses,
)
from quakecount.models.binar.pair.models import MODELS, PAPER_MODELS
from quakecount.models.binar.process.moments import Process
from quakecount.models.binar.process.simulation import sample_paths
from quakecount.models.binar.process.tails import total_distribution
from quakecount.support.arguments import number, whole_number
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import UsageError
from quakecount.support.names import match_name
from quakecount.support.parallel import Workers

from .arguments import expect, public


@public
def fit(first: ArrayLike, second: ArrayLike, model: str = "full-binar") -> Fit:
    """Fit one of the paper's models to two count series, by conditional maximum likelihood.

    Args:
        first, second: Arrays of one length, or two Series with the same index. Counts are whole
            numbers from 0 to 10,000, and NaN marks a gap.
        model: `independent-poisson`, `dependent-poisson`, `independent-inar`, `diagonal-binar`
            or `full-binar`.

    Returns:
        A `Fit`. Check its `status` first: a fit needs 10 transitions, and events in both series.

    Example:
        >>> truth = Process.bivariate(0.25, 0.05, 0.1, 0.4, 5, 3, 1)
        >>> found = fit(*simulate(truth, [7, 6], 5000, seed=0)[0].T)
        >>> found.status, round(found.params["p22"], 1)
        ('ok', 0.4)
    """
    table = paired_counts(first, second)
    found = fit_pair(*table.values)[match_name(str(model), list(MODELS), "model")]
    counts = pd.DataFrame(table.values.T, index_of(table, first), pd.Index(table.names))
    return with_counts(found, counts)


@public
def compare(first: ArrayLike, second: ArrayLike) -> pd.DataFrame:
    """Fit the paper's five models to two count series, and set them side by side.

    Args:
        first, second: As for `fit`.

    Returns:
        A row for each model, with the figures of `parameters.csv`: `loglik`, `aic`, `bic`, the
        estimates, their errors, and `status`.

    Example:
        >>> truth = Process.bivariate(0.25, 0.05, 0.1, 0.4, 5, 3, 1)
        >>> models = compare(*simulate(truth, [7, 6], 5000, seed=0)[0].T)
        >>> len(models), models["bic"].idxmin()
        (5, 'full-binar')
    """
    batch = batch_of_one(*paired_counts(first, second).values)
    rows = [pd.DataFrame(estimates(batch, statuses(batch), model)) for model in PAPER_MODELS]
    return pd.concat(rows).set_axis(pd.Index(PAPER_MODELS, name="model"))


@public
def likelihood_ratio_tests(first: ArrayLike, second: ArrayLike) -> dict[str, LikelihoodRatioTest]:
    """Run the eight tests between the nested models.

    Args:
        first, second: As for `fit`.

    Returns:
        Each `LikelihoodRatioTest`, by name. On real catalogs, trust `rotation_test` instead.

    Example:
        >>> truth = Process.bivariate(0.2, 0, 0.3, 0.2, 1, 1)
        >>> tests = likelihood_ratio_tests(*simulate(truth, [1, 1], 1000, seed=0)[0].T)
        >>> tests["granger-1-to-2"].p_boundary < 0.001 < tests["granger-2-to-1"].p_boundary
        True
    """
    return run_tests(batch_of_one(*paired_counts(first, second).values))


@public
def fit_joint(
    counts: pd.DataFrame | ArrayLike,
    innovations: str = POISSON,
    *,
    lags: int = 1,
    covariates: pd.DataFrame | ArrayLike | None = None,
) -> JointFit:
    """Fit the INAR model to any number of series at once.

    Args:
        counts: A row per bin and a column per series, at most 300. Counts are whole numbers from
            0 to 10,000, and NaN marks a gap.
        innovations: `poisson`, or `negative-binomial` for counts that vary more.
        lags: How many earlier bins of each series may add events. Series times lags can be 300.
        covariates: A column for each variable that scales the innovations' means. If they and
            the counts are indexed by dates, those match them. Otherwise they need a row per bin.

    Returns:
        A `JointFit`, whose tests allow for all the other series.

    Example:
        >>> chain = Process([[0.2, 0, 0], [0.5, 0.2, 0], [0, 0.5, 0.2]], [2, 1, 1])
        >>> found = fit_joint(simulate(chain, [0, 0, 0], 3000, seed=0)[0])
        >>> links = found.links.query("series != source and q_value < 0.01")
        >>> links[["source", "series"]].values.tolist()
        [['0', '1'], ['1', '2']]
    """
    table, kind = table_of(counts), match_name(str(innovations), INNOVATIONS, "innovations")
    design = JointModel(kind, lags, covariates_of(covariates, counts)).design(table)
    return JointFit(table.names, design, fit_rows(design, kind, Workers()), index_of(table, counts))


@public
def rotation_test(
    counts: pd.DataFrame | ArrayLike,
    rotations: int = 999,
    *,
    joint: bool = False,
    block: int | None = None,
    season: float | None = None,
    seed: int = 0,
    innovations: str = POISSON,
    lags: int = 1,
    covariates: pd.DataFrame | ArrayLike | None = None,
) -> pd.DataFrame:
    """Test the links between series against refits in which one series is moved in time.

    Args:
        counts: As for `fit_joint`, with two series or more.
        rotations: The most refits for each test, 1 or more. No p-value is below
            `1 / (rotations + 1)`.
        joint: Test each link in the joint model, and not pair by pair.
        block: The number of bins within which a series is moved, 2 or more. By default about a
            year, or 365 bins without dates.
        season: The length of a cycle whose phase is kept, from 2 bins to a third of the data.
            By default one is sought. 0 for none.
        seed: A whole number from 0 up. The same seed gives the same p-values.
        innovations, lags, covariates: If `joint`, as for `fit_joint`.

    Returns:
        The columns of `lrt.csv`, or if `joint` of `joint.csv`, with `q_value` from `p_rotation`.

    Example:
        >>> truth = Process.bivariate(0.2, 0, 0.3, 0.2, 1, 1)
        >>> tests = rotation_test(simulate(truth, [1, 1], 1000, seed=0)[0], 99).set_index("test")
        >>> float(tests.loc["granger-1-to-2", "p_rotation"])
        0.01
    """
    table, size = table_of(counts), block and whole_number(block, "--block", 2)
    number(season, "--season", 0)
    count, seed = whole_number(rotations, "--rotations", 1), whole_number(seed, "--seed", 0)
    plan = Rotations(count, size, seed, season=season)
    pairs = choose_pairs("all", table.names, None)
    kind = match_name(str(innovations), INNOVATIONS, "innovations")
    model = JointModel(kind, lags, covariates_of(covariates, counts))
    if joint:
        return fit_jointly([table], model, plan, Workers()).joint
    refuse_joint_options(kind, lags, covariates)
    return fit_pairs(Series([table], table.names, pairs), plan, Workers()).lrt


@public
def exceedance(process: Process, state: ArrayLike, steps: int, n: ArrayLike) -> Floats:
    """The exact chance of a total of `n` or more, over all series and the next `steps` bins.

    Args:
        process: One with Poisson innovations.
        state: Each series' count in the last bin, from 0 to 10,000. With lags, those of the bin
            before follow, and so on.
        steps: The number of bins, 0 or more.
        n: One finite threshold or several.

    Returns:
        A probability for each threshold. One below 1e-280 is given as 0.

    Raises:
        QuakecountError: If the total may exceed 100,000. Use `simulate` then.

    Example:
        >>> exceedance(Process(0.5, 0), state=[2], steps=1, n=[1, 2]).tolist()
        [0.75, 0.25]
    """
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
    """Simulate the `steps` bins after `state`.

    Args:
        process: Its innovations are drawn as multivariate Poisson. One that varies more than a
            Poisson must be uncorrelated with the others, and is drawn as a negative binomial.
        state: As for `exceedance`.
        steps: The number of bins, 0 or more.
        paths: The number of independent paths, 1 or more.
        seed: A whole number from 0 up, or a NumPy `Generator`. By default each call differs.

    Returns:
        Counts, as an array of `(paths, steps, series)`. With lags, the fitted series come first.

    Example:
        >>> simulate(Process.bivariate(0.2, 0, 0.3, 0.2, 1, 1), [5, 0], 7, paths=100, seed=0).shape
        (100, 7, 2)
    """
    expect("process", process, Process, "a Process, such as fit.process")
    expect("paths", paths, Integral, "a whole number")
    expect("seed", seed, Integral | np.random.Generator | None, "a whole number or a Generator")
    if paths < 1 or (isinstance(seed, int) and seed < 0):
        raise UsageError("There must be at least one path, and the seed cannot be negative.")
    return sample_paths(process, state, steps, paths, np.random.default_rng(seed))
