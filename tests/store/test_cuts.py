"""Coverage does not depend on how a catalog was cut into files."""

import numpy as np
import pandas as pd
import pytest

import quakecount
from tests.etas import twin
from tests.helpers import CASES, as_comcat, poisson_catalog, save, table

REGIONS = {"valley": (6, 45, 11, 48), "world": (-175, -55, 175, 55)}


def counts(cli, store, min_mag):
    warnings = cli("counts", "--store", store, "--min-mag", min_mag, "--quiet").err
    return table("counts", "counts"), warnings


def cut(events, how, rng):
    if how == "random":
        labels = np.searchsorted(np.sort(rng.integers(0, len(events), 12)), np.arange(len(events)))
    else:
        labels = events["time"].dt.strftime({"year": "%Y", "month": "%Y-%m"}[how])
    return [save(piece, f"{how}{label}.csv") for label, piece in events.groupby(labels)]


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(("seed", "rate"), [(0, 0.02), (1, 0.15), (2, 1.0)])
@pytest.mark.slow
def test_any_cut_gives_the_counts_of_one_file(cli, region, seed, rate):
    rng = np.random.default_rng(seed)
    theta = twin.WORLD_LIKE | {"k": 0.25}
    events = twin.simulate_catalog(theta, 1826, rate, seed, 3.0, REGIONS[region])
    cli("ingest", save(events, "whole.csv"), "--store", "whole")
    expected, warnings = counts(cli, "whole", 3)
    assert warnings == ""
    for how in ("year", "month", "random"):
        files = cut(events, how, rng)
        middle = files.pop(len(files) // 2)
        # In several runs, and out of order.
        for part in (files[1::2], files[::2]):
            cli("ingest", *part, "--store", how)
        if how == "year" or (how == "month" and rate >= 0.15):
            warnings = counts(cli, how, 3)[1]
            assert "No source covers" in warnings or "implausible" in warnings, how
        cli("ingest", middle, "--store", how)
        assert counts(cli, how, 3)[0].equals(expected), how


@pytest.mark.parametrize(("folder", "min_mag"), [("sparse", 5), ("threshold", 2.3)])
def test_yearly_files(cli, folder, min_mag):
    files = sorted((CASES / f"yearly_files_{folder}").iterdir())
    cli("ingest", *files, "--store", "cut")
    cli("ingest", save(pd.concat(map(pd.read_csv, files)), "whole.csv"), "--store", "whole")
    (found, warnings), (expected, _) = (counts(cli, store, min_mag) for store in ("cut", "whole"))
    assert found.equals(expected)
    assert found.notna().all(axis=None)
    assert warnings == ""


def test_a_hole_within_a_file_is_flagged_until_it_is_settled(cli, caplog):
    assert (
        "No source covers 200" in cli("ingest", CASES / "five_month_hole.csv", "--store", "a").err
    )
    # With fewer events, the same hole might be chance, and so is only suspect.
    path = save(pd.read_csv(CASES / "five_month_hole.csv")[::2], "hole.csv")
    for command in (("ingest", path), ("counts", "--min-mag", 3), ("events", "--min-mag", 3)):
        warning = cli(*command, "--quiet").err
        assert "from 2002-12" in warning or "from 2003-01" in warning
        assert "--covers" in warning
    quakecount.count_events(quakecount.read_catalog(path), min_mag=3)
    assert caplog.text.count("implausible") == 4

    cli("ingest", path, "--covers", "2001/2003,2003-06/2030")
    found, warnings = counts(cli, "quakecount.db", 3)
    assert "implausible" not in warnings
    assert found["time"][found["Eurasian"].isna()].str[:7].nunique() == 5
    cli("ingest", path, "--covers", "2001/2030")
    assert counts(cli, "quakecount.db", 3.5)[1] == ""


def test_a_false_threshold_is_settled_by_stating_it(cli):
    years = [
        poisson_catalog(str(y), 365, 2, seed=y, min_mag=m) for y, m in ((2001, 3), (2002, 3.5))
    ]
    cli("ingest", save(years[0], "a.csv"), save(years[1], "b.csv"))
    assert "--covers-mag" in counts(cli, "quakecount.db", 3)[1]
    cli("ingest", "b.csv", "--covers-mag", 3)
    assert counts(cli, "quakecount.db", 3)[1] == ""


def test_a_few_missing_days_between_busy_files_are_a_gap(cli):
    events = poisson_catalog("2001", 400, 5)
    cli("ingest", save(events[:900], "a.csv"), save(events[930:], "b.csv"))
    assert len(cli("status", "--json").json["gaps"]) == 1


def test_dates_alone_allow_only_whole_days(cli):
    cli("ingest", CASES / "dates_only.csv")
    for command in ("counts", "fit"):
        assert "--freq 24h" in cli(command, "--freq", "12h", code=1).err
    cli("counts", "--freq", "24h")
    with pytest.raises(quakecount.QuakecountError, match="no times"):
        quakecount.count_events(quakecount.read_catalog(CASES / "dates_only.csv"), "36h")


def test_only_the_worlds_comcat_is_cut_at_1973(cli):
    regional, world = (poisson_catalog("1965", 6000, 0.3, box=box) for box in REGIONS.values())
    catalogs = {"regional": as_comcat(regional), "other": world, "comcat": as_comcat(world)}
    for name, events in catalogs.items():
        cli("ingest", save(events, "q.csv"), "--store", name)
        start = cli("counts", "--store", name, "--json").json["window"]["start"]
        assert start[:4] == ("1973" if name == "comcat" else "1965")


@pytest.fixture
def valley(cli):
    inner = poisson_catalog("2001", 1500, 2, min_mag=1, b=1.4, box=(7, 46, 8, 47))
    outer = poisson_catalog("2001", 1500, 2, seed=1, min_mag=1, b=0.8, box=(8, 46, 10, 47))
    cli("ingest", save(pd.concat([inner, outer]), "q.csv"))


def test_a_sliver_says_how_far_down_the_store_goes(cli, valley):
    assert "--min-mag 1 is as low as it reaches" in cli("counts", "--min-mag", 4).err
    assert "--min-mag 1 is as low as it reaches" in cli("counts", "--min-mag", 9, code=1).err
    assert cli("counts", "--min-mag", 1).err == ""


def test_fit_leaves_out_empty_zones(cli, valley):
    assert "--box" in cli("fit", "--min-mag", 1).err
    boxes = ("--box", "A=7,46,8,47", "--box", "B=8,46,10,47", "--box", "Sea=0,0,1,1")
    result = cli("fit", "--min-mag", 1, *boxes, "--json")
    assert (result.json["pairs"], result.json["failed"]) == (1, 0)
    assert "no events: Sea" in result.err


def test_check_starts_low_and_keeps_to_the_zones(cli, valley):
    found = cli("check", "--box", "A=7,46,8,47", "--json").json
    assert found["recommended"]["min_mag"] == 1
    assert found["completeness"][0]["b_value"] == pytest.approx(1.4, abs=0.08)
    cli("check", "--box", "A=7,46,8,47", "--box", "B=8,46,10,47")
    assert table("check", "zones")["b_value"].tolist() == pytest.approx([1.4, 0.8], abs=0.08)
