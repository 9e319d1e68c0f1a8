"""Each term of a contract, and each pair of terms, against a plain loop over the same rules."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.support.circles import Circle
from tests.helpers import CASES, table, write

SITES = {"north": Circle(38.8, 142.2, 110), "south": Circle(37.9, 141.9, 110)}
STEPS = {6.0: 0.05, 6.5: 0.2, 7.0: 0.45, 7.5: 0.7}
TERMS = {
    "combine": "sum",
    "hours": 720,
    "event_limit": 0.3,
    "deductible": 0.15,
    "held": 0.4,
    "end": "2100-08-01",
}
CHOICES = [*itertools.combinations(TERMS, 1), *itertools.combinations(TERMS, 2), tuple(TERMS)]
PATHS = 20_000


def contract(keys=(), start="2100"):
    triggers = [{"name": name, "circle": place, "payout": STEPS} for name, place in SITES.items()]
    length = {} if "end" in keys else {"years": 1}
    return (
        {"start": start, "limit": 1000, "trigger": triggers} | length | {k: TERMS[k] for k in keys}
    )


def plain_losses(events, terms, end):
    """Each path's loss as a share of the limit, with no code of the product."""
    events = events[events["time"] < pd.Timestamp(end, tz="UTC")]
    share = np.append(0, list(STEPS.values()))[np.searchsorted(list(STEPS), events["mag"], "right")]
    inside = sum(
        own.holds(events["longitude"].values, events["latitude"].values) for own in SITES.values()
    )
    payouts = share * (inside if terms.get("combine") == "sum" else inside > 0)
    hours = (events["time"] - events["time"].min()) / pd.Timedelta(hours=1)
    occurrences = {}
    for path, hour, payout in zip(events["path"], hours, payouts, strict=True):
        if payout:
            own = occurrences.setdefault(path, [])
            if own and "hours" in terms and hour <= own[-1][0] + terms["hours"]:
                own[-1][1] = max(own[-1][1], payout)
            else:
                own.append([hour, payout])
    totals = {
        path: sum(min(payout, terms.get("event_limit", 9)) for _, payout in own)
        for path, own in occurrences.items()
    }
    return (pd.Series(totals, dtype=float) - terms.get("deductible", 0)).clip(0, 1)


@functools.cache
def worlds_events(seed):
    around = {"box": (139, 36, 145, 41), "payout": {6: 0.0001}}
    cover = {"start": "2100", "years": 1, "trigger": [around]}
    return quakecount.price(cover, full_output=True).events(PATHS, seed)


@pytest.mark.parametrize("keys", CHOICES, ids="+".join)
def test_a_price_and_its_saved_years_agree_with_a_plain_simulation(keys):
    cover = contract(keys)
    is_simulated = bool({"hours", "combine"} & set(keys))
    found = quakecount.price(cover, paths=PATHS if is_simulated else None, full_output=True)
    plain = plain_losses(worlds_events(1), cover, cover.get("end", "2101"))
    plain = plain.reindex(range(PATHS), fill_value=0)

    row = found.table.iloc[0]
    assert row["is_simulated"] == is_simulated
    assert row["low"] < row["expected_loss"] < row["high"]
    for column, sample in (("expected_loss", plain), ("p_attach", plain > 1e-9)):
        assert row[column] == pytest.approx(sample.mean(), abs=4 * sample.sem())
    assert row["amount"] == pytest.approx(row["expected_loss"] * 1000 * cover.get("held", 1))

    # With the same seed the years are the same. A circle and its polygon differ at the very edge.
    saved = found.period_losses(PATHS, 1).groupby("Period")["Loss"].sum()
    saved = saved.reindex(range(1, PATHS + 1), fill_value=0) / 1000 / cover.get("held", 1)
    assert np.isclose(saved, plain).mean() > 0.99


@pytest.fixture(scope="module")
def japan(bundled_file):
    events = quakecount.open_store(bundled_file).events(start="2005", end="2012")
    return events.query("136 < longitude < 148 and 33 < latitude < 43")


@pytest.mark.parametrize(
    "keys", [("hours", "event_limit"), ("combine", "deductible")], ids="+".join
)
def test_the_terms_hold_live_and_in_the_past(japan, todays_map, keys):
    cover, at = contract(keys, "2011"), "2011-03-10T12:00"
    found = quakecount.price(cover, japan, at=at, params="generic", paths=4000, full_output=True)
    live, so_far = found.table.iloc[-1], found.paid.assign(path=0)
    real = japan[japan["time"] >= "2011-01-01T00Z"].assign(path=0)
    assert live["paid"] == pytest.approx(plain_losses(real, cover, at).item())
    assert found.paid["amount"].sum() == pytest.approx(1000 * live["paid"])

    futures = found.events(4000)
    whole = pd.concat([*(so_far.assign(path=n) for n in range(300)), futures.query("path < 300")])
    plain = plain_losses(whole, cover, "2012")
    saved = futures.groupby("path")["loss"].sum().reindex(range(4000), fill_value=0)
    assert np.isclose(saved[:300] + live["paid"], plain).mean() > 0.98
    assert live["remaining_loss"] == pytest.approx(saved.mean(), abs=4 * saved.sem())

    by_year = found.portfolio_history.query("cover == 'all'").set_index("year")["loss"]
    plain = plain_losses(found.history.assign(path=found.history["time"].dt.year), cover, "2012")
    assert by_year[plain.index].tolist() == pytest.approx((1000 * plain).tolist())


