"""The figures that check a fit: residual autocorrelations and the PIT histogram."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from quakecount.links.checks import Checks
from quakecount.support.names import file_stems
from quakecount.support.wording import probability

from .style import BLUE, GREY, SKY, new_figure, short, to_pdf, to_png

_WIDTH, _ROW_HEIGHT = 7.0, 2.3  # Inches, for a journal's page.


def diagnostic_files(checks: Checks, chosen: Sequence[dict[Any, str]]) -> dict[str, bytes]:
    """A figure, as PNG and PDF, for each of the `chosen`: values of columns that pick its rows."""
    files = {}
    stems = file_stems([" ".join(key.values()) for key in chosen], "_")
    for key, stem in zip(chosen, stems, strict=True):
        autocorrelations, pit = (
            table[(table[list(key)] == pd.Series(key)).all(axis=1)]
            for table in (checks.autocorrelations, checks.pit)
        )
        if len(pit):
            figure = _figure(autocorrelations, pit)
            files[f"diagnostics_{stem}.png"] = to_png(figure)
            files[f"diagnostics_{stem}.pdf"] = to_pdf(figure)
    return files


def _figure(autocorrelations: pd.DataFrame, pit: pd.DataFrame) -> Figure:
    names = list(pit["series"].unique())
    figure = new_figure(_ROW_HEIGHT * len(names) + 0.2, _WIDTH)
    panels = figure.subplots(len(names), 2, squeeze=False, width_ratios=[3, 2])
    for (left, right), name in zip(panels, names, strict=True):
        _draw_autocorrelations(left, autocorrelations[autocorrelations["series"] == name])
        _draw_pit(right, pit[pit["series"] == name])
        left.set_title(short(name, 24), loc="left", fontweight="bold")
    figure.align_ylabels()
    return figure


def _draw_autocorrelations(axes: Axes, rows: pd.DataFrame) -> None:
    """The band holds 95% of the autocorrelations of independent residuals."""
    lag, band = rows["lag"].to_numpy(), 1.96 / np.sqrt(rows["n"].where(rows["n"] > 0) + rows["lag"])
    edges = np.append(lag - 0.5, lag[-1] + 0.5)
    axes.stairs(band, edges, baseline=-band, fill=True, color=SKY, alpha=0.3, linewidth=0)
    axes.bar(lag, rows["autocorrelation"], width=0.45, color=BLUE)
    axes.axhline(0, color=GREY, linewidth=0.7)
    freq = rows["freq"].iloc[0]
    axes.set(xlabel=f"Lag (bins of {freq})" if freq else "Lag (bins)", ylabel="Residual ACF")
    axes.set(xticks=[1, 5, 10, 15, 20], xlim=(edges[0], edges[-1]))
    axes.use_sticky_edges = False
    axes.margins(y=0.2)
    for test in rows.dropna(subset="p").tail(1).to_dict("records"):
        p = "< 0.001" if test["p"] < 0.001 else f"= {probability(test['p']).lstrip('>')}"
        text = f"Ljung-Box Q({test['lag']}) = {test['ljung_box']:,.1f}, p {p}"
        axes.text(1, 0.99, text, transform=axes.transAxes, ha="right", va="top", fontsize=9)


def _draw_pit(axes: Axes, rows: pd.DataFrame) -> None:
    width = rows["high"] - rows["low"]
    axes.bar(rows["low"], rows["density"], width, align="edge", color=BLUE, edgecolor="white")
    axes.axhline(1, color="black", linewidth=0.9, linestyle="--")
    top = max(1.5, 1.05 * rows["density"].max())
    axes.set(xlabel="PIT", ylabel="Density", xlim=(0, 1), ylim=(0, top))
