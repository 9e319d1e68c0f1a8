"""Cuts a cover's triggers into parts that do not overlap, since a site pays only once.

At each depth and magnitude, a trigger keeps what is left of it once those that pay more are taken
away. Where two pay the same, the first keeps it. Sites whose payouts add up do not cut each other.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from quakecount.models.long_term.depths import DepthRange
from quakecount.support.arrays import Bools, Floats, Ints
from quakecount.support.errors import UsageError

from .cover import Cover

MOST_PARTS = 20_000


class Part(NamedTuple):
    """Where a trigger, given by its position, is the one that pays.

    Attributes:
        pays_at: At which of the map's magnitudes that holds.
    """

    trigger: int
    shape: BaseGeometry
    depths: DepthRange
    pays_at: Bools


def parts_of(cover: Cover) -> Iterator[Part]:
    bounds = shapely.bounds(cover.shapes)
    # All are listed before any is cut, so that a refusal comes soon.
    planned = list(itertools.islice(_rivals(cover, bounds), MOST_PARTS + 1))
    if len(planned) > MOST_PARTS:
        raise UsageError(
            f"The triggers of {cover.name} cut each other into over {MOST_PARTS:,} parts, which is "
            "the limit. Let those that overlap share their depths or their steps."
        )
    for whole, rivals in planned:
        if not (shape := _without(whole.shape, cover.shapes[rivals], bounds[rivals])).is_empty:
            yield whole._replace(shape=shape)


def _rivals(cover: Cover, bounds: Floats) -> Iterator[tuple[Part, Ints]]:
    """Each part before it is cut, and the triggers that take precedence over it."""
    payouts = cover.payout_table
    least, most = np.array([trigger.depths for trigger in cover.triggers]).T
    for number, trigger in enumerate(cover.triggers):
        is_rival = _overlap(bounds, bounds[number]) & (cover.sites == cover.sites[number])
        near, own = np.flatnonzero(is_rival), payouts[number]
        is_first = (near < number)[:, None]
        beats = (own > 0) & ((payouts[near] > own) | (payouts[near] == own) & is_first)
        near, beats = near[beats.any(axis=1)], beats[beats.any(axis=1)]
        for depths in _depth_slices(trigger.depths, least[near], most[near]):
            there = (least[near] <= depths.least) & (most[near] >= depths.most)
            by_rivals: dict[bytes, Bools] = {}
            for step in np.flatnonzero(own):
                key = (beats[:, step] & there).tobytes()
                by_rivals.setdefault(key, np.zeros(len(own), bool))[step] = True
            for key, pays_at in by_rivals.items():
                yield Part(number, trigger.shape, depths, pays_at), near[np.frombuffer(key, bool)]


def _overlap(bounds: Floats, other: Floats) -> Bools:
    """Which of these bounding boxes share more than an edge with the `other`."""
    return np.asarray(((bounds[:, :2] < other[2:]) & (bounds[:, 2:] > other[:2])).all(axis=1))


def _depth_slices(whole: DepthRange, least: Floats, most: Floats) -> list[DepthRange]:
    """The pieces into which other ranges of depth cut one."""
    cuts = np.unique([*least, *most])
    edges = whole.least, *cuts[(cuts > whole.least) & (cuts < whole.most)], whole.most
    return [DepthRange(*ends) for ends in itertools.pairwise(edges)]


def _without(shape: BaseGeometry, others: np.ndarray, bounds: Floats) -> BaseGeometry:
    """What the others leave of a shape. The nearest go first, so that most need not be tried."""
    while len(others) and not shape.is_empty:
        own = np.array(shape.bounds)
        distance = np.abs(bounds[:, :2] + bounds[:, 2:] - own[:2] - own[2:]).sum(axis=1)
        nearest = distance.argmin()
        shape = shape - others[nearest]
        is_left = _overlap(bounds, np.array(shape.bounds))
        is_left[nearest] = False
        others, bounds = others[is_left], bounds[is_left]
    return shape
