"""The counts up to a moment, and what followed it."""

import dataclasses
import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from quakecount import times
from quakecount.binar.series import UNKNOWN
from quakecount.catalog.coverage import Span, whole_span, within
from quakecount.catalog.store import StoreFile
from quakecount.counts.binning import count_by_plate, ending_at
from quakecount.counts.selection import Catalog, Selection, may_start_in_1973, select
from quakecount.counts.table import CountTable
from quakecount.errors import QuakecountError
from quakecount.forecast.burst import Burst
from quakecount.forecast.estimation import fit_burst
from quakecount.parallel import Workers

_HORIZONS_TO_FIT = 10

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class History:
    """`past` ends at `now`. Models may see only `fitted`, which is all or the start of it."""

    catalog: Catalog
    past: CountTable
    fitted: CountTable
    future: CountTable
    now: int

    @property
    def window(self) -> tuple[int, int] | None:
        return self.fitted.window

    @property
    def digest(self) -> str:
        return self.past.digest

    @property
    def fitted_events(self) -> pd.DataFrame:
        events = self.catalog.events
        inside = events["time"].between(*self.window or (0, 0), inclusive="left")
        return events[inside & (events["plate"] >= 0)]

    @property
    def known_fitted_bins(self) -> int:
        return int((self.fitted.values != UNKNOWN).any(axis=0).sum())

    def is_short(self, horizon_days: int) -> bool:
        """Whether too little is fitted to tell an aftershock sequence from the background."""
        known = self.known_fitted_bins * (self.fitted.width or 0)
        return known < _HORIZONS_TO_FIT * horizon_days * times.DAY

    def warn_if_short(self, horizon_days: int) -> None:
        if self.is_short(horizon_days):
            log.warning(
                "The fit up to %s has under %d days of data, too few for a horizon of %d. "
                "If they hold an aftershock sequence, it is taken for the usual rate.",
                times.readable(self.now),
                _HORIZONS_TO_FIT * horizon_days,
                horizon_days,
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
    if at is None and catalog.known[-1].end < min(end, whole_span(catalog.sources).end):
        # A regional source runs on past the others. A forecast starts where all plates are known.
        end = catalog.known[-1].end
    if at is not None:
        if not start + width <= at <= catalog.known[-1].end:
            raise QuakecountError(
                f"--at {times.readable(at)} is outside the data, which cover {catalog.window}."
            )
        start, end = ending_at(Span(start, at), width).start, max(end, at)
    counts = count_by_plate(catalog, width, Span(start, end))
    bins = len(counts) if at is None else (at - start) // width
    past = counts.bins(None, bins)
    if at is not None and not within(catalog.known, np.array([at - width]), np.array([at]))[0]:
        raise QuakecountError(f"No source covers the bin that ends at {times.readable(at)}.")
    fitted = past if fit_end is None else past.bins(None, max((fit_end - start) // width, 0))
    fitted.check_limit()
    return History(catalog, past, fitted, counts.bins(bins, None), start + bins * width)


def fit_burst_to(counts: CountTable, workers: Workers) -> Burst:
    model = fit_burst(counts.as_floats(), times.DAY / (counts.width or times.DAY), workers)
    if not model.converged:
        log.warning(
            "The burst model's fit stopped short of a maximum. Treat its figures with care."
        )
    return model
