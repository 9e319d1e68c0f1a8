"""Counts what was observed in each forecast's own zones and circles, and sums up the record."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from quakecount.counts.selection import LOCATED
from quakecount.counts.table import as_datetimes
from quakecount.plates.assignment import assign, from_wkb
from quakecount.plates.polygons import circle_polygon
from quakecount.seismicity.magnitudes import MARGIN
from quakecount.store.coverage import Span, common_spans, gaps, within
from quakecount.store.database import OpenStore, StoreFile
from quakecount.store.future import real_coverage
from quakecount.store.zones import (
    coverage_by_zone,
    known_in_zone,
    lies_within,
    regions_reaching,
    watched_area,
)
from quakecount.support import times
from quakecount.support.arrays import Bools
from quakecount.support.boxes import WORLD
from quakecount.support.circles import Circle
from quakecount.support.errors import QuakecountError
from quakecount.support.notices import log

from .archive import CIRCLE, FIGURES, ZONES, Issued, Scope, plain_name, zones_digest

FINAL, PROVISIONAL, OPEN, NOT_COVERED = "final", "provisional", "open", "not covered"
COLUMNS = ["folder", "issued", "table", *FIGURES, "observed", "status", *CIRCLE, "place"]

_REVISED_WITHIN = 21 * times.DAY  # An agency goes on adding and revising events for so long.


def verify(forecasts: Sequence[Issued], store: StoreFile) -> pd.DataFrame:
    """The rows of `verification.csv`."""
    by_scope: dict[str, list[Issued]] = {}
    for issued in forecasts:
        by_scope.setdefault(repr(issued.scope), []).append(issued)
    tables = []
    with store.read() as opened:
        for own in by_scope.values():
            try:
                tables.append(_scored(own, opened))
            except QuakecountError as error:
                log.warning("%s and any with the same zones are skipped. %s", own[0].folder, error)
    if not tables:
        raise QuakecountError("No forecast could be scored.")
    rows = pd.concat(tables).sort_values("issued", kind="stable", ignore_index=True)
    age = times.now() - rows["end"]
    rows["observed"] = rows["observed"].where(age >= 0).astype("Int64")
    cases = [age < 0, rows["observed"].isna(), age < _REVISED_WITHIN]
    rows["status"] = np.select(cases, [OPEN, NOT_COVERED, PROVISIONAL], FINAL)
    return rows.assign(issued=as_datetimes(rows["issued"].to_numpy()))[COLUMNS]


def _scored(forecasts: list[Issued], store: OpenStore) -> pd.DataFrame:
    """Forecasts of one scope, with each row's `end`, and what was `observed` if that is known."""
    scope, sizes = forecasts[0].scope, [len(issued.rows) for issued in forecasts]
    rows = pd.concat([issued.rows for issued in forecasts], ignore_index=True)
    start = np.repeat([issued.time for issued in forecasts], sizes)
    end = start + (rows["days"].to_numpy(float) * times.DAY).round().astype(np.int64)
    names = {cell: plain_name(cell) for cell in rows["series"].dropna().unique()}
    rows["series"], mags = rows["series"].map(names), rows["min_mag"].to_numpy(float)
    whole = Span(int(start.min()), int(end.max()))
    events = store.events(["time", "plate", *LOCATED], whole, mags.min(), scope.max_depth)

    places = _places(rows, events, scope, store)
    coverage, observed = real_coverage(store).judged, np.full(len(rows), np.nan)
    shapes = {str(number): shape.wkb for number, (_, shape, _) in enumerate(places)}
    reached = {mag: regions_reaching(coverage, mag) for mag in np.unique(mags)}
    sound = gaps(store.suspect_silences(), whole)
    for (own, shape, inside), parts in zip(
        places, coverage_by_zone(store, coverage, shapes), strict=True
    ):
        for mag in np.unique(mags[own]):
            boxes, at = list(reached[mag]), own[mags[own] == mag]
            if WORLD in boxes or (boxes and lies_within(shape, watched_area(boxes, [shape]))):
                time = events["time"].to_numpy()[
                    inside & (events["mag"].to_numpy() >= mag - MARGIN)
                ]
                known = common_spans([known_in_zone(parts, mag), sound], whole)
                at = at[within(known, start[at], end[at])]
                observed[at] = np.searchsorted(time, end[at]) - np.searchsorted(time, start[at])
    folder = np.repeat(np.array([issued.folder for issued in forecasts], object), sizes)
    return rows.assign(folder=folder, issued=start, end=end, observed=observed)


def _places(
    rows: pd.DataFrame, events: pd.DataFrame, scope: Scope, store: OpenStore
) -> list[tuple[np.ndarray, BaseGeometry, Bools]]:
    """Each zone and circle: the positions of its rows, its shape, and which events lie in it."""
    longitude, latitude = events["longitude"].to_numpy(), events["latitude"].to_numpy()
    if scope.zones.is_given:
        zones = scope.zones.load()
        polygons, zone = (
            {n: shape.wkb for n, shape in zones.items()},
            assign(zones, longitude, latitude),
        )
    else:
        polygons, zone = store.polygons(), events["plate"].to_numpy()
        zones = from_wkb(polygons)
    by_zone = rows.groupby(rows["series"].where(rows["table"] == ZONES)).indices
    if scope.digest not in (None, zones_digest(polygons)) or not by_zone.keys() <= zones.keys():
        raise QuakecountError(f"{scope.zones.label or 'The store'} has other zones now.")

    places = []
    for name, own in by_zone.items():
        shape, inside = zones[str(name)], zone == list(zones).index(str(name))
        if name in scope.in_part:
            shape &= watched_area(scope.region)
            inside &= np.any([box.holds(longitude, latitude) for box in scope.region], axis=0)
        places.append((np.asarray(own), shape, inside))
    in_circles = rows.reset_index()[rows["table"] != ZONES]
    for _, own_rows in in_circles.groupby(CIRCLE):
        circle = Circle(*own_rows[CIRCLE].to_numpy()[0])
        inside = circle.holds(longitude, latitude)
        places.append((own_rows["index"].to_numpy(), circle_polygon(circle), inside))
    return places


def with_verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that could be scored, each with whether it was `above` its range, or `held`."""
    rows = rows.dropna(subset="observed").astype({"observed": int})
    above = rows["observed"] > rows["q975"]
    return rows.assign(above=above, held=~above & (rows["observed"] >= rows["q025"]))


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of `verification_summary.csv`: the record by table, magnitude and horizon."""
    rows = rows[rows["place"].isna()]  # A town's events are already in its sequence's circle.
    table = (
        with_verdicts(rows)
        .groupby(["table", "min_mag", "days"], as_index=False)
        .agg(
            windows=("held", "size"),
            in_range=("held", "mean"),
            above_range=("above", "sum"),
            expected=("mean", "sum"),
            observed=("observed", "sum"),
        )
    )
    return table.assign(ratio=table["expected"] / table["observed"].where(table["observed"] > 0))
