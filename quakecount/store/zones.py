"""Which sources cover which zones, where a store mixes wide and narrow ones."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakecount.support.arrays import Bools, Floats
from quakecount.support.boxes import WORLD, Box

from .coverage import Coverage, whole_span
from .database import OpenStore
from .extent import WORLDWIDE, Extent

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_NEARLY_ALL = 0.9  # A source covers a zone if it reaches this share of the zone's earthquakes.
_ENOUGH_EVENTS = 20  # With fewer, the zone's area stands in for them.
_ENOUGH_TO_SIZE = 50  # A few events may span a small part of their source's region.
_NARROWER = 4  # Times, on the longer side.
_MARGIN = 0.1  # Of a region's size. Its events stop short of its edges.


def coverage_by_zone(
    store: OpenStore, coverage: Sequence[Coverage], polygons: Mapping[str, bytes]
) -> list[list[Coverage]]:
    """The stretches that cover each zone. A store of one region's sources covers all."""
    parts = [part for stretch in coverage for part in split_by_extent(stretch)]
    regions = [part.extent.region for part in parts]
    widest = max((region.size for region in regions if region is not None), default=0)
    narrow = [_is_narrow(part, widest) for part in parts]
    if not any(narrow):
        return [parts] * len(polygons)

    wide = [part for part, is_narrow in zip(parts, narrow, strict=True) if not is_narrow]
    by_zone = []
    for longitude, latitude in _places_by_zone(_reference_events(store, wide), polygons):
        reaches = {
            region: region.holds(longitude, latitude, _MARGIN * region.size).mean() >= _NEARLY_ALL
            for region in set(regions)
            if region is not None
        }
        by_zone.append(
            [
                part
                for part, is_narrow, region in zip(parts, narrow, regions, strict=True)
                if not is_narrow or (region is not None and reaches[region])
            ]
        )
    return by_zone


def regions_reaching(coverage: Sequence[Coverage], min_mag: float) -> set[Box | None]:
    """The regions that the sources hold down to `min_mag`. `None` is one that is not known."""
    parts = (part for stretch in coverage for part in split_by_extent(stretch))
    return {part.extent.region for part in parts if not part.surely_lacks(min_mag)}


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
    coverage: Sequence[Coverage], min_mag: float, longitude: Floats, latitude: Floats
) -> Bools:
    """Whether some source holds each place down to `min_mag`. If all do, anywhere counts."""
    regions = regions_reaching(coverage, min_mag)
    if not regions - {None} or regions == regions_reaching(coverage, np.inf):
        return np.ones(len(longitude), bool)
    held = [
        box.holds(longitude, latitude, _MARGIN * box.size) for box in regions if box is not None
    ]
    return np.asarray(np.any(held, axis=0))


def split_by_extent(stretch: Coverage) -> list[Coverage]:
    """Split a stretch into its own region, and the world at the magnitudes that it holds there."""
    region, world_mag = stretch.extent.region, stretch.extent.world_mag
    if world_mag is None:
        return [stretch]
    large = dataclasses.replace(stretch, min_mag=max(stretch.min_mag, world_mag), extent=WORLDWIDE)
    if region is None:
        return [large]
    return [large, dataclasses.replace(stretch, extent=Extent(region))]


def _is_narrow(part: Coverage, widest: float) -> bool:
    region = part.extent.region
    if widest == WORLD.size:
        return region != WORLD
    return (
        region is not None and part.events >= _ENOUGH_TO_SIZE and _NARROWER * region.size < widest
    )


def _reference_events(store: OpenStore, wide: list[Coverage]) -> pd.DataFrame:
    """Where earthquakes occur, going by the wide sources alone."""
    events = store.named({part.source for part in wide})
    if events.empty:  # An old store may not know whose its records are.
        return store.events(["longitude", "latitude"], whole_span(wide), -np.inf, None)
    return events[events["mag"] >= min(part.min_mag for part in wide)]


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
