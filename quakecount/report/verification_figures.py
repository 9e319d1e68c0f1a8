"""How earlier forecasts did over time."""

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from quakecount.forecasting.verification.archive import ZONES
from quakecount.forecasting.verification.scoring import with_verdicts
from quakecount.support.wording import duration

from .style import BLUE, GREY, INK, new_figure

_MOST_ROWS, _MOST_COLUMNS = 3, 3


def verification_figure(rows: pd.DataFrame) -> Figure:
    """The zones' totals by horizon and magnitude, and below them how often the ranges have held."""
    rows = with_verdicts(rows[rows["table"] == ZONES])
    days, sizes = sorted(set(rows["days"])), sorted(set(rows["min_mag"]))[:_MOST_ROWS]
    days = sorted({days[(len(days) - 1) * n // (_MOST_COLUMNS - 1)] for n in range(_MOST_COLUMNS)})
    figure = new_figure(1 + 1.8 * (len(sizes) + 1), 3 + 2 * len(days))
    panels = figure.subplots(len(sizes) + 1, len(days), sharex=True, squeeze=False)
    for (*above, last), horizon in zip(panels.T, days, strict=True):
        own = rows[rows["days"] == horizon]
        for axes, mag, dashes in zip(above, sizes, ("-", "--", ":"), strict=False):
            by_time = own[own["min_mag"] == mag].groupby("issued")
            totals, held = by_time[["mean", "observed"]].sum(), by_time["held"].agg(["sum", "size"])
            axes.plot(totals["observed"], ".", color=INK, ms=4, label="Observed", clip_on=False)
            axes.plot(totals["mean"], "_-", color=BLUE, ms=3, label="Expected")
            axes.set_ylim(0)
            share = held["sum"].cumsum() / held["size"].cumsum()
            last.plot(share, dashes, marker="_", ms=3, color=BLUE, label=f"M{mag:g}+")
        above[0].set_title(f"The next {duration(horizon)}")
        last.axhline(0.95, color=GREY, lw=0.8)
        last.yaxis.set_major_formatter(PercentFormatter(1, 0))
        last.xaxis.set_major_locator(dates := AutoDateLocator(minticks=2, maxticks=5))  # type: ignore[no-untyped-call]
        last.xaxis.set_major_formatter(ConciseDateFormatter(dates))  # type: ignore[no-untyped-call]
    for axes, label in zip(
        panels[:, 0], [*(f"Events of M{m:g}+" for m in sizes), "In range so far"], strict=True
    ):
        axes.set_ylabel(label)
    panels[-1, 0].legend(fontsize="small")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supxlabel("When the forecast was issued", fontsize="medium")
    return figure
