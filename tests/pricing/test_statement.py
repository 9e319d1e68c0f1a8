"""A book of covers on the morning after Kamchatka, and its hand-over."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from tests.helpers import CASES, ROOT, table, write

BOOK, COVERS = ROOT / "docs/examples/book", CASES / "covers"
NEAR = [BOOK / "kuril.toml", BOOK / "petropavlovsk.toml"]
QUICK = ("--params", "generic", "--paths", 2000)
MORNING = "2025-07-30T07:00"


def test_the_statement_leads_with_money_and_says_what_changed(cli, bundled, todays_map):
    named = write("<b>&.toml", "held = 0.5", NEAR[0].read_text())
    old = write("old.toml", NEAR[0].read_text().replace("2024-10-01", "2023-10-01"))
    covers = *NEAR, named, old
    shown = cli("price", *covers, "--at", MORNING, "--since", "2025-07-29", "--html", *QUICK).out
    assert shown.startswith("As of 2025-07-30 07:00 UTC, 9,000,000 is paid")
    assert "8,250,000 for the M8.8" in shown
    assert "paid in full" in shown
    assert "old matured on 2024-10-01." in shown
    now = table("price", "statement").set_index("cover")
    assert now["paid_since"].tolist() == [4e6, 2.25e6, 2e6, 0, 8.25e6]
    assert now["remaining_now"]["<b>&"] == pytest.approx(now["remaining_now"]["kuril"] / 2)
    paid = table("price", "paid")
    assert list(paid)[-3:] == ["cover", "amount", "loss"]
    assert paid["amount"].sum() == now["paid"]["all"]
    assert table("price", "near_misses")["amount_more"].max() == 4e6
    page = Path("results/price/statement.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;&amp;" in page
    assert "http" not in page.split("<body>")[1].split("base64")[0]

    cli("price", *covers, "--at", "2025-07-29", *QUICK)
    then = table("price", "statement")
    assert then["remaining_now"].tolist() == now["remaining_before"].tolist()
    assert then[["paid_since", "remaining_before"]].isna().all(axis=None)


def test_an_agents_figures_replace_an_event_and_keep_its_aftershocks(bundled, todays_map):
    store = quakecount.open_store(bundled)
    options = {"at": "2025-10-01", "params": "generic", "paths": 200, "full_output": True}
    cover, agents = NEAR[0], (52.5, 160.3, 8.4, 30)
    listed = quakecount.price(cover, store, **options)
    tried = quakecount.price(cover, store, what_if=agents, replace="2025-07-29T23:24", **options)
    assert listed.paid["mag"].tolist() == [8.8, 7.8]
    assert tried.paid["mag"].tolist() == [8.4, 7.8]
    assert tried.paid["time"].tolist() == listed.paid["time"].tolist()
    assert tried.statement["paid"][0] == listed.statement["paid"][0] - 2e6
    assert "in place of the M8.8" in tried.html()
    for figures, minute, cause in (
        (agents, "2025-07-29T23:20", "No event"),
        ((35, 140, 8.4), "2025-07-29T23:24", "not one earthquake"),
        (agents, "2025-07-30", "needs the event's minute"),
        (None, "2025-07-29T23:24", "needs the figures"),
    ):
        with pytest.raises(quakecount.QuakecountError, match=cause):
            quakecount.price(cover, store, what_if=figures, replace=minute, **options)


def test_a_cover_that_has_paid_is_not_priced_as_intact_in_silence(cli):
    warning = cli("price", COVERS / "spent.toml").err
    assert "has paid 100%" in warning
    assert "--live" in warning
    assert "--html is for a live price" in cli("price", "tokyo", "--html", code=2).err


def test_a_period_is_each_covers_next_year_and_events_keep_their_ids(cli):
    short, long = COVERS / "one_year.toml", COVERS / "four_years.toml"
    matured = write("old.toml", short.read_text().replace("2027", "2017"))
    cli("price", long, short, matured, "--save-catalogs", "--paths", 30_000)
    plt, year = table("price", "plt"), table("price", "portfolio")
    means = (plt["Loss"] * plt["PeriodWeight"]).groupby(plt["SummaryId"]).sum()
    assert means.tolist() == pytest.approx(year["mean"][:2].tolist(), rel=0.06)
    curve = table("price", "portfolio_curve").set_index("return_period")["loss"]
    assert curve[[100, 200]].tolist() == year[["q99", "q995"]].iloc[-1].tolist()
    past = table("price", "portfolio_history").query("year == 1923").set_index("cover")["loss"]
    assert past.to_dict() == {"four_years": 1e7, "one_year": 1e7, "all": 2e7}

    folder = Path("results/price/oasis")
    _, periods, *records = np.fromfile(folder / "input/occurrence.bin", "<i4")
    period = pd.Series(records[1::3], records[::3])
    whole = pd.read_csv(folder / "output/gul_S2_melt.csv")
    by_period = whole["MeanLoss"].groupby(whole["EventId"].map(period)).sum()
    assert by_period.tolist() == plt.groupby("Period")["Loss"].sum().tolist()
    assert periods == json.loads((folder / "combine.json").read_text())["group_number_of_periods"]

    alone = quakecount.price(short, full_output=True).period_losses(10_000)
    beside = plt.query("SummaryId == 2 and Period <= 10_000")
    assert alone["EventId"].tolist() == beside["EventId"].tolist()
    cli("price", short)
    assert not folder.exists()
