"""A cover's triggers on the rate map, and its loss exceedance curve."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, PercentFormatter

from quakecount.models.long_term.depths import DepthRange
from quakecount.pricing.portfolio import Portfolio
from quakecount.pricing.prices import ALL, Price
from quakecount.pricing.risk import HISTORY, LIVE, LONG_TERM
from quakecount.support import times

from .odds_figures import rate_map_figure
from .style import BLUE, GREY, VERMILION, new_figure, short

_LINES = {LONG_TERM: (BLUE, "-"), HISTORY: (GREY, ":"), LIVE: (VERMILION, "--")}
_MOST_BARS = 20


def price_figures(found: Portfolio) -> dict[str, Figure]:
    """The map of all triggers, and a cover's curve or a portfolio's tail."""
    first, triggers = found.prices[0], [t for price in found.prices for t in price.cover.triggers]
    shapes = {trigger.name: trigger.shape for trigger in triggers}
    if len(found.prices) > 1:
        shapes = {price.cover.name: price.cover.area for price in found.prices}
    elif len(shapes) < len(triggers):  # The boxes of a table may share a name.
        shapes = {f"{t.name} {n}": t.shape for n, t in enumerate(triggers, 1)}
    depths = DepthRange(min(t.depths.least for t in triggers), max(t.depths.most for t in triggers))
    lowest = min(price.cover.lowest_mag for price in found.prices)
    on_map = rate_map_figure(shapes, first.rate_map, lowest, depths, first.until)
    if len(found.prices) > 1:
        return {"map": on_map, "tail": _tail(found)}
    return {"map": on_map, "curve": _curve(first)}


def _tail(found: Portfolio) -> Figure:
    """Each cover's part of the portfolio's tail, for the largest parts."""
    parts = found.next_year.pivot(index="cover", columns="basis", values="tail_mean").drop(ALL)
    parts = parts.sort_values(found.bases[-1]).tail(_MOST_BARS)
    figure = new_figure(1.5 + 0.35 * len(parts), 7)
    axes, height = figure.subplots(), 0.8 / len(found.bases)
    for number, basis in enumerate(found.bases):
        rows = np.arange(len(parts)) + 0.4 - height * (number + 0.5)
        axes.barh(rows, parts[basis], height, color=_LINES[basis][0], label=basis)
    axes.set_yticks(range(len(parts)), [short(name) for name in parts.index])
    axes.set(title="The portfolio's worst 0.5% of years", xlabel="Mean loss in those years")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend()
    return figure


def _curve(price: Price) -> Figure:
    figure = new_figure(4, 7)
    axes = figure.subplots()
    for basis, rows in price.curve.query("p_at_least > 0").groupby("basis", sort=False):
        colour, dashes = _LINES[str(basis)]
        edges = np.append(0, rows["loss"])
        axes.stairs(
            rows["p_at_least"],
            edges,
            baseline=None,
            label=str(basis),
            color=colour,
            ls=dashes,
            lw=2,
        )
    axes.set(
        title=f"The term from {times.readable_span(price.cover.start, price.cover.end)}",
        xlabel="Loss, as a share of the limit",
        ylabel="Chance of that loss or more",
        xlim=(0, 1),
        yscale="log",
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(lambda chance, _: f"{100 * chance:.3g}%")
    axes.yaxis.set_minor_formatter("")
    axes.legend()
    return figure
