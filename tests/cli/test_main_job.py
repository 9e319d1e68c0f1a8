"""`ingest`, `fit` and `simulate` on the bundled catalog."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import quakecount
from tests.helpers import HEADER, PUBLISHED, ROOT, table, write

PAIR = ("--pairs", "okhotsk:west-pacific")


def test_a_new_store_gets_the_bundled_catalog_once(cli):
    first = cli("ingest", "--json")
    assert "bundled" in first.err
    assert [first.json[key] for key in ("read", "added", "duplicates", "skipped", "events")] == [
        91_780,
        91_780,
        0,
        {},
        91_780,
    ]
    assert [cli("ingest", "--json").json[key] for key in ("read", "events")] == [0, 91_780]


def test_all_pairs_at_all_frequencies(cli, bundled):
    shown = cli("fit", "--freq", "all")
    parameters, lrt = table("fit", "parameters"), table("fit", "lrt")
    assert (len(parameters), len(lrt), set(parameters["status"])) == (816 * 5, 816 * 8, {"ok"})
    assert lrt["statistic"].min() == 0
    assert (lrt["p_boundary"] <= lrt["p_chi2"]).all()
    for _, group in lrt.groupby(["freq", "test"]):
        assert group["q_value"].to_numpy() == pytest.approx(
            stats.false_discovery_control(group["p_boundary"])
        )
    diagonal = parameters[parameters["model"] == "diagonal-binar"]
    assert (diagonal["p12"] == 0).all()
    assert diagonal["se_p12"].isna().all()
    assert diagonal["se_phi"].isna().equals(diagonal["at_bound"].str.contains("phi", na=False))
    assert "1973" in shown.err
    assert "overstates" in shown.err
    assert "Okhotsk <-> West Pacific" in shown.out


@pytest.mark.slow
def test_one_thread_equals_many(cli, bundled):
    for command in ("fit", "simulate", "forecast"):
        for jobs in (1, 4):
            cli(
                command,
                "--start",
                "2020",
                "--jobs",
                jobs,
                "--out",
                f"{command}{jobs}",
                *["--paths", 2000] * (command != "fit"),
                code=None,
            )
        files = [
            {p.name: p.read_bytes() for p in Path(f"{command}{jobs}").iterdir()} for jobs in (1, 4)
        ]
        assert files[0] == files[1]
    record = json.loads(Path("fit1/run.json").read_text())
    assert (record["window"]["start"], record["seed"], len(record["digest"])) == (
        "2020-01-01T00:00:00Z",
        0,
        64,
    )


def test_the_api_and_counts_files_agree_with_the_store(cli, bundled):
    cli("counts")
    cli("fit", *PAIR)
    from_store, moments = table("fit", "parameters"), table("fit", "moments").iloc[0]
    cli("fit", *PAIR, "--counts", "results/counts/counts.csv")
    assert table("fit", "parameters").equals(from_store)

    counts = quakecount.count_events(quakecount.read_catalog())
    first, second = counts["Okhotsk"].to_numpy(float), counts["West Pacific"].to_numpy(float)
    fit = quakecount.fit(counts["Okhotsk"], counts["West Pacific"])
    assert fit.loglik == pytest.approx(from_store["loglik"].iloc[-1])
    assert from_store[["mean_1", "mean_2"]].iloc[-1].tolist() == pytest.approx(fit.process.mean())
    assert moments["cor_12_lag1"] == pytest.approx(fit.process.autocorrelation(1)[0, 1])
    assert moments["sample_cor_12_lag1"] == pytest.approx(np.corrcoef(first[1:], second[:-1])[0, 1])


def test_adjacent_pairs_and_the_papers_spellings(cli, bundled):
    cli("fit", "--pairs", "adjacent")
    lrt = table("fit", "lrt")
    pairs = set(zip(lrt["series_1"], lrt["series_2"], strict=True))
    assert lrt["adjacent"].all()
    assert {("Nazca", "South American"), ("East Pacific", "West Pacific")} <= pairs
    assert ("African", "Okhotsk") not in pairs
    assert cli("fit", "--pairs", "NASCA:coca", "--json").json["strongest"][0]["series_2"] == "Cocos"


def test_magnitude_six_is_medium(cli):
    lines = [
        f"2020-01-{day:02}T06:00,38,142,10,{mag},e{day}m{mag}"
        for day in range(1, 31)
        for mag in (5.0, 6.0, 6.1)
        if day % 3 or mag < 6.1
    ]
    cli("ingest", write("q.csv", HEADER, *lines))
    for split, medium in ((6, 2), (5.5, 1)):
        cli("fit", "--by", "magnitude", "--split-mag", split, code=3)
        row = table("fit", "parameters").query("plate == 'Okhotsk'").iloc[0]
        assert (row["series_1"], row["lambda1"]) == ("Okhotsk medium", medium)


def test_large_events_lead_medium_ones(cli, bundled):
    cli("fit", "--by", "magnitude", "--freq", "12h")
    full = table("fit", "parameters").query("model == 'full-binar'").set_index("plate")
    assert len(full) == 17
    assert full.loc["Okhotsk", "p12_over_p21"] == pytest.approx(
        full.loc["Okhotsk", "p12"] / full.loc["Okhotsk", "p21"]
    )
    assert full["p12_over_p21"].isna().equals(full["p21"] == 0)


@pytest.mark.parametrize(
    ("state", "flags"),
    [("active", ()), ("quiet", ("--state", "0,0", "--thresholds", "5,10,15,20,25,30,35,40,45,50"))],
)
def test_published_parameters_give_the_papers_panel_without_a_store(cli, state, flags):
    cli("simulate", "--params", "published", *flags)
    paper = pd.read_csv(ROOT / "data/paper/scenarios.csv").query(
        f"scenario == 'japan2011' and state == '{state}'"
    )
    both = table("simulate", "exceedance").merge(paper)
    assert len(both) == {"active": 40, "quiet": 20}[state]
    assert (both["probability"] - both["published"]).abs().max() < 0.005


def test_saved_paths_add_up_to_the_table(cli, bundled):
    result = cli(
        "simulate",
        "--start",
        "2015",
        "--method",
        "paths",
        "--paths",
        2000,
        "--save-paths",
        "--thresholds",
        "20,5000",
    )
    paths = table("simulate", "paths")
    totals = paths.iloc[:, 3:9].sum(axis=1).groupby([paths["model"], paths["path"]]).sum()
    found = (
        table("simulate", "exceedance")
        .query("days == 3 and n == 20")
        .set_index("model")["probability"]
    )
    assert found.to_dict() == (totals >= 20).groupby("model").mean().to_dict()
    assert "none of 2,000 paths" in result.out


@pytest.mark.slow
def test_tohoku_as_it_happened(cli, bundled):
    result = cli(
        "simulate", "--at", "2011-03-11T12:00", "--paths", 20_000, "--days", 1, "--json"
    ).json
    day = table("simulate", "summary").query("days == 1").set_index("model")
    assert (result["state"], result["window"]["end"]) == ([146, 15], "2011-03-11T12:00:00Z")
    assert set(day["observed"]) == {165}
    assert day.loc["full-binar", "mean"] == pytest.approx(27, abs=0.5)
    assert 0 < day.loc["full-binar", "p_observed"] < 1e-14
    assert day.loc["burst", "p_observed"] >= 0.005


@pytest.mark.slow
def test_at_off_the_grid_and_near_the_end(cli, bundled):
    result = cli(
        "simulate",
        "--scenario",
        "chile2010",
        "--start",
        "2015",
        "--at",
        "2025-11-01T07:00",
        "--paths",
        500,
        "--json",
    ).json
    assert result["window"] == {"start": "2015-01-01T07:00:00Z", "end": "2025-11-01T07:00:00Z"}
    assert table("simulate", "summary").dropna()["days"].unique().tolist() == [1, 3, 7]


def test_a_users_own_scenario(cli):
    names = ("p11", "p12", "p21", "p22", "lambda1", "lambda2", "phi")
    published = [f"{name} = {value}" for name, value in zip(names, PUBLISHED, strict=True)]
    write(
        "mine.toml",
        'series = ["a", "b"]',
        "state = [4, 9]",
        'freq = "6h"',
        "days = [2]",
        "[published]",
        *published,
    )
    cli("simulate", "--scenario", "mine.toml", "--params", "published")
    found = table("simulate", "exceedance")
    expected = quakecount.exceedance(
        quakecount.Process.bivariate(*PUBLISHED), [4, 9], 8, found["n"]
    )
    assert found["probability"].to_numpy() == pytest.approx(expected)
