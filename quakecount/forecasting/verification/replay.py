"""What followed a replayed forecast, counted as `verify` would count it."""

import numpy as np
import pandas as pd

from quakecount.counts.selection import Selection
from quakecount.forecasting.forecasts import Forecast
from quakecount.store.database import StoreFile

from .archive import Issued, rows_of, scope_of, scope_record
from .scoring import verify


def observed_after(result: Forecast, selection: Selection, store: StoreFile) -> pd.DataFrame | None:
    """The forecast's rows, each with what was `observed`. Nothing if no window is known."""
    history, rows = result.history, rows_of(result.table, result.sequence_places)
    if history.what_if:
        return None
    if history.has_catalog:
        scope = scope_of(selection.zones, selection.max_depth, scope_record(history))
        rows = verify([Issued("", history.now, scope, rows)], store)
    else:
        days = list(dict.fromkeys(rows["days"]))
        counts = np.vstack([history.observed([history.now], h) for h in history.horizons(days)])
        table = pd.DataFrame(counts, days, history.counts.names)
        rows["observed"] = [
            table.loc[key] for key in zip(rows["days"], rows["series"], strict=True)
        ]
    return rows if rows["observed"].notna().any() else None
