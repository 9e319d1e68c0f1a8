import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.models.long_term.clustering import aftershock_share
from quakecount.models.long_term.magnitudes import MAGNITUDES
from quakecount.support import resources
from quakecount.support.circles import Circle
from tests.helpers import box, poisson_catalog, polygon_file, save, table, write

SENDAI = (38.3, 142.0)
RINGS = {
    "years": 2,
    "trigger": [
        {"name": "in", "circle": (*SENDAI, 60), "payout": {6.0: 0.1, 6.5: 0.35, 7.5: 1}},
        {"name": "out", "circle": (*SENDAI, 150), "payout": {6.0: 0.05, 7.0: 0.4}},
    ],
}


def test_three_thirds_use_up_the_limit_beside_an_odd_payout():
    thirds = {"circle": (*SENDAI, 100), "payout": {6.5: 1 / 3}}
    odd = {"circle": (48.9, 2.3, 20), "payout": {8.0: 0.1234}}
    alone, beside = (
        quakecount.price({"years": 5, "trigger": triggers})["p_exhaust"][0]
        for triggers in ([thirds], [thirds, odd])
    )
    assert beside == pytest.approx(alone, rel=1e-3)


def cover_file(*lines, top=("years = 1",)):
    return write("cover.toml", *top, "[[trigger]]", *lines)


@pytest.mark.parametrize(
    ("zone", "depths", "mag"),
    [
        ({"circle": (35.68, 139.77, 100)}, {"max_depth": 100}, 7.0),
        ({"box": (175, -25, -175, -15)}, {"min_depth": 70, "max_depth": 450}, 7.25),
        ({"box": (0, 47, 4, 50)}, {}, 6.0),
    ],
)
def test_one_step_has_the_chance_that_odds_gives(zone, depths, mag):
    ((kind, shape),) = zone.items()
    odds = quakecount.odds(mag, 3, **{kind: {"z": shape}}, **depths).iloc[0]
    cover = {"years": 3, "trigger": [zone | depths | {"payout": {mag: 1}}]}
    found = quakecount.price(cover).iloc[0][
        ["p_attach", "p_exhaust", "expected_loss", "low", "high"]
    ]
    wanted = odds[["p_at_least_one"] * 3 + ["p_low", "p_high"]]
    assert found.tolist() == pytest.approx(wanted.tolist(), rel=1e-6)


def plain_simulation(terms):
    """The documented process, event by event, from the rates that `odds` gives for each ring."""
    rng, sizes = np.random.default_rng(0), MAGNITUDES[(MAGNITUDES >= 6) & (MAGNITUDES <= 10)]

    def by_size(km, **depths):
        rates = quakecount.odds(sizes, 1, circle={"z": (*SENDAI, km)}, **depths)["rate"]
        return -np.diff(rates, append=0)

    shallow, deep, _ = aftershock_share(np.pi * 150**2)[:, np.isin(MAGNITUDES, sizes)]
    everything = np.array([by_size(60), by_size(150) - by_size(60)])
    above = np.array(
        [by_size(60, max_depth=70), by_size(150, max_depth=70) - by_size(60, max_depth=70)]
    )
    aftershocks = above * shallow + (everything - above) * deep
    mainshocks = everything - aftershocks
    outer = np.where(sizes >= 7, 0.4, 0.05)
    pays = np.array(
        [np.maximum(np.select([sizes >= 7.5, sizes >= 6.5], [1, 0.35], 0.1), outer), outer]
    )

    losses, productivity = np.zeros(terms), 10 ** (0.8 * sizes)
    claimed = (mainshocks.sum(axis=0) * productivity)[::-1].cumsum()[::-1]
    for ring, step in np.ndindex(pays.shape):
        count = rng.poisson(mainshocks[ring, step] * RINGS["years"] * terms)
        means = (aftershocks * productivity[step] / claimed)[:, : step + 1]
        later = (rng.poisson(means, (count, *means.shape)) * pays[:, : step + 1]).sum(axis=(1, 2))
        np.add.at(losses, rng.integers(terms, size=count), pays[ring, step] + later)
    return np.minimum(losses, 1)


