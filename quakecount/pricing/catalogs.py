"""A year-event-loss table: the paying events of many simulated terms, at the long-term rates."""

import numpy as np
import pandas as pd

from quakecount.long_term.footprints import holds
from quakecount.models.long_term.cells import DEGREES, centres
from quakecount.models.long_term.magnitudes import MAGNITUDES
from quakecount.models.long_term.rate_map import RateMap
from quakecount.support import times
from quakecount.support.arrays import Floats, Ints
from quakecount.support.errors import UsageError
from quakecount.support.seeds import stream

from .paying_events import Part, Region
from .prices import Price, with_dates

USUAL_PATHS = 100_000

_MOST_EVENTS = 5_000_000
_SOONEST, _LATEST = times.HOUR, times.YEAR  # Of an aftershock. Each tenfold of time has as many.
_TRIES = 200


def simulated_terms(price: Price, paths: int, seed: int) -> pd.DataFrame:
    """The rows of `catalogs.csv`. A term in which nothing pays has no row."""
    cover, rng = price.cover, stream(seed, "cover")
    if (a_path := cover.years * price.triggers["rate"].sum()) * paths > _MOST_EVENTS:
        raise UsageError(
            f"The table would have over {_MOST_EVENTS:,} events. "
            f"Lower --paths to {int(_MOST_EVENTS / a_path):,} or fewer."
        )
    events = pd.concat(_events(region, price, paths, rng) for region in price.regions)
    events = events.sort_values(["path", "time"], ignore_index=True)
    steps, units = price.lattice.steps(events["payout"].to_numpy()), price.lattice.units
    total = pd.Series(steps).groupby(events["path"]).cumsum()
    events["loss"] = (total.clip(upper=units) - (total - steps).clip(upper=units)) / units
    years = (events["time"] - cover.start) / (cover.end - cover.start) * cover.years
    events.insert(1, "year", years.astype(np.int64) + 1)
    events.insert(2, "event", np.arange(len(events)))
    return with_dates(events.assign(amount=events["loss"] * (cover.limit or np.nan)))


def _events(region: Region, price: Price, paths: int, rng: np.random.Generator) -> pd.DataFrame:
    cover, rates = price.cover, region.mainshocks.ravel()
    term = cover.end - cover.start
    kind = np.repeat(np.arange(len(rates)), rng.poisson(rates * cover.years * paths))
    path, time = rng.integers(paths, size=len(kind)), rng.integers(term, size=len(kind))
    clusters = [(kind, path, time)]
    for step, means in enumerate(region.aftershocks_each.reshape(len(MAGNITUDES), -1)):
        if len(own := np.flatnonzero(kind % len(MAGNITUDES) == step)):
            later = np.repeat(np.arange(len(means)), rng.poisson(means * len(own)))
            mainshock = rng.choice(own, len(later))
            lag = _SOONEST * (_LATEST / _SOONEST) ** rng.random(len(later))
            # As many aftershocks enter a term from before it as leave it at its end.
            clusters.append((later, path[mainshock], (time[mainshock] + lag.astype(int)) % term))
    kind, path, time = map(np.concatenate, zip(*clusters, strict=True))
    part_number, size = np.divmod(kind, len(MAGNITUDES))

    tables = []
    for number, part in enumerate(region.parts):
        own = np.flatnonzero(part_number == number)
        tables.append(
            pd.DataFrame(
                {"path": path[own], "time": cover.start + time[own] - time[own] % times.SECOND}
                | _hypocentres(part, size[own], price.rate_map, rng)
                | {"mag": MAGNITUDES[size[own]]}
                | {"trigger": part.trigger, "payout": part.payout}
            )
        )
    return pd.concat(tables)


def _hypocentres(
    part: Part, size: Ints, rate_map: RateMap, rng: np.random.Generator
) -> dict[str, Floats]:
    """`size` has each event's position in `MAGNITUDES`."""
    cells = part.footprint.cells
    shares = rate_map.depths.share_within(cells, part.depths) * part.footprint.shares
    rates = rate_map.by_cell(cells).transpose(1, 0, 2)
    drawn = np.zeros(len(size), np.int64)
    for step in np.unique(size):
        weights = (shares * rates[:, :, step]).ravel()
        drawn[size == step] = rng.choice(
            len(weights), (size == step).sum(), p=weights / weights.sum()
        )
    layer, position = np.divmod(drawn, len(cells))

    # An event that finds no place in its cell's sliver of the part stays at this one.
    places = np.tile(part.shape.representative_point().coords[0], (len(size), 1))
    waiting = np.arange(len(size))
    for _ in range(_TRIES):
        middles = np.column_stack(centres(cells[position[waiting]]))
        tried = (middles + DEGREES * (rng.random(middles.shape) - 0.5)).round(4)
        is_inside = holds(part.shape, *tried.T)
        places[waiting[is_inside]], waiting = tried[is_inside], waiting[~is_inside]
    depth = rate_map.depths.draw(cells[position], layer, part.depths, rng)
    return {"latitude": places[:, 1], "longitude": places[:, 0], "depth": depth}
