"""The rate map with its faults and past events, and each zone's magnitude curve."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import gammaincinv
from shapely.geometry.base import BaseGeometry

from quakecount.long_term import sources
from quakecount.long_term.zone_odds import LongTermOdds, ZoneRates
from quakecount.models.long_term import cells
from quakecount.models.long_term.depths import DepthRange
from quakecount.models.long_term.magnitudes import LOWEST_MAG
from quakecount.models.long_term.rate_map import RateMap

from .base_map import base_map, epicentres, label_places, new_label
from .style import BLUE, INK, SKY, new_figure, plain_ticks, short

_CONTEXT_DEGREES = 1.5  # Shown around small zones.
_DECADES_OF_COLOUR = 3
_MOST_EVENTS, _MOST_LABELS, _MOST_PANELS, _PANELS_A_ROW = 250, 12, 60, 3
_RAREST = 1e-5  # Events a year.


def odds_figures(odds: LongTermOdds) -> dict[str, Figure]:
    request, shapes = odds.request, {name: zone.shape for name, zone in odds.zones.items()}
    mag = min(request.magnitudes)
    return {
        "map": rate_map_figure(shapes, odds.rate_map, mag, request.depths, request.until),
        "magnitudes": _magnitude_curves(odds),
    }


def rate_map_figure(
    zones: Mapping[str, BaseGeometry],
    rate_map: RateMap,
    mag: float,
    depths: DepthRange,
    until: int | None = None,
) -> Figure:
    figure, axes, west, shapes = base_map(dict(zones), None, _CONTEXT_DEGREES)
    axes.collections[-1].set(color=INK, linewidth=1.2)
    _draw_rates(axes, rate_map, mag, depths)
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    is_wide = right - left > 60
    _draw_faults(axes, west, 0.25 if is_wide else 0.6)

    events = sources.past_events(until)
    x, y = epicentres(events, west)
    is_shown = (x >= left) & (x <= right) & (y >= bottom) & (y <= top) & (events["mag"] >= mag)
    events = events[is_shown & depths.holds(events["depth_or_usual"].to_numpy())]
    events = events.nlargest(_MOST_EVENTS, "mag", keep="all")
    least = events["mag"].min() if len(events) >= _MOST_EVENTS else mag
    size = (5 if is_wide else 14) * 3 ** (events["mag"] - least)
    axes.scatter(*epicentres(events, west), size, "none", edgecolors=INK, linewidths=0.6, zorder=3)
    labels = []
    if 1 < len(shapes) <= _MOST_LABELS:
        for name, shape in shapes.items():
            centre = shape.representative_point()
            corner = (centre.x, centre.y) if is_wide else (shape.centroid.x, shape.bounds[3])
            labels.append(new_label(axes, short(name), corner, INK, is_bold=True))
    marks = {
        "Faults": Line2D([], [], color=BLUE, linewidth=0.8),
        f"Past events of M \u2265 {least:g}": Line2D(
            [], [], color=INK, marker="o", mfc="none", ls=""
        ),
    }
    figure.legend(marks.values(), marks.keys(), loc="outside lower center", ncols=2)
    axes.set_title(f"Long-term rate of M \u2265 {mag:g}")
    label_places(axes, west, labels)
    return figure


def _draw_rates(axes: Axes, rate_map: RateMap, mag: float, depths: DepthRange) -> None:
    x, y = (
        np.arange(math.floor(low / cells.DEGREES), math.ceil(high / cells.DEGREES) + 1)
        * cells.DEGREES
        for low, high in (axes.get_xlim(), axes.get_ylim())
    )
    chosen = cells.cell_of(*np.meshgrid(x[:-1] + cells.DEGREES / 2, y[:-1] + cells.DEGREES / 2))
    rates = rate_map.rates(chosen.ravel(), depths, mag).reshape(chosen.shape)
    density = rates / cells.areas(chosen) * 1e4 * 100
    highest = max(density.max(), 1e-12)
    image = axes.imshow(
        density,
        "YlOrRd",
        LogNorm(highest / 10**_DECADES_OF_COLOUR, highest),
        aspect=axes.get_aspect(),
        alpha=0.65,
        origin="lower",
        extent=(x[0], x[-1], y[0], y[-1]),
        zorder=0,
    )
    label = "Events a century in 10,000 km\u00b2"
    plain_ticks(axes.figure.colorbar(image, ax=axes, shrink=0.7, label=label).ax.yaxis)


def _draw_faults(axes: Axes, west: float, width: float) -> None:
    traces = [np.array(fault.trace) for fault in sources.faults()]
    for trace in traces:
        trace[:, 0] = (trace[:, 0] - west) % 360 + west
    whole = [trace for trace in traces if np.ptp(trace[:, 0]) < 180]  # Others cross the map's seam.
    axes.add_collection(LineCollection(whole, colors=BLUE, linewidths=width, zorder=1), False)


def _magnitude_curves(odds: LongTermOdds) -> Figure:
    zones = list(odds.zones.items())[:_MOST_PANELS]
    columns = min(len(zones), _PANELS_A_ROW)
    rows = math.ceil(len(zones) / columns)
    figure = new_figure(1.2 + 2.6 * rows, min(3 + 3 * columns, 9))
    for number, (name, zone) in enumerate(zones):
        axes = figure.add_subplot(rows, columns, number + 1)
        _draw_curve(axes, zone)
        axes.set_title(short(name, 28))
    figure.supxlabel("Magnitude", fontsize="medium")
    figure.supylabel("Events a year of that size or more", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _draw_curve(axes: Axes, zone: ZoneRates) -> None:
    magnitudes = np.arange(LOWEST_MAG, 9.55, 0.1)
    rates = np.array([zone.rate(mag) for mag in magnitudes])
    low, high = rates * np.transpose([zone.range_factors(mag) for mag in magnitudes])
    axes.fill_between(magnitudes, low, high, color=SKY, alpha=0.35, linewidth=0)
    axes.plot(magnitudes, rates, color=BLUE, label="Map, with its 90% range")

    sizes = np.arange(LOWEST_MAG, 9.55, 0.5)
    counts = np.array([zone.observed(mag) for mag in sizes])
    years = np.array([zone.rate_map.end - zone.complete_since(mag) for mag in sizes])
    sizes, years, counts = sizes[counts > 0], years[counts > 0], counts[counts > 0]
    errors = np.abs([gammaincinv(counts, 0.05), gammaincinv(counts + 1, 0.95)] - counts) / years
    axes.errorbar(sizes, counts / years, errors, fmt="o", color=INK, ms=4, lw=0.8, label="Record")
    axes.set(yscale="log", ylim=(min(_RAREST, rates[0] / 100), None))
    plain_ticks(axes.yaxis)
