"""Which sources cover which places, and when, where a store mixes sources of several regions."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from quakecount.support.arrays import Bools, Floats
from quakecount.support.boxes import WORLD, Box

from .coverage import Coverage, Span, joined, known_spans, whole_span, within
from .database import OpenStore
from .extent import WORLDWIDE, Extent

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_NEARLY_ALL = 0.9  # A zone is covered while sources reach this share of its earthquakes.
_ENOUGH_EVENTS = 20  # With fewer, the zone's area stands in for them.
_ENOUGH_TO_SIZE = 50  # A few events may span a small part of their source's region.
_MARGIN = 0.1  # Of a region's size. Its events stop short of its edges.


class ZonePart(NamedTuple):
    """The `share` of a zone's earthquakes that the same `sources` reach."""

    share: float
    sources: list[Coverage]


def coverage_by_zone(
    store: OpenStore, coverage: Sequence[Coverage], polygons: Mapping[str, bytes]
) -> list[list[ZonePart]]:
    """Each zone's parts. What no source ever reaches is no part, and has no say."""
    stretches, reaches = _with_reaches(coverage)
    whole = [ZonePart(1.0, stretches)]
    if len(set(reaches)) == 1:
        return [whole] * len(polygons)

    distinct, by_zone = list(dict.fromkeys(reaches)), []
    for longitude, latitude in _places_by_zone(_reference_events(store, stretches), polygons):
        held = np.array([_holds(reach, longitude, latitude) for reach in distinct]).T
        kinds, counts = np.unique(held[held.any(axis=1)], axis=0, return_counts=True)
        parts = []
        for kind, count in zip(kinds, counts, strict=True):
            is_reached = (kind[distinct.index(reach)] for reach in reaches)
            sources = list(itertools.compress(stretches, is_reached))
            parts.append(ZonePart(count / counts.sum(), sources))
        by_zone.append(parts or whole)
    return by_zone


def known_in_zone(parts: Sequence[ZonePart], min_mag: float) -> list[Span]:
    """The spans in which sources hold nearly all of a zone, down to `min_mag`."""
    known = [known_spans(c for c in part.sources if not c.surely_lacks(min_mag)) for part in parts]
    if len(parts) == 1:
        return known[0]
    edges = np.unique([limit for spans in known for span in spans for limit in span])
    starts, ends = edges[:-1].astype(np.int64), edges[1:].astype(np.int64)
    shares = [
        part.share * within(own, starts, ends) for part, own in zip(parts, known, strict=True)
    ]
    is_known = np.sum(shares, axis=0) >= _NEARLY_ALL
    return joined(map(Span, starts[is_known].tolist(), ends[is_known].tolist()))


def _with_reaches(coverage: Sequence[Coverage]) -> tuple[list[Coverage], list[frozenset[Box]]]:
    """The stretches, split by extent, and the boxes in which each is taken to report.

    One with few events also gets the regions that are near its own. A service that has given none
    gets them all. Neither gets the world, which a source must show that it holds.
    """
    stretches = [part for stretch in coverage for part in split_by_extent(stretch)]
    regions = {region for stretch in stretches if (region := stretch.extent.region)}

    def reach(stretch: Coverage) -> frozenset[Box]:
        own = stretch.extent.region
        if own is None:
            return frozenset(() if WORLD in regions else regions)
        if WORLD in regions or stretch.events >= _ENOUGH_TO_SIZE:
            return frozenset([own])
        return frozenset(other for other in regions if _are_near(own, other))

    return stretches, list(map(reach, stretches))


def _are_near(one: Box, other: Box) -> bool:
    """Whether the middle of the smaller box lies in the larger, or within half its size of it."""
    small, large = sorted((one, other), key=lambda box: box.size)
    middle = np.array([[small.west + small.width / 2], [(small.south + small.north) / 2]])
    return bool(large.holds(middle[0], middle[1], large.size / 2 + 1)[0])


def _holds(boxes: Iterable[Box], longitude: Floats, latitude: Floats) -> Bools:
    held = np.zeros(len(longitude), bool)
    for box in boxes:
        held |= box.holds(longitude, latitude, _MARGIN * box.size)
    return held


