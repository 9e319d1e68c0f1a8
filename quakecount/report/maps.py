"""The base map, and on it the plates' events and links."""

import gzip
import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry
from shapely.ops import polylabel

from quakecount.counts.selection import Catalog
from quakecount.plates.polygons import Plates
from quakecount.plates.rings import areas_only, merge
from quakecount.support.arrays import Floats
from quakecount.support.resources import COASTLINES

from .style import INK, SKY, VERMILION, WIDTH, new_figure, noting_missing_glyphs, short

_WORLD_WEST = -30.0  # The seam runs down the Atlantic, and the Pacific rim stays whole.
_WORLD_WIDTH = 300
_NARROWEST = 6.5  # Inches, for the title and the legend.
_MOST_LABELS = 25
_MOST_EVENTS = 100_000
_ARROWS = {"1-to-2": "-|>", "2-to-1": "<|-", "both": "<|-|>", "unclear": "-"}


class Link(NamedTuple):
    first: str
    second: str
    direction: str
    confirmed: bool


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


def _coastlines(west: float) -> list[Floats]:
    """Each is cut where it crosses the map's seam."""
    pieces = []
    for points in json.loads(gzip.decompress(COASTLINES.read_bytes())):
        line = np.array(points)
        line[:, 0] = (line[:, 0] - west) % 360 + west
        pieces += np.split(line, np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180) + 1)
    return pieces


def epicentres(events: pd.DataFrame, west: float) -> tuple[Floats, Floats]:
    return (events["longitude"].to_numpy() - west) % 360 + west, events["latitude"].to_numpy()


def base_map(
    plates: Plates, events: pd.DataFrame | None, least_margin: float = 0
) -> tuple[Figure, Axes, float, Plates]:
    """Coasts and outlines around any events, with the western edge and the shapes as drawn."""
    west = western_edge(plates)
    shapes = {name: recentre(shape, west) for name, shape in plates.items()}
    places = None if events is None else epicentres(events, west)
    left, bottom, right, top = _frame(shapes, places, least_margin)
    is_world = right - left > _WORLD_WIDTH
    stretch = 1 if is_world else 1 / max(math.cos(math.radians((top + bottom) / 2)), 0.2)

    tallness = stretch * (top - bottom) / (right - left)
    height = min(max((WIDTH - 0.8) * tallness, 2), 6)
    figure = new_figure(0.9 + height, min(max(height / tallness + 2.4, _NARROWEST), WIDTH))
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
    axes.add_collection(
        LineCollection(_coastlines(west), colors="#a8977b", linewidths=0.4 if is_world else 0.9)
    )
    rings = shapely.get_rings(shapely.get_parts(list(shapes.values())))
    outlines = [shapely.get_coordinates(ring) for ring in rings]
    axes.add_collection(LineCollection(outlines, colors="#555555", linewidths=0.6, zorder=2))
    return figure, axes, west, shapes


def map_figure(plates: Plates, catalog: Catalog, links: Sequence[Link] = ()) -> Figure:
    events = catalog.events.nlargest(_MOST_EVENTS, "mag")
    figure, axes, west, shapes = base_map(plates, events)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    smallest = 0.5 if len(events) > 5000 else 5
    size = smallest * np.clip(2.2 ** (events["mag"] - catalog.min_mag), 0, 25)
    axes.scatter(*epicentres(events, west), size, SKY, alpha=0.5, linewidths=0)

    marks = [
        Line2D(
            [],
            [],
            marker="o",
            linestyle="",
            color=SKY,
            label=f"Events of M \u2265 {catalog.min_mag:g}",
        )
    ]
    for confirmed in sorted({link.confirmed for link in links}, reverse=True):
        label = "Confirmed link" if confirmed else "Suggested link, not confirmed"
        marks.append(Line2D([], [], label=label, **_stroke(confirmed)))  # type: ignore[arg-type]
    figure.legend(handles=marks, loc="outside upper center", ncols=3)

    linked = {name for link in links for name in link[:2]}
    frame = shapely.box(left, bottom, right, top)
    visible = {
        name: part for name, s in shapes.items() if not (part := areas_only(s & frame)).is_empty
    }
    named = {
        name: s for name, s in visible.items() if len(visible) <= _MOST_LABELS or name in linked
    }
    labels = _place_labels(figure, axes, named, (right - left) / 300)
    for link in (link for link in links if {link.first, link.second} <= labels.keys()):
        ends = labels[link.first], labels[link.second]
        arrow = {
            "arrowstyle": _ARROWS[link.direction],
            "connectionstyle": "arc3,rad=-0.35",
            "shrinkA": 1,
            "shrinkB": 1,
        }
        arrow |= {
            "patchA": ends[0].get_bbox_patch(),
            "patchB": ends[1].get_bbox_patch(),
            "mutation_scale": 11,
        }
        axes.annotate(
            "",
            ends[1].get_position(),
            ends[0].get_position(),
            arrowprops=arrow | _stroke(link.confirmed),
            zorder=4,
        )
    return figure


def _stroke(confirmed: bool) -> dict[str, object]:
    return {
        "color": VERMILION if confirmed else INK,
        "linestyle": "-" if confirmed else "--",
        "linewidth": 1.6 if confirmed else 1.0,
    }


def _degrees(value: float, hemispheres: str) -> str:
    value = round(value, 6)
    return f"{abs(value):g}°{hemispheres[bool(value < 0)] if value % 180 else ''}"


@noting_missing_glyphs()
def _place_labels(
    figure: Figure, axes: Axes, shapes: dict[str, BaseGeometry], tolerance: float
) -> dict[str, Text]:
    """Small plates choose first. A label moves until it is clear of the others and the frame."""
    figure.draw_without_rendering()
    frame, labels = axes.get_window_extent(), dict[str, Text]()
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.92}
    moves = sorted(
        ((x, y) for x in range(-90, 91, 10) for y in range(-60, 61, 10)),
        key=lambda move: math.hypot(*move),
    )
    for name, shape in sorted(shapes.items(), key=lambda item: item[1].area):
        centre = polylabel(
            max(shapely.get_parts(shape), key=lambda part: part.area).simplify(tolerance), tolerance
        )
        text = axes.text(
            centre.x,
            centre.y,
            short(name, 24),
            ha="center",
            va="center",
            fontsize=7.5,
            color=INK,
            bbox=box,
            zorder=5,
        )
        text.set_in_layout(False)
        taken = [label.get_window_extent().padded(5) for label in labels.values()]
        extent = text.get_window_extent()
        for move in moves:
            moved = extent.translated(*move)
            if (
                frame.contains(*moved.p0)
                and frame.contains(*moved.p1)
                and not moved.count_overlaps(taken)
            ):
                position: Floats = axes.transData.inverted().transform((moved.p0 + moved.p1) / 2)
                text.set_position((position[0], position[1]))
                break
        labels[name] = text
    return labels
