"""`quakecount events`"""

from .command import Outcome
from .events_input import Decluster, chosen_events
from .options import EventOptions, RunOptions, StoreOptions


def events(
    chosen: EventOptions, run: RunOptions, store: StoreOptions, decluster: Decluster = None
) -> Outcome:
    """Write the selected events, each with its plate.

    \b
    Example:
      quakecount events --start 2011-03-11 --end 2011-03-12 --min-mag 6
    """
    from quakecount.counts.selection import EVENT_COLUMNS

    catalog, files = chosen_events(chosen, store, run, decluster, EVENT_COLUMNS)
    summary = {"events": len(catalog.events)}
    return Outcome(summary, [f"{catalog}."], {"events.csv": catalog.to_frame(), **files}, catalog)
