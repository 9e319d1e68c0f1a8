"""Reduces a pair of series to its distinct transitions, the likelihood's sufficient statistic."""

import numpy as np

from quakecount.models.binar.series import MAX_COUNT
from quakecount.support.arrays import Ints
from quakecount.support.errors import UsageError
from quakecount.support.jit import helper, kernel

# Columns of a transition table.
PREVIOUS_1, PREVIOUS_2, NEXT_1, NEXT_2, WEIGHT = range(5)

_BITS = 14  # Holds MAX_COUNT.
_SMALL = 8  # Most bins hold fewer events, and their transitions are tallied without a sort.


def distinct_transitions(first: Ints, second: Ints) -> Ints:
    """Return a row per distinct transition, sorted by previous state. None crosses a gap."""
    if len(first) != len(second):
        raise UsageError(f"The series differ in length: {len(first)} and {len(second)} bins.")
    if max(first.max(initial=0), second.max(initial=0)) > MAX_COUNT:
        raise UsageError(f"A bin holds more than the limit of {MAX_COUNT:,} events.")
    return tally(*(np.require(series, np.int64, ["C", "W"]) for series in (first, second)))


@kernel
def tally(first: Ints, second: Ints) -> Ints:
    """The `distinct_transitions`, unchecked. Each is packed into a key, to be sorted."""
    keys = np.empty(len(first) + 1, np.int64)
    weights = np.empty(len(first) + 1, np.int64)
    slots = np.empty(_SMALL**4, np.int64)
    for cell in range(len(slots)):
        slots[cell] = -1
    size, empty = 1, 0  # The first key is for the transitions with no event, which are most.
    for t in range(1, len(first)):
        a, b, x, y = first[t - 1], second[t - 1], first[t], second[t]
        if (a | b | x | y) <= 0:
            empty += (a | b | x | y) == 0
            continue
        if (a | b | x | y) < _SMALL:
            cell = ((a * _SMALL + b) * _SMALL + x) * _SMALL + y
            if slots[cell] >= 0:
                weights[slots[cell]] += 1
                continue
            slots[cell] = size
        keys[size] = (((a << _BITS | b) << _BITS | x) << _BITS) | y
        weights[size] = 1
        size += 1
    keys[0], weights[0], start = 0, empty, int(empty == 0)
    _sort(keys[start:size], weights[start:size])

    table, row = np.empty((size - start, 5), np.int64), -1
    for i in range(start, size):
        if i == start or keys[i] != keys[i - 1]:
            row += 1
            table[row, WEIGHT] = 0
            for column in range(4):
                table[row, column] = keys[i] >> (_BITS * (3 - column)) & (2**_BITS - 1)
        table[row, WEIGHT] += weights[i]
    return table[: row + 1]


@helper
def _sort(keys: Ints, weights: Ints) -> None:
    """Shell's sort, since Numba takes over a second to compile its own."""
    gap = len(keys)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, len(keys)):
            key, weight, j = keys[i], weights[i], i
            while j >= gap and keys[j - gap] > key:
                keys[j], weights[j] = keys[j - gap], weights[j - gap]
                j -= gap
            keys[j], weights[j] = key, weight
