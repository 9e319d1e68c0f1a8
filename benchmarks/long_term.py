"""The long-term map, against later earthquakes, the world's record and national models."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import poisson

import quakecount as api
from quakecount.long_term import sources
from quakecount.models.long_term import cells
from quakecount.support import times

from .measure import quakecount, reference
from .scorecard import HIGHER, Scorecard

UNTIL = "2005-01-01"
SHALLOW, DEEPER = {"max_depth": 70}, {"min_depth": 70.01}
BOXES = {
    "the world": (-180, -90, 180, 90),
    "Japan": (128, 30, 148, 46),
    "Chile": (-76, -46, -68, -18),
}
COASTS = {
    "Mexico": ((-106, 14, -92, 21), 7.5, {"least": 15}),
    "Chile": ((-76, -46, -68, -18), 8, {"least": 6}),
    "Marianas": ((139, 11, 149, 33), 8, {"most": 2.6}),
}


def cell_of(table: pd.DataFrame) -> np.ndarray:
    return cells.cell_of(table["longitude"].to_numpy(), table["latitude"].to_numpy())


def rates_by_cell(mag: float, until: str = UNTIL, **depths: float) -> np.ndarray:
    grid = api.odds(mag, until=until, grid=cells.DEGREES, **depths)
    return np.bincount(cell_of(grid), grid["rate"])


def events_since(year: int, mag: float, is_deep: bool) -> pd.DataFrame:
    """Magnitudes are rounded to 0.1, as today's are."""
    events = sources.past_events().query(f"time >= {times.new_year(year)} and mag >= {mag - 0.05}")
    return events[(events["depth_or_usual"] > 70) == is_deep]


def years_since(year: int) -> float:
    return sources.in_years(sources.record_end()) - year


def gear1(card: Scorecard) -> None:
    if (test := reference("gear1_test")) is None:
        return
    for mag, least, theirs in ((5.767, 4.35, 4.22), (7, 3.95, 4.2)):
        rates, hit = rates_by_cell(mag, **SHALLOW), cell_of(test[test["mag"] >= mag])
        bits = np.log2(rates[hit] / rates.sum() / (cells.areas(hit) / cells.EARTH_KM2)).mean()
        card.show(f"from M{mag:.1f}: our bits an event", bits, least=least, noise=0.005)
        card.fact(f"from M{mag:.1f}: GEAR1's", theirs)


def later_events(card: Scorecard) -> None:
    """Bits an event over a uniform map, at the events after the map's year."""
    for year, mag in itertools.product((1985, 2005), (5.8, 7, 8)):
        rates = rates_by_cell(mag, str(year), **SHALLOW)
        hit = cell_of(events_since(year, mag, False))
        bits = np.log2(rates[hit] / rates.sum() / (cells.areas(hit) / cells.EARTH_KM2)).mean()
        card.show(f"bits of the map of {year}: M{mag:g}", bits, best=HIGHER, noise=0.005)


def bond_coasts(card: Scorecard) -> None:
    for name, (box, mag, limit) in COASTS.items():
        (row,) = api.odds(mag, 1, box={name: box}, **SHALLOW).itertuples()
        label = f"{name}, M{mag:g} since 1900"
        card.fact(f"{label}: observed", row.observed)
        card.show(f"{label}: expected", row.rate * years_since(1900), best=row.observed, **limit)
        card.fact(f"{label}: the top of its range", row.rate_high * years_since(1900))


def quiet_and_busy(card: Scorecard) -> None:
    """Cells are ranked by their rate, and cut into parts that expect as many events each."""
    for label, depths, parts in (
        ("shallow", SHALLOW, ("quiet", "middling", "busy")),
        ("deeper", DEEPER, ("quiet", "busy")),
    ):
        rates = rates_by_cell(7, **depths)
        order, part = np.argsort(rates / cells.areas(np.arange(cells.CELLS))), np.zeros(len(rates))
        part[order] = (len(parts) * rates[order].cumsum() / rates.sum()).clip(max=len(parts) - 0.5)
        came = np.bincount(part[cell_of(events_since(2005, 7, depths is DEEPER))].astype(int))
        expected = years_since(2005) * rates.sum() / len(parts)
        for name, count in zip(parts, came, strict=True):
            text = f"{label} M7s in {name} cells"
            card.fact(f"{text}: observed since 2005", count)
            card.show(f"{text}: over what was expected", count / expected, "", 1.25, 0.75)


def depth_limits(card: Scorecard) -> None:
    """Of the events to 70 km, the share within each depth from 30 to 60 km: map less record.

    The figure is the largest such gap. It may be 0.07, or two standard errors of the record.
    """
    limits = np.arange(30, 61, 5)
    for (until, since), name, mag in itertools.product(
        ((None, 2000), (UNTIL, 2005)), BOXES, (6, 7)
    ):
        west, south, east, north = box = BOXES[name]
        events = events_since(since, mag, False)
        inside = events["longitude"].between(west, east) & events["latitude"].between(south, north)
        listed = (events["depth_or_usual"][inside].to_numpy()[:, None] <= limits).mean(axis=0)
        *within, whole = (
            api.odds(mag, 1, box={name: box}, max_depth=float(km), until=until)["rate"].item()
            for km in (*limits, 70)
        )
        shares = np.array(within) / whole
        allowed = np.maximum(2 * np.sqrt(shares * (1 - shares) / inside.sum()), 0.07).round(2)
        worst = (abs(shares - listed) / allowed).argmax()
        label = f"depths of M{mag} in {name}: " + ("the map of 2005" if until else "today's map")
        card.show(label, abs(shares - listed)[worst], most=float(allowed[worst]), noise=0.01)


