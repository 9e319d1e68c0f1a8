"""Contracts as they are written: grids from a table, sliding payouts, and overlapping zones."""

import itertools

import numpy as np
import pytest

import quakecount
from quakecount.support.circles import Circle
from tests.helpers import table, workbook, write

HEADER = "west,south,east,north,mag,payout"
STEPS = {7.0: 0.25, 7.5: 0.5, 8.0: 1.0}
FIGURES = ["expected_loss", "low", "high", "p_attach", "p_exhaust", "next_year_loss"]


def figures(*triggers, years=3):
    return quakecount.price({"years": years, "trigger": list(triggers)})[FIGURES].to_numpy()


def tiles(west, south, columns, rows, side):
    for column, row, step in itertools.product(range(columns), range(rows), STEPS.items()):
        x, y = round(west + column * side, 6), round(south + row * side, 6)
        yield x, y, round(x + side, 6), round(y + side, 6), *step


@pytest.mark.parametrize(("west", "south"), [(139.1, 34.3), (178.2, -20.1)])
def test_a_grid_that_tiles_a_box_has_the_boxs_price(west, south):
    rows = (",".join(map(str, row)) for row in tiles(west, south, 6, 5, 0.6))
    grid = {"table": write("cells.csv", HEADER, *rows), "max_depth": 100}
    box = {"box": (west, south, west + 3.6, south + 3), "max_depth": 100, "payout": STEPS}
    assert figures(grid) == pytest.approx(figures(box), rel=1e-6)


def test_a_workbook_and_a_european_csv_give_the_same_grid(cli):
    rows = list(tiles(139, 34, 4, 3, 0.5))
    write("a.csv", HEADER, *(",".join(map(str, row)) for row in rows))
    european = (";".join(map(str, (*row[:5], f"{row[5]:.0%}"))).replace(".", ",") for row in rows)
    write("b.csv", "Cells of the bond", HEADER.upper().replace(",", ";"), *european)
    workbook("c.xlsx", Grid=[["Cells of the bond"], HEADER.split(","), *rows[::-1]])
    first, *others = (figures({"table": name}) for name in ("a.csv", "b.csv", "c.xlsx"))
    assert others == [pytest.approx(first)] * 2
    shown = cli("price", write("c.toml", "years = 1", "[[trigger]]", 'table = "a.csv"')).out
    assert "The largest of 12 triggers" in shown
    assert shown.count("trigger 1 1") == 10
    assert len(table("price", "triggers")) == 12


