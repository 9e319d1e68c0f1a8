"""`quakecount check`"""

from dataclasses import dataclass, replace
from typing import Annotated

from quakecount import times
from quakecount.wording import counted

from .command import Outcome
from .options import EventOptions, Freq, StoreOptions, option
from .tables import Columns, Table

_SHOWN = 5
_BREAKS: Columns = {
    "M from": "{min_mag:g}",
    "Year": "{first_year_after}",
    "By BIC": "{by_bic:yes}",
    "Before": "{mean_before:,.0f}",
    "After": "{mean_after:,.0f}",
    "sup F": "{sup_f:.2f}",
    "p": "{p_value:p}",
}
_MAGNITUDES: Columns = {
    "Events": "{events:,}",
    "Complete from": "{completeness:.1f}",
    "b": "{b_value:.2f}",
    "+-": "{b_error:.2f}",
}
_COMPLETENESS: Columns = {"From": "{start:%Y-%m-%d}", "To": "{end:%Y-%m-%d}", **_MAGNITUDES}
_ZONES: Columns = {"Zone": "{series}", **_MAGNITUDES}
_DISPERSION: Columns = {
    "Plate": "{series}",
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
        float | None, option("M", "Smallest magnitude; by default the store's.", "MIN_MAG")
    ] = None  # type: ignore[assignment]


def check(chosen: CheckOptions, store: StoreOptions, freq: Freq = "24h") -> Outcome:
    """Check that the catalog is fit to model.

    Looks for breaks in yearly counts, incompleteness, overdispersion and implausible silences
    in all that the store covers, then recommends a window and a threshold.

    \b
    Example:
      quakecount check --start 1965-01-01 --end 2011-01-01
    """
    from quakecount.counts.checks import check_catalog
    from quakecount.counts.selection import lowest_threshold, select
    from quakecount.seismicity.breaks import MIN_LENGTH

    width = times.parse_frequency(freq)
    if chosen.min_mag is None:
        chosen = replace(chosen, min_mag=lowest_threshold(store.file))
    catalog = select(store.file, chosen.selection, ["mag"], from_1973=False)
    found = check_catalog(catalog, width)

    breaks: str | Table = Table("Breaks in yearly counts", found.breaks, _BREAKS, labels=3)
    if found.breaks.empty:
        breaks = f"The test for breaks needs {MIN_LENGTH} whole years."
    trimmed = "\n".join(
        f"The test cannot put a break nearer the edge than {year}. {best} fits it better."
        for year, best in found.break_years.items()
        if year != best
    )
    clustered = Table(
        f"The most clustered plates, at {times.frequency_label(width)} (Poisson is 1)",
        found.dispersion.nlargest(_SHOWN, "dispersion"),
        _DISPERSION,
    )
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
    names = ("breaks", "completeness", "dispersion", "silences", "yearly", "zones")
    tables = {name: getattr(found, name) for name in names}
    return Outcome(
        tables | {"recommended": {**window, "min_mag": found.min_mag}},
        [
            f"{catalog}.{outside}",
            breaks,
            trimmed,
            Table("Magnitudes", found.completeness, _COMPLETENESS, labels=2),
            Table("The busiest zones", found.zones.nlargest(_SHOWN, "events"), _ZONES),
            clustered,
            silences,
        ],
        {f"{name}.csv": table for name, table in tables.items()},
        catalog,
        last_word=f"Recommended: --start {start} --end {end} --min-mag {found.min_mag:g}",
    )
