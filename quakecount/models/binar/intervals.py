"""Confidence intervals: by the block bootstrap, or from the sandwich errors.

Aftershocks make neighbouring transitions alike, which the sandwich ignores. The bootstrap draws
whole blocks of consecutive transitions. A transition keeps its own previous counts, so
none is made up at the seam of two blocks or across a gap.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from quakecount.support.arguments import is_number, whole_number
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.errors import UsageError
from quakecount.support.parallel import Workers
from quakecount.support.seeds import stream

from .newton import Bounds, Evaluation

MOST_RESAMPLES = 100_000

# More blocks than this would add little precision, and be too short for the longest sequences.
_FEWEST_BLOCKS, _MOST_BLOCKS = 5, 50
_RESAMPLES_A_TASK = 25


@dataclass(frozen=True)
class IntervalPlan:
    """How to make intervals. With no `resamples`, they come from the sandwich errors.

    `block` is a number of transitions, or `None` to suit the length of the series.
    """

    level: float = 0.95
    resamples: int = 0
    seed: int = 0
    block: int | None = None

    def __post_init__(self) -> None:
        if not (is_number(self.level) and 0 < self.level < 1):
            raise UsageError(f"level must be between 0 and 1, such as 0.95, not {self.level!r}.")
        whole_number(self.resamples, "bootstrap", 0, MOST_RESAMPLES)
        whole_number(self.seed, "seed", 0)
        if self.block is not None:
            whole_number(self.block, "block", 1)

    @property
    def z(self) -> float:
        """The normal quantile of the level."""
        return NormalDist().inv_cdf((1 + self.level) / 2)

    def blocks(self, transitions: int) -> int:
        """The number of blocks that so many transitions are cut into."""
        if self.block is None:
            return min(max(round(math.sqrt(transitions)), _FEWEST_BLOCKS), _MOST_BLOCKS)
        if transitions < _FEWEST_BLOCKS * self.block:
            raise UsageError(
                f"The bootstrap needs {_FEWEST_BLOCKS} blocks or more in {transitions:,} "
                f"transitions, so the block can be {transitions // _FEWEST_BLOCKS:,} bins at most."
            )
        return round(transitions / self.block)


def bootstrap_limits(
    estimates: Floats,
    refit: Callable[[Ints], Floats],
    transitions: int,
    plan: IntervalPlan,
    workers: Workers,
) -> Floats:
    """The lower and the upper limit of each of the `estimates`, on a new first axis.

    `refit` estimates them again, given how often each transition was drawn.

    The limits are the outer ones of two intervals. That of percentiles is right near a bound, but
    too short where one burst carries an estimate. That of the jackknife is the reverse.
    """
    blocks = plan.blocks(transitions)
    block_of = np.arange(transitions) * blocks // transitions
    # Where the blocks are many, the jackknife leaves out runs of them.
    groups = min(blocks, _MOST_BLOCKS)
    group_of = block_of * groups // blocks

    def resample(first: int) -> list[Floats]:
        count = min(_RESAMPLES_A_TASK, plan.resamples - first)
        rng = stream(plan.seed, "bootstrap", first)
        draws = rng.multinomial(blocks, np.full(blocks, 1 / blocks), count)
        return [refit(times_drawn[block_of]) for times_drawn in draws]

    tasks = range(0, plan.resamples, _RESAMPLES_A_TASK)
    replicates = np.concatenate(workers.map(resample, tasks, "Resampling"))
    jackknife = workers.map(lambda group: refit((group_of != group) * 1), range(groups))
    both = np.concatenate(
        [
            _percentile_limits(replicates, blocks, plan.level),
            _jackknife_limits(estimates, np.array(jackknife), plan.level),
        ]
    )
    return np.array([both.min(axis=0), both.max(axis=0)])


def _student_quantile(df: Floats | int, level: float) -> Floats:
    from scipy.special import stdtrit  # Here, so that a plain `fit` does not wait for SciPy.

    return np.asarray(stdtrit(df, (1 + level) / 2))


def _percentile_limits(replicates: Floats, blocks: int, level: float) -> Floats:
    """The expanded percentile interval, which allows for few blocks as Student's t does."""
    z = float(_student_quantile(blocks - 1, level)) * math.sqrt(blocks / (blocks - 1))
    tail = NormalDist().cdf(-z)
    return np.asarray(np.quantile(replicates, [tail, 1 - tail], axis=0, method="weibull"))


def _jackknife_limits(estimates: Floats, jackknife: Floats, level: float) -> Floats:
    """Student's interval from the estimates without each block in turn.

    Where a few blocks make most of the variance, it has fewer degrees of freedom, by
    Satterthwaite's approximation. The factor of 3 gives normal blocks one each.
    """
    blocks, squares = len(jackknife), (jackknife - jackknife.mean(axis=0)) ** 2
    total = squares.sum(axis=0)
    df = 3 * total**2 / (squares**2).sum(axis=0).clip(1e-300)
    error = np.sqrt(total * (blocks - 1) / blocks)
    half_width = _student_quantile(df.clip(3, blocks - 1), level) * error
    return np.array([estimates - half_width, estimates + half_width])


def reach_from_bounds(
    theta: Floats, at: Evaluation, free: Bools, bounds: Bounds, z: float
) -> Floats:
    """How far the likelihood-ratio interval of each estimate on a bound reaches, with its sign.

    Such an estimate has no standard error, and may stay on its bound in every resample. That does
    not make it certain. The reach is where a quadratic profile likelihood has fallen by `z^2 / 2`.
    It is 0 for the other estimates.
    """
    side = free * ((theta <= bounds.lower) * 1.0 - (theta >= bounds.upper))
    inside, information = free & (side == 0), -at.hessian
    cross = information[:, inside]
    explained = (cross @ np.linalg.pinv(cross[inside], hermitian=True) * cross).sum(axis=1)
    curvature, slope = (information.diagonal() - explained).clip(0), np.abs(at.gradient)
    with np.errstate(divide="ignore"):
        reach = z**2 / (slope + np.sqrt(slope**2 + curvature * z**2))
    return np.asarray(
        np.where(side == 0, 0.0, np.minimum(reach, bounds.upper - bounds.lower)) * side
    )


def widened(limits: Floats, estimates: Floats, reach: Floats) -> Floats:
    """The `limits`, made to hold each estimate and its reach from a bound.

    An estimate with neither limits nor a reach keeps NaN.
    """
    ends = np.array([estimates + reach.clip(None, 0), estimates + reach.clip(0)])
    outermost = np.array([np.fmin(limits[0], ends[0]), np.fmax(limits[1], ends[1])])
    return np.where(np.isnan(limits) & (reach == 0), np.nan, outermost)
