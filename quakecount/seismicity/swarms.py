"""Places that are far busier than usual, though no shock there is large enough to say so."""

import math

import pandas as pd

from quakecount.support import times
from quakecount.support.circles import Circle

from .sequences import Shock, sequence_radius_km

SWARM_DAYS = 7

# A swarm's week has so many events, at so many times its place's rate in the year before.
_FEWEST_EVENTS = 10
_TIMES_USUAL = 3
_USUAL_SPAN = 365 * times.DAY
_LONGEST_AGE = 30 * times.DAY  # Of the event that stands for a swarm.
_MOST_TRIED = 200
_STANDS_OUT = 0.5  # Magnitudes above the largest that so many events would hold by chance.


def least_radius_km(min_mag: float) -> float:
    """Small events scatter further than they rupture, and sparse networks locate them worse."""
    return 10 * max(min_mag - 1, 1)


def busy_places(events: pd.DataFrame, now: int, min_mag: float) -> list[Shock]:
    """Each as its largest recent event. Its `events` are all those of the last `SWARM_DAYS`."""
    start = now - SWARM_DAYS * times.DAY
    year = events[events["time"].between(start - _USUAL_SPAN, now) & (events["plate"] >= 0)]
    week = year[year["time"] >= start]
    if len(week) < _FEWEST_EVENTS:
        return []
    periods = max(min(start - events["time"].min(), _USUAL_SPAN) / (now - start), 1)

    def near(frame: pd.DataFrame, centre: tuple[float, float], radius: float) -> pd.DataFrame:
        places = frame["longitude"].to_numpy(), frame["latitude"].to_numpy()
        return frame[Circle(centre[1], centre[0], radius).holds(*places)]

    found: list[Shock] = []
    for event in week.nlargest(_MOST_TRIED, "mag").to_dict("records"):
        centre = event["longitude"], event["latitude"]
        radius = max(sequence_radius_km(event["mag"]), least_radius_km(min_mag))
        if len(latest := near(week, centre, radius)) < _FEWEST_EVENTS:
            continue
        week, there = week.drop(latest.index), near(year, centre, radius)
        if len(latest) >= _TIMES_USUAL * (there["time"] < start).sum() / periods:
            recent = there[there["time"] >= now - _LONGEST_AGE]
            (largest,) = recent.nlargest(1, "mag").to_dict("records")
            place = {name: largest[name] for name in Shock._fields if name in largest}
            radius = max(radius, sequence_radius_km(largest["mag"]))
            found.append(Shock(**place, radius_km=radius, events=len(latest)))
    return found


def is_swarm(events: pd.DataFrame, largest: Shock, now: int, min_mag: float) -> bool:
    """Whether a place's `events` are many, and yet have no mainshock to account for them.

    A mainshock either stands out by its size, or has most of the events soon after it.
    """
    time = events["time"][events["time"] >= min(largest.time, now - SWARM_DAYS * times.DAY)]
    if (time >= now - SWARM_DAYS * times.DAY).sum() < _FEWEST_EVENTS:
        return False
    stands_out = largest.mag >= min_mag + math.log10(len(time)) + _STANDS_OUT
    return not stands_out and time.between(largest.time, (largest.time + now) // 2).mean() < 0.5
