"""`verify`, against counts that are made with no code of the product."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.support import times
from tests.helpers import poisson_catalog, save, table

AT = "2023-02-06T12:00"
QUICK = (
    "--params",
    "generic",
    "--paths",
    200,
    "--start",
    "2021",
    "--days",
    "1,30",
    "--mags",
    "5,6",
)
ZONES = ("--circle", "NA=38.35,38.62,45", "--box=-W=35,36,38,39")


def km_from(events, latitude, longitude):
    north, east = np.radians(events["latitude"]), np.radians(events["longitude"] - longitude)
    centre = np.radians(latitude)
    cosine = np.sin(centre) * np.sin(north) + np.cos(centre) * np.cos(north) * np.cos(east)
    return 6371 * np.arccos(cosine.clip(-1, 1))


def plain_count(events, row):
    start = pd.Timestamp(row.issued)
    events = events[events["time"].between(start, start + pd.Timedelta(days=row.days), "left")]
    if row.table == "sequence":
        inside = km_from(events, row.centre_latitude, row.centre_longitude) <= row.radius_km
    elif row.series == "NA":
        inside = km_from(events, 38.35, 38.62) <= 45
    elif row.series == "-W":
        inside = events["longitude"].between(35, 38) & events["latitude"].between(36, 39)
    else:
        inside = events["plate"] == row.series
    return int((inside & (events["mag"] >= row.min_mag)).sum())


@pytest.mark.parametrize(("options", "deepest"), [((), 999), ((*ZONES, "--max-depth", 9), 9)])
def test_the_counts_are_those_of_a_plain_filter(cli, bundled, todays_map, options, deepest):
    shown = cli("forecast", "--at", AT, *QUICK, *options, "--out", "archive/one").out
    store = quakecount.open_store(bundled)
    events = store.events(start="2023", end="2025").query(f"depth <= {deepest}")
    found = quakecount.verify("archive", store)
    assert set(found["table"]) == {"forecast", "sequence"}
    assert set(found["status"]) == {"final"}
    assert found["observed"].tolist() == [plain_count(events, row) for row in found.itertuples()]
    month = found.query("table == 'sequence' and days == 30 and min_mag == 5").iloc[0]
    assert f"({month.q025}-{month.q975}) [{month.observed}]" in shown
    assert len(shown.splitlines()) <= 60

    summary = cli("verify", "archive", "--plot", "--json").json["summary"]
    zones = found.query("table == 'forecast' and days == 30 and min_mag == 5")
    assert summary[1]["expected"] == pytest.approx(zones["mean"].sum())
    assert summary[1]["in_range"] == zones["observed"].between(zones["q025"], zones["q975"]).mean()
    whole = found.query("table == 'sequence' and days == 30 and min_mag == 5 and place.isna()")
    assert [row["observed"] for row in summary if row["table"] == "sequence"][2] == whole[
        "observed"
    ].sum()
    assert Path("results/verify/verification.png").exists()


@pytest.fixture
def archive(cli):
    """Forecasts from a regional file, which ends on 2021-02-04."""
    events = poisson_catalog("2020", 400, 2, box=(140, 35, 143, 38))
    cli("ingest", save(events, "q.csv"))
    cli(
        "forecast",
        "--at",
        "2021-01-20",
        "--days",
        "1,10,30,90",
        "--mags",
        5,
        "--paths",
        100,
        "--params",
        "generic",
        "--out",
        "a/1",
    )
    return events


def test_a_window_that_is_open_or_not_covered_is_not_scored(cli, archive, monkeypatch):
    monkeypatch.setattr(times, "now", lambda: pd.Timestamp("2021-02-19T12Z").value // 1000)
    assert "not scored" in cli("verify", "a").out
    rows = table("verify", "verification")
    statuses = rows.groupby("days")["status"].agg(set).tolist()
    assert statuses == [{"final"}, {"provisional"}, {"not covered"}, {"open"}]
    assert rows["observed"].isna().tolist() == (rows["days"] > 10).tolist()
    within = archive["time"].between("2021-01-20T00Z", "2021-01-30T00Z") & (archive["mag"] >= 5)
    assert rows.query("days == 10")["observed"].sum() == within.sum()

    cli(
        "ingest",
        save(poisson_catalog("2020", 500, 2, box=(-75, -35, -70, -30)), "c.csv"),
        "--store",
        "chile.db",
    )
    cli("verify", "a", "--store", "chile.db")
    assert table("verify", "verification")["observed"].isna().all()


def test_what_cannot_be_scored_is_skipped_with_its_cause(cli, archive):
    cli("forecast", "--what-if", "36,141,7", "--paths", 100, "--params", "generic", "--out", "a/2")
    for name in ("copy", "cut", "zones"):
        shutil.copytree("a/1", f"a/{name}")
    Path("a/cut/forecast.csv").write_text(Path("a/1/forecast.csv").read_text()[:330])
    record = json.loads(Path("a/1/run.json").read_text())
    Path("a/zones/run.json").write_text(json.dumps(record | {"zones": {"digest": "other"}}))
    result = cli("verify", "a", "--json")
    assert result.json["forecasts"] == 1
    for cause in ("a what-if", "a copy of another", "cut is skipped", "has other zones now"):
        assert cause in result.err
    assert "no real forecast" in cli("verify", "a/2", code=1).err
    assert "is not a folder" in cli("verify", "nowhere", code=2).err


def test_a_folder_of_an_early_release_is_read(cli, bundled):
    folder, issued = Path("old"), "2023-02-07T00:00:00Z"
    folder.mkdir()
    files = {
        "forecast.csv": "series,model,issued,days,min_mag,mean,q025,q975,p_at_least_one\n"
        f"Arabian,etas,{issued},7,5.0,3.5,0,9,0.9\n",
        "aftershocks.csv": "latitude,longitude,mag,series,radius_km,days,mean,q025,q975\n"
        "37.2,37.0,7.8,Arabian,300,7,9.5,1,30\n",
    }
    files["run.json"] = json.dumps({"command": "forecast", "settings": {}, "files": list(files)})
    for name, text in files.items():
        (folder / name).write_text(text)
    store = quakecount.open_store(bundled)
    found, events = quakecount.verify(folder, store), store.events(start="2023", end="2024")
    assert found["observed"].tolist() == [plain_count(events, row) for row in found.itertuples()]
    assert found["observed"].iloc[-1] > 0
