"""What is written of a fit: its parameters, and which events triggered which."""

import numpy as np
import pandas as pd

from quakecount.forecasting.saved import Documents
from quakecount.models.etas import estimation, simulation
from quakecount.models.etas.branching import triggered_by_zone
from quakecount.support import times

from .fit import EventFit


def fit_documents(fit: EventFit) -> Documents:
    """The contents of `etas.json` and `attribution.csv`."""
    branching = fit.branching
    rows = np.flatnonzero(branching.fitted.is_observed)
    ratios = simulation.branching_ratios(branching, fit.magnitude_table, rows)
    found = {
        "model": "etas",
        **times.span_as_json(fit.history.catalog.window.start, fit.history.fit_end),
        "events": int(branching.fitted.is_observed.sum()),
        "is_fitted": fit.is_fitted,
        "background_a_day": branching.background.usual,
        "branching_ratio": float(np.minimum(ratios, simulation.MOST_BRANCHING).mean()),
        "held_subcritical": simulation.meets_ceiling(branching, fit.magnitude_table, rows),
        "shortest_reach_days": branching.reach.days_at_threshold,
    }
    return {
        "etas.json": found | estimation.to_document(fit.estimate, branching.events.min_mag),
        "attribution.csv": _attribution(fit),
    }


def _attribution(fit: EventFit) -> pd.DataFrame:
    plates = fit.history.catalog.plates
    triggered = triggered_by_zone(fit.branching, len(plates) + 1)
    table = np.column_stack([triggered, fit.background.totals])
    return pd.DataFrame(
        {"series": series, "source": source, "events": events, "share": events / row.sum()}
        for series, row in zip(plates, table, strict=False)
        for source, events in zip([*plates, "outside", "background"], row, strict=True)
        if events > 0
    )


def parentage(fit: EventFit) -> pd.DataFrame:
    """For each selected event, `p_background` and the id of its likeliest `parent`.

    An event in a gap, or where the sources do not reach, is taken as background.
    """
    located, catalog = fit.history.located_events, fit.history.catalog
    parents = fit.branching.descent.parent
    columns = {
        "p_background": fit.branching.shares.background,
        "parent": np.append(located["id"].to_numpy(object), [""])[parents],
    }
    earlier = 0 if catalog.earlier is None else len(catalog.earlier)
    selected = pd.DataFrame(columns, located.index).reindex(
        earlier + np.arange(len(catalog.events))
    )
    return selected.fillna({"p_background": 1.0, "parent": ""})
