"""`statement.html`: a live price on one page, with its map and its tail."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from quakecount.plates.polygons import circle_polygon
from quakecount.pricing.risk import LIVE, LONG_TERM
from quakecount.pricing.statement import Statement
from quakecount.seismicity.sequences import sequence_radius_km
from quakecount.support import times
from quakecount.support.circles import Circle

from . import statement_text
from .base_map import base_map, epicentres, label_places, new_label
from .html import render
from .style import BLUE, GREY, INK, VERMILION, new_figure, plain_ticks, short, to_png

_NEAR_KM = 500  # The covers within so much of the new shock are on its map.
_MOST_LABELS = 12
_RETURN_PERIODS = [10, 50, 100, 200]


def statement_page(statement: Statement, warnings: Sequence[str]) -> str:
    tails = _tails(statement)
    return render(
        "statement.html",
        statement=statement,
        text=statement_text,
        warnings=warnings,
        map=to_png(_map(statement)),
        tail=to_png(_tail_figure(statement, tails)) if tails.to_numpy().any() else None,
        tails=tails[tails.index.isin(_RETURN_PERIODS)],
    )


def _tails(statement: Statement) -> pd.DataFrame:
    """The next year's loss by return period, with a column for before and one for now."""
    if statement.before is None:
        before = {"At long-term rates": statement.now.losses_by_return_period(LONG_TERM)}
    else:
        then = times.readable(statement.before.prices[0].now)
        before = {then: statement.before.losses_by_return_period(LIVE)}
    return pd.DataFrame(before | {"Now": statement.now.losses_by_return_period(LIVE)})


def _tail_figure(statement: Statement, tails: pd.DataFrame) -> Figure:
    figure = new_figure(2.7, 5.4)
    axes = figure.subplots()
    for name, colour, dashes in zip(tails, (BLUE, VERMILION), ("--", "-"), strict=True):
        axes.plot(tails[name][tails.index <= 1000], color=colour, ls=dashes, marker=".", label=name)
    axes.set(xscale="log", xlabel="Exceeded in one year of", ylabel="The next year's loss", ylim=0)
    plain_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(
        EngFormatter(sep="") if statement.has_money else PercentFormatter(1)
    )
    axes.legend()
    return figure


def _map(statement: Statement) -> Figure:
    """The new shock among the covers near it. If there is none, all the covers."""
    shock, history = statement.new_shock, statement.state.history
    areas = {price.cover.name: price.cover.area for price in statement.now.prices}
    frame = {}
    if shock is not None:
        place = Circle(shock["latitude"], shock["longitude"], _NEAR_KM)
        around = circle_polygon(place)
        areas = {name: area for name, area in areas.items() if area.intersects(around)}
        place = place._replace(radius_km=sequence_radius_km(shock["mag"], history.lowest_mag))
        frame = {"": circle_polygon(place._replace(radius_km=place.radius_km / 2))}
    figure, axes, west, shapes = base_map(areas | frame, None, 0.5, is_compact=True)
    axes.collections[-1].remove()
    labels = []
    for name in areas:
        for ring in shapely.get_rings(shapely.get_parts(shapes[name])):
            axes.plot(*shapely.get_coordinates(ring).T, color=BLUE, lw=1.6, zorder=3)
        top = shapes[name].centroid.x, shapes[name].bounds[3]
        if len(areas) <= _MOST_LABELS:
            labels.append(new_label(axes, short(name, 28), top, BLUE, is_bold=True))

    def mark(events: pd.DataFrame, label: str, size: float, colour: str, **style: object) -> None:
        if len(events):
            axes.scatter(*epicentres(events, west), size, colour, label=label, **style)  # type: ignore[arg-type]

    if shock is not None:
        events = history.events_so_far[history.events_so_far["time"] > shock["time"]]
        events = events[place.holds(events["longitude"].to_numpy(), events["latitude"].to_numpy())]
        mark(events, f"M{history.lowest_mag:g}+ since", 9, GREY, linewidths=0, zorder=2)
    mark(pd.DataFrame(statement.near_misses), "Near miss", 130, "none", edgecolors=INK, zorder=4)
    earlier = [event for event in statement.payments if not shock or event["time"] != shock["time"]]
    mark(pd.DataFrame(earlier), "Paid", 50, INK, zorder=4)
    if shock is not None:
        star, name = pd.DataFrame([shock]), f"M{shock['mag']:.1f}"
        kind = "Imagined" if statement.state.what_if else "New"
        mark(star, f"{kind} {name}", 420, VERMILION, marker="*", edgecolors=INK, zorder=5)
        labels.insert(
            0, new_label(axes, name, np.ravel(epicentres(star, west)), VERMILION, 12, True)
        )
    axes.set(xlabel="", ylabel="")
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=4, columnspacing=1)
    label_places(axes, west, labels)
    return figure