def test_overlapping_rings_match_a_plain_simulation_and_the_saved_terms():
    found, terms = quakecount.price(RINGS, full_output=True), 200_000
    events = found.events(terms)
    saved = events.groupby("path")["loss"].sum().reindex(range(terms), fill_value=0).to_numpy()
    curve = found.curve.query("basis == 'long-term'")
    for losses in (plain_simulation(terms), saved):
        assert found.table["expected_loss"][0] == pytest.approx(losses.mean(), rel=0.008)
        chances = [(losses >= loss - 1e-9).mean() for loss in curve["loss"]]
        assert curve["p_at_least"].tolist() == pytest.approx(chances, abs=0.004)

    shares = events.groupby("trigger")["payout"].sum() / events["payout"].sum()
    assert found.triggers["share"].tolist() == pytest.approx(shares.tolist(), abs=0.01)
    inner = events.query("trigger == 'in'")
    assert Circle(*SENDAI, 60.5).holds(*inner[["longitude", "latitude"]].to_numpy().T).all()
    assert set(events["year"]) == {1, 2}


def test_clusters_make_a_second_payout_likelier():
    cover = {"years": 0.5, "trigger": [{"circle": (*SENDAI, 150), "payout": {7: 0.5}}]}
    found = quakecount.price(cover).iloc[0]
    mean = 0.5 * quakecount.odds(7, 1, circle={"z": (*SENDAI, 150)})["rate"].item()
    assert found["p_attach"] < 1 - np.exp(-mean)
    assert found["p_exhaust"] > 1.2 * (1 - np.exp(-mean) * (1 + mean))


def test_history_lists_what_would_have_paid(cli):
    zone = polygon_file(
        "zone.geojson", {"a": box(-124, 36, -122, 39), "b": box(-122, 36, -121, 39)}
    )
    lines = ('name = "=Bay"', f'polygons = "{zone}"', 'payout = { "6.9" = 0.5, "7.5" = 1 }')
    cli("price", cover_file(*lines), "--plot", "--save-catalogs", "--paths", 100)
    past = table("price", "history")
    assert past["time"].str[:4].tolist() == ["1906", "1989"]
    assert past[["trigger", "payout"]].to_numpy().tolist() == [["'=Bay", 1], ["'=Bay", 0.5]]
    # An M7.9 is complete since 1900, and an M6.9 only since 1918.
    a_year = 1 / 125.9 + 0.5 / 107.9
    assert table("price", "price")["expected_loss"][1] == pytest.approx(a_year, rel=0.01)
    assert not Path("quakecount.db").exists()


@pytest.mark.parametrize("name", ["tokyo", "mexico"])
def test_the_examples_have_a_price(cli, name):
    (long_term, _) = cli("price", name, "--json").json["price"]
    assert 0 < long_term["low"] < long_term["expected_loss"] < long_term["high"] < 1
    assert long_term["p_exhaust"] < long_term["expected_loss"] < long_term["p_attach"]


def replay(events, at, start, mag, **more):
    cover = {"start": start, "years": 1, "trigger": [{"box": (140, 35, 142, 36.8), "payout": mag}]}
    found = quakecount.price(cover, events, at=at, params="generic", **more)
    return found.set_index("basis").T


@pytest.fixture
def japan(bundled):
    events = quakecount.open_store(bundled).events(start="1990", end="2012")
    return events.query("130 < longitude < 150 and 28 < latitude < 46")


@pytest.mark.slow
def test_tohoku_raises_a_cover_off_ibaraki_and_then_pays_it(japan, todays_map):
    steps = {7.5: 0.5, 8: 1}
    before = replay(japan, "2011-03-11T06:01", "2011-01-01", steps, paths=20_000)
    assert before["live"]["paid"] == 0
    # The M9.1 should add about its direct aftershocks of M7.5 in the box, by the generic law.
    law = json.loads(resources.locate("generic", resources.PARAMETERS, ".json").read_text())
    law = law["parameters"]
    width = law["rupture_km"] * np.exp(law["rupture_growth"] * (9.1 - 5))
    east, north = np.meshgrid(np.linspace(140, 142, 40), np.linspace(35, 36.8, 40))
    km2 = ((east - 142.37) * 89) ** 2 + ((north - 38.3) * 111) ** 2
    density = (law["q"] - 1) / (np.pi * width**2) * (1 + km2 / width**2) ** -law["q"]
    direct = (
        law["k"] * np.exp(law["alpha"] * 4.1) * density.mean() * 180 * 200 * 10 ** (-1.07 * 2.5)
    )
    added = before["live"]["p_attach"] - before["long-term"]["p_attach"]
    assert direct / 2 < added < 2 * direct
    after = replay(japan, "2011-03-12", "2011-01-01", steps, paths=2000)["live"]
    assert (after["paid"], after["p_attach"]) == pytest.approx((0.5, 1))
    assert after["expected_loss"] == pytest.approx(0.5 + after["remaining_loss"])
    later = replay(japan, "2011-03-12", "2016-01-01", steps, paths=2000)
    assert later["live"]["paid"] == 0
    assert later["live"]["expected_loss"] < after["remaining_loss"] / 2


