"""Finds the events within reach of each source, without looking at all pairs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from quakecount.support.arrays import Floats, Ints
from quakecount.support.jit import kernel
from quakecount.support.parallel import Workers

_LEAF = 128
_CHUNKS = 8


class Pairs(NamedTuple):
    """The sources that reach event `i` are `source[first[i]:first[i + 1]]`, in ascending order.

    A source is a possible parent, or a kernel of the background's map.
    """

    first: Ints
    source: NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class SpaceTimeIndex:
    """A binary tree of boxes over leaves of nearby events. Each leaf is sorted by time.

    `rows` has x, y, z and time. Node `n` has the children `2n` and `2n + 1`.
    """

    size: int
    event: Ints
    rows: Floats
    boxes: Floats

    @classmethod
    def of(cls, points: Floats, time: Floats, chosen: Ints) -> Self:
        event = chosen[cKDTree(points[chosen], _LEAF // 4).indices]
        event = event[np.lexsort((event, np.arange(len(event)) // _LEAF))]
        starts = np.arange(0, len(event), _LEAF)
        leaves = 1 << max(len(starts) - 1, 0).bit_length()
        low, high = np.full((2 * leaves, 3), np.inf), np.full((2 * leaves, 3), -np.inf)
        for corner, extreme in ((low, np.minimum), (high, np.maximum)):
            corner[leaves : leaves + len(starts)] = extreme.reduceat(points[event], starts)
            for level in reversed(range(leaves.bit_length() - 1)):
                below = corner[2 << level : 4 << level]
                corner[1 << level : 2 << level] = extreme(below[::2], below[1::2])
        rows = np.column_stack([points[event], time[event]])
        return cls(len(time), event, rows, np.hstack([low, high]))

    def count(self, queries: Floats) -> int:
        """The number of pairs that the queries would give.

        Each query is a row of x, y, z, a radius, and the times after and until which to look.
        """
        return len(_search(self.event, self.rows, self.boxes, queries)[1])

    def pairs(self, queries: Floats, workers: Workers) -> Pairs:
        found = workers.quietly.map(
            lambda part: _search(self.event, self.rows, self.boxes, part),
            np.array_split(queries, _CHUNKS),
        )
        counts, events = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
        return Pairs(*_by_event(counts, events, self.size))


def even_chunks(pairs: Pairs) -> list[tuple[int, int]]:
    """Ranges of events with about as many pairs each."""
    cuts = np.searchsorted(pairs.first, np.linspace(0, len(pairs.source), _CHUNKS + 1))
    return list(pairwise([0, *cuts[1:-1].tolist(), len(pairs.first) - 1]))


@kernel
def _search(
    event: Ints, rows: Floats, boxes: Floats, queries: Floats
) -> tuple[Ints, NDArray[np.int32]]:
    counts, found = np.zeros(len(queries), np.int64), np.empty(len(rows) + 1024, np.int32)
    stack, size, leaves = np.empty(64, np.int64), 0, len(boxes) // 2
    for query in range(len(queries)):
        if size + len(rows) >= len(found):
            grown = np.empty(2 * len(found), np.int32)
            for k in range(size):
                grown[k] = found[k]
            found = grown
        x, y, z = queries[query, 0], queries[query, 1], queries[query, 2]
        reach2, after, until = queries[query, 3] ** 2, queries[query, 4], queries[query, 5]
        stack[0], depth, before = 1, 1, size
        while depth:
            depth -= 1
            node = stack[depth]
            dx = max(max(boxes[node, 0] - x, x - boxes[node, 3]), 0.0)
            dy = max(max(boxes[node, 1] - y, y - boxes[node, 4]), 0.0)
            dz = max(max(boxes[node, 2] - z, z - boxes[node, 5]), 0.0)
            if dx * dx + dy * dy + dz * dz > reach2:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            low = (node - leaves) * _LEAF
            high = last = min(low + _LEAF, len(rows))
            while low < high:
                middle = (low + high) // 2
                if rows[middle, 3] <= after:
                    low = middle + 1
                else:
                    high = middle
            while low < last and rows[low, 3] <= until:
                dx, dy, dz = rows[low, 0] - x, rows[low, 1] - y, rows[low, 2] - z
                found[size] = event[low]
                size += dx * dx + dy * dy + dz * dz <= reach2
                low += 1
        counts[query] = size - before
    return counts, found[:size]


@kernel
def _by_event(counts: Ints, events: NDArray[np.int32], size: int) -> tuple[Ints, NDArray[np.int32]]:
    first = np.zeros(size + 2, np.int64)
    for event in events:
        first[event + 2] += 1
    for event in range(size):
        first[event + 2] += first[event + 1]
    source, pair = np.empty(len(events), np.int32), 0
    for query in range(len(counts)):
        for _ in range(counts[query]):
            slot = events[pair] + 1
            source[first[slot]] = query
            first[slot] += 1
            pair += 1
    return first[:-1], source