def regions_reaching(
    coverage: Sequence[Coverage], min_mag: float, moment: int | None = None
) -> set[Box]:
    """The regions that the sources hold down to `min_mag`: at that `moment`, or else at any."""
    return {
        box
        for stretch, reach in zip(*_with_reaches(coverage), strict=True)
        if not stretch.surely_lacks(min_mag)
        and (moment is None or stretch.start - stretch.slack <= moment)
        and (moment is None or moment <= stretch.known_end + stretch.slack)
        for box in reach
    }


def lies_within(shape: "BaseGeometry", area: "BaseGeometry") -> bool:
    """Whether an area holds the whole of a shape, near enough."""
    return bool((shape - area).area <= 1e-6 * shape.area)


def watched_area(boxes: Sequence[Box], zones: Iterable["BaseGeometry"] = ()) -> "BaseGeometry":
    """The sources' boxes, together with those of the `zones` that lie mostly in or just by them."""
    import shapely

    from quakecount.plates.polygons import box_polygon

    # A box of one event has no area.
    shapes = [box_polygon(box).buffer(0.001, join_style="mitre") for box in boxes]
    near = around_boxes(boxes)
    return shapely.union_all([*shapes, *(z for z in zones if 2 * (z & near).area >= z.area)])


def around_boxes(boxes: Iterable[Box]) -> "BaseGeometry":
    """The sources' boxes with a margin, since their events stop short of what they watch."""
    import shapely

    from quakecount.plates.polygons import box_polygon

    return shapely.union_all([box_polygon(b).buffer(_MARGIN * b.size + 0.5) for b in boxes])


def reached_places(
    coverage: Sequence[Coverage], regions: Iterable[Box], longitude: Floats, latitude: Floats
) -> Bools:
    """Whether each place is in one of the `regions`. If there are no others, anywhere counts."""
    if set(regions) >= regions_reaching(coverage, np.inf):
        return np.ones(len(longitude), bool)
    return _holds(regions, longitude, latitude)


def split_by_extent(stretch: Coverage) -> list[Coverage]:
    """Split a stretch into its own region, and the world at the magnitudes that it holds there."""
    region, world_mag = stretch.extent.region, stretch.extent.world_mag
    if world_mag is None:
        return [stretch]
    large = dataclasses.replace(stretch, min_mag=max(stretch.min_mag, world_mag), extent=WORLDWIDE)
    if region is None:
        return [large]
    return [large, dataclasses.replace(stretch, extent=Extent(region))]


def _reference_events(store: OpenStore, stretches: list[Coverage]) -> pd.DataFrame:
    """Where earthquakes occur, at magnitudes that favour no region."""
    worldwide = [stretch for stretch in stretches if stretch.extent == WORLDWIDE]
    if not worldwide:
        highest = max(stretch.min_mag for stretch in stretches)
        return store.events(["longitude", "latitude"], whole_span(stretches), highest, None)
    events = store.named({stretch.source for stretch in worldwide})
    if events.empty:  # An old store may not know whose its records are.
        return store.events(["longitude", "latitude"], whole_span(worldwide), -np.inf, None)
    return events[events["mag"] >= min(stretch.min_mag for stretch in worldwide)]


def _places_by_zone(
    events: pd.DataFrame, polygons: Mapping[str, bytes]
) -> Iterator[tuple[Floats, Floats]]:
    """Each zone's epicentres, or if they are few a grid over it."""
    import shapely  # Most runs never come here, and are spared the import.

    for shape in map(shapely.from_wkb, polygons.values()):
        longitude, latitude = events["longitude"].to_numpy(), events["latitude"].to_numpy()
        shapely.prepare(shape)
        inside = shapely.intersects_xy(shape, longitude, latitude)
        if inside.sum() < _ENOUGH_EVENTS:
            west, south, east, north = shape.bounds
            grid = np.meshgrid(np.linspace(west, east, 40), np.linspace(south, north, 40))
            centre = shape.point_on_surface()
            longitude, latitude = np.append(grid[0], centre.x), np.append(grid[1], centre.y)
            inside = shapely.intersects_xy(shape, longitude, latitude)
        yield longitude[inside], latitude[inside]
