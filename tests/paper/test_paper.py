"""`check`, `triggering`, `study` and `reproduce`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from quakecount.seismicity.breaks import breaks_by_bic, sup_f
from tests.helpers import HEADER, ROOT, poisson_catalog, save, table, write


def test_breaks_agree_with_strucchange(cli, bundled):
    result = cli("check", "--start", "1965", "--end", "2011")
    breaks = table("check", "breaks").query("min_mag == 5")
    assert breaks["first_year_after"].tolist() == [1973, 1996, 2005]
    assert breaks["sup_f"][0] == pytest.approx(108.2079, abs=5e-5)
    assert result.out.splitlines()[-1].startswith("Recommended: --start 1973-01-01")
    assert cli("check", "--json").json["recommended"]["start"] == "1973-01-01T00:00:00Z"


def test_sup_f_holds_its_level_and_flat_series_have_no_break():
    rng = np.random.default_rng(0)
    assert 0.02 < np.mean([sup_f(rng.normal(size=60)).p_value <= 0.05 for _ in range(600)]) < 0.07
    assert (sup_f(np.ones(20)).p_value, breaks_by_bic(np.ones(20))) == (1, [])


def test_check_finds_what_was_planted(cli):
    early = poisson_catalog("1990", 3652, 2, seed=1, min_mag=4.0, b=1.2)
    late = poisson_catalog("2000", 4018, 6, seed=2, min_mag=4.0, b=1.2)
    events = pd.concat([early, late[~late["time"].between("2005-06-01", "2005-06-07")]])
    detected = np.random.default_rng(0).random(len(events)) < 10 ** (2.5 * (events["mag"] - 4.4))
    cli("ingest", save(events[detected], "q.csv"))
    found = cli("check", "--min-mag", 4, "--json").json
    assert found["breaks"][0]["first_year_after"] == 2000
    assert (found["recommended"]["start"][:10], found["recommended"]["min_mag"]) == (
        "2000-01-01",
        4.4,
    )
    for period in found["completeness"]:
        assert period["b_value"] == pytest.approx(1.2, abs=3 * period["b_error"])
    assert table("check", "dispersion").query("mean > 0.1")["dispersion"].between(0.9, 1.3).all()


def test_the_recommendation_keeps_the_last_day_and_the_years_before_a_sequence(cli):
    """These are Italy's yearly counts from M2, which the Amatrice sequence lifts from 2016 on."""
    yearly = [1437, 1101, 1439, 4085, 1618, 2072, 4228, 2779, 2492, 1979, 11682, 4463, 2405]
    years = [
        poisson_catalog(str(year), 365, count / 3650, seed=year)
        for year, count in enumerate(yearly, 2006)
    ]
    events = pd.concat([*years, poisson_catalog("2019", 200, 1)]).drop(columns="id")
    cli("ingest", save(events, "q.csv"))
    found = cli("check", "--json").json
    assert found["breaks"][0]["first_year_after"] == 2016
    assert found["recommended"]["start"] < "2007"
    assert pd.Timestamp(found["recommended"]["end"]) >= events["time"].max().floor("s")
    assert "--end" not in cli("check").out


def test_a_silence_is_found_only_where_it_was_planted(cli):
    events = poisson_catalog("2000", 3000, 5)
    cli("ingest", save(events[~events["time"].between("2005-06-01", "2005-06-07")], "q.csv"))
    assert [silence["start"][:10] for silence in cli("check", "--json").json["silences"]] == [
        "2005-05-31"
    ]


@pytest.mark.parametrize("planted", [0, 4])
def test_triggering_finds_planted_aftershocks_and_nothing_else(cli, planted):
    events = poisson_catalog("2000", 4000, 5)
    mainshocks = events[events["mag"] >= 6.5]
    aftershocks = [
        mainshocks.assign(
            time=mainshocks["time"] + pd.Timedelta(minutes=70 + i),
            mag=5.0,
            id=f"a{i}" + mainshocks["id"],
        )
        for i in range(planted)
    ]
    cli("ingest", save(pd.concat([events, *aftershocks]), "q.csv"))
    zones = {zone["zone"]: zone for zone in cli("triggering", "--json").json["zones"]}
    near = table("triggering", "triggering").query("zone == 'near'").set_index("from_hours")
    assert near["rate"][near.index < 0].mean() == pytest.approx(100)
    assert near["events"][0] < 20
    assert zones["far"]["lower"] < 100 < zones["far"]["upper"]
    assert (zones["near"]["lower"] > 100) == bool(planted)
    assert near["events"][1] == pytest.approx(planted * zones["near"]["mainshocks"], abs=20)
    assert Path("results/triggering/triggering.png").read_bytes().startswith(b"\x89PNG")