@pytest.mark.slow
def test_the_history_row_is_the_mean_over_terms_slid_along_the_record():
    cover = contract(("hours", "combine", "deductible"))
    cover["trigger"] = [
        own | {"payout": {7: 0.45, 7.5: 0.7}, "max_depth": 70} for own in cover["trigger"]
    ]
    found = quakecount.price(cover, paths=1000, full_output=True)
    past, year = found.history.query("in_complete_years"), pd.Timedelta(days=365.25)
    starts = pd.date_range("1900", "2025-11-09", 3000, tz="UTC")
    terms = pd.concat(
        past[past["time"].between(start, start + year)].assign(path=n)
        for n, start in enumerate(starts)
    )
    plain = plain_losses(terms, cover, "2026").sum() / len(starts)
    assert found.table["expected_loss"][1] == pytest.approx(plain, rel=0.02)


def test_thirty_sites_that_add_up_equal_thirty_covers():
    rng = np.random.default_rng(0)
    centres = rng.uniform((34.5, 138.5), (37, 141), (30, 2)).round(2)
    rings = ((20, 6.5, 0.004), (50, 6.5, 0.002), (90, 7, 0.001))
    rows = [
        f"{y},{x},{km},{mag},{share},s{n}"
        for n, (y, x) in enumerate(centres)
        for km, mag, share in rings
    ]
    sites = {"table": write("sites.csv", "latitude,longitude,km,mag,payout,name", *rows)}
    cover = {"years": 1, "limit": 1, "trigger": [sites]}
    summed = quakecount.price(cover | {"combine": "sum"}, paths=20_000, full_output=True)
    apart = [
        cover
        | {"trigger": [{"circle": (y, x, km), "payout": {m: share}} for km, m, share in rings]}
        for y, x in centres
    ]
    each = quakecount.price(apart).query("basis == 'long-term'")["expected_loss"]
    assert summed.table["expected_loss"][0] == pytest.approx(each.sum(), rel=1e-4)
    assert summed.triggers["expected_loss"].tolist() == pytest.approx(each.tolist(), rel=1e-3)
    assert quakecount.price(cover)["expected_loss"][0] < 0.5 * each.sum()


def test_two_spellings_of_a_site_draw_a_warning(caplog):
    rows = "lat,lon,km,mag,payout,name", "35,139,30,7,0.2,Odawara", "35,139,60,7,0.1,ODAWARA"
    quakecount.price({"years": 1, "trigger": [{"table": write("sites.csv", *rows)}]})
    assert "'Odawara' and 'ODAWARA' count as two sites" in caplog.text


def test_sites_that_share_no_event_stay_exact():
    triggers = [{"box": (west, 37, west + 1, 39), "payout": STEPS} for west in (141, 142)]
    largest, summed = (
        quakecount.price({"years": 1, "combine": way, "trigger": triggers})
        for way in ("largest", "sum")
    )
    pd.testing.assert_frame_equal(largest, summed)


def test_an_hours_clause_joins_notos_shocks(cli, bundled, todays_map):
    text = (CASES / "covers/noto.toml").read_text()
    for clause, paid in (("", 0.85), ("hours = 72", 0.75)):
        run = "--at", "2024-01-02", "--params", "generic", "--paths", 200
        shown = cli("price", write("noto.toml", clause, text), *run).out
        assert table("price", "paid")["amount"].sum() == pytest.approx(4_000_000 * paid)
        assert ("is simulated" in shown) == bool(clause)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("end = 2101-01-01", "end stands in place of years"),
        ('combine = "add"', "combine must be"),
        ("hours = 0", "hours must be above 0"),
        ("hour = 72", "Did you mean 'hours'?"),
        ("deductable = 0.1", "Did you mean 'deductible'?"),
        ("deductible = 1_000_000", "deductible is 1,000,000. It must be a share"),
        ("event_limit = 0", "event_limit is 0"),
        ("limit = 5\nheld = 25", "held is 25"),
        ("held = 0.5", "give limit too"),
    ],
)
def test_a_bad_term_is_refused_with_its_key(cli, lines, cause):
    trigger = "[[trigger]]", "box = [141, 37, 142, 39]", 'payout = { "7" = 1 }'
    assert cause in cli("price", write("c.toml", "years = 1", lines, *trigger), code=2).err
