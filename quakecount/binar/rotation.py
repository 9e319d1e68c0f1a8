"""The rotation test, which keeps its level on clustered and drifting counts.

A series is cut into blocks and each block is rotated by its own random offset. Clusters and slow
drift survive, and the alignment with other series does not. The null is therefore independence
given the slow rates. Where series share a cycle, whole cycles are moved, so that its phase survives
too.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from quakecount.arrays import Bools, Ints

from .fitting import OK, Fit
from .inference import statistic
from .models import TESTS

ROTATED_TESTS = (
    "dependent-noise",
    "instantaneous",
    "contagion",
    "granger-1-to-2",
    "granger-2-to-1",
)

Rotate = Callable[[np.random.Generator], Ints]

_ENOUGH_EXCEEDANCES = 10
_TIE = 1e-8  # Statistics this close differ by rounding alone.
_ENOUGH_TO_TURN = 20  # With fewer cycles a block, rotations would be too few, so they are shuffled.
_FEWEST_TO_SHUFFLE = 6
_MOSTLY_KNOWN = 0.9


class Season(NamedTuple):
    """A cycle of `period` bins.

    Moves are whole multiples of `grain`, which keeps a shorter one too.
    """

    period: float
    grain: int = 1


def blocks_of(length: int, block: int) -> list[tuple[int, int]]:
    """Cut `length` bins into equal blocks of about `block`, so that none is a short remnant."""
    edges = np.linspace(0, length, max(round(length / block), 1) + 1).round().astype(int).tolist()
    return list(pairwise(edges))


def rotate(values: Ints, blocks: list[tuple[int, int]], rng: np.random.Generator) -> Ints:
    starts, ends = zip(*blocks, strict=True)
    cuts = rng.integers(starts, ends).tolist()
    pieces = []
    for (start, end), cut in zip(blocks, cuts, strict=True):
        pieces += [values[cut:end], values[start:cut]]
    return np.concatenate(pieces)


def rotations_of(values: Ints, is_known: Bools, block: int, season: Season | None) -> Rotate:
    """A function that gives the series, moved at random. Gaps stay where they are."""
    if season is not None:
        return _cycle_moves(values, is_known, block, season)
    known = slice(None) if is_known.all() else is_known
    turning = values[known]
    blocks = blocks_of(len(turning), block)

    def moved(rng: np.random.Generator) -> Ints:
        rotated = values.copy()
        rotated[known] = rotate(turning, blocks, rng)
        return rotated

    return moved


def _cycle_moves(values: Ints, is_known: Bools, block: int, season: Season) -> Rotate:
    period, grain = season
    length = int(period // grain) * grain
    starts = (np.round(np.arange(len(values) // period + 1) * period / grain) * grain).astype(int)
    cycles = starts[starts + length <= len(values), None] + np.arange(length)
    cycles = cycles[is_known[cycles].mean(axis=1) >= _MOSTLY_KNOWN]
    a_block = max(round(block / period), _FEWEST_TO_SHUFFLE)
    blocks, numbers = blocks_of(len(cycles), a_block), np.arange(len(cycles))

    def moved(rng: np.random.Generator) -> Ints:
        if min(a_block, len(cycles)) >= _ENOUGH_TO_TURN:
            order = rotate(numbers, blocks, rng)
        else:
            order = np.concatenate([rng.permutation(numbers[start:end]) for start, end in blocks])
        exchanged = values.copy()
        exchanged[cycles] = values[cycles[order]]
        return exchanged

    return moved


def observed_statistics(fits: Mapping[str, Fit], tests: Iterable[str]) -> dict[str, float]:
    """Those whose two fits are ok."""
    usable = (test for test in tests if all(fits[model].status == OK for model in TESTS[test]))
    return {test: statistic(fits, TESTS[test]) for test in usable}


def rotation_p_values(
    observed: Mapping[str, float],
    refit: Callable[[Collection[str]], Mapping[str, float]],
    rotations: int,
) -> dict[str, float]:
    """Sequential Monte Carlo p-values (Besag and Clifford 1991).

    `refit` rotates, and gives the statistics of the tests that are still open. `p = 10 / n` if the
    tenth exceedance comes at rotation `n`, and else `(k + 1) / (rotations + 1)`.
    """
    p_values = {test: 1.0 for test, value in observed.items() if value <= _TIE}
    exceedances = {test: 0 for test in observed if test not in p_values}
    for done in range(1, rotations + 1):
        if not exceedances:
            break
        again = refit(exceedances)
        for test in list(exceedances):
            # A refit that fails counts against the link, which keeps the test conservative.
            exceedances[test] += again.get(test, np.inf) >= observed[test] - _TIE
            if exceedances[test] == _ENOUGH_EXCEEDANCES:
                p_values[test] = exceedances.pop(test) / done
    return p_values | {test: (count + 1) / (rotations + 1) for test, count in exceedances.items()}
