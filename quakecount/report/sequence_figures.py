"""Figures of one sequence: its map, and its count so far against the forecast."""

import itertools

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from quakecount.forecasting.events.figure_tallies import ExpectedEvents, SequenceFan
from quakecount.forecasting.events.forecast import EventForecast
from quakecount.forecasting.events.sequences import SequenceCircle
from quakecount.forecasting.forecasts import Forecast
from quakecount.forecasting.history import History
from quakecount.plates.polygons import circle_polygon
from quakecount.support import times
from quakecount.support.wording import duration

from .base_map import base_map, epicentres, label_places, new_label, zoom_to
from .forecast_figures import draw_expected, on_frame, what_if_line
from .style import BLUE, GREY, INK, VERMILION, new_figure, short

_SHARES = (0.95, 0.8, 0.5)  # Of the expected events, in the advisory's three areas.
_TOWN = "town"
_SHADES = ("#fee9b5", "#fdb863", "#e8743b")


def sequence_figures(forecast: Forecast) -> dict[str, Figure]:
    """The figures of the sequence that leads, by name, if there is one."""
    if not (forecast.events and forecast.events.leading):
        return {}
    expected, fan = forecast.events.leading
    return {
        "sequence_map": _map(forecast.events, expected),
        "sequence_counts": counts_figure(forecast.history, fan),
    }


def _name(region: SequenceCircle, now: int) -> str:
    shock = region.shock
    if shock.time == now:
        return f"Imagined M{shock.mag:.1f}"
    name = f"M{shock.mag:.1f} of {times.readable(shock.time)} UTC"
    return f"Swarm with the {name}" if region.is_swarm else name


def _map(forecast: EventForecast, expected: ExpectedEvents) -> Figure:
    history = forecast.fit.history
    figure, axes, west, labels = _sequence_base(forecast, is_compact=False)
    draw_expected(axes, expected, forecast.paths)
    figure.legend(loc="outside lower center", ncols=2)
    axes.set_title(
        f"Expected events of M \u2265 {history.lowest_mag:g} in the "
        f"{duration(expected.horizon / times.DAY)} from "
        f"{times.readable(history.now)} UTC{what_if_line(history)}"
    )
    label_places(axes, west, labels)
    return figure


def advisory_map(forecast: EventForecast, expected: ExpectedEvents) -> Figure:
    """For a lay reader: the smallest areas that hold given shares of the expected events."""
    figure, axes, west, labels = _sequence_base(forecast, is_compact=True)
    x, y, counts = on_frame(axes, expected)
    ranked = np.sort(counts, axis=None)[::-1]
    levels = ranked[np.searchsorted(ranked.cumsum(), np.multiply(_SHARES, ranked.sum()))]
    marks, names = axes.get_legend_handles_labels()
    if (np.diff(levels) > 0).all():
        axes.contourf(x, y, counts, [*levels, 2 * ranked[0]], colors=_SHADES, alpha=0.85, zorder=0)
        marks = [*(Patch(color=shade) for shade in _SHADES[::-1]), *marks]
        names = ["Most likely", "Likely", "Less likely", *names]
        row, column = np.nonzero(counts >= levels[0])
        rings = (own.get_segments() for own in axes.collections if own.get_gid() == _TOWN)  # type: ignore[attr-defined]
        named = np.vstack([*(label.xy for label in labels), *itertools.chain(*rings)])
        zoom_to(axes, np.append(x[column], named[:, 0]), np.append(y[row], named[:, 1]))
    axes.set(xlabel="", ylabel="")
    figure.legend(marks, names, loc="outside lower center", ncols=2)
    label_places(axes, west, labels)
    return figure


def _sequence_base(
    forecast: EventForecast, is_compact: bool
) -> tuple[Figure, Axes, float, list[Annotation]]:
    """The leading sequence's circles and its events so far, with the labels that they need."""
    history, (region, places, _) = forecast.fit.history, forecast.sequences.under_way[0]
    shock, circles = region.shock, {own.zone or "": own.circle for own in (region, *places)}
    polygons = {name: circle_polygon(circle) for name, circle in circles.items()}
    figure, axes, west, shapes = base_map(polygons, None, is_compact=is_compact)
    events = region.events_since(history, region.start(history))
    if len(events):
        size = 4 if len(events) > 100 else 10
        axes.scatter(*epicentres(events, west), size, INK, alpha=0.6, linewidths=0, label="So far")
    large = pd.DataFrame([shock._asdict(), *region.large_shocks(history)])
    (x, y), sizes = epicentres(large, west), np.where(large.index, 110, 260)
    name = "Imagined" if shock.time == history.now else "Large shocks"
    axes.scatter(
        x[::-1], y[::-1], sizes[::-1], "white", marker="*", edgecolors=INK, zorder=5, label=name
    )
    labels = [
        new_label(axes, f"M{mag:.1f}", point, INK, 8, is_bold=True)
        for mag, *point in zip(large["mag"], x, y, strict=True)
    ]
    for name, shape in shapes.items():
        outline = [shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(shape))]
        colour = BLUE if name else INK
        axes.add_collection(
            LineCollection(outline, colors=colour, linewidths=1.1, zorder=4, gid=name and _TOWN)
        )
        if name:
            top = shape.centroid.x, shape.bounds[3]
            labels.append(new_label(axes, short(name, 28), top, colour, is_bold=True))
    return figure, axes, west, labels


def counts_figure(history: History, fan: SequenceFan, is_compact: bool = False) -> Figure:
    region, start = fan.place, fan.place.start(history)
    time = region.events_since(history, start)["time"].to_numpy()
    past = (np.concatenate([[start], time, [history.now]]) - region.shock.time) / times.DAY
    so_far = np.append(np.arange(len(time) + 1), len(time))
    ahead = past[-1] + np.append(0, fan.horizons) / times.DAY
    quantiles = fan.quantiles((0.025, 0.25, 0.5, 0.75, 0.975))
    low, lower, median, upper, high = len(time) + np.pad(quantiles, ((0, 0), (1, 0)))

    figure = new_figure(2.7, 5.4) if is_compact else new_figure(4.2)
    axes = figure.subplots()
    axes.step(past, so_far, where="post", color=INK, label="So far")
    axes.plot(ahead, median, color=BLUE, label="Median")
    axes.fill_between(ahead, lower, upper, color=BLUE, alpha=0.35, linewidth=0, label="50% range")
    axes.fill_between(ahead, low, high, color=BLUE, alpha=0.15, linewidth=0, label="95% range")
    axes.axvline(past[-1], color=GREY, linestyle=":", label="Issued")
    # On an even scale, the first hours would vanish beside a month's forecast.
    if not (is_compact or region.is_swarm) and 0 < past[-1] < ahead[-1] / 10:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(past[-1])))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(
        title=f"{_name(region, history.now)}: events within {region.circle.radius_km:,.0f} km",
        xlabel=f"Days since the M{region.shock.mag:.1f}",
        ylabel=f"Events of M \u2265 {history.lowest_mag:g} in all",
        xlim=(past[0], ahead[-1]),
        ylim=(0, None),
    )
    axes.legend(loc="upper left", fontsize="small" if is_compact else None)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    if is_compact:
        axes.set(title="", ylabel=f"M{history.lowest_mag:g} or more, in all")
    elif history.what_if:
        figure.supxlabel(what_if_line(history).strip(), color=VERMILION, fontsize="medium")
    return figure
