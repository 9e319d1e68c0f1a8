"""What all maps share: land, borders, a scale and named towns."""

import functools
import gzip
import json
import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as DrawnPath
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from quakecount.plates.polygons import Plates
from quakecount.plates.rings import areas_only, merge
from quakecount.seismicity.towns import towns
from quakecount.support.arrays import Floats
from quakecount.support.resources import BORDERS, COASTLINES
from quakecount.support.sphere import KM_A_DEGREE

from .style import INK, WIDTH, new_figure, noting_missing_glyphs

_WORLD_WEST = -30.0  # The seam runs down the Atlantic, and the Pacific rim stays whole.
_WORLD_WIDTH, _WIDEST_WITH_TOWNS = 300, 70  # Degrees.
_NARROWEST = 6.5  # Inches, for the title and the legend.
_COMPACT = 0.72
_LAND, _COAST = "#eeebe3", "#6f6a60"
_HALO = [withStroke(linewidth=2.6, foreground="white")]
_MOST_TOWNS, _TOWNS_TRIED, _TOWNS_APART = 12, 300, 0.12  # The last is a share of the map's height.
# Where a label may stand from its point: the offset in points, and the alignments.
_SIDES = [((0, 1), "center", "bottom"), ((1, 0), "left", "center")]
_SIDES += [((-1, 0), "right", "center"), ((0, -1), "center", "top")]


def western_edge(plates: Plates) -> float:
    """Cut the globe in the widest stretch of longitude that no polygon reaches."""
    bounds = shapely.bounds(shapely.get_parts(list(plates.values())))
    west = np.sort(bounds[:, 0])
    reached = np.maximum.accumulate(bounds[np.argsort(bounds[:, 0]), 2])
    empty = np.append(west[1:], west[0] + 360) - reached
    return (
        float(reached[empty.argmax()] + empty.max() / 2 - 360) if empty.max() > 1 else _WORLD_WEST
    )


def recentre(shape: BaseGeometry, west: float) -> BaseGeometry:
    """Heal the cut at the antimeridian, and make one at `west` instead."""
    frame = shapely.box(west, -90, west + 360, 90)
    laps = (shapely.make_valid(translate(shape, 360 * lap)) & frame for lap in (-2, -1, 0, 1, 2))
    return merge(areas_only(lap) for lap in laps)


def _frame(shapes: Plates, places: tuple[Floats, Floats] | None, least_margin: float) -> Floats:
    """The polygons' bounds with a margin, or the events' if they fill little of those."""
    bounds = shapely.total_bounds(list(shapes.values()))
    if places is not None:
        longitude, latitude = places
        events = np.array([longitude.min(), latitude.min(), longitude.max(), latitude.max()])
        around = np.clip((events[2:] - events[:2]).max() / 3, 0.15, 1) if len(longitude) > 20 else 1
        events += around * np.array([-1, -1, 1, 1])
        if (events[2:] - events[:2] < (bounds[2:] - bounds[:2]) / 3).all():
            bounds = events
    size = bounds[2:] - bounds[:2]
    margin = 0 if size[0] > _WORLD_WIDTH else max(0.06 * size.max(), least_margin)
    padded: Floats = bounds + margin * np.array([-1, -1, 1, 1])
    return padded.clip([-np.inf, -90] * 2, [np.inf, 90] * 2)


@functools.cache
def _lines(path: Path) -> list[Floats]:
    """A file's lines, each with longitudes that run on across the antimeridian."""
    lines = [np.array(points) for points in json.loads(gzip.decompress(path.read_bytes()))]
    for line in lines:
        if np.ptp(line[:, 0]) > 180:
            line[:, 0] = np.unwrap(line[:, 0], period=360)
    return lines


def _in_view(axes: Axes, lines: list[Floats]) -> list[Floats]:
    """The lines that may show, on whichever lap of the globe that is."""
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    least, most = np.array([(line.min(axis=0), line.max(axis=0)) for line in lines]).swapaxes(0, 1)
    return [
        lines[number] + shift
        for shift in np.outer(range(-2, 3), [360, 0])
        for number in np.flatnonzero(((least + shift <= high) & (most + shift >= low)).all(axis=1))
    ]


