"""`quakecount odds`"""

import operator
from typing import TYPE_CHECKING, Annotated

import typer

from quakecount.support import defaults, times
from quakecount.support.wording import chance_with_range, duration, rounded

from .command import Outcome
from .options import ZoneOptions, horizons, magnitudes, option
from .tables import Columns, Row, Table

if TYPE_CHECKING:
    from quakecount.long_term.zone_odds import LongTermOdds

_USUAL_MAGS = ",".join(f"{mag:g}" for mag in defaults.ODDS_MAGS)
_USUAL_YEARS = ",".join(map(str, defaults.ODDS_YEARS))


def odds(
    zones: ZoneOptions,
    mags: Annotated[str, option("M,...", "Magnitudes, from 5.5 to 10.")] = _USUAL_MAGS,
    years: Annotated[str, option("N,...", "How many years the chances are for.")] = _USUAL_YEARS,
    min_depth: Annotated[
        float | None, option("KM", "Count only events at this depth or deeper.")
    ] = None,
    max_depth: Annotated[
        float | None, option("KM", "Count only events at this depth or shallower.", "MAX_DEPTH")
    ] = None,
    until: Annotated[
        str | None, option("DATE", "Use only the events before this date, which is 1985 or later.")
    ] = None,
    grid: Annotated[
        float | None,
        option(
            "DEGREES",
            "Also write the rate in each cell of this size. "
            "It must be 0.01 or more, and divide 180.",
        ),
    ] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the map and the curves.")] = False,
) -> Outcome:
    """Give the long-term odds of a large earthquake in any place.

    It needs no store. Zones may overlap. Without any, the odds are the world's.

    \b
    Example:
      quakecount odds --circle Tokyo=35.68,139.77,100
      quakecount odds --box California=-125,32,-114,42 --mags 7 --years 30 --plot
    """
    from quakecount.long_term import sources
    from quakecount.long_term.grid import rate_grid
    from quakecount.long_term.zone_odds import OddsRequest, long_term_odds

    request = OddsRequest(
        zones=zones.zones,
        magnitudes=magnitudes(mags),
        years=horizons(years, "--years"),
        min_depth=min_depth,
        max_depth=max_depth,
        until=times.optional_instant(until, "--until"),
    )
    found = long_term_odds(request)
    end = sources.record_end(request.until)
    outcome = Outcome(
        {"odds": found.table, "record_end": times.iso(end)},
        _blocks(found, end),
        {"odds.csv": found.table},
    )
    if grid is not None:
        from quakecount.report.csep_grid import even_bins, gridded_lines

        cells = rate_grid(found, grid, request.magnitudes)
        outcome.files["grid.csv"] = cells.table()
        if (bins := even_bins(request.magnitudes)) != cells.magnitudes:
            cells = rate_grid(found, grid, bins)
        outcome.files["grid.dat"] = gridded_lines(cells, request.depths)
    if plot:
        from quakecount.report.odds_figures import odds_figures
        from quakecount.report.style import to_png

        outcome.files |= {f"{name}.png": to_png(f) for name, f in odds_figures(found).items()}
    return outcome


def _interval(row: Row) -> str:
    if row["rate"] >= 1:
        return f"{rounded(row['rate'])} a year"
    years = float(f"{row['return_period']:.2g}")
    return f"1 in {years:,g} years" if years < 1e6 else "under 1 in a million years"


def _blocks(found: "LongTermOdds", end: int) -> list[str | Table]:
    request = found.request
    limits = [
        f"{word} {km:g} km"
        for word, km in (("from", request.min_depth), ("to", request.max_depth))
        if km is not None
    ]
    depths = f"depths {' '.join(limits)}" if limits else "all depths"
    names: Columns = {"Zone": "{series}", "Size": "M{min_mag:g}+"}
    rates = found.table.drop_duplicates(["series", "min_mag"])
    rows = {(row["series"], row["min_mag"]): row for row in rates.to_dict("records")}
    for row in found.table.to_dict("records"):
        rows[row["series"], row["min_mag"]][f"in {row['years']}"] = chance_with_range(row)
    by_horizon: Columns = {
        duration(years, "year"): operator.itemgetter(f"in {years}")
        for years in found.table["years"].unique()
    }
    record: Columns = {"Rate": _interval, "Has had": "{observed:,} since {observed_since}"}
    return [
        f"Long-term odds at {depths}, from faults and the earthquakes before "
        f"{times.readable(times.midnight(end + times.DAY - 1))}.",
        Table("", rates, names | record, labels=2),
        Table("Chance of at least one (90% range)", rows.values(), names | by_horizon, labels=2),
        "These are odds of epicentres, not of shaking. They know nothing of a sequence under way,\n"
        "or of when a fault last broke.",
    ]
