"""Gardner-Knopoff declustering, beside SeismoStats' with the same windows."""

import importlib
import importlib.util

import quakecount

from .scorecard import Scorecard


def beside_seismostats(card: Scorecard) -> None:
    if importlib.util.find_spec("seismostats") is None:
        print("  Skipped. It needs the package seismostats.")
        return
    peer = importlib.import_module("seismostats.analysis.declustering")
    # From a store, shocks before the window would count too, and SeismoStats cannot see those.
    events = quakecount.open_store().events(start="2005", end="2015")
    theirs = events.assign(time=events["time"].dt.tz_localize(None), magnitude=events["mag"])
    is_kept = peer.GardnerKnopoffType1(peer.GardnerKnopoffWindow())(theirs)
    ours = set(quakecount.decluster(events, "gardner-knopoff")["id"])
    card.fact("events", len(events), "")
    card.fact("kept by quakecount", len(ours), "")
    card.show("kept by only one of the two", len(ours ^ set(events["id"][is_kept])), "", 0)
