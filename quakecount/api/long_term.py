"""Long-term odds."""

from collections.abc import Sequence

import pandas as pd

from quakecount.support import arguments, defaults, times

from .arguments import public
from .data import Boxes, Circles, File, Time, zone_choice


@public
def odds(
    mags: float | Sequence[float] = defaults.ODDS_MAGS,
    years: float | Sequence[float] = defaults.ODDS_YEARS,
    *,
    box: Boxes = None,
    circle: Circles = None,
    plates: File = None,
    name_field: str | None = None,
    groups: File = None,
    min_depth: float | None = None,
    max_depth: float | None = None,
    until: Time = None,
    grid: float | None = None,
) -> pd.DataFrame:
    """The long-term odds of a large earthquake in each zone, as the command `odds` gives them.

    They are odds of epicentres, and not of shaking. They know nothing of a sequence under way, or
    of when a fault last broke.

    Args:
        mags: The magnitudes, from 5.5 to 10.
        years: The horizons.
        box, circle, plates, name_field, groups: The zones, as in `Store.events`. They may overlap.
            Without any, the world is the one zone.
        min_depth, max_depth: Limits in km, both inclusive.
        until: Build the map from the earthquakes before this date alone. That takes some seconds.
        grid: Return the rates in cells of so many degrees, in place of the zones' odds.

    Returns:
        The columns of `odds.csv`, or with `grid` those of `grid.csv`.

    Example:
        >>> found = odds(7, 30, box={"California": (-125, 32, -114, 42)})
        >>> bool(found["p_at_least_one"].item() > 0.9)
        True
    """
    # Callers of the other functions are spared these imports.
    from quakecount.long_term.grid import rate_grid
    from quakecount.long_term.zone_odds import OddsRequest, long_term_odds

    request = OddsRequest(
        zones=zone_choice(box, circle, plates, name_field, groups),
        magnitudes=arguments.magnitudes(mags),
        years=arguments.horizons(years, "--years"),
        min_depth=min_depth,
        max_depth=max_depth,
        until=times.optional_instant(until, "until"),
    )
    found = long_term_odds(request)
    return found.table if grid is None else rate_grid(found, grid, found.request.magnitudes).table()
