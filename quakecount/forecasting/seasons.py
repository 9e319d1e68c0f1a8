"""Which cycles a forecast of counts should follow."""

from collections.abc import Sequence

from quakecount.seismicity.cycles import CALENDAR, find_cycles, repeats
from quakecount.support.errors import UsageError
from quakecount.support.names import listed
from quakecount.support.notices import log

from .forecasters import BEST_FOR_COUNTS
from .forecasters.interface import Forecaster
from .history import History


def periods_for(
    history: History, stated: float | None, models: Sequence[type[Forecaster]]
) -> tuple[float, ...]:
    """The lengths of the cycles that the models are to follow.

    In bins. `stated` is 0 for none. Earthquakes have no season, so a catalog is not searched.
    """
    counts = history.fitted
    if stated and not 2 <= stated <= len(counts):
        raise UsageError("--season must be 2 bins or more, and no longer than the fitted data.")
    periods = [stated] if stated else []
    if stated is None and not history.has_catalog:
        likely = [length / counts.width for length in CALENDAR] if counts.width else []
        found = [period for name in counts.names for period in find_cycles(counts[name], likely)]
        found += [period for period in likely if any(repeats(row, period) for row in counts.values)]
        # Periods whose phases part by under one cycle in all the data are the same.
        for period in sorted(found, key=lambda period: period not in likely):
            if all(abs(len(counts) / period - len(counts) / other) >= 1 for other in periods):
                periods.append(period)
    if not periods:
        return ()
    cycle = f"cycle of {listed([f'{period:.4g}' for period in sorted(periods)])} bins"
    if blind := [model.name for model in models if not model.follows_seasons]:
        log.warning(
            "%s cannot follow the %s, and may be far off. The model %s can.",
            listed(blind),
            cycle,
            BEST_FOR_COUNTS,
        )
    if stated is None and any(model.follows_seasons for model in models):
        log.info("The counts have a %s, which is followed. Set --season to 0 to ignore it.", cycle)
    return tuple(sorted(periods))
