"""Covers at their edges: of a box, of the term, of the limit, and of rounding."""

import pandas as pd
import pytest

import quakecount
from quakecount.support import times
from tests.helpers import CASES, save, table, write

COVERS = CASES / "covers"
QUICK = ("--params", "generic", "--paths", 100)


@pytest.mark.parametrize("place", ["35.5,140.6", "35.5,139.2", "36,140", "35.5,-219.4"])
@pytest.mark.slow
def test_an_imagined_event_on_any_edge_pays(cli, bundled, place):
    shown = cli(
        "price", COVERS / "edge.toml", "--at", "2025-06-01", f"--what-if={place},7.2", *QUICK
    )
    assert "It pays 100%" in shown.out


def test_a_limit_that_is_used_up_pays_nothing_more(cli, bundled):
    run = "price", COVERS / "used.toml", "--what-if", "37,142,7.6", *QUICK
    assert "pays nothing more" in cli(*run, "--at", "2011-06-01").out
    assert table("price", "near_misses").empty
    assert "It pays 50%, by 'Tohoku'. That is all" in cli(*run, "--at", "2011-03-10").out


@pytest.mark.parametrize("options", [(), ("--save-catalogs", "--plot"), ("tokyo",)])
def test_nothing_after_the_terms_end_is_paid(cli, bundled_file, monkeypatch, options):
    events = quakecount.open_store(bundled_file).events(start="2009", end="2011-03-11T09:00")
    cli("ingest", save(events.drop(columns="plate"), "q.csv"))
    monkeypatch.setattr(times, "now", lambda: pd.Timestamp("2011-03-11T10:00Z").value // 1000)
    trigger = "[[trigger]]", "box = [140, 35, 145, 41]", 'payout = { "7" = 0.1, "8" = 1.0 }'
    write("c.toml", "start = 2010-03-11T03:00:00Z", "years = 1", "limit = 100", *trigger)
    cli("price", "c.toml", *options, "--live", *QUICK)
    live = table("price", "price").query("cover == 'c' and basis == 'live'").iloc[0]
    assert live[["paid", "remaining_loss", "next_year_loss"]].tolist() == pytest.approx([0.1, 0, 0])


def test_a_heading_in_percent_scales_its_payouts():
    found = quakecount.price(COVERS / "percent_heading.toml", full_output=True)
    assert found.curve["loss"][:2].tolist() == [0.005, 0.01]


@pytest.mark.parametrize("heading", ["name", "max_depth"])
def test_a_decimal_comma_between_commas_is_refused(cli, heading):
    write("grid.csv", (COVERS / "decimal_comma.csv").read_text().replace("name", heading))
    write("c.toml", "years = 1", "[[trigger]]", 'table = "grid.csv"')
    assert "line 3: '0,25' looks like a decimal comma" in cli("price", "c.toml", code=2).err
    rows = (f"{139 + n},35,{140 + n},37,7,{n % 2},{25 + n}" for n in range(3))
    write("grid.csv", f"west,south,east,north,mag,payout,{heading}", *rows)
    cli("price", "c.toml")


@pytest.mark.slow
def test_an_unrelated_trigger_does_not_round_a_small_payout(bundled):
    alone, both = (
        quakecount.price(COVERS / name, quakecount.open_store(bundled), at="2020", params="generic")
        for name in ("fine.toml", "fine_plus.toml")
    )
    assert both["expected_loss"].tolist() == pytest.approx(
        alone["expected_loss"].tolist(), rel=0.01
    )
