"""Odds of large events, their ranges, totals, boxes and saved catalogs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import box, poisson_catalog, polygon_file, save, stored, table

HALVES = ("--box", "West=-5,-5,10,25", "--box", "East=10,-5,25,25")


@pytest.mark.parametrize("model", ["etas", "burst", "poisson"])
@pytest.mark.slow
def test_large_events_do_not_follow_a_drift_in_small_ones(cli, model):
    steady = poisson_catalog("1990", 11_000, 1, box=(0, 0, 10, 10))
    extra = poisson_catalog("2012", 2965, 0.7, seed=1, b=3, box=(0, 0, 10, 10))
    cli("ingest", save(pd.concat([steady, extra]), "q.csv"))
    cli("forecast", "--model", model, "--days", 365, "--mags", "5,6.5", "--paths", 1000)
    small, large = table("forecast", "forecast")["mean"]
    assert large == pytest.approx((steady["mag"] >= 6.5).sum() * 365 / 11_000, rel=0.13)
    assert (small > 530) == (model != "poisson")


@pytest.mark.parametrize("model", ["etas", "poisson"])
@pytest.mark.slow
def test_ranges_are_those_of_a_poisson_rate_and_narrow_with_more_data(cli, model):
    widths = []
    for days in (400, 10_000):
        events = poisson_catalog("1990", days, 0.3, box=(0, 0, 9, 9))
        cli("ingest", save(events, "q.csv"), "--store", days)
        cli("forecast", "--store", days, "--model", model, "--days", 30, "--paths", 20_000)
        rows = table("forecast", "forecast")
        assert rows["p_at_least_one"].between(rows["p_low"], rows["p_high"]).all()
        # The rate of a Poisson process that gave n events has a gamma posterior of shape n + 1/2.
        # The forecast also learns from smaller events, so it may differ by a standard error.
        n = (events["mag"] >= 6).sum()
        exact = stats.gamma.ppf([0.05, 0.95], n + 0.5) * 30 / days
        limits = rows.set_index("min_mag").loc[6, ["p_low", "p_high"]].to_numpy(float)
        assert -np.log1p(-limits) == pytest.approx(exact, abs=np.sqrt(n) * 30 / days)
        widths.append(np.log(rows["p_high"] / rows["p_low"]).iloc[-1])
    # 3,000 events hold 30 of M7, so their rate is known to within about 1.645 / sqrt(30) each way.
    assert 0.35 < widths[1] < 0.75 < widths[0]


def test_counting_the_saved_catalogs_gives_the_tables(cli, simulated):
    flags = ("--days", "10,60", "--mags", "5.5,6.5", "--paths", 700, "--total", "Both=west,east")
    issued = cli("forecast", *HALVES, *flags, "--save-catalogs", "--json").json["issued"]
    events = table("forecast", "catalogs").dropna()
    assert events["catalog_id"].is_monotonic_increasing
    assert events["event_id"].is_unique
    time = pd.to_datetime(events["time_string"], format="%Y-%m-%dT%H:%M:%S.%f", utc=True)
    days, zone = (time - pd.Timestamp(issued)).dt.days, np.where(events["lon"] < 10, "West", "East")
    rows = pd.concat([table("forecast", "forecast"), table("forecast", "totals")])
    assert rows["series"].unique().tolist() == ["West", "East", "all", "Both"]
    for row in rows.itertuples():
        inside = (zone == row.series) | (row.series in ("all", "Both"))
        chosen = events["catalog_id"][inside & (days < row.days) & (events["mag"] >= row.min_mag)]
        counts = np.bincount(chosen, minlength=700)
        assert np.quantile(counts, 0.975, method="inverted_cdf") == row.q975
        # Common events are counted. Rare ones are computed, and differ by the error of a count.
        is_common = (counts > 0).mean() >= 0.5
        for found, sample in ((row.mean, counts), (row.p_at_least_one, counts > 0)):
            error = 1e-9 if is_common else 3.5 * sample.std() / np.sqrt(700)
            assert found == pytest.approx(sample.mean(), abs=error)


def test_a_chance_that_no_path_reached_is_still_given(cli, simulated):
    cli("forecast", "--days", 1, "--mags", "9", "--paths", 100, "--save-catalogs")
    assert Path("results/forecast/catalogs.csv").read_text().splitlines()[1:] == [",,,,,99,"]
    (row,) = table("forecast", "totals").itertuples()
    assert 0 < row.p_at_least_one <= row.mean < 1e-3


@pytest.mark.slow
def test_rare_odds_agree_between_seeds_and_with_a_count_of_many_paths(cli, simulated):
    def chances(*flags):
        cli("forecast", *HALVES, "--params", "generic", "--days", 3, "--mags", 7, *flags)
        return table("forecast", "forecast")["p_at_least_one"].to_numpy()

    # Among 3,000 paths, the two zones have about 8 and 36 with an M7.
    few = [chances("--paths", 3000, "--seed", seed) for seed in range(3)]
    chances("--paths", 200_000, "--save-catalogs")
    events = table("forecast", "catalogs").dropna()
    hits = events.groupby(events["lon"] >= 10)["catalog_id"].nunique().to_numpy()
    for found in few:
        assert found == pytest.approx(few[0], rel=0.2)
        assert found == pytest.approx(hits / 200_000, rel=0.15)


@pytest.mark.parametrize("model", ["etas", "poisson"])
@pytest.mark.parametrize("paths", [20, 2000])
def test_a_zone_with_one_event_has_a_wide_range_and_a_wider_one_for_m7(cli, model, paths):
    events = poisson_catalog("2000", 3000, 0.3, box=(0, 0, 9, 9))
    events.loc[500, ["longitude", "latitude", "mag"]] = 50, 50, 5.0
    cli("ingest", save(events, "q.csv"))
    flags = ("--model", model, "--days", 30, "--mags", "5,7", "--paths", paths * 50)
    cli("forecast", "--box", "Lone=49,49,51,51", *flags)
    rows = table("forecast", "forecast")
    small, large = rows["p_high"] / rows["p_low"]
    # A gamma of shape 1.5 spans a factor of 22 from its 5% to its 95% quantile.
    assert 12 < small < 40
    assert large > small
    assert rows["p_at_least_one"].between(rows["p_low"], rows["p_high"], "neither").all()


@pytest.mark.slow
def test_generic_gives_a_shock_the_same_large_aftershocks_at_any_threshold(
    cli, bundled, monkeypatch
):
    # Each threshold's events give their own estimate of the region's productivity. That is no part
    # of how the parameters are converted, so it is held at 1.
    monkeypatch.setattr("quakecount.models.etas.branching._LOCAL_PRIOR", 1e9)
    means = []
    for threshold in (5, 6, 6.5):
        flags = ("--min-mag", threshold, "--mags", 6.5, "--days", 7, "--what-if", "-30,-72,8.5")
        zone = ("--circle", "Chile=-30,-72,800", "--start", 2000)
        cli("forecast", "--params", "generic", *flags, *zone, "--paths", 20_000)
        means.append(table("forecast", "totals")["mean"].item())
    assert max(means) < 1.25 * min(means)


def test_the_terminal_shows_what_was_asked_for(cli, simulated):
    shown = cli("forecast", "--model", "poisson", "--days", "1,365", "--mags", "7,8,8.5,9").out
    assert shown.count("M7+") == shown.count("M9+") == 2
    assert "in 1 day" in shown
    assert "in 365 days" in shown
    assert "1 in " not in shown
    assert "<1%" not in shown
    assert shown.count("Chance of") == shown.count("(90% range)") == 4
    assert max(len(line) for line in shown.splitlines() if line.endswith("%)")) <= 100
    assert "(90% range)" in cli("forecast", "--model", "poisson", "--days", 365, "--mags", 7).out


def test_boxes_and_plates_hold_for_one_run(cli):
    events = poisson_catalog("2000", 300, 5)
    cli("ingest", save(events, "q.csv"))
    before = stored()
    zones = polygon_file("z.json", {"Gulf": box(0, 0, 40, 40)})
    found = cli(
        "counts", "--box", "Seam=170,-30,-170,30", "--plates", zones, "--end", "2001", "--json"
    )
    assert found.json["events"] == {
        "Gulf": len(events.query("0 <= longitude <= 40 and 0 <= latitude <= 40")),
        "Seam": len(events.query("abs(longitude) >= 170 and abs(latitude) <= 30")),
    }
    assert cli("fit", *HALVES, "--pairs", "adjacent", "--json").json["pairs"] == 1
    assert stored().equals(before)
    assert len(cli("counts", "--json").json["events"]) == 17


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--box 1,2,3,4", "should look like"),
        ("--box A=1,2,3", "west,south,east,north"),
        ("--box A=0,40,10,30", "south below north"),
        ("--box A=0,0,1,1 --box A=2,2,3,3", "twice"),
        ("--total all=African", "always given"),
        ("--total T=Afrika", "Did you mean"),
        ("--model burst --save-catalogs", "needs --model etas"),
        ("--model burst --what-if 1,2,7", "need --model etas"),
        ("--model burst --days 0.25", "whole number of 24h"),
        ("--what-if 142,38,9", "latitude"),
        ("--what-if 38,142", "LAT,LON,MAG"),
        ("--days 0", "above 0"),
        ("--days 3650 --paths 5000000", "limit is 5 billion. Lower --paths to"),
        ("--model burst --days 3000 --paths 5000000", "billion bins"),
    ],
)
def test_wrong_usage(cli, simulated, flags, cause):
    assert cause in cli("forecast", *flags.split(), code=2).err


@pytest.mark.slow
def test_backtests_score_the_larger_events(cli):
    events = poisson_catalog("2000", 4000, 0.7, box=(0, 0, 10, 10))
    cli("ingest", save(events, "q.csv"))
    cli("backtest", "--models", "poisson,etas", "--split", "2005", "--days", 100, "--mags", "6,7")
    rows = table("backtest", "magnitudes")
    lag = (events["time"] - pd.Timestamp("2005", tz="UTC")).dt.days
    scored = events["mag"][lag.between(0, 100 * rows["n"][0] - 1)]
    assert rows["observed"].tolist() == 2 * [(scored >= 6).sum(), (scored >= 7).sum()]
    assert rows["expected"].tolist() == pytest.approx(2 * [147, 14.7], rel=0.15)


@pytest.mark.slow
def test_uncertainty_widens_the_papers_models(cli, bundled):
    found = []
    for flags in ((), ("--uncertainty",)):
        cli(
            "simulate", "--start", "2000", "--days", 30, "--state", "0,0", "--paths", 20_000, *flags
        )
        found.append(table("simulate", "summary").set_index("model").loc["full-binar"])
    assert found[1]["mean"] == pytest.approx(found[0]["mean"], rel=0.05)
    assert found[1]["q995"] > found[0]["q995"] + 3
