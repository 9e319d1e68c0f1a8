"""Other people's files and the larger reference tables, from the folder QUAKECOUNT_TEST_DATA."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.counts.files import read_counts
from quakecount.models.binar.pair.likelihood import evaluate
from quakecount.models.binar.pair.transitions import distinct_transitions
from tests.plates.test_plates import plates_at

from .helpers import stored, table

FOLDER = os.environ.get("QUAKECOUNT_TEST_DATA")
DATA = Path(FOLDER or ".").absolute()
CATALOGS, PLATES = DATA / "samples/catalogs", DATA / "samples/plates"
INDEX = pd.read_csv(CATALOGS / "INDEX.csv").to_dict("records") if FOLDER else []
REGIONAL = (
    pd.read_csv(DATA / "samples/regional/INDEX.csv").dropna().to_dict("records") if FOLDER else []
)
WINDOW = ("--start", "1973-01-01", "--end", "2011-03-31")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not FOLDER, reason="QUAKECOUNT_TEST_DATA is not set"),
]


def test_daily_counts(cli, bundled):
    cli("counts", *WINDOW)
    assert (
        table("counts", "counts")
        .iloc[:, 1:]
        .equals(pd.read_csv(DATA / "reference/counts_24h.csv").iloc[:, 1:])
    )


def test_all_seven_maxima_of_every_pair(cli, bundled):
    cli("fit", *WINDOW)
    key = ["series_1", "series_2"]
    expected = pd.read_csv(DATA / "reference/fits_24h.csv").pivot(
        index=key, columns="model", values="loglik"
    )
    found = table("fit", "parameters").pivot(index=key, columns="model", values="loglik")
    tests = table("fit", "lrt").pivot(index=key, columns="test", values="statistic")
    for way in ("1-to-2", "2-to-1"):
        found[f"no-{way}"] = found["full-binar"] - tests[f"granger-{way}"] / 2
    assert ((found - expected).abs() < 1e-4).all(axis=None)


def test_the_maxima_with_lags_and_with_a_trend():
    counts = pd.read_csv(DATA / "reference/counts_24h.csv", index_col="time")
    for row in pd.read_csv(DATA / "reference/lagged_fits_24h.csv").itertuples():
        fit = quakecount.fit_joint(counts[[row.series, row.other]], lags=row.lags)
        found, statistic = fit.innovations.iloc[0], fit.links["statistic"][1]
        assert (found["n"], found["loglik"]) == (row.n, pytest.approx(row.loglik, abs=1e-3))
        assert found["loglik"] - statistic / 2 == pytest.approx(row.loglik_alone, abs=1e-3)
    decades = np.arange(len(counts)) / 3652.5
    fit = quakecount.fit_joint(counts[["Indo-Australian"]], covariates=decades)
    assert fit.loglik == pytest.approx(-21387.0897, abs=1e-3)
    estimates = fit.links["p"][0], fit.innovations["intercept"][0], fit.effects["estimate"][0]
    assert estimates == pytest.approx((0.12122, -0.01453, 0.02694), abs=1e-5)


def test_pittsburgh(cli):
    path = DATA / "samples/pittsburgh_burglary.csv"
    counts = read_counts(path)
    transitions = distinct_transitions(counts["Area_11"], counts["Area_12"])
    assert evaluate(transitions, np.array([0.25, 0.05, 0.1, 0.4, 4, 2, 1]))[0] == pytest.approx(
        -1166.4615697077, abs=1e-9
    )
    assert cli("fit", "--counts", path, "--json").json["pairs"] == 36 * 35 / 2
    scores = cli("backtest", "--counts", path, "--split", "1999", "--json").json["scores"]
    assert scores[-1]["gain_per_event"] > 0


@pytest.mark.parametrize("entry", INDEX, ids=lambda entry: entry["file"])
def test_catalogs(cli, entry):
    summary = cli("ingest", CATALOGS / entry["file"], "--json").json
    assert (summary["read"], summary["events"]) == (
        entry["rows"],
        entry["earthquakes_with_magnitude"],
    )
    assert (stored()["mag"] >= 5).sum() == entry["of_which_m5"]
    assert cli("ingest", CATALOGS / entry["file"], "--json").json["added"] == 0
    # The Northern California file has no event at all in 1967.
    expected = ["1966"] if entry["file"].startswith("anss_readable") else []
    assert [gap["start"][:4] for gap in cli("status", "--json").json["gaps"]] == expected


def test_csv_and_geojson_twins(cli):
    for suffix in ("csv", "geojson"):
        cli("ingest", CATALOGS / f"comcat_M65_2000_2025.{suffix}", "--store", suffix)
    # The two were downloaded days apart, and the CSV has fewer decimals.
    first, second = (stored(name).drop(columns="updated").round(6) for name in ("csv", "geojson"))
    assert first.equals(second)


def test_2022_is_unknown(cli):
    cli("ingest", CATALOGS / "2021world.csv", CATALOGS / "2023world.csv")
    assert cli("counts", "--json").json["unknown_bins"] == 365


@pytest.mark.parametrize(
    ("name", "plates", "point", "plate"),
    [
        ("PB2002_plates.shp", 52, (0, -90), "Antarctica"),
        ("PB2002_plates.json", 52, (180, -20), "Australia"),
        ("NSHA13_BACKGROUND_NSHA18_AGD66.shp", 4, (120, -28), "Cratonic Background Zone"),
        ("grid_clip_layer.shp", 1, (-175, -20), "1"),
    ],
)
def test_polygons(cli, name, plates, point, plate):
    summary = cli(
        "ingest", CATALOGS / "comcat_M65_2000_2025.csv", "--plates", PLATES / name, "--json"
    ).json
    assert (summary["plates"], summary["unassigned"] == 0) == (plates, plates == 52)
    assert plates_at(str(PLATES / name), point) == [plate]


def test_lines_are_refused(cli):
    assert (
        "lines, not polygons"
        in cli("ingest", "--plates", PLATES / "PB2002_boundaries.shp", code=1).err
    )


def test_the_maule_sequence_is_not_taken_for_a_change_in_recording(cli):
    cli("ingest", CATALOGS / "anss_legacy_chile.csv")
    assert cli("check", "--json").json["recommended"]["start"].startswith("1963")


@pytest.mark.parametrize("entry", REGIONAL, ids=lambda entry: entry["file"])
def test_regional_catalogs(cli, entry):
    result = cli("ingest", DATA / "samples/regional" / entry["file"], "--json")
    assert result.json["events"] == entry["earthquakes"]
    assert "Warning" not in result.err


def test_a_ring_of_points_is_one_zone():
    ring = str(DATA / "samples/regional/csep_italy_ring.txt")
    assert plates_at(ring, (12.5, 41.9), (2.3, 48.9)) == ["csep_italy_ring", None]


def test_the_counts_after_large_shocks(cli, bundled, few_origins):
    flags = ("--split", "2011-01-01", "--after-mag", 7, "--lag", "1h", "--days", "1,7,30")
    cli("backtest", "--models", "poisson", *flags)
    found = table("backtest", "sequences").pivot(index=["time", "series"], columns="days")
    expected = pd.read_csv(DATA / "reference/sequences.csv").set_index(["time", "series"])
    assert (
        found["observed"].loc[expected.index].values.tolist()
        == expected.iloc[:, 1:].values.tolist()
    )


def test_herats_mainshock_does_not_change_on_the_day_of_an_equal_one(todays_map):
    feed = pd.read_csv(DATA / "samples/live/usgs_feed_versions.csv.gz").sort_values("seen_at")
    feed = feed.drop_duplicates("id", keep="last").query("listed == 1")
    feed = feed[feed["longitude"].between(45, 75) & feed["latitude"].between(25, 42)]
    events = feed[["time", "latitude", "longitude", "depth", "mag"]].sort_values("time")
    options = {"box": {"Herat": (61, 33, 63, 36)}, "min_mag": 4.5, "params": "generic"}
    found = quakecount.forecast(events, at="2023-10-12", paths=10, full_output=True, **options)
    assert set(found.sequence["time"].dt.strftime("%m-%d %H:%M")) == {"10-07 06:41"}
