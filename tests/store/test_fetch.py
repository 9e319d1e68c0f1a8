import shutil

import pandas as pd
import pytest

import quakecount
from tests.helpers import poisson_catalog, save, stored

TWO_YEARS = ("--start", "2020-01-01", "--end", "2022-01-01")

pytestmark = pytest.mark.usefixtures("pauses")


def assert_mirrored(service):
    expected = service.events[service.events["mag"] >= 5].sort_values(["time", "id"])
    assert stored()[["id", "mag"]].values.tolist() == expected[["id", "mag"]].values.tolist()


@pytest.mark.parametrize(("is_usgs", "too_many"), [(True, 400), (False, 413)])
def test_windows_split_at_the_limit_and_share_their_bounds(cli, service, is_usgs, too_many):
    service.is_usgs, service.too_many, service.limit = is_usgs, too_many, 300
    on_bounds = service.events.index[service.events["mag"] >= 5][:3]
    service.events.loc[on_bounds, "time"] = pd.to_datetime(
        ["2020-01-01T00:00", "2020-04-01T06:00", "2020-07-01T12:00"], utc=True
    )
    summary = cli("fetch", *TWO_YEARS, "--json", *["--format", "csv"] * is_usgs).json
    assert_mirrored(service)
    assert summary["read"] == summary["added"] == summary["events"]
    assert "2020-04-01T06:00:00" in {request["starttime"] for request in service.requests}
    assert service.requests[0]["agent"].startswith("quakecount/")
    assert len(cli("status", "--json").json["sources"]) == 1


def test_a_new_store_gets_the_whole_history_and_empty_answers_are_quiet_years(cli, service):
    service.is_usgs = False
    cli("fetch", "--end", "2022")
    assert_mirrored(service)
    status = cli("status", "--json").json
    assert (status["start"], status["gaps"]) == ("1965-01-01T00:00:00Z", [])


def test_a_refresh_follows_new_ids_deletions_and_revisions(cli, service):
    cli("fetch", *TWO_YEARS)
    events = service.events
    renamed, deleted, demoted, moved = events.index[events["mag"] >= 5][-4:]
    events.loc[renamed, "id"], events.loc[demoted, "mag"] = "new", 4.9
    events.loc[moved, "time"] += pd.Timedelta(seconds=3)
    service.events = pd.concat([events.drop(deleted), poisson_catalog("2022-01-01", 30, 3, seed=1)])
    service.requests.clear()
    summary = cli("fetch", "--end", "2022-02-01", "--json").json
    assert_mirrored(service)
    assert (summary["removed"], summary["revised"], summary["merged"]) == (2, 1, 1)
    assert service.requests[0]["starttime"] == "2021-10-03T00:00:00"


def test_it_goes_on_from_the_bundled_catalog(cli, service, bundled_file):
    shutil.copy(bundled_file, "quakecount.db")
    recent = (
        quakecount.read_catalog()
        .query("time > '2025-01-01T00:00Z'")
        .drop(columns=["plate", "mag_type"])
    )
    later = poisson_catalog("2025-11-10", 20, 4)
    service.events = pd.concat([recent.assign(id="other" + recent["id"]), later])
    summary = cli("fetch", "--end", "2025-12-01", "--json").json
    assert (summary["added"], summary["removed"], summary["events"]) == (
        len(later),
        0,
        91_780 + len(later),
    )
    assert cli("status", "--json").json["gaps"] == []


@pytest.mark.parametrize(
    "fault", ["cut", "cut chunks", "cut gzip", "cut unframed", "html", "no bytes", 429, 500, "hang"]
)
def test_a_passing_fault_is_retried(cli, service, fault, pauses):
    service.faults = {1: fault}
    cli("fetch", *TWO_YEARS, "--timeout", 1 if fault == "hang" else 60)
    assert_mirrored(service)
    assert pauses[0] == (7 if fault == 429 else 0.5)


def test_a_service_that_only_closes_the_connection_still_works(cli, service):
    service.always = "unframed"
    cli("fetch", *TWO_YEARS)
    assert_mirrored(service)


def test_repeated_overloads_split_the_window(cli, service):
    service.faults = {1: 503, 2: 504}
    cli("fetch", *TWO_YEARS)
    assert_mirrored(service)
    assert service.requests[2]["endtime"] < service.requests[1]["endtime"]


@pytest.mark.parametrize(
    ("fault", "most_requests"), [(400, 1), (404, 1), ("html", 5), ("cut", 5), (503, 14)]
)
def test_a_lasting_fault_leaves_the_window_unknown_and_the_run_resumes(
    cli, service, fault, most_requests
):
    service.faults, service.always = {1: None}, fault
    assert "same command resumes" in cli("fetch", *TWO_YEARS, code=1).err
    assert len(service.requests) == 1 + most_requests
    assert cli("status", "--json").json["end"] == "2020-12-31T00:00:00Z"
    service.always, service.requests = None, []
    cli("fetch", *TWO_YEARS)
    assert service.requests[0]["starttime"] == "2020-12-31T00:00:00"
    assert_mirrored(service)


def test_a_failed_refresh_loses_nothing(cli, service):
    cli("fetch", *TWO_YEARS)
    service.always = "no bytes"
    assert "store is unchanged" in cli("fetch", code=1).err
    assert_mirrored(service)


def test_a_closed_port_and_a_bad_address(cli, service):
    service.close()
    message = cli(
        "fetch", *TWO_YEARS, "--url", service.url.replace("//", "//me:secret@"), code=1
    ).err
    assert "could not be reached" in message
    assert "secret" not in message
    assert "not an http" in cli("fetch", "--url", "127.0.0.1", code=2).err


def test_a_service_that_lacks_nearly_everything_removes_nothing_unless_forced(cli, service):
    cli("fetch", *TWO_YEARS)
    before, service.events = len(stored()), service.events[-3:]
    assert "They are kept" in cli("fetch", *TWO_YEARS).err
    assert len(stored()) == before
    cli("fetch", *TWO_YEARS, "--force")
    assert_mirrored(service)


def test_later_fetches_keep_the_threshold_and_old_files_do_not_overrule_them(cli, service):
    cli("fetch", *TWO_YEARS, "--min-mag", 4.8)
    cli("fetch", "--end", "2022-01-02")
    assert service.requests[-1]["minmagnitude"] == "4.75"
    cli("ingest", save(service.events.assign(mag=7, updated="2022-02-01T00:00:00"), "old.csv"))
    assert stored()["mag"].tolist() == service.events["mag"].tolist()


def test_a_bad_row_fails_the_window_unless_skipped(cli, service):
    service.events.loc[service.events["mag"].idxmax(), "latitude"] = 142.4
    assert "latitude '142.4'" in cli("fetch", *TWO_YEARS, code=1).err
    assert cli("fetch", *TWO_YEARS, "--skip-bad", "--json").json["skipped"] == {"bad row": 1}


@pytest.mark.parametrize("fault", ["slow headers", "slow body"])
def test_a_transfer_that_trickles_has_a_deadline(cli, service, fault):
    service.always = fault
    assert "5 times --timeout" in cli("fetch", "--timeout", 0.2, "--retries", 0, code=1).err


@pytest.mark.slow
def test_a_service_that_began_after_1965_is_flagged(cli, service):
    cli("fetch", "--end", "2022")
    assert "no event from 2019-01-01 to 2020-01-0" in cli("counts", "--start", "2019").err
    assert cli("counts", "--start", "2020", "--quiet").err == ""