def _draw_land(axes: Axes, is_world: bool) -> None:
    coasts = _in_view(axes, _lines(COASTLINES))
    # Antarctica's coast goes round the globe, and so is closed by way of the pole.
    rings = [
        np.vstack([c, (c[-1, 0], -90), (c[0, 0], -90)]) if abs(c[0, 0] - c[-1, 0]) > 180 else c
        for c in coasts
    ]
    if rings:
        land = DrawnPath.make_compound_path(*map(DrawnPath, rings))
        axes.add_artist(PathPatch(land, facecolor=_LAND, linewidth=0, zorder=-1))
    width = 0.4 if is_world else 0.8
    axes.add_collection(LineCollection(coasts, colors=_COAST, linewidths=width, zorder=1), False)
    if not is_world:
        borders = _in_view(axes, _lines(BORDERS))
        lines = LineCollection(borders, colors=_COAST, linewidths=width, linestyles="--", zorder=1)
        axes.add_collection(lines, False)


def _draw_scale(axes: Axes) -> None:
    """A bar of a round length, which is true at the map's middle latitude."""
    across = (
        np.ptp(axes.get_xlim()) * KM_A_DEGREE * math.cos(math.radians(np.mean(axes.get_ylim())))
    )
    unit = 10 ** math.floor(math.log10(across / 4))
    km = unit * max(step for step in (1, 2, 5) if step * unit <= across / 4)
    ends = 0.04, 0.04 + km / across
    axes.plot(
        ends,
        [0.035] * 2,
        color=INK,
        lw=2.5,
        transform=axes.transAxes,
        path_effects=_HALO,
        zorder=6,
        solid_capstyle="butt",
    )
    axes.text(np.mean(ends), 0.047, f"{km:,g} km", transform=axes.transAxes, **label_style(INK))


def epicentres(events: pd.DataFrame, west: float) -> tuple[Floats, Floats]:
    return (events["longitude"].to_numpy() - west) % 360 + west, events["latitude"].to_numpy()


def base_map(
    plates: Plates, events: pd.DataFrame | None, least_margin: float = 0, is_compact: bool = False
) -> tuple[Figure, Axes, float, Plates]:
    """Land and outlines around any events, with the western edge and the shapes as drawn.

    A compact map is drawn smaller, so that its labels can be read on a phone or half a sheet.
    """
    west = western_edge(plates)
    shapes = {name: recentre(shape, west) for name, shape in plates.items()}
    places = None if events is None else epicentres(events, west)
    left, bottom, right, top = _frame(shapes, places, least_margin)
    is_world = right - left > _WORLD_WIDTH
    stretch = 1 if is_world else 1 / max(math.cos(math.radians((top + bottom) / 2)), 0.2)

    tallness = stretch * (top - bottom) / (right - left)
    height = min(max((WIDTH - 0.8) * tallness, 2), 6)
    figure = new_figure(0.9 + height, min(max(height / tallness + 2.4, _NARROWEST), WIDTH))
    if is_compact and not is_world:
        figure.set_size_inches(*_COMPACT * figure.get_size_inches())
    axes = figure.subplots()
    axes.set(
        xlim=(left, right),
        ylim=(bottom, top),
        aspect=stretch,
        xlabel="Longitude",
        ylabel="Latitude",
    )
    axes.spines[["top", "right"]].set_visible(True)
    if is_world:
        axes.set(xticks=np.arange(math.ceil(left / 60) * 60, right, 60))
    else:
        axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW"))
    axes.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS"))
    _draw_land(axes, is_world)
    rings = shapely.get_rings(shapely.get_parts(list(shapes.values())))
    outlines = [shapely.get_coordinates(ring) for ring in rings]
    axes.add_collection(LineCollection(outlines, colors="#555555", linewidths=0.6, zorder=2))
    return figure, axes, west, shapes


