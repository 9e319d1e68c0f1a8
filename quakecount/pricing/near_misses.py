"""The events of a term that an ordinary revision would make pay, or pay otherwise.

A contract names an agency and a date, whose figures may differ this much from the store's.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import shapely

from quakecount.long_term.sources import USUAL_DEPTH
from quakecount.seismicity.towns import COMPASS
from quakecount.support.arrays import Floats, sums_by
from quakecount.support.sphere import KM_A_DEGREE
from quakecount.support.wording import percent

from .cover import EVENT_COLUMNS, Cover

COLUMNS = [*EVENT_COLUMNS, "trigger", "payout", "reason", "amount_more", "amount_less"]

_MAG, _DEPTH_KM, _PLACE_KM = 0.2, 20, 25  # The largest revisions.
_EVENTS_AT_ONCE = 500
_REVISIONS = pd.DataFrame(
    [
        (mag, depth, km, bearing)
        for mag, depth, (km, bearing) in itertools.product(
            np.linspace(-_MAG, _MAG, 5).round(1),
            np.linspace(-_DEPTH_KM, _DEPTH_KM, 9),
            [(0, 0), *itertools.product((10, _PLACE_KM), range(len(COMPASS)))],
        )
    ],
    columns=["mag", "depth", "km", "bearing"],
)
_SIZES = (_REVISIONS[["mag", "depth", "km"]] / [_MAG, _DEPTH_KM, _PLACE_KM]).abs()
# The likeliest come first: those that change one thing alone, and by little.
_REVISIONS = _REVISIONS.iloc[np.lexsort((_SIZES.sum(axis=1), (_SIZES > 0).sum(axis=1)))]


def near_misses(cover: Cover, events: pd.DataFrame) -> pd.DataFrame:
    """The rows of `near_misses.csv`, from the events of the term."""
    events = events[events["mag"] >= cover.lowest_mag - _MAG - 0.01]
    longitude, latitude = events["longitude"].to_numpy(), events["latitude"].to_numpy()
    reach = 1.1 * _PLACE_KM / KM_A_DEGREE / np.cos(np.radians(latitude))
    shapely.prepare(cover.area)
    is_near = [
        shapely.dwithin(cover.area, shapely.points(longitude + turn, latitude), reach)  # type: ignore[call-overload]
        for turn in (-360, 0, 360)
    ]
    events = events[np.any(is_near, axis=0)]
    paid = cover.paying(events, events["depth"].fillna(USUAL_DEPTH))
    rows = [
        row
        for first in range(0, len(events), _EVENTS_AT_ONCE)
        for row in _rows(cover, events[first : first + _EVENTS_AT_ONCE], paid)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _rows(cover: Cover, events: pd.DataFrame, paid: pd.DataFrame) -> list[dict[Any, Any]]:
    """The near misses among some events. `paid` has all the term's paying events."""
    latitude, longitude, mag = (
        events[name].to_numpy()[:, None] for name in ("latitude", "longitude", "mag")
    )
    angle = _REVISIONS["bearing"].to_numpy() * 2 * np.pi / len(COMPASS)
    degrees = _REVISIONS["km"].to_numpy() / KM_A_DEGREE
    east = longitude + degrees * np.sin(angle) / np.cos(np.radians(latitude))
    revised = (
        np.where(np.abs(east) > 180, (east + 180) % 360 - 180, east),
        latitude + degrees * np.cos(angle),
        events["depth"].fillna(USUAL_DEPTH).to_numpy()[:, None] + _REVISIONS["depth"].to_numpy(),
        mag + _REVISIONS["mag"].to_numpy(),
    )
    payouts, triggers = (
        found.reshape(east.shape) for found in cover.payouts(*(own.ravel() for own in revised))
    )
    rows = []
    listed = zip(events.index, events.to_dict("records"), payouts, triggers, strict=True)
    for label, event, payout, trigger in listed:
        # The first revision changes nothing. Nor does one beyond a limit that is used up.
        loss = _losses(cover, paid.drop(label, errors="ignore"), event["time"], payout)
        chosen = [int(way.argmax()) for way in (loss > loss[0], loss < loss[0]) if way.any()]
        if chosen:
            reason = "; ".join(_reason(event, _REVISIONS.iloc[n], payout[n]) for n in chosen)
            name = cover.triggers[trigger[0 if payout[0] else chosen[0]]].name
            changes = cover.in_money(loss[chosen] - loss[0]).round(6)
            rows.append(
                event
                | {"trigger": name, "payout": payout[0], "reason": reason}
                | {
                    "amount_more": np.maximum(changes[0], 0),
                    "amount_less": np.maximum(-changes[-1], 0),
                }
            )
    return rows


def _losses(cover: Cover, others: pd.DataFrame, time: int, payouts: Floats) -> Floats:
    """The term's loss with its `others`, were the event at that time to have each of `payouts`."""
    distinct, position = np.unique(payouts, return_inverse=True)
    at = np.searchsorted(others["time"], time)
    payout = np.insert(np.tile(others["payout"].to_numpy(), (len(distinct), 1)), at, distinct, 1)
    path, event = np.nonzero(payout)
    times = np.insert(others["time"].to_numpy(), at, time)[event]
    added = cover.terms.additions(path, times, payout[path, event])
    return np.asarray(cover.terms.loss(sums_by(path, added, len(distinct)))[position])


def _reason(event: dict[Any, Any], revision: pd.Series, payout: float) -> str:
    depth = np.nan_to_num(event["depth"], nan=USUAL_DEPTH) + revision["depth"]
    changes = {
        "mag": f"a magnitude of {round(event['mag'] + revision['mag'], 2)}",
        "depth": f"a depth of {max(depth, 0):.0f} km",
        "km": f"a place {revision['km']:g} km to the {COMPASS[int(revision['bearing'])]}",
    }
    what = " and ".join(text for column, text in changes.items() if revision[column])
    return f"{what} would pay {percent(payout) if payout else 'nothing'}"
