"""Aftershock sequences that are under way, by a rule of thumb that needs no fit."""

from typing import NamedTuple

import pandas as pd

from quakecount.support import times
from quakecount.support.circles import Circle

_ABOVE_THRESHOLD = 1.5
_NOTABLE_RATE = 0.3  # Aftershocks a day.
_LONGEST_AGE = 365 * times.DAY
_MOST = 3


class Shock(NamedTuple):
    """The largest event of a sequence, the circle that holds the sequence, and its events since."""

    time: int
    longitude: float
    latitude: float
    depth: float
    mag: float
    plate: int
    radius_km: float
    events: int


def sequence_radius_km(mag: float) -> float:
    """Two rupture lengths, `10^(0.59 M - 2.44)` (Wells and Coppersmith 1994), and a margin."""
    return float(2 * 10 ** (0.59 * min(mag, 8.7) - 2.44) + 10 ** (0.5 * min(mag, 7) - 1.8))


def sequences_under_way(events: pd.DataFrame, now: int, min_mag: float) -> list[Shock]:
    """The liveliest first, by `10^(M - min_mag - 2.2) / days` (Reasenberg and Jones 1989).

    One whose circle has held no event of any zone is left out, unless it begins just now.
    """
    recent = events[events["time"].between(now - _LONGEST_AGE, now)]
    days = (now - recent["time"]) / times.DAY
    rate = 10 ** (recent["mag"] - min_mag - 2.2) / (days + 0.25)
    large = recent["mag"] >= min_mag + _ABOVE_THRESHOLD - 1e-6
    candidates = recent.assign(rate=rate)[large & (rate >= _NOTABLE_RATE)]
    found: list[tuple[float, Shock]] = []
    while len(candidates) and len(found) < 10 * _MOST:
        (main,) = candidates.nlargest(1, "mag").to_dict("records")
        radius = sequence_radius_km(main["mag"])
        centre = main["longitude"], main["latitude"]
        near = recent[
            Circle(centre[1], centre[0], radius).holds(
                recent["longitude"].to_numpy(), recent["latitude"].to_numpy()
            )
        ]
        since = int((near["time"] > main["time"]).sum())
        place = {name: main[name] for name in Shock._fields if name in main}
        if (near["plate"] >= 0).any() or main["time"] == now:
            found.append((main["rate"], Shock(**place, radius_km=radius, events=since)))
        candidates = candidates.drop(near.index, errors="ignore")
    return [shock for _, shock in sorted(found, reverse=True)[:_MOST]]
