"""Is this catalog fit to model? Breaks, completeness, dispersion and silences."""

import dataclasses
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakecount.seismicity.breaks import (
    MIN_LENGTH,
    best_split,
    breaks_by_bic,
    shortest_regime,
    sup_f,
)
from quakecount.seismicity.magnitudes import MARGIN, BinnedMagnitudes, b_value, completeness
from quakecount.seismicity.silences import Silences
from quakecount.store.coverage import Span, within
from quakecount.support import times
from quakecount.support.errors import QuakecountError

from .binning import count_by_plate
from .selection import Catalog
from .table import CountTable, as_datetimes

# Natural activity drifts by tens of percent. A change of this factor is the network's.
LARGE_CHANGE = 2.0

_LEVEL = 0.05
_FEW_A_YEAR = 3  # Below this, doubling is chance.
_LONGEST_PERIOD = 10  # Years.
_MOST_YEARS = 300
_BREAK_COLUMNS = [
    *("min_mag", "first_year_after", "sup_f", "p_value", "by_bic", "mean_before", "mean_after")
]


@dataclass(frozen=True, eq=False)
class CatalogCheck:
    """The tables of `check`, and the `window` and `min_mag` that it recommends.

    The test cannot place a break near either end of the catalog. `break_years` maps the year of
    each break to the one that fits best without that limit.
    """

    yearly: pd.DataFrame
    breaks: pd.DataFrame
    completeness: pd.DataFrame
    dispersion: pd.DataFrame
    silences: pd.DataFrame
    zones: pd.DataFrame
    break_years: dict[int, int]
    window: Span
    min_mag: float


def check_catalog(catalog: Catalog, width: int) -> CatalogCheck:
    """Breaks are sought at the catalog's threshold and, as in the paper, one magnitude higher."""
    catalog = dataclasses.replace(catalog, events=catalog.events[catalog.events["plate"] >= 0])
    if catalog.events.empty:
        raise QuakecountError("No event lies in a zone. Choose others with --box or --plates.")
    yearly = pd.concat(
        [_yearly(catalog, m) for m in (catalog.min_mag, catalog.min_mag + 1)], ignore_index=True
    )
    breaks, years, large = _find_breaks(yearly)
    periods = _completeness(catalog, sorted(years.values()))
    start = max([catalog.window.start, *map(times.new_year, large)])
    recent = periods.loc[periods["end"] > as_datetimes(np.array([start]))[0], "completeness"]
    min_mag = max([catalog.min_mag, *recent.dropna()])
    return CatalogCheck(
        yearly,
        breaks,
        periods,
        _dispersion(count_by_plate(catalog, width)),
        _silences(catalog),
        _by_zone(catalog),
        years,
        Span(start, catalog.window.end),
        min_mag,
    )


class CountsCheck(NamedTuple):
    """`start` is that of the last large change in level, if there is one."""

    yearly: pd.DataFrame
    breaks: pd.DataFrame
    dispersion: pd.DataFrame
    break_years: dict[int, int]
    start: int | None


def check_counts(counts: CountTable) -> CountsCheck:
    """Breaks are sought in all series' total, over the whole calendar years."""
    yearly = pd.DataFrame({"min_mag": np.nan, "year": [], "events": []})
    if counts.starts is not None and counts.window is not None:
        totals = pd.Series(counts.as_floats().sum(axis=0), as_datetimes(counts.starts).year)
        # As the mean bin's count, so that a year of 53 weeks is no busier than one of 52.
        means = totals.groupby(level=0).agg(lambda year: year.mean(skipna=False))
        sizes, a_year = totals.groupby(level=0).size(), counts.bins_per_year or 1
        whole = (means * a_year)[sizes >= math.floor(a_year)].dropna().round().astype(int)
        yearly = pd.DataFrame({"min_mag": np.nan, "year": whole.index, "events": whole.to_numpy()})
    breaks, years, large = _find_breaks(yearly.tail(_MOST_YEARS))
    start = times.new_year(max(large)) if large else None
    return CountsCheck(yearly, breaks, _dispersion(counts), years, start)


def _find_breaks(yearly: pd.DataFrame) -> tuple[pd.DataFrame, dict[int, int], list[int]]:
    """Return the table of breaks, the best year of each, and the years of large changes.

    The last two are for the lowest threshold alone.
    """
    groups = [counts for _, counts in yearly.groupby("min_mag", dropna=False)] or [yearly]
    rows = [_breaks(counts) for counts in groups]
    breaks = pd.DataFrame([row for group in rows for row in group], columns=_BREAK_COLUMNS)
    chosen = [int(str(row["first_year_after"])) for row in rows[0] if row["by_bic"]]
    years = _best_years(groups[0], chosen)
    types = {"by_bic": bool, "sup_f": float, "p_value": float}
    # In a short catalog one long sequence can double the last years, and BIC alone would cut there.
    is_significant = bool(rows[0]) and float(str(rows[0][0]["p_value"])) <= _LEVEL
    return breaks.astype(types), years, _large_changes(groups[0], years) if is_significant else []


def _year(instant: int) -> int:
    return times.to_datetime(instant).year


def _yearly(catalog: Catalog, min_mag: float) -> pd.DataFrame:
    """Whole, covered calendar years only."""
    start, end = catalog.window
    years = np.arange(_year(start), min(_year(end), 9998) + 1)
    edges = np.array([times.new_year(year) for year in [*years, years[-1] + 1]])
    time = catalog.events["time"][catalog.events["mag"] >= min_mag - MARGIN]
    whole = catalog.covers(edges[:-1], edges[1:])
    frame = pd.DataFrame(
        {"min_mag": min_mag, "year": years, "events": np.diff(np.searchsorted(time, edges))}
    )
    return frame[whole].tail(_MOST_YEARS)


