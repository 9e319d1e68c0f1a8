"""The rotation test, which keeps its level on clustered and drifting counts.

Series 2 is cut into blocks and each block is rotated by its own random offset. Clusters and slow
drift survive, and the alignment with series 1 does not. The null is therefore independence given
the slow rates.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from quakecount.arrays import Ints

from .fitting import OK, Fit, fit_pair
from .inference import statistic
from .models import TESTS
from .search import Margin

ROTATED_TESTS = (
    "dependent-noise",
    "instantaneous",
    "contagion",
    "granger-1-to-2",
    "granger-2-to-1",
)

_ENOUGH_EXCEEDANCES = 10
_TIE = 1e-8  # Statistics this close differ by rounding alone.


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


def observed_statistics(fits: Mapping[str, Fit], tests: Iterable[str]) -> dict[str, float]:
    """Those whose two fits are ok."""
    usable = (test for test in tests if all(fits[model].status == OK for model in TESTS[test]))
    return {test: statistic(fits, TESTS[test]) for test in usable}


def rotation_p_values(
    first: Ints,
    second: Ints,
    observed: Mapping[str, float],
    margins: tuple[Margin, Margin],
    rotations: int,
    block: int,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Sequential Monte Carlo p-values (Besag and Clifford 1991).

    `p = 10 / n` if the tenth exceedance comes at rotation `n`, and else `(k + 1) / (rotations +
    1)`.
    """
    p_values = {test: 1.0 for test, value in observed.items() if value <= _TIE}
    exceedances = {test: 0 for test in observed if test not in p_values}

    # Gaps stay where they are, and only the known bins turn.
    is_known = (first >= 0) & (second >= 0)
    known = slice(None) if is_known.all() else is_known
    values, rotated = second[known], second.copy()
    blocks = blocks_of(len(values), block)
    for done in range(1, rotations + 1):
        if not exceedances:
            break
        rotated[known] = rotate(values, blocks, rng)
        models = frozenset(model for test in exceedances for model in TESTS[test])
        again = observed_statistics(fit_pair(first, rotated, margins, models), exceedances)
        for test in list(exceedances):
            # A refit that fails counts against the link, which keeps the test conservative.
            exceedances[test] += again.get(test, np.inf) >= observed[test] - _TIE
            if exceedances[test] == _ENOUGH_EXCEEDANCES:
                p_values[test] = exceedances.pop(test) / done
    return p_values | {test: (count + 1) / (rotations + 1) for test, count in exceedances.items()}
