"""A forecast for the terminal: any sequence under way, then the counts, then the larger events."""

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from quakecount.support import defaults, times
from quakecount.support.wording import chance, chance_with_range, duration, is_known, times_usual

from .sequence_text import sequence_blocks
from .tables import Row, Table

if TYPE_CHECKING:
    import pandas as pd

    from quakecount.forecasting.events.sequence_tables import CircleForecast
    from quakecount.forecasting.forecasts import Forecast
    from quakecount.forecasting.history import History

_COUNTS_SHOWN_FROM = 1.0  # Below this mean everywhere, only the chance says anything.
_SCREEN_WIDTH = 100
_MOST_LINES = 58  # A screen of 60, less the line that names the files.
_MOST_LARGER, _FEWEST_ZONES = 3, 3
_CLEARLY_RAISED = 1.5  # Times the usual rate.


def forecast_blocks(
    result: "Forecast", is_named: bool, observed: "pd.DataFrame | None"
) -> list[str | Table]:
    """`is_named` is whether the user chose the sequence. A replay has what was `observed`."""
    from quakecount.forecasting.cautions import region_note

    history, table = result.history, _rows_shown(result, observed)
    blocks, circles = (
        sequence_blocks(result.events, is_named, observed) if result.events else ([], [])
    )
    table = _without(table, circles)
    issued = f"{times.readable(history.now)} UTC" if history.is_dated else "the last row"
    sentences = [
        f"Forecast from {issued} by the {result.model.name} model.",
        f"What if: after an imagined {history.what_if}." if history.what_if else "",
        "These are statistical odds for counts, not predictions of any earthquake.",
        "In square brackets is what was then observed." * (observed is not None),
        region_note(history),
    ]
    blocks.append("\n".join(filter(None, sentences)))
    if table.empty:
        return blocks
    tables, room = _zone_tables(table, history), _MOST_LINES - _lines(blocks)
    if _lines(tables) <= room or not history.has_catalog:
        return [*blocks, *tables]
    return [*blocks, _brief_table(table, room)]


def _lines(blocks: "Sequence[str | Table]") -> int:
    """How many lines the blocks take, each with the blank one after it."""
    return sum(
        len(block.title.splitlines()) + len(block.cells()) + 2
        if isinstance(block, Table)
        else len(block.splitlines()) + 1
        for block in blocks
    )


def _without(table: "pd.DataFrame", circles: "list[CircleForecast]") -> "pd.DataFrame":
    """Less the zones whose figures a sequence's table has, unless others were asked for."""
    is_usual = set(table["days"]) == set(defaults.FORECAST_DAYS)
    for found in circles:
        own = table[(table["series"] == found.place.zone) & ~table["is_total"]]
        is_shown = own["min_mag"].isin(found.magnitudes) & (
            own["days"].isin(found.by_days) | is_usual
        )
        table = table.drop(own.index) if is_shown.all() else table
    return table if not table["is_total"].all() else table[table["series"] != "all"]


def _zone_tables(table: "pd.DataFrame", history: "History") -> list[Table]:
    unit = "day" if history.counts.has_days else "bin"
    lowest = table[~(table["min_mag"] > table["min_mag"].min())]
    has_counts = lowest["mean"].max() >= _COUNTS_SHOWN_FROM or not history.has_catalog
    label = "Zone" if history.has_catalog else "Series"
    counts, rare = [_counts_table(lowest, unit, label)] if has_counts else [], table
    if not history.has_catalog or (has_counts and lowest["min_mag"].max() <= history.lowest_mag):
        rare = table[table["min_mag"] > table["min_mag"].min()]
    return [*counts, *_chance_tables(rare), *_times_usual(lowest, unit, label)]


def _brief_table(table: "pd.DataFrame", room: int) -> Table:
    """One table in place of many: the smallest size by horizon, and the others at the longest."""
    days, is_lowest = sorted(set(table["days"])), table["min_mag"] == table["min_mag"].min()
    first_middle_last = table["days"].isin([days[0], days[len(days) // 2], days[-1]])
    larger = sorted(set(table["min_mag"][~is_lowest]))[-_MOST_LARGER:]
    is_larger = table["min_mag"].isin(larger) & (table["days"] == days[-1])
    table = table[(is_lowest & first_middle_last) | is_larger].sort_values(
        ["min_mag", "days"], kind="stable"
    )

    longest = table[(table["days"] == days[-1]) & ~table["is_total"]].drop_duplicates("series")
    totals = table["series"][table["is_total"]].nunique()
    busiest = longest.nlargest(max(room - totals - 4, _FEWEST_ZONES), "mean")["series"]
    table = table[table["is_total"] | table["series"].isin(busiest)]
    columns = table.groupby(["min_mag", "days"])["mean"].transform("median")
    is_count = (columns >= _COUNTS_SHOWN_FROM) | (
        (table["min_mag"] == table["min_mag"].min()) & (longest["mean"].max() >= _COUNTS_SHOWN_FROM)
    )
    chances = table["p_at_least_one"].map(chance) + table["observed"]
    headings = table["min_mag"].map("M{:g}+, ".format) + table["days"].map(duration)
    rows = _by_zone(table, table.apply(_count, axis=1).where(is_count, chances), headings)
    which = f" The {len(busiest)} busiest zones are shown." * (len(busiest) < len(longest))
    title = "Expected events (95% range), or the chance of at least one.\n"
    return _as_table(f"{title}forecast.csv has every size and horizon.{which}", rows)


def _rows_shown(result: "Forecast", observed: "pd.DataFrame | None") -> "pd.DataFrame":
    """The zones and their totals. A catalog of one region shows that, and not parts of plates."""
    import pandas as pd

    from quakecount.forecasting.cautions import partly_watched

    zones, totals = result.table.assign(is_total=False), result.totals.assign(is_total=True)
    zones["observed"] = totals["observed"] = ""
    if observed is not None:
        counts = observed["observed"][observed["table"] == "forecast"].set_axis(zones.index)
        whole = counts.groupby([zones["days"], zones["min_mag"]], dropna=False).agg(
            lambda own: own.sum(skipna=False)
        )
        zones["observed"] = list(map(_in_brackets, counts))
        totals.loc[: len(whole) - 1, "observed"] = list(map(_in_brackets, whole))
    if zones["series"].nunique() == 1:
        return zones
    if not (in_part := partly_watched(result.history)):
        return pd.concat([zones, totals], ignore_index=True)
    is_all = totals["series"] == totals["series"].iloc[0]
    region = totals[is_all].assign(series="The whole region", is_total=False)
    return pd.concat(
        [region, zones[~zones["series"].isin(in_part)], totals[~is_all]], ignore_index=True
    )


def _in_brackets(count: Any) -> str:
    import pandas as pd

    return "" if pd.isna(count) else f" [{int(count):,}]"


def _count(row: Row) -> str:
    return f"{row['mean']:,.1f} ({row['q025']:,}-{row['q975']:,}){row['observed']}"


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
        chance=table.apply(chance_with_range, axis=1) + table["observed"],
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