def _breaks(yearly: pd.DataFrame) -> list[dict[str, object]]:
    """First the sup-F test's break, significant or not, then the others that BIC chooses."""
    counts = yearly["events"].to_numpy(float)
    if len(counts) < MIN_LENGTH or not counts.any():
        return []
    test, chosen = sup_f(counts), breaks_by_bic(counts)
    rows = []
    for position in dict.fromkeys([test.position, *chosen]):
        edges = sorted({0, position, len(counts), *(chosen if position in chosen else [])})
        before, after = edges[edges.index(position) - 1], edges[edges.index(position) + 1]
        rows.append(
            {
                "min_mag": yearly["min_mag"].iloc[0],
                "first_year_after": int(yearly["year"].iloc[position]),
                "by_bic": position in chosen,
                "mean_before": counts[before:position].mean(),
                "mean_after": counts[position:after].mean(),
            }
        )
    rows[0] |= {"sup_f": test.statistic, "p_value": test.p_value}
    return rows


def _best_years(yearly: pd.DataFrame, break_years: list[int]) -> dict[int, int]:
    """Trimming holds breaks away from the ends. Move one so held to where it fits best."""
    years, counts = yearly["year"].tolist(), yearly["events"].to_numpy(float)
    edges = [0, *sorted(years.index(year) for year in break_years), len(years)]
    moved = {year: year for year in break_years}
    shortest = shortest_regime(len(years))
    for before, at, after in zip(edges, edges[1:], edges[2:], strict=False):
        if at == shortest:
            moved[years[at]] = years[best_split(counts[:after], range(2, at + 1))[1]]
        elif at == len(years) - shortest:
            moved[years[at]] = years[
                before + best_split(counts[before:], range(at - before, after - before - 1))[1]
            ]
    return moved


def _large_changes(yearly: pd.DataFrame, years: dict[int, int]) -> list[int]:
    """A change in recording lifts nearly every year, where a great sequence lifts a few."""
    breaks = sorted(years)
    regimes = [
        r for _, r in yearly["events"].groupby(np.searchsorted(breaks, yearly["year"], "right"))
    ]
    large = []
    for year, pair in zip(breaks, pairwise(regimes), strict=True):
        low, high = sorted(pair, key=lambda regime: regime.median())
        doubles = high.median() >= LARGE_CHANGE * max(low.median(), _FEW_A_YEAR)
        if doubles and high.quantile(0.25) > low.quantile(0.75):
            large.append(years[year])
    return large


def _completeness(catalog: Catalog, break_years: list[int]) -> pd.DataFrame:
    """By period: the regimes between breaks, cut evenly into at most a decade."""
    start, end = catalog.window
    years: list[int] = []
    for first, last in pairwise([_year(start), *break_years, _year(end - 1) + 1]):
        pieces = math.ceil((last - first) / _LONGEST_PERIOD)
        years += [first + (last - first) * piece // pieces for piece in range(pieces)]
    edges = np.array([start, *(times.new_year(year) for year in years[1:]), end])
    cuts = np.searchsorted(catalog.events["time"], edges)
    rows = [_magnitude_summary(catalog.events[first:last]) for first, last in pairwise(cuts)]
    table = pd.DataFrame(rows, dtype=float)
    spans = pd.DataFrame({"start": as_datetimes(edges[:-1]), "end": as_datetimes(edges[1:])})
    return spans.join(table.astype({"events": int}))


def _by_zone(catalog: Catalog) -> pd.DataFrame:
    rows = {
        catalog.plates[int(str(plate))]: _magnitude_summary(events)
        for plate, events in catalog.events.groupby("plate")
    }
    table = pd.DataFrame(rows.values(), list(rows), dtype=float).astype({"events": int})
    return table.rename_axis("series").reset_index()


def _magnitude_summary(events: pd.DataFrame) -> dict[str, float | None]:
    threshold = b = None
    if len(events):
        sample = BinnedMagnitudes.of(events["mag"].to_numpy(), events["time"].to_numpy())
        if (first := completeness(sample)) is not None:
            threshold, b = sample.magnitude(first), b_value(sample.from_bin(first))
    return {
        "events": len(events),
        "completeness": threshold,
        "b_value": b.value if b else None,
        "b_error": b.error if b else None,
    }


def _dispersion(counts: CountTable) -> pd.DataFrame:
    frame = pd.DataFrame(counts.as_floats().T, columns=counts.names)
    mean, variance = frame.mean(), frame.var()
    table = {
        "freq": counts.freq,
        "mean": mean,
        "variance": variance,
        "dispersion": variance / mean.where(mean > 0),
        "largest": frame.max().astype("Int64"),
    }
    return pd.DataFrame(table).rename_axis("series").reset_index()


def _silences(catalog: Catalog) -> pd.DataFrame:
    """The silences, however short, that the events around them make implausible."""
    time, first = np.unique(catalog.events["time"].to_numpy(), return_index=True)
    missed = pd.Series(Silences(time, catalog.events["mag"].to_numpy()[first]).suspect(0))
    odd = missed.index.to_numpy(np.int64)
    is_covered = within(catalog.known, time[odd], time[odd + 1])
    odd, expected = odd[is_covered], missed.to_numpy(np.float64)[is_covered]
    return pd.DataFrame(
        {
            "start": as_datetimes(time[odd]),
            "end": as_datetimes(time[odd + 1]),
            "days": np.diff(time)[odd] / times.DAY,
            "expected_events": expected,
        }
    )