def test_a_box_may_have_its_own_depths_and_name():
    rows = ["140,35,142,37,7,0.5,,40,Shallow", "140,35,142,37,7.5,1,40,200,Deep"]
    grid = {"table": write("c.csv", f"{HEADER},min depth,max depth,name", *rows)}
    box = {"box": (140, 35, 142, 37)}
    shallow = box | {"max_depth": 40, "payout": {7: 0.5}}
    deep = box | {"min_depth": 40, "max_depth": 200, "payout": {7.5: 1}}
    assert figures(grid) == pytest.approx(figures(shallow, deep))
    found = quakecount.price({"years": 1, "trigger": [grid]}, full_output=True)
    assert found.triggers["trigger"].tolist() == ["Shallow", "Deep"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("140,35,141,36,7.5,25", "line 3: payout at M7.5 is 25"),
        ("140,35,141,36,7.5,0.1", "line 3: payout falls from 0.5 to 0.1"),
        ("140,35,141,36,7,0.6", "line 3: payout gives M7 twice"),
        ("140,36,141,35,7,0.5", "line 3: the box"),
        ("74,-39,73,-38,7,0.5", "line 3: the box goes 359 degrees round the world"),
        ("140,35,,36,7,0.5", "line 3: no east"),
        ("140,35,141,36,seven,0.5", "line 3: mag is 'seven'"),
        ("140,35,141,36,0.5", "line 3: the row has 5 cells"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(cli, row, cause):
    write("c.csv", HEADER, "140,35,141,36,7,0.5", row, "141,35,142,36,7,0.5")
    cover = write("c.toml", "years = 1", "[[trigger]]", 'table = "c.csv"')
    assert cause in cli("price", cover, code=2).err


def test_a_table_without_its_columns_is_refused(cli):
    write("c.csv", "west,south,east,north,M,share", "140,35,141,36,7,0.5")
    cover = write("c.toml", "years = 1", "[[trigger]]", 'table = "c.csv"')
    assert "lacks mag and payout" in cli("price", cover, code=2).err


@pytest.mark.parametrize("first", [0, 0.3])
def test_a_linear_payout_equals_its_ladder_of_steps(first):
    zone = {"circle": (38, 142, 150)}
    ladder = {round(7 + n / 10, 1): round(first + (1 - first) * n / 10, 6) for n in range(11)}
    linear = zone | {"payout": {7: first, 8: 1}, "linear": True}
    assert figures(linear)[0] == pytest.approx(figures(zone | {"payout": ladder})[0], rel=1e-6)
    past = quakecount.price({"years": 1, "trigger": [linear]}, full_output=True).history
    assert past["payout"].tolist() == pytest.approx(np.interp(past["mag"], (7, 8), (first, 1)))


def test_overlapping_circles_pay_as_the_worlds_events_say():
    """The exact price cuts polygons. This count uses distances alone."""
    rng = np.random.default_rng(0)
    circles = [Circle(*rng.uniform((36, 140, 30), (39, 143, 120))) for _ in range(25)]
    terms = [(rng.choice([6.5, 7]), rng.choice([0.1, 0.2]), rng.choice([30, 80])) for _ in circles]
    triggers = [
        {"circle": circle, "payout": {mag: share}, "max_depth": depth}
        for circle, (mag, share, depth) in zip(circles, terms, strict=True)
    ]
    found = quakecount.price({"years": 1, "trigger": triggers}, full_output=True).triggers
    whole = {"years": 1, "trigger": [{"box": (137, 34, 146, 41), "payout": {6.5: 0.0001}}]}
    events = quakecount.price(whole, full_output=True).events(100_000)
    longitude, latitude, depths, sizes = events[["longitude", "latitude", "depth", "mag"]].T.values
    pays = np.array(
        [
            share * circle.holds(longitude, latitude) * (sizes >= mag) * (depths <= depth)
            for circle, (mag, share, depth) in zip(circles, terms, strict=True)
        ]
    )
    counts = np.bincount(pays.argmax(axis=0), pays.any(axis=0), len(circles))
    expected = 100_000 * found["rate"].to_numpy()
    assert (np.abs(counts - expected) <= 4 * np.sqrt(expected) + 0.01 * expected).all()


def test_history_never_falls_when_a_trigger_is_added():
    tokyo = {"circle": (35.68, 139.77, 100), "max_depth": 100, "payout": STEPS}
    alone = figures(tokyo)[1]
    for payout, depths in (({6.5: 0.01}, {}), ({5.5: 0.01}, {"min_depth": 80}), ({7: 0.3}, {})):
        extra = {"circle": (35.68, 139.77, 60), "payout": payout} | depths
        assert (figures(tokyo, extra)[1] >= alone)[[0, 3, 4, 5]].all()
    assert alone[0] == pytest.approx(3 / 125.9, rel=0.02)


def test_too_many_zones_or_parts_are_refused(monkeypatch):
    rings = [{"circle": (38, 142, 10 * n), "payout": {6 + n / 10: n / 10}} for n in range(1, 9)]
    monkeypatch.setattr("quakecount.pricing.overlaps.MOST_PARTS", 10)
    with pytest.raises(quakecount.QuakecountError, match="over 10 parts"):
        figures(*rings)
    with pytest.raises(quakecount.QuakecountError, match="limit of 5,000 zones"):
        figures(*rings * 700)


def test_one_lost_minus_sign_in_a_grid_draws_a_warning(cli):
    rows = ["-73,-39,-72,-38", "-72,-39,-71,-38", "-71,-39,70,-38"]
    write("cells.csv", "west,south,east,north,mag,payout", *(f"{row},7.5,1" for row in rows))
    cover = write("grid.toml", "years = 1", "[[trigger]]", 'table = "cells.csv"')
    assert "line 4: the box -71,-39,70,-38 is 141 degrees long" in cli("price", cover).err
