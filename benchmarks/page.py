"""Writes the tables of `docs/performance.md` and `docs/speed.md` from the baseline.

A table stands between `<!-- bench: PART -->` and `<!-- end -->`.
"""

import itertools
import re
from pathlib import Path

from .scorecard import Figure, Records

PAGES = [Path(__file__).parent.parent / "docs" / name for name in ("performance.md", "speed.md")]

_PLACE = re.compile(r"(<!-- bench: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def with_tables(page: str, records: Records) -> str:
    def tables(place: re.Match[str]) -> str:
        return f"{place[1]}\n{_tables(records.get(place[2], {}))}\n{place[3]}"

    return _PLACE.sub(tables, page)


def _table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(
        f"| {' | '.join(cell[:1].upper() + cell[1:] for cell in own)} |\n" for own in lines
    )


def _tables(figures: dict[str, Figure]) -> str:
    """Rows that follow each other make one table for as long as they share a column."""
    rows: dict[str, dict[str, str]] = {}
    for label, figure in figures.items():
        row, _, column = label.partition(": ")
        rows.setdefault(row, {})[column or "result"] = (
            str(figure) if figure.is_met else f"**{figure}**"
        )
    groups: list[dict[str, dict[str, str]]] = []
    for row, cells in rows.items():
        if not groups or not any(cells.keys() & other.keys() for other in groups[-1].values()):
            groups.append({})
        groups[-1][row] = cells
    tables = []
    for group in groups:
        columns = list(dict.fromkeys(itertools.chain(*group.values())))
        lines = [[row, *(cells.get(name, "") for name in columns)] for row, cells in group.items()]
        tables.append(_table(["", *columns], lines))
    return "\n".join(tables)
