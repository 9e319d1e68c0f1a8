"""A forecast for the terminal: any sequence under way, then the counts, then the larger events."""

import operator
from typing import TYPE_CHECKING

from quakecount.support import times
from quakecount.support.wording import chance_with_range, duration, is_known, times_usual

from .sequence_text import sequence_blocks
from .tables import Row, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.forecasting.forecasts import Forecast

_COUNTS_SHOWN_FROM = 1.0  # Below this mean everywhere, only the chance says anything.
_SCREEN_WIDTH = 100
_CLEARLY_RAISED = 1.5  # Times the usual rate.


def forecast_blocks(result: "Forecast") -> list[str | Table]:
    from quakecount.forecasting.cautions import region_note

    history = result.history
    issued = f"{times.readable(history.now)} UTC" if history.is_dated else "the last row"
    blocks = sequence_blocks(result.events) if result.events else []
    blocks.append(
        f"Forecast from {issued} by the {result.model.name} model.\n"
        + (f"What if: after an imagined {history.what_if}.\n" if history.what_if else "")
        + "These are statistical odds for counts, not predictions of any earthquake."
    )
    blocks.append(region_note(history))

    table = _rows_shown(result)
    unit = "day" if history.counts.has_days else "bin"
    lowest = table[~(table["min_mag"] > table["min_mag"].min())]
    has_counts = lowest["mean"].max() >= _COUNTS_SHOWN_FROM or not history.has_catalog
    label = "Zone" if history.has_catalog else "Series"
    if has_counts:
        blocks.append(_counts_table(lowest, unit, label))
    rare = table
    if not history.has_catalog or (has_counts and lowest["min_mag"].max() <= history.lowest_mag):
        rare = table[table["min_mag"] > table["min_mag"].min()]
    return [*blocks, *_chance_tables(rare), *_times_usual(lowest, unit, label)]


def _rows_shown(result: "Forecast") -> "pd.DataFrame":
    """The zones and their totals. A catalog of one region shows that, and not parts of plates."""
    import pandas as pd

    from quakecount.forecasting.cautions import partly_watched

    zones, totals = result.table.assign(is_total=False), result.totals.assign(is_total=True)
    if zones["series"].nunique() == 1:
        return zones
    if not (in_part := partly_watched(result.history)):
        return pd.concat([zones, totals])
    is_all = totals["series"] == totals["series"].iloc[0]
    region = totals[is_all].assign(series="The whole region", is_total=False)
    return pd.concat([region, zones[~zones["series"].isin(in_part)], totals[~is_all]])


def _count(row: Row) -> str:
    return f"{row['mean']:,.1f} ({row['q025']:,}-{row['q975']:,})"


def _by_zone(
    table: "pd.DataFrame", cells: "pd.Series[str]", headings: "pd.Series[str]", label: str = "Zone"
) -> list[Row]:
    rows: dict[tuple[str, bool], dict[str, str]] = {}
    keys = zip(table["series"], table["is_total"], strict=True)
    for key, heading, cell in zip(keys, headings, cells, strict=True):
        name, is_total = key
        rows.setdefault(key, {label: f"Total: {name}" if is_total else name})[heading] = cell
    return list(rows.values())


def _as_table(title: str, rows: list[Row]) -> Table:
    return Table(title, rows, {heading: operator.itemgetter(heading) for heading in rows[0]})


def _counts_table(table: "pd.DataFrame", unit: str, label: str) -> Table:
    lowest = table["min_mag"].min()
    what = f"events of M >= {lowest:g}" if is_known(float(lowest)) else "counts"
    headings = table["days"].map(lambda days: duration(days, unit))
    rows = _by_zone(table, table.apply(_count, axis=1), headings, label)
    return _as_table(f"Expected {what} (95% range)", rows)


def _chance_tables(table: "pd.DataFrame") -> list[Table]:
    """A table for each magnitude or for each horizon, whichever are fewer."""
    if table.empty:
        return []
    table = table.assign(
        size=table["min_mag"].map("M{:g}+".format),
        horizon=table["days"].map(duration),
        chance=table.apply(chance_with_range, axis=1),
    )
    if table["size"].nunique() <= table["horizon"].nunique():
        fixed, across, title = "size", "horizon", "Chance of at least one {} (90% range)"
    else:
        fixed, across, title = "horizon", "size", "Chance of at least one in {} (90% range)"
    table["part"] = table[across].factorize()[0] // _chances_across(table)
    return [
        _as_table(
            title.format(value) + ", continued" * bool(part),
            _by_zone(rows, rows["chance"], rows[across]),
        )
        for (value, part), rows in table.groupby([fixed, "part"], sort=False)
    ]


def _chances_across(table: "pd.DataFrame") -> int:
    """How many columns fit a screen. A small chance has many digits, and so a wide column."""
    names = len("Total: ") + max(map(len, table["series"]))
    column = len("  ") + max(map(len, table["chance"]))
    return max(1, (_SCREEN_WIDTH - names) // column)


def _times_usual(table: "pd.DataFrame", unit: str, label: str) -> list[Table]:
    """A table of the zones that expect clearly more than usual, if any does."""
    ratios = table["mean"] / table["usual_mean"].where(table["usual_mean"] > 0)
    is_raised = (ratios >= _CLEARLY_RAISED).groupby(table["series"].to_numpy()).transform("any")
    if not is_raised.any():
        return []
    raised, cells = table[is_raised.to_numpy()], ratios[is_raised.to_numpy()].map(times_usual)
    rows = _by_zone(raised, cells, raised["days"].map(lambda days: duration(days, unit)), label)
    return [_as_table("Times the usual rate, where it is clearly raised", rows)]
