"""The page that sets the paper's tables beside ours."""

import math
from typing import NamedTuple

import pandas as pd

from quakecount.paper.reproduction import Reproduction

from .files import Content
from .html import render
from .maps import map_figure
from .paper_charts import density_figure, triggering_figure
from .style import to_png


class Panel(NamedTuple):
    """One block of a table. Each row has a label, and a line of cells for each source."""

    title: str
    header: list[str]
    rows: list[tuple[str, dict[str, list[str]]]]


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:,.1f}" if abs(value) >= 100 else f"{value:.4f}"


def panels(table: pd.DataFrame) -> list[Panel]:
    """The last key runs across, the one before it down, and any others make separate panels."""
    split = list(table.columns).index("published")
    (*outer, down, across), sources = table.columns[:split], table.columns[split:]
    found = []
    for key, block in table.groupby(outer, sort=False) if outer else [((), table)]:
        columns = list(block[across].unique())
        rows = [
            (
                str(label),
                {
                    source.replace("_", " "): [
                        _cell(v) for v in row.set_index(across)[source].reindex(columns)
                    ]
                    for source in sources
                    if row[source].notna().any()
                },
            )
            for label, row in block.groupby(down, sort=False)
        ]
        title = ", ".join(f"{name}: {value}" for name, value in zip(outer, key, strict=True))
        found.append(Panel(title, [down, across, *map(str, columns)], rows))
    return found


def reproduction_files(result: Reproduction) -> dict[str, Content]:
    figures = {"map": map_figure(result.polygons, result.catalog)}
    figures |= {
        f"densities_{name}": density_figure(result.study, name) for name in result.study.sets
    }
    tables = result.tables | {"study": result.study.summary, "estimates": result.study.estimates}
    if result.triggering:
        figures["triggering"] = triggering_figure(result.triggering)
        tables["triggering"] = result.triggering.rates
    images = {name: to_png(figure) for name, figure in figures.items()}
    blocks = {name: panels(table) for name, table in result.tables.items()}
    return {
        "report.html": render("reproduction.html", result=result, images=images, panels=blocks),
        **{f"{name}.png": image for name, image in images.items()},
        **{f"{name}.csv": table for name, table in tables.items()},
    }
