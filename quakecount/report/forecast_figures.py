"""Figures of a forecast: its map, its fan, its magnitude law and its record after large shocks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from quakecount.forecasting.events.figure_tallies import ExpectedEvents
from quakecount.forecasting.forecasts import Forecast
from quakecount.forecasting.history import History
from quakecount.plates.assignment import from_wkb
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.support import times
from quakecount.support.arrays import Floats

from .base_map import base_map, label_places
from .style import BLUE, GREY, INK, VERMILION, new_figure, plain_ticks, short

_FANS = 3
_DECADES_OF_COLOUR = 3


def forecast_figures(forecast: Forecast) -> dict[str, Figure]:
    """The figures of the zones, by name. Only a model of events has a map."""
    history, expected = forecast.history, forecast.events and forecast.events.zones_map
    figures = {"fan": _fan(forecast.table, history.counts.has_days)}
    if history.imagined is not None:
        figures["fan"].supxlabel(what_if_line(history).strip(), color=VERMILION, fontsize="medium")
    if expected:
        figures["expected"] = _expected_map(forecast, history, expected)
    return figures


def what_if_line(history: History) -> str:
    """A figure is passed around without its command, and must not pass for a real forecast."""
    return f"\nWhat if: after an imagined {history.what_if}" if history.what_if else ""


def _expected_map(forecast: Forecast, history: History, expected: ExpectedEvents) -> Figure:
    events = history.events_so_far
    figure, axes, west, _ = base_map(from_wkb(history.catalog.polygons), events)
    draw_expected(axes, expected, forecast.paths)
    axes.set_title(
        f"Expected events of M \u2265 {history.lowest_mag:g} in the "
        f"{forecast.table['days'].max():g} days from {times.readable(history.now)} UTC"
        + what_if_line(history)
    )
    label_places(axes, west)
    return figure


def draw_expected(axes: Axes, expected: ExpectedEvents, paths: int) -> None:
    x, y, counts = on_frame(axes, expected)
    highest = max(counts.max(), 1) / paths
    lowest = highest / 10**_DECADES_OF_COLOUR
    levels = np.geomspace(lowest, highest, 4 * _DECADES_OF_COLOUR + 1)
    norm = LogNorm(lowest, highest)
    mean = np.maximum(counts / paths, lowest / 10)
    axes.contourf(x, y, mean, levels, cmap="YlOrRd", norm=norm, alpha=0.85, zorder=0)
    label = f"Events in a cell of {expected.degrees:g}°"
    bar = axes.figure.colorbar(ScalarMappable(norm, "YlOrRd"), ax=axes, shrink=0.7, label=label)
    plain_ticks(bar.ax.yaxis)


def on_frame(axes: Axes, expected: ExpectedEvents) -> tuple[Floats, Floats, Floats]:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    return expected.smoothed(west, south, east, north)


def _fan(table: pd.DataFrame, has_days: bool) -> Figure:
    """For the zones that expect most within the first horizon."""
    table = table.drop_duplicates(["series", "days"])  # Each horizon's lowest magnitude is first.
    busiest = table.drop_duplicates("series").nlargest(_FANS, "mean")["series"]
    figure = new_figure(3.4)
    panels = figure.subplots(1, len(busiest), squeeze=False)[0]
    for axes, name in zip(panels, busiest, strict=True):
        rows = table[table["series"] == name]
        days, low, median, high, extreme = (
            np.append(0, rows[column]) for column in ("days", "q025", "median", "q975", "q995")
        )
        axes.fill_between(days, low, high, color=BLUE, alpha=0.25, linewidth=0, label="95% range")
        axes.plot(days, median, "o-", color=BLUE, markersize=4, label="Median")
        axes.plot(days, extreme, ":", color=VERMILION, label="1 in 200")
        axes.set(title=short(name, 28), xlabel="Days ahead" if has_days else "Rows ahead")
    panels[0].set_ylabel("Events in all")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def magnitude_figure(history: History) -> Figure:
    law = history.magnitude_law(history.now).exceedance()
    events = history.catalog.events
    events = events[events["mag"] >= law.grid[0] - MARGIN]
    zones = len(law.chance)
    by_law = np.bincount(events["plate"] % zones, minlength=zones) @ law.chance
    seen = len(events) - np.searchsorted(np.sort(events["mag"]), law.grid - MARGIN)
    figure = new_figure(3.6)
    axes = figure.subplots()
    shown = by_law > 0.05
    axes.semilogy(law.grid[seen > 0], seen[seen > 0], ".", color=INK, label="In the catalog")
    axes.semilogy(law.grid[shown], by_law[shown], color=VERMILION, label="By the magnitude law")
    axes.set(xlabel="Magnitude", ylabel="Events of that size or more")
    plain_ticks(axes.yaxis)
    axes.legend()
    return figure


def after_shocks_figure(sequences: pd.DataFrame) -> Figure:
    rows = sequences.sort_values("mean")
    figure, place = new_figure(4.2), np.arange(len(rows))
    axes = figure.subplots()
    axes.vlines(place, rows["q025"], rows["q975"], color=GREY, linewidth=3, label="95% range")
    axes.plot(place, rows["mean"], "_", color=INK, markersize=10, label="Expected")
    axes.plot(place, rows["observed"], "o", color=VERMILION, markersize=4, label="Observed")
    labels = [f"M{r['mag']:.1f} {r['time']:%Y-%m-%d}" for r in rows.to_dict("records")]
    axes.set_xticks(place, labels, rotation=90, fontsize=8)
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.set(ylabel="Events in the next day", ylim=(-0.3, None))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=3)
    return figure
