"""A service that stalls or differs, and a second agency, just after a great earthquake."""

import shutil

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.support import times
from tests.helpers import CASES, as_comcat, poisson_catalog, save, stored, table, write

pytestmark = pytest.mark.usefixtures("pauses")

SHOCK, HOUR = pd.Timestamp("2012-04-11T08:38:36Z"), pd.Timedelta(hours=1)
MIYAGI = ("start = 2011-01-01", "years = 1", "[[trigger]]", "box = [141.5, 37.5, 143.5, 39]")
LIVE = ("--at", "2011-03-12", "--params", "generic", "--paths", 100)


@pytest.fixture
def real(bundled_file):
    events = quakecount.open_store(bundled_file).events(start="2011", end="2012-05")
    return events.drop(columns=["plate", "mag_type"])


@pytest.mark.parametrize("is_stalled", [True, False])
@pytest.mark.slow
def test_a_stall_is_judged_by_the_sequence_too(cli, real, serve, monkeypatch, is_stalled):
    service = serve(real[real["time"] < SHOCK + 7 * HOUR] if is_stalled else real)
    monkeypatch.setattr(times, "now", lambda: (SHOCK + 24 * HOUR).value // 1000)
    fetched = cli("fetch", "--url", service.url, "--format", "csv", "--start", 2011, "--quiet")
    result = cli(
        "forecast", "--params", "generic", "--days", 7, "--paths", 4000, "--json", "--quiet"
    )
    assert ("implausible" in fetched.err, "implausible" in result.err) == (is_stalled, is_stalled)
    assert (pd.Timestamp(result.json["issued"]) < SHOCK + 7 * HOUR) == is_stalled
    assert result.json["sequences"][0]["mean"] > (50 if is_stalled else 20)


def test_the_same_wait_is_ordinary_without_a_sequence(cli, real, serve, monkeypatch):
    service = serve(real[real["time"] < SHOCK - 48 * HOUR])
    monkeypatch.setattr(times, "now", lambda: (SHOCK - 31 * HOUR).value // 1000)
    assert not cli("fetch", "--url", service.url, "--format", "csv", "--start", 2011, "-q").err


def test_an_earthquake_that_two_agencies_list_pays_once(cli, real):
    cover = write("c.toml", *MIYAGI, 'payout = { "8" = 0.25, "9" = 0.5 }')
    second = shutil.copy(CASES / "second_agency.csv", ".")
    cli("ingest", save(real, "q.csv"))
    assert cli("ingest", second, "--json").json["merged"] == 3  # ComCat lacks the M7.4.
    assert "count as two" not in cli("price", cover, *LIVE).err
    assert table("price", "price")["paid"].iloc[-1] == 0.5

    cli("ingest", "q.csv", second, "--no-merge", "--store", "both")
    for command in (("price", cover), ("forecast", "--days", 1)):
        assert "The M8.4 and the M9.1" in cli(*command, *LIVE, "--store", "both").err


def test_unrounded_magnitudes_make_no_step_in_the_rate(cli, serve):
    events = poisson_catalog("2020", 400, 12, min_mag=4.9)
    events["mag"] += np.random.default_rng(0).uniform(-0.049, 0.049, len(events)).round(3)
    rounded = events.assign(mag=events["mag"].round(1)).query("mag >= 5")
    cli("ingest", save(as_comcat(rounded[rounded["time"] < "2020-07"]), "q.csv"))
    shutil.copy("quakecount.db", "files.db")
    service = serve(events)
    service.is_usgs = False
    cli("fetch", "--url", service.url, "--end", "2021-03")
    assert len(stored()) == len(rounded)
    later = save(events[events["time"] > "2020-07"].query("mag >= 5"), "later.csv")
    assert "unrounded" in cli("ingest", later, "--store", "files.db").err


def test_an_error_that_is_sent_as_a_success_gives_its_reason(cli, service):
    service.always = "error as success"
    assert "400 Bad Request: The region is too large" in cli("fetch", "--start", 2021, code=1).err