def _degrees(value: float, hemispheres: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{hemispheres[bool(value < 0)] if value % 180 else ''}"


def zoom_to(axes: Axes, longitude: Floats, latitude: Floats) -> None:
    """Shrink the frame to these places and their surroundings, and keep its shape."""
    low, high = np.transpose([axes.get_xlim(), axes.get_ylim()])
    least, most = np.array([[longitude.min(), latitude.min()], [longitude.max(), latitude.max()]])
    half = (high - low) / 2 * np.clip(1.3 * ((most - least) / (high - low)).max(), 0.3, 1)
    centre = np.clip((least + most) / 2, low + half, high - half)
    axes.set(
        xlim=(centre[0] - half[0], centre[0] + half[0]),
        ylim=(centre[1] - half[1], centre[1] + half[1]),
    )


def label_style(colour: str, size: float = 9.5) -> dict[str, Any]:
    """Text that can be read on any ground."""
    place = {"ha": "center", "va": "bottom", "zorder": 6, "in_layout": False}
    return place | {"color": colour, "fontsize": size, "path_effects": _HALO}


@noting_missing_glyphs()
def label_places(axes: Axes, west: float, labels: list[Annotation] | None = None) -> None:
    """Add the scale, move these `labels` clear of each other, and name towns. Call it last."""
    if is_near := np.ptp(axes.get_xlim()) <= _WIDEST_WITH_TOWNS:
        _draw_scale(axes)
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    frame, labels = axes.get_window_extent(), labels or []
    taken = [text.get_window_extent() for text in axes.texts if text not in labels]
    if is_near:
        taken.append(axes.lines[-1].get_window_extent().padded(6))  # The scale.
    for label in labels:  # The mark that a label is for must stay in view.
        half = max(map(abs, label.get_position())) * axes.figure.dpi / 72 / 2
        taken.append(Bbox([axes.transData.transform(label.xy)] * 2).padded(half))
    for label in labels:
        if not _place(label, max(map(abs, label.get_position())), frame, taken):
            label.remove()
    if not is_near:
        return
    places = np.column_stack(epicentres(towns(), west))
    pixels, named = axes.transData.transform(places), list[int]()
    is_shown = ((pixels > frame.p0) & (pixels < frame.p1)).all(axis=1)
    # A town in the middle of the map matters more than a larger one at its edge.
    off_centre = np.linalg.norm((pixels - (frame.p0 + frame.p1) / 2) / frame.size, axis=1)
    rank = np.argsort(-towns()["population"].to_numpy() / (off_centre + 0.1) ** 2)
    for row in rank[is_shown[rank]][:_TOWNS_TRIED]:
        apart = np.linalg.norm(pixels[named] - pixels[row], axis=1).min(initial=np.inf)
        if len(named) < _MOST_TOWNS and apart > _TOWNS_APART * frame.height:
            label = new_label(axes, textwrap.fill(towns()["name"].iat[row], 16), places[row], INK)
            if _place(label, 4, frame, taken):
                named.append(row)
            else:
                label.remove()
    axes.scatter(
        places[named, 0],
        places[named, 1],
        16,
        INK,
        marker="s",
        edgecolors="white",
        linewidths=0.7,
        zorder=5,
    )


def new_label(
    axes: Axes, text: str, point: Any, colour: str, gap: float = 3, is_bold: bool = False
) -> Annotation:
    """A label that stands `gap` points from its point, on a side that `label_places` chooses."""
    style = label_style(colour)
    style["fontweight"] = "bold" if is_bold else "normal"
    return axes.annotate(text, tuple(point), (0, gap), textcoords="offset points", **style)


def _place(label: Annotation, gap: float, frame: Bbox, taken: list[Bbox]) -> bool:
    """Put a label on the first side where it is clear, if there is one."""
    for (east, north), across, up in _SIDES:
        label.set(position=(gap * east, gap * north), ha=across, va=up)
        extent = label.get_window_extent()
        if (
            frame.contains(*extent.p0)
            and frame.contains(*extent.p1)
            and not extent.count_overlaps(taken)
        ):
            taken.append(extent.padded(2))
            return True
    return False
