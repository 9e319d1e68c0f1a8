import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import poisson_catalog, sample_pair, save, table


@pytest.mark.slow
def test_burst_beats_the_papers_models_after_2011(cli, bundled):
    cli("backtest", "--split", "2011-01-01")
    scores = table("backtest", "scores").query("series == 'all'").set_index("model")
    assert scores.loc["inar", ["n", "events", "beyond_1e3", "beyond_1e6"]].tolist() == [
        92_242,
        26_427,
        466,
        163,
    ]
    assert scores.loc["burst", "gain_per_event"] >= 0.315
    assert scores.loc["burst", "beyond_1e3"] <= 115
    assert scores.loc["burst", "beyond_1e6"] <= 3
    steps = table("backtest", "steps").groupby("model")["log_probability"].sum()
    assert scores.loc["burst", "gain_per_event"] == pytest.approx(
        (steps["burst"] - steps["inar"]) / 26_427
    )


def test_changing_later_data_changes_no_earlier_forecast(cli):
    frame = pd.DataFrame(
        np.random.default_rng(0).negative_binomial(0.5, 0.4, (600, 3)),
        pd.date_range("2020", periods=600),
        list("abc"),
    )
    runs = []
    for _ in range(2):
        frame.to_csv("c.csv")
        cli("backtest", "--counts", "c.csv", "--split", "2021-01-01")
        runs.append(table("backtest", "steps"))
        frame.loc["2021-03-01":] += 40
    before, that_day = runs[0]["time"] < "2021-03-01", runs[0]["time"] < "2021-03-02"
    assert runs[0][before].equals(runs[1][before])
    assert runs[0]["mean"][that_day].equals(runs[1]["mean"][that_day])
    assert not runs[0]["mean"].equals(runs[1]["mean"])


def test_binar_picks_the_partner_that_leads(cli):
    leader, follower = sample_pair((0.2, 0, 0.5, 0.1, 2, 0.5, 0), 2000, seed=0)
    save(pd.DataFrame({"noise": leader[::-1], "follower": follower, "leader": leader}), "c.csv")
    cli("backtest", "--counts", "c.csv", "--split", 1500)
    row = table("backtest", "scores").query("model == 'binar' and series == 'follower'").iloc[0]
    assert (row["partner"], row["n"]) == ("leader", 500)
    assert row["gain_per_event"] > 0.03


@pytest.mark.slow
def test_ranges_over_several_days_hold(cli, bundled):
    cli("backtest", "--start", "2000", "--split", "2022", "--pairs", "adjacent", "--days", "7,30")
    coverage = table("backtest", "coverage")
    assert coverage["days"].tolist() == [7, 30]
    assert coverage["within_95"].to_numpy() == pytest.approx(
        coverage["expected_within_95"], abs=0.03
    )


@pytest.mark.parametrize("model", ["burst", "inar", "poisson"])
@pytest.mark.slow
def test_a_poisson_catalog_gets_poisson_forecasts_scaled_by_its_b_value(cli, model):
    cli("ingest", save(poisson_catalog("2000", 6000, 2, b=0.8, box=(0, 0, 10, 10)), "q.csv"))
    assert "stale" in cli("forecast", "--model", model, "--paths", 20_000).err
    found = table("forecast", "forecast")
    expected = 2 * found["days"] * 10 ** (-0.8 * (found["min_mag"] - 5))
    assert (len(found), set(found["series"])) == (9, {"African"})
    assert found["mean"].to_numpy() == pytest.approx(expected, rel=0.08)
    assert found["p_at_least_one"].to_numpy() == pytest.approx(1 - np.exp(-expected), rel=0.08)
    assert found["q975"].to_numpy() == pytest.approx(
        stats.poisson.ppf(0.975, expected), rel=0.08, abs=1
    )


@pytest.mark.slow
def test_a_forecast_at_a_time_knows_nothing_later(cli, bundled):
    common = ("forecast", "--start", "2000", "--paths", 2000)
    assert "stale" not in cli(*common, "--at", "2011-03-12").err
    at = table("forecast", "forecast")
    cli(*common, "--end", "2011-03-12")
    assert at.equals(table("forecast", "forecast"))
    assert at.query("series == 'Okhotsk' and days == 1 and min_mag == 5")["mean"].item() > 30


def test_later_events_do_not_count_against_a_replays_limits(cli, monkeypatch):
    monkeypatch.setattr("quakecount.models.etas.branching.MAX_PAIRS", 100_000)
    quiet = poisson_catalog("2010", 1461, 0.1, box=(0, 0, 5, 5))
    dense = poisson_catalog("2014-01-02", 5, 300, seed=1, box=(2, 2, 2.1, 2.1))
    cli("ingest", save(pd.concat([quiet, dense]), "q.csv"))
    common = ("forecast", "--days", 1, "--paths", 50, "--params", "generic")
    assert "above the limit" in cli(*common, code=1).err
    cli(*common, "--at", "2013-12-01")


def test_large_events_are_scaled_from_where_the_catalog_really_starts(cli):
    cli("ingest", save(poisson_catalog("2000", 3000, 2, min_mag=5.5, box=(0, 0, 10, 10)), "q.csv"))
    for min_mag in (5.5, 5.45, 4.5):
        cli("forecast", "--min-mag", min_mag, "--days", 30, "--model", "poisson")
        means = table("forecast", "forecast").set_index("min_mag")["mean"]
        assert means.index[0] >= 5.45
        assert means[7] == pytest.approx(60 * 10**-1.5, rel=0.1)


@pytest.mark.slow
def test_a_short_window_is_flagged_and_an_old_one_is_not_stale(cli):
    today = pd.Timestamp.now("UTC").normalize().tz_localize(None)
    cli("ingest", save(poisson_catalog(today - pd.Timedelta(days=200), 200, 20), "q.csv"))
    warnings = cli("forecast", "--end", (today - pd.Timedelta(days=50)).date(), "--paths", 100).err
    assert "too few for a horizon" in warnings
    assert "stale" not in warnings


def test_scores_are_finite_or_the_impossible_counts_are_named(cli, bundled):
    cli("backtest", "--start", "2015", "--end", "2016")
    assert np.isfinite(table("backtest", "scores")["log_score"]).all()
    dying = [40, 20, 9, 4, 1] + [0] * 50 + [3] * 5
    save(pd.DataFrame({"a": dying, "b": np.random.default_rng(0).poisson(1, 60)}), "c.csv")
    assert "inar calls 1 counts of a impossible" in cli("backtest", "--counts", "c.csv").err
