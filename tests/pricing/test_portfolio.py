"""Covers in the same simulated years."""

import numpy as np
import pandas as pd
import pytest

import quakecount
from tests.helpers import table, write

CHILE, JAPAN, SENDAI = (-76, -46, -68, -18), (139, 34, 147, 44), (141, 37, 144, 40)


def cover(box, payout, limit=100, **terms):
    trigger = {"box": box, "payout": payout}
    return {"start": "2100", "years": 1, "limit": limit, "trigger": [trigger]} | terms


def cover_file(name, box, payout='"8" = 1', top=("years = 2", "limit = 100")):
    return write(name, *top, "[[trigger]]", f"box = {list(box)}", f"payout = {{ {payout} }}")


def paying(contract, paths=50_000, seed=0):
    events = quakecount.price(contract, full_output=True).events(paths, seed)
    return set(zip(events["path"], events["time"], events["mag"], strict=True))


def test_separate_runs_see_the_same_earthquakes():
    outer = paying(cover(JAPAN, {7.5: 0.1}, start="2099-07-01", years=3))
    inner = paying(cover(SENDAI, {8: 1}))
    assert len(inner) > 100
    assert inner < outer
    assert paying(cover(SENDAI, {8: 1}), 7000) == {event for event in inner if event[0] < 7000}
    assert not paying(cover(SENDAI, {8: 1}), seed=1) & outer


def test_distant_covers_are_uncorrelated():
    chile, japan = ({path for path, *_ in paying(cover(box, {8: 1}))} for box in (CHILE, JAPAN))
    expected = len(chile) * len(japan) / 50_000
    assert len(chile & japan) == pytest.approx(expected, abs=3.5 * np.sqrt(expected))


