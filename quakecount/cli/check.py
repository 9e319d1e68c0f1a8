"""`quakecount check`"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from quakecount.support import defaults, times
from quakecount.support.notices import log
from quakecount.support.wording import counted

from .command import Outcome
from .options import (
    Counts,
    DateOrder,
    EventOptions,
    OwnFreq,
    StoreOptions,
    option,
    warn_of_idle_source,
)
from .tables import Columns, Table

if TYPE_CHECKING:
    from quakecount.counts.checks import CatalogCheck, CountsCheck

_SHOWN = 5
_BREAKS: Columns = {
    "From M": "{min_mag:g}",
    "Break in": "{first_year_after}",
    "Chosen by BIC": "{by_bic:yes}",
    "Before": "{mean_before:,.0f}",
    "After": "{mean_after:,.0f}",
    "sup F": "{sup_f:.2f}",
    "p": "{p_value:p}",
}
_MAGNITUDES: Columns = {
    "Events": "{events:,}",
    "Complete from": "{completeness:.1f}",
    "b-value": "{b_value:.2f}",
    "Its error": "{b_error:.2f}",
}
_COMPLETENESS: Columns = {"From": "{start:%Y-%m-%d}", "To": "{end:%Y-%m-%d}", **_MAGNITUDES}
_ZONES: Columns = {"Zone": "{series}", **_MAGNITUDES}
_DISPERSION: Columns = {
    "Mean": "{mean:.3f}",
    "Variance/mean": "{dispersion:.1f}",
    "Largest": "{largest:,}",
}
_SILENCES: Columns = {
    "From": "{start:%Y-%m-%d %H:%M}",
    "Days": "{days:.1f}",
    "Expected events": "{expected_events:,.0f}",
}


@dataclass(frozen=True)
class CheckOptions(EventOptions):
    min_mag: Annotated[
        float | None,
        option(
            "M", "The smallest magnitude to count. The default is the store's lowest.", "MIN_MAG"
        ),
    ] = None  # type: ignore[assignment]


def check(
    chosen: CheckOptions,
    store: StoreOptions,
    freq: OwnFreq = None,
    counts: Counts = None,
    date_order: DateOrder = None,
) -> Outcome:
    """Check that the catalog is fit to model.

    It looks for jumps in the yearly counts, missing small events, silences too long to be real,
    and earthquakes stored twice. It then recommends the years and the smallest magnitude to use.

    \b
    Example:
      quakecount check --start 1965-01-01 --end 2011-01-01
    """
    from quakecount.counts.checks import check_catalog
    from quakecount.counts.selection import lowest_threshold, select
    from quakecount.store.doubles import find_doubles

    warn_of_idle_source(counts)
    if counts:
        return _check_counts(counts, chosen, freq, date_order)
    width = times.parse_frequency(freq or defaults.FREQ)
    if chosen.min_mag is None:
        chosen = replace(chosen, min_mag=lowest_threshold(store.file))
    catalog = select(store.file, chosen.selection, ["mag"], from_1973=False)
    found = check_catalog(catalog, width)

    silences: str | Table = "No implausible silences."
    if len(found.silences):
        title = f"{counted(len(found.silences), 'implausible silence')}. Data may be missing."
        silences = Table(title, found.silences.nlargest(_SHOWN, "expected_events"), _SILENCES)

    inside = found.zones["events"].sum()
    outside = (
        f" {inside:,} lie in the zones, and are checked." if inside < len(catalog.events) else ""
    )
    window = times.span_as_json(*found.window)
    start, end = (limit.removesuffix("T00:00:00Z") for limit in window.values())
    # The end of the data needs no flag, and a pasted one would hide whatever comes later.
    until = f" --end {end}" if chosen.end else ""
    names = ("breaks", "completeness", "dispersion", "silences", "yearly", "zones")
    tables = {name: getattr(found, name) for name in names}
    tables["doubles"] = doubles = find_doubles(store.file, catalog.window)
    for largest in doubles.nlargest(1, "mag").to_dict("records"):
        log.warning(
            "The store seems to hold %s twice, such as the M%.1f of %s, from %s and %s. "
            "doubles.csv lists them. To count each once, ingest those sources into a new store.",
            *(counted(len(doubles), "earthquake"), largest["mag"], largest["time"].date()),
            *(largest["source"] or "an earlier file", largest["other_source"] or "another"),
        )
    return Outcome(
        tables | {"recommended": {**window, "min_mag": found.min_mag}},
        [
            f"{catalog}.{outside}",
            *_breaks(found),
            Table("Magnitudes", found.completeness, _COMPLETENESS, labels=2),
            Table("The busiest zones", found.zones.nlargest(_SHOWN, "events"), _ZONES),
            _clustered(found, "Zone"),
            silences,
        ],
        {f"{name}.csv": table for name, table in tables.items()},
        catalog,
        last_word=f"Recommended: --start {start}{until} --min-mag {found.min_mag:g}",
    )


def _check_counts(
    path: Path, chosen: CheckOptions, freq: str | None, date_order: str | None
) -> Outcome:
    from quakecount.counts.checks import check_counts
    from quakecount.counts.series import file_series

    if chosen.min_mag is None:
        chosen = replace(chosen, min_mag=EventOptions.min_mag)
    widths = [] if freq is None else [times.parse_frequency(freq)]
    (table,) = file_series(path, chosen.selection, widths, date_order=date_order).tables
    found = check_counts(table)
    tables = {"breaks": found.breaks, "dispersion": found.dispersion, "yearly": found.yearly}
    start = None if found.start is None else times.iso(found.start)
    return Outcome(
        tables | {"recommended": {"start": start}},
        [
            f"{len(table.names):,} series of {len(table):,} bins.",
            *_breaks(found),
            _clustered(found, "Series"),
        ],
        {f"{name}.csv": frame for name, frame in tables.items()},
        table,
        last_word=f"Recommended: --start {start[:10]}" if start else "",
    )


def _breaks(found: "CatalogCheck | CountsCheck") -> list[str | Table]:
    from quakecount.seismicity.breaks import MIN_LENGTH

    if found.breaks.empty:
        return [f"The test for breaks needs {MIN_LENGTH} whole years."]
    trimmed = "\n".join(
        f"The test cannot put a break nearer the edge than {year}. {best} fits it better."
        for year, best in found.break_years.items()
        if year != best
    )
    return [
        Table(
            "Breaks in the yearly count (a small p marks a real one)",
            found.breaks,
            _BREAKS,
            labels=3,
        ),
        trimmed,
    ]


def _clustered(found: "CatalogCheck | CountsCheck", label: str) -> Table:
    freq = found.dispersion["freq"].iloc[0]
    title = f"The most clustered{f' at {freq}' if freq else ''} (Poisson is 1)"
    rows = found.dispersion.query("dispersion > 0").nlargest(_SHOWN, "dispersion")
    return Table(title, rows, {label: "{series}", **_DISPERSION})
