"""The map of the plates' events and links."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from shapely.geometry.base import BaseGeometry
from shapely.ops import polylabel

from quakecount.counts.selection import Catalog
from quakecount.plates.polygons import Plates
from quakecount.plates.rings import areas_only
from quakecount.support.arrays import Floats

from .base_map import base_map, epicentres, label_places
from .style import INK, SKY, VERMILION, noting_missing_glyphs, short

_MOST_LABELS = 25
_MOST_EVENTS = 100_000
_ARROWS = {"1-to-2": "-|>", "2-to-1": "<|-", "both": "<|-|>", "unclear": "-"}


class Link(NamedTuple):
    first: str
    second: str
    direction: str
    confirmed: bool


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
    label_places(axes, west)
    return figure


def _stroke(confirmed: bool) -> dict[str, object]:
    return {
        "color": VERMILION if confirmed else INK,
        "linestyle": "-" if confirmed else "--",
        "linewidth": 1.6 if confirmed else 1.0,
    }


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
            fontsize=8.5,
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