@pytest.mark.slow
def test_a_quiet_time_has_the_long_term_price_whatever_the_seed(japan, todays_map):
    # One path in 5,000 has such an aftershock, so a million give the price to within 0.7%.
    runs = [{"seed": seed, "paths": 1_000_000} for seed in (0, 1)]
    found = [replay(japan, "1999-01-01", "1999-01-01", {8.2: 1}, **run) for run in runs]
    losses = pd.concat(found).loc["expected_loss"]
    assert losses["live"].tolist() == pytest.approx(losses["long-term"].tolist(), rel=0.2)
    assert losses["live"].iloc[0] == pytest.approx(losses["live"].iloc[1], rel=0.02)
    half_gone = replay(japan, "1999-01-01", "1998-07-01", {8.2: 1}, paths=20_000)
    assert half_gone["live"]["expected_loss"] < 0.6 * losses["long-term"].iloc[0]


def test_a_live_price_says_what_its_store_cannot_show(cli):
    cli("ingest", save(poisson_catalog("2020", 400, 1, box=(140, 35, 143, 38)), "q.csv"))
    lines = ("circle = [36, 141, 80]", 'payout = { "7" = 1 }')
    flags = ("--live", "--paths", 100, "--params", "generic", "--json")
    result = cli("price", cover_file(*lines, top=("start = 2019-01-01", "years = 90")), *flags)
    assert result.json["stale_days"] > 300
    assert "is stale" in result.err
    assert "lacks some of the term" in result.err
    elsewhere = cover_file("circle = [34, -118, 80]", lines[1])
    assert "does not cover 'trigger 1'" in cli("price", elsewhere, *flags, code=1).err


CIRCLE, PAYOUT = "circle = [35.68, 139.77, 100]", 'payout = { "7.0" = 0.5 }'


@pytest.mark.parametrize(
    ("top", "lines", "cause"),
    [
        ("years = 1\nlimt = 5", (CIRCLE, PAYOUT), "'limt' is unknown. Did you mean 'limit'?"),
        ("years = 1", (CIRCLE, PAYOUT, "limit = 5"), "above the first"),
        ("years = 1", (CIRCLE, 'payout = { "7.0" = 25 }'), "payout at M7 is 25"),
        ("years = 1", (CIRCLE, 'payout = { "7.5" = 0.2, "7" = 0.5 }'), "falls from 0.5 to 0.2"),
        ("years = 1", (CIRCLE, "payout = { 7.0 = 0.5 }"), "in quotes"),
        ("years = 1", (CIRCLE, 'payout = { "5" = 0.5 }'), "no magnitude from 5.5"),
        ("years = 1", (CIRCLE, 'payout = { "7" = nan }'), "payout at M7"),
        ("years = 1", (CIRCLE,), "payout must"),
        ("years = 1", ("circle = [139.77, 35.68, 100]", PAYOUT), "swapped"),
        ("years = 1", ("box = [35, 139, 36, 140]", PAYOUT), "swapped"),
        ("years = 1", ('polygons = "none.shp"', PAYOUT), "does not exist"),
        ("years = 1", (CIRCLE, "box = [0, 0, 1, 1]", PAYOUT), "just one"),
        ("years = 1", (CIRCLE, PAYOUT, "max_depth = -5"), "max_depth"),
        ("start = 2011-01-01\nyears = 1", (CIRCLE, PAYOUT), "ended on 2012-01-01"),
        ("years = true", (CIRCLE, PAYOUT), "years must be a number"),
        ("limit = 5", (CIRCLE, PAYOUT), "years must"),
    ],
)
def test_a_bad_cover_is_refused_with_its_key(cli, top, lines, cause):
    assert cause in cli("price", cover_file(*lines, top=[top]), code=2).err


def test_a_swap_that_gives_a_real_place_draws_a_warning(cli):
    assert "swapped" in cli("price", cover_file("circle = [-71.6, -33, 100]", PAYOUT)).err
    assert not cli("price", cover_file("circle = [-33, -71.6, 100]", PAYOUT)).err
