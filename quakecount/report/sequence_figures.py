"""Figures of one sequence: its map, and its count so far against the forecast."""

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from quakecount.forecasting.events.figure_tallies import ExpectedEvents, SequenceFan
from quakecount.forecasting.events.forecast import EventForecast
from quakecount.forecasting.events.sequences import SequenceCircle
from quakecount.forecasting.forecasts import Forecast
from quakecount.forecasting.history import History
from quakecount.plates.polygons import circle_polygon
from quakecount.seismicity.sequences import SWARM_DAYS
from quakecount.support import times
from quakecount.support.wording import duration

from .base_map import base_map, epicentres
from .forecast_figures import draw_expected, what_if_line
from .style import BLUE, GREY, INK, SKY, VERMILION, new_figure, short


def sequence_figures(forecast: Forecast) -> dict[str, Figure]:
    """The figures of the sequence that leads, by name, if there is one."""
    events = forecast.events
    if not (events and events.fan and events.sequence_map):
        return {}
    return {
        "sequence_map": _map(events, events.sequence_map),
        "sequence_counts": _counts(forecast.history, events.fan),
    }


def _start(region: SequenceCircle, now: int) -> int:
    """A swarm may begin well before its largest event."""
    week_ago = now - SWARM_DAYS * times.DAY
    return min(region.shock.time, week_ago) if region.is_swarm else region.shock.time


def _name(region: SequenceCircle, now: int) -> str:
    shock = region.shock
    if shock.time == now:
        return f"Imagined M{shock.mag:.1f}"
    name = f"M{shock.mag:.1f} of {times.readable(shock.time)} UTC"
    return f"Swarm with the {name}" if region.is_swarm else name


def _map(forecast: EventForecast, expected: ExpectedEvents) -> Figure:
    history, (region, places, _) = forecast.fit.history, forecast.sequences.under_way[0]
    shock, circles = region.shock, {own.zone or "": own.circle for own in (region, *places)}
    polygons = {name: circle_polygon(circle) for name, circle in circles.items()}
    figure, axes, west, shapes = base_map(polygons, None)
    draw_expected(axes, west, expected, forecast.paths)
    for name, shape in shapes.items():
        outline = [shapely.get_coordinates(r) for r in shapely.get_rings(shapely.get_parts(shape))]
        colour = BLUE if name else INK
        axes.add_collection(LineCollection(outline, colors=colour, linewidths=1.2, zorder=4))
        top = shape.centroid.x, shape.bounds[3]
        axes.annotate(short(name, 28), top, color=colour, ha="center", va="bottom", zorder=4)
    events = region.events_since(history, _start(region, history.now))
    size = (4 if len(events) > 300 else 12) * np.minimum(
        1.8 ** (events["mag"] - history.lowest_mag), 20
    )
    label = f"So far, within {region.circle.radius_km:,.0f} km: {len(events):,}"
    axes.scatter(*epicentres(events, west), size, SKY, edgecolors=INK, linewidths=0.2, label=label)
    x, star = (shock.longitude - west) % 360 + west, _name(region, history.now)
    axes.scatter(x, shock.latitude, 220, "white", marker="*", edgecolors=INK, zorder=3, label=star)
    figure.legend(loc="outside lower center", ncols=2)
    axes.set_title(
        f"Expected events of M \u2265 {history.lowest_mag:g} in the "
        f"{duration(expected.horizon / times.DAY)} from "
        f"{times.readable(history.now)} UTC{what_if_line(history)}"
    )
    return figure


def _counts(history: History, fan: SequenceFan) -> Figure:
    region, start = fan.place, _start(fan.place, history.now)
    time = region.events_since(history, start)["time"].to_numpy()
    past = (np.concatenate([[start], time, [history.now]]) - region.shock.time) / times.DAY
    so_far = np.append(np.arange(len(time) + 1), len(time))
    ahead = past[-1] + np.append(0, fan.horizons) / times.DAY
    quantiles = fan.quantiles((0.025, 0.25, 0.5, 0.75, 0.975))
    low, lower, median, upper, high = len(time) + np.pad(quantiles, ((0, 0), (1, 0)))

    figure = new_figure(4.2)
    axes = figure.subplots()
    axes.step(past, so_far, where="post", color=INK, label="So far")
    axes.plot(ahead, median, color=BLUE, label="Median")
    axes.fill_between(ahead, lower, upper, color=BLUE, alpha=0.35, linewidth=0, label="50% range")
    axes.fill_between(ahead, low, high, color=BLUE, alpha=0.15, linewidth=0, label="95% range")
    axes.axvline(past[-1], color=GREY, linestyle=":", label="Issued")
    # On an even scale, the first hours would vanish beside a month's forecast.
    if not region.is_swarm and 0 < past[-1] < ahead[-1] / 10:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(past[-1])))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(
        title=f"{_name(region, history.now)}: events within {region.circle.radius_km:,.0f} km",
        xlabel=f"Days since the M{region.shock.mag:.1f}",
        ylabel=f"Events of M \u2265 {history.lowest_mag:g} in all",
        xlim=(past[0], ahead[-1]),
        ylim=(0, None),
    )
    axes.legend(loc="upper left")
    if history.what_if:
        figure.supxlabel(what_if_line(history).strip(), color=VERMILION, fontsize="medium")
    return figure
