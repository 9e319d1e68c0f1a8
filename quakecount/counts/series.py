"""Gets the series and pairs that a run works on, from the store or from a counts file."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from quakecount.errors import UsageError
from quakecount.names import listed
from quakecount.notices import log

from .binning import count_by_magnitude, count_by_plate
from .files import read_counts
from .rebinning import rebin
from .selection import Catalog, Selection
from .table import CountTable, Pair, choose_pairs


@dataclass(frozen=True, eq=False)
class Series:
    """A count table per frequency. `adjacent` is `None` where the series have no geometry."""

    tables: list[CountTable]
    pairs: list[Pair]
    adjacent: set[frozenset[str]] | None = None


def without_empty(series: Series) -> Series:
    """Leave out the pairs with a series that has no event to fit. Polygons often have none."""
    empty = [
        name
        for name in members(series.pairs)
        if any(counts[name][1:].max(initial=0) <= 0 < len(counts) - 1 for counts in series.tables)
    ]
    if empty:
        log.info("Left out, with no events: %s.", listed(empty, 8))
    pairs = [pair for pair in series.pairs if not set(pair) & set(empty)]
    return dataclasses.replace(series, pairs=pairs)


def members(pairs: Sequence[Pair]) -> list[str]:
    return list(dict.fromkeys(name for pair in pairs for name in pair))


def plate_series(
    catalog: Catalog, widths: Sequence[int], pairs: str, alone: bool = False
) -> Series:
    """With `alone`, a store of one plate gives no pairs rather than an error."""
    single = alone and len(catalog.plates) == 1
    chosen = [] if single else choose_pairs(pairs, catalog.plates, catalog.adjacent)
    return Series([count_by_plate(catalog, width) for width in widths], chosen, catalog.adjacent)


def magnitude_series(catalog: Catalog, widths: Sequence[int], pairs: str, split: float) -> Series:
    """Medium against large events, on each plate that `pairs` names."""
    if split < catalog.min_mag:
        raise UsageError(f"--split-mag {split:g} is below --min-mag, so no event would be medium.")
    everything = pairs.strip().lower() == "all"
    plates = (
        catalog.plates
        if everything
        else members(choose_pairs(pairs, catalog.plates, catalog.adjacent))
    )
    tables = [count_by_magnitude(catalog, width, split) for width in widths]
    return Series(tables, [(f"{plate} medium", f"{plate} large") for plate in plates])


def file_series(
    path: Path, selection: Selection, widths: Sequence[int], pairs: str, date_order: str | None
) -> Series:
    """With no `widths`, the file's own bins. Columns that no pair names are not read."""

    def named(names: list[str]) -> list[str]:
        return members(choose_pairs(pairs, names, None))

    if (selection.min_mag, selection.max_depth) != (
        Selection.min_mag,
        None,
    ) or selection.zones.is_given:
        log.warning("--min-mag, --max-depth and zones do not apply to a --counts file.")
    counts = read_counts(path, date_order, named)
    wanted: Sequence[int | None] = widths or [None]
    tables = [rebin(counts, selection.start, selection.end, width) for width in wanted]
    if counts.starts is None and len(tables) > 1:
        raise UsageError("Several frequencies need a column of dates in the --counts file.")
    return Series(tables, choose_pairs(pairs, counts.names, None))