def test_near_is_geodesic_across_the_antimeridian(cli):
    # On the equator 2,000 km is 17.966 degrees.
    lines = [
        "05T00:00,0,175,5,7",
        "05T01:00,0,-167.04,5,5",
        "05T02:00,0,-167.03,5,5",
        "01T00:10,0,0,5,5",
        "09T00:10,0,0,5,5",
    ]
    cli("ingest", write("q.csv", HEADER, *(f"2020-01-{line},e{i}" for i, line in enumerate(lines))))
    assert [zone["after"] for zone in cli("triggering", "--json").json["zones"]] == [1, 1, 2]


@pytest.mark.slow
def test_the_study_agrees_with_the_paper_at_a_thousand(cli):
    cli("study", "--sizes", 1000)
    paper = pd.read_csv(ROOT / "data/paper/monte_carlo.csv").pivot(
        index=["set", "size", "parameter"], columns="statistic", values="published"
    )
    both = table("study", "study").join(paper.add_suffix("_paper"), on=["set", "size", "parameter"])
    assert len(both) == 14
    assert (both["sd"] / both["sd_paper"]).between(0.75, 1.25).all()
    assert (
        (both["mean"] - both["mean_paper"]).abs()
        < 3 * np.hypot(both["sd"], both["sd_paper"]) / 250**0.5
    ).all()
    assert both.query("set == 1 and parameter != 'p12'")["coverage"].between(0.9, 0.99).all()


def test_failed_fits_of_a_study_are_reported(cli):
    result = cli(
        "study", "--set", "0.1,0,0,0.1,0.05,0.05,0", "--sizes", 20, "--replications", 30, code=3
    )
    statuses = table("study", "estimates")["status"]
    assert "no-events" in result.err
    assert (len(statuses), set(table("study", "study")["failed"])) == (
        30,
        {(statuses != "ok").sum()},
    )


def test_reproduce_fills_every_table_without_a_store(cli):
    result = cli("reproduce", "--sizes", 100, "--replications", 5, "--json").json
    assert result["window"] == {"start": "1965-01-01T00:00:00Z", "end": "2011-03-31T00:00:00Z"}
    for name in ("test_summaries", "okhotsk_pairs", "moments", "magnitude_tests", "scenarios"):
        assert (
            table("reproduce", name)[["published", "ours", "ours_from_1973"]].notna().all(axis=None)
        )
    assert table("reproduce", "monte_carlo")["ours"].notna().sum() == 28
    assert (
        table("reproduce", "scenarios").eval("abs(from_published_parameters - published)").max()
        < 0.005
    )
    assert "352.6" in Path("results/reproduce/report.html").read_text()
    assert not Path("quakecount.db").exists()


def test_one_great_sequence_is_no_reason_to_drop_the_past(cli):
    events = [poisson_catalog("1975", 13_500, 0.04), poisson_catalog("2010-02-27", 200, 1, seed=1)]
    cli("ingest", save(pd.concat(events), "q.csv"))
    found = cli("check", "--json").json
    assert any(row["by_bic"] for row in found["breaks"])
    assert found["recommended"]["start"] < "1976"


def test_a_rate_that_equals_phi_counts_as_on_its_bound(cli):
    cli("study", "--set", "0.25,0,0,0.4,5,3,1", "--sizes", 25, "--replications", 30)
    found = table("study", "estimates")
    shares = table("study", "study").set_index("parameter")["share_at_bound"]
    assert found["replication"].tolist() == list(range(1, 31))
    assert shares["lambda2"] == pytest.approx((found["lambda2"] == found["phi"]).mean())
    assert shares["lambda2"] > 0
