"""Shared seasons, episodes and declustering, from the command line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from tests.helpers import HEADER, ROOT, write

SEASONAL = ROOT / "tests/cases/counts_shared_season.csv"


def table(name):
    return pd.read_csv(Path("results") / name)


@pytest.mark.slow
def test_a_shared_season_is_no_link(cli):
    assert "cycle" in cli("fit", "--counts", SEASONAL, "--rotations", 199).err
    tests = table("fit/lrt.csv").query("test == 'contagion'")
    assert len(tests) == 28
    assert tests["q_value"].min() > 0.05
    assert (tests["p_rotation"] <= 0.05).sum() <= 4


def test_a_link_planted_among_seasonal_series_is_found(cli):
    counts = pd.read_csv(SEASONAL).iloc[:, :4]
    source, target = counts.columns[-2:]
    added = np.random.default_rng(0).binomial(counts[source].shift(fill_value=0), 0.3)
    counts.assign(**{target: counts[target] + added}).to_csv("planted.csv", index=False)
    cli("fit", "--counts", "planted.csv", "--rotations", 199, "--joint")
    links = table("fit/joint.csv").query("series != source and q_value <= 0.05")
    assert links[["source", "series"]].to_numpy().tolist() == [[source, target]]


@pytest.mark.parametrize("joint", [[], ["--joint"]])
def test_a_link_that_rests_on_one_day_says_so(cli, joint):
    counts = pd.DataFrame(np.random.default_rng(1).poisson(0.3, (1500, 2)), columns=["a", "b"])
    counts.loc[700, "a"], counts.loc[701, "b"] = 60, 30
    counts.insert(0, "time", pd.date_range("2000-01-01", periods=1500))
    counts.to_csv("counts.csv", index=False)
    cli("fit", "--counts", "counts.csv", "--rotations", 199, *joint)
    first = table("fit/episodes.csv").iloc[0]
    assert first["start"] < str(counts["time"][701].date()) < first["end"]
    assert first["statistic_without"] < 6 < 50 < first["statistic"]


def test_gardner_knopoff_keeps_the_largest_of_each_window(cli):
    # At M7 the window is 71 km and 918 days, and at M5 it is 40 km and 144 days.
    events = [
        "2020-01-01T01:00,38,142,5,5,foreshock",
        "2020-01-02T01:00,38,142,5,7,main",
        "2020-01-03T01:00,38.5,142,5,5,near",
        "2020-01-03T02:00,39,142,5,5,far",
        "2022-01-01T01:00,38,142,5,5,late",
        "2022-09-01T01:00,38,142,5,5,later",
    ]
    cli("ingest", write("q.csv", HEADER, *events))
    cli("events", "--decluster", "gardner-knopoff")
    assert table("events/events.csv")["id"].tolist() == ["main", "far", "later"]


def test_etas_thins_a_sequence_and_names_its_parent(bundled):
    store, window = quakecount.open_store(bundled), {"start": "2010", "end": "2012"}
    kept = quakecount.decluster(store, **window)
    week = "plate == 'Okhotsk' and '2011-03-11T00:00Z' < time < '2011-03-18T00:00Z'"
    assert len(kept.query(week)) < 10 < 300 < len(store.events(**window).query(week))
    assert kept["p_background"].between(0, 1).all()
    earlier = store.events(start="2000", end="2012").set_index("id")["time"]
    children = kept.dropna(subset="parent").query("parent != ''")
    assert len(children) > 100
    assert (earlier[children["parent"]].to_numpy() <= children["time"].to_numpy()).all()


@pytest.mark.parametrize("command", ["fit", "forecast", "simulate", "check", "backtest"])
@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
def test_a_long_file_gives_what_a_wide_one_does(cli, command, names):
    wide = pd.DataFrame(np.random.default_rng(2).poisson(4, (240, len(names))), columns=names)
    wide.insert(0, "time", pd.date_range("2000-01-01", periods=240, freq="MS"))
    wide.to_csv("wide.csv", index=False)
    wide.melt("time", var_name="series", value_name="count").to_csv("long.csv", index=False)
    for shape in ("wide", "long"):
        cli(command, "--counts", f"{shape}.csv", "--out", shape)
    written = [{f.name: f.read_text() for f in Path(d).rglob("*.csv")} for d in ("wide", "long")]
    assert written[0] == written[1] != {}
