"""What a forecasting model may look at: the counts, their events, and where the fit must stop."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.arrays import Floats, Ints
from quakecount.binar.series import UNKNOWN
from quakecount.counts.binning import count_by_plate, ending_at
from quakecount.counts.selection import Catalog, Selection, may_start_in_1973, select
from quakecount.counts.table import CountTable
from quakecount.errors import QuakecountError
from quakecount.notices import log
from quakecount.store.coverage import Span, whole_span, within
from quakecount.store.database import StoreFile

MIN_BINS = 30
STALE_AFTER = 2 * times.DAY

_HORIZONS_TO_FIT = 10


@dataclass(frozen=True, eq=False)
class History:
    """`counts` and `catalog` may run on past `now`, the moment of issue, to show what followed.

    A model is fitted on what precedes `fit_end`. Counts from a file have no `catalog`.
    """

    counts: CountTable
    catalog: Catalog | None
    fit_end: int
    now: int

    @property
    def width(self) -> int:
        return self.counts.width or times.DAY

    @property
    def edges(self) -> Ints:
        return self.counts.edges

    @cached_property
    def fitted(self) -> CountTable:
        return self.counts.bins(None, self.counts.bins_before(self.fit_end))

    @cached_property
    def past(self) -> CountTable:
        return self.counts.bins(None, self.counts.bins_before(self.now))

    @property
    def window(self) -> tuple[int, int] | None:
        return self.fitted.window

    @property
    def digest(self) -> str:
        return self.past.digest

    @property
    def events(self) -> Catalog:
        if self.catalog is None:
            raise QuakecountError("This needs events, which a --counts file does not have.")
        return self.catalog

    @property
    def fitted_events(self) -> pd.DataFrame:
        """Those that lie on a plate."""
        events = self.events.events
        inside = events["time"].between(self.edges[0], self.fit_end, inclusive="left")
        return events[inside & (events["plate"] >= 0)]

    @property
    def days_stale(self) -> int:
        """How old the store's last knowledge is, or 0 if it is fresh."""
        age = times.now() - self.events.known[-1].end
        return age // times.DAY if age > STALE_AFTER else 0

    def steps_in(self, horizons: Sequence[int]) -> list[int]:
        return times.steps_in(horizons, self.width)

    def counts_until(self, instant: int) -> CountTable:
        """The same series, in bins of which the last ends at `instant`."""
        window = ending_at(Span(self.events.window.start, instant), self.width)
        return count_by_plate(self.events, self.width, window).only(self.counts.names)

    def observed(self, origins: Sequence[int], horizon: int) -> Floats:
        """What came within `horizon` of each origin, as `(origins, series)`.

        NaN if not all known.
        """
        if self.catalog is not None:
            starts = np.array(origins, np.int64)
            totals = self.catalog.totals_between(starts, starts + horizon)
            return totals[:, [self.catalog.plates.index(name) for name in self.counts.names]]
        (steps,), counts = self.steps_in([horizon]), self.counts.as_floats()
        padded = np.pad(counts, ((0, 0), (0, steps)), constant_values=np.nan)
        firsts = np.searchsorted(self.edges, origins)
        return np.array([padded[:, first : first + steps].sum(axis=1) for first in firsts])

    @cached_property
    def _known_fitted_bins(self) -> int:
        return int((self.fitted.values != UNKNOWN).any(axis=0).sum())

    def require_enough_bins(self, subject: str) -> None:
        self.fitted.check_limit()
        if self._known_fitted_bins < MIN_BINS:
            raise QuakecountError(
                f"{subject} needs at least {MIN_BINS} bins to fit. Widen the window."
            )

    def is_short(self, horizon: int) -> bool:
        """Whether too little is fitted to tell an aftershock sequence from the background."""
        return self._known_fitted_bins * self.width < _HORIZONS_TO_FIT * horizon

    def warn_if_short(self, horizon: int) -> None:
        if self.is_short(horizon):
            log.warning(
                "The fit up to %s has under %g days of data, too few for a horizon of %g. "
                "If they hold an aftershock sequence, it is taken for the usual rate.",
                times.readable(self.now),
                _HORIZONS_TO_FIT * horizon / times.DAY,
                horizon / times.DAY,
            )


def select_history(
    store_file: StoreFile, selection: Selection, width: int, at: int | None
) -> History:
    """With `at`, the bins are laid so that one ends then, and `--end` limits only the fit."""
    wide = selection if at is None else dataclasses.replace(selection, end=None)
    catalog = select(store_file, wide, ["mag"], from_1973=may_start_in_1973(at))
    return history_of(catalog, width, at, selection.end)


def history_of(catalog: Catalog, width: int, at: int | None, fit_end: int | None = None) -> History:
    start, end = catalog.window
    if not catalog.known:
        raise QuakecountError(f"No source covers the plates at M{catalog.min_mag:g}.")
    known_end = catalog.known[-1].end
    if at is None and known_end < min(end, whole_span(catalog.sources).end):
        end = known_end  # A regional source runs on past the others.
    if at is not None:
        if not start + width <= at <= known_end:
            raise QuakecountError(
                f"--at {times.readable(at)} is outside the data, which cover {catalog.window}."
            )
        if not within(catalog.known, np.array([at - width]), np.array([at]))[0]:
            raise QuakecountError(f"No source covers the bin that ends at {times.readable(at)}.")
        start, end = ending_at(Span(start, at), width).start, max(end, at)
    counts = count_by_plate(catalog, width, Span(start, end))
    now = start + len(counts) * width if at is None else at
    fit_end = now if fit_end is None else min(fit_end - (fit_end - start) % width, now)
    return History(counts, catalog, fit_end, now)