def test_a_portfolio_matches_a_plain_simulation():
    """Clusters with an M8 are Poisson, at the rates of `odds`. Sendai's also pay for Japan."""
    covers = [cover(box, {8: 1}, n) for box, n in ((CHILE, 10), (JAPAN, 30), (SENDAI, 100))]
    found = quakecount.price(covers, paths=400_000, full_output=True).portfolio
    boxes = {"chile": CHILE, "japan": JAPAN, "sendai": SENDAI}
    chile, japan, sendai = -np.log1p(-quakecount.odds(8, 1, box=boxes)["p_at_least_one"])
    rng, years = np.random.default_rng(0), 2_000_000
    hit = rng.poisson([chile, japan - sendai, sendai], (years, 3)) > 0
    losses = np.column_stack([10 * hit[:, 0], 30 * hit[:, 1:].any(axis=1), 100 * hit[:, 2]])
    losses = np.column_stack([losses, losses.sum(axis=1)])
    worst = losses[np.argsort(losses[:, -1])[-years // 200 :]]

    assert found["cover"].tolist() == ["cover 1", "cover 2", "cover 3", "all"]
    assert found["mean"].tolist() == pytest.approx(losses.mean(axis=0), rel=0.03)
    assert found["p_any"].tolist() == pytest.approx((losses > 0).mean(axis=0), rel=0.03)
    for column, level in (("q99", 0.99), ("q995", 0.995)):
        assert found[column].tolist() == np.quantile(losses, level, axis=0).tolist()
    # Chile's part rests on some 330 of the 400,000 years, and so has an error of about 0.1.
    assert found["tail_mean"].tolist() == pytest.approx(worst.mean(axis=0), abs=0.35)
    assert found["tail_mean"][:3].sum() == pytest.approx(found["tail_mean"][3])


def test_the_saved_tables_hold_each_covers_price(cli):
    files = cover_file("japan.toml", JAPAN, '"7.5" = 0.5'), cover_file("sendai.toml", SENDAI)
    summary = cli("price", *files, "--save-catalogs", "--plot", "--json").json
    prices, events = (
        table("price", "price").query("basis == 'long-term'"),
        table("price", "catalogs"),
    )
    by_term = events.pivot_table("amount", "path", "cover", "sum").reindex(range(100_000)).fillna(0)
    assert (abs(by_term.mean() - prices["amount"].to_numpy()) < 3.5 * by_term.sem()).all()
    assert set(events.query("cover == 'sendai'")["event"]) < set(
        events.query("cover == 'japan'")["event"]
    )

    # The columns of a sample period loss table, in ORD's list of fields and as Oasis writes them.
    plt = table("price", "plt")
    assert ",".join(plt) == (
        "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId,SampleId,Loss,"
        "ImpactedExposure"
    )
    assert plt["Period"].between(1, summary["periods"]).all()
    assert not plt.duplicated(["Period", "EventId", "SummaryId"]).any()
    a_year = (plt["Loss"] * plt["PeriodWeight"]).groupby(plt["SummaryId"]).sum()
    of_first = events.query("year == 1").groupby("cover")["amount"].sum() / 100_000
    assert a_year.tolist() == pytest.approx(of_first.tolist())
    first_years = plt.groupby("Period")["Loss"].sum()
    whole = table("price", "portfolio").iloc[-1]
    assert first_years.nlargest(500).mean() == pytest.approx(whole["tail_mean"])


def test_a_portfolio_needs_limits_and_distinct_names(cli):
    japan = cover_file("japan.toml", JAPAN)
    bare = cover_file("bare.toml", CHILE, top=["years = 1"])
    assert "bare has no limit" in cli("price", japan, bare, code=2).err
    assert "'japan' is taken" in cli("price", japan, japan, code=2).err


@pytest.fixture
def kamchatka(bundled):
    top = ("start = 2025-01-01", "years = 3", "limit = 100")
    return cover_file("k.toml", (156, 49, 164, 55), '"7.5" = 0.25, "8" = 0.5, "9" = 1', top)


LIVE = ("--at", "2025-07-30T01:00", "--params", "generic", "--paths", 4000)


@pytest.mark.slow
def test_the_saved_events_of_a_live_price_are_the_live_ones(cli, kamchatka):
    result = cli("price", kamchatka, cover_file("chile.toml", CHILE), *LIVE, "--save-catalogs")
    assert "--start" not in result.err
    prices = table("price", "price").set_index(["cover", "basis"])
    live, usual = prices.loc["k", "live"], prices.loc["k", "long-term"]
    assert live["paid"] == 0.5
    assert live["next_year_loss"] > 2 * usual["next_year_loss"]
    losses = table("price", "catalogs").query("cover == 'k'").groupby("path")["loss"].sum()
    assert losses.max() == 0.5
    assert losses.sum() / 4000 == pytest.approx(live["remaining_loss"], rel=0.06)
    tail = table("price", "portfolio").set_index(["basis", "cover"])
    assert tail.loc[("live", "k"), ["mean", "q995"]].tolist() == pytest.approx(
        [100 * live["next_year_loss"], 50]
    )
    # Chile's risk has not changed, whatever part of its term is left.
    chile = prices.loc["chile", "next_year_loss"]
    assert chile["live"] == pytest.approx(chile["long-term"], rel=0.25)


@pytest.mark.slow
def test_an_exhausted_cover_has_no_loss_to_come(cli, kamchatka):
    shown = cli("price", kamchatka, *LIVE, "--what-if", "50,157,8.2").out
    assert "It pays 50%, by 'trigger 1'" in shown
    live = table("price", "price").iloc[-1]
    assert live[["paid", "next_year_loss", "next_year_attach"]].tolist() == [1, 0, 0]


def test_an_imagined_event_pays_though_the_store_ends_before_the_term(cli, bundled):
    cli("price", "tokyo", "--what-if", "35.7,139.8,7.1,30", "--params", "generic", "--paths", 2000)
    assert table("price", "paid")[["trigger", "payout"]].to_numpy().tolist() == [
        ["Inner ring", 0.5]
    ]


@pytest.mark.slow
def test_an_agents_depth_turns_a_near_miss_into_a_payout(bundled, caplog):
    trigger = {"box": (-82, -18, -70, -3), "max_depth": 120, "payout": {7.8: 0.3, 8.3: 0.7}}
    peru = {"start": "2018-02-07", "years": 3, "trigger": [trigger]}
    events = quakecount.open_store(bundled).events(start="2012")
    options = {"params": "generic", "paths": 100, "full_output": True}
    listed = quakecount.price(peru, events, at="2019-06-01", **options)
    assert listed.paid.empty
    (miss,) = listed.near_misses.itertuples()
    assert (miss.time.date(), miss.payout) == (pd.Timestamp("2019-05-26").date(), 0)
    assert miss.reason == "a depth of 118 km would pay 30%"

    agents = (-5.8, -75.3, 8.0, 110)
    quakecount.price(peru, events, at="2019-06-01", what_if=agents, **options)
    assert "give replace 2019-05-26T07:41" in caplog.text
    replaced = quakecount.price(peru, events, at="2019-05-26T07:41", what_if=agents, **options)
    assert replaced.table["paid"].iloc[-1] == pytest.approx(0.3)