def later_boxes(card: Scorecard) -> None:
    """How often does a later count fall in the range, once chance is allowed for?"""
    rng, years = np.random.default_rng(0), years_since(2005)
    earlier = sources.past_events(times.new_year(2005)).sample(600, random_state=rng)
    centres = earlier[["longitude", "latitude"]].to_numpy() + rng.normal(0, 3, (len(earlier), 2))
    halves = rng.uniform(0.5, 4, (len(centres), 1))
    sides = np.hstack([centres - halves, centres + halves]).clip([-360, -90] * 2, [360, 90] * 2)
    boxes = {str(number): box for number, box in enumerate(sides)}
    then, now = (api.odds((6, 7), 1, box=boxes, until=until) for until in (UNTIL, None))
    is_same_record = then["observed_since"] == now["observed_since"]
    came = now["observed"] - then["observed"]
    low, high = np.log(then["rate_low"].to_numpy()), np.log(then["rate_high"].to_numpy())
    scores = rng.standard_normal((2000, 1)) / 1.645
    means = years * np.exp((high + low) / 2 + scores * (high - low) / 2)
    below, at = poisson.cdf(came - 1, means).mean(axis=0), poisson.pmf(came, means).mean(axis=0)
    held = pd.Series(np.abs(below + rng.random(len(at)) * at - 0.5) < 0.45)[is_same_record]
    for mag, own in held.groupby(then["min_mag"]):
        card.show(
            f"boxes whose later count of M{mag:g} was in the 90% range",
            100 * own.mean(),
            "%",
            least=88,
        )


def world_record(card: Scorecard) -> None:
    """Deeper events are counted from 1983, since the record lacks most earlier ones."""
    for mag in (7, 8, 8.5):
        spans = (1900, False), (1983, True)
        counts = np.array([len(events_since(year, mag, is_deep)) for year, is_deep in spans])
        years = np.array([years_since(year) for year, _ in spans])
        record, error = (counts / years).sum(), np.sqrt((counts / years**2).sum())
        rate = api.odds(mag, 1)["rate"].item()
        card.fact(f"the world's M{mag:g}s a year: map", rate)
        card.fact(f"the world's M{mag:g}s a year: record", record)
        card.show(f"the world's M{mag:g}s a year: errors apart", abs(rate - record) / error, most=1)


def national_models(card: Scorecard) -> None:
    if (table := reference("published_odds")) is None:
        return
    rows = []
    for place in table.itertuples():
        box = {place.name: (place.west, place.south, place.east, place.north)}
        yearly, whole = api.odds(place.min_mag, (1, place.years), box=box).itertuples()
        published = 1 - (1 - place.chance) ** (1 / place.years)
        rows.append(
            {"published": published, "ours": yearly.p_at_least_one}
            | {"in_range": whole.p_low <= place.chance <= whole.p_high}
        )
        chances = {"published": published, "ours": yearly.p_at_least_one}
        for column, chance in (chances | {"from": yearly.p_low, "to": yearly.p_high}).items():
            card.fact(f"{place.name}, M{place.min_mag:g}: {column}", 100 * chance, "%")
    found = pd.DataFrame(rows)
    near = (found["ours"] / found["published"]).between(1 / 2.5, 2.5)
    card.show("places within a factor of 2.5", near.sum(), least=8)
    card.show("places in our range", found["in_range"].sum(), least=7)


def grid_read_by_pycsep(card: Scorecard) -> None:
    import csep
    from csep.core import catalogs, poisson_evaluations

    quakecount(f"odds --box J=128,30,146,46 --mags 6,6.5,7 --until {UNTIL} --grid 0.5")
    forecast = csep.load_gridded_forecast("results/odds/grid.dat")
    rate = pd.read_csv("results/odds/odds.csv")["rate"][0]
    card.show(
        "the share by which its total of a grid is off",
        abs(forecast.event_count / rate - 1),
        most=1e-6,
    )
    events = events_since(2015, 6.05, False)
    rows = [
        ("", e.time // 1000, e.latitude, e.longitude, e.depth, e.mag) for e in events.itertuples()
    ]
    observed = catalogs.CSEPCatalog(data=rows).filter_spatial(forecast.region)
    test = poisson_evaluations.spatial_test(forecast, observed, seed=1)
    card.show(
        "the quantile in its spatial test of Japan since 2015",
        test.quantile,
        least=0.025,
        noise=0.2,
    )


def rate_map(card: Scorecard) -> None:
    for check in (later_events, bond_coasts, quiet_and_busy, later_boxes, world_record):
        check(card)
    depth_limits(card)
