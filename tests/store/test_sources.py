"""Several services and files in one store: none may remove another's events or fake a quiet."""

import pandas as pd
import pytest

from tests.helpers import (
    HEADER,
    as_comcat,
    box,
    poisson_catalog,
    polygon_file,
    save,
    stored,
    table,
    write,
)

pytestmark = pytest.mark.usefixtures("pauses")

WORLD = poisson_catalog("2020-01-01", 731, 4)
ALPS = (6, 45, 11, 48)
YEAR_2020 = ("--start", "2020", "--end", "2021")


def until(date, events=WORLD):
    return events[events["time"] < date]


def renamed(events, prefix="other"):
    """As another agency locates them."""
    return events.assign(id=prefix + events["id"], time=events["time"] + pd.Timedelta(seconds=1))


def alpine(start="2020", days=731, seed=5):
    return poisson_catalog(start, days, 3, seed=seed, min_mag=3, box=ALPS)


def daily_counts(cli, *flags):
    cli("counts", *flags)
    return table("counts", "counts").set_index("time")


@pytest.fixture
def comcat(cli):
    """A store with ComCat's file for 2020."""
    cli("ingest", save(as_comcat(until("2021")), "comcat.csv"))
    return stored()


@pytest.mark.parametrize("force", [(), ("--force",)])
@pytest.mark.parametrize(
    ("events", "flags"),
    [
        (alpine(), ("--min-mag", 3, *YEAR_2020)),
        (renamed(WORLD[WORLD["mag"] >= 5.7]), YEAR_2020),
        (WORLD[WORLD["mag"] >= 5.7], YEAR_2020),
        (alpine(), ("--start", "2020-03-01", "--end", "2020-03-11", "--min-mag", 4)),
    ],
    ids=["regional", "large only", "large only under our ids", "ten days"],
)
def test_a_narrow_service_removes_nothing_of_ours(cli, serve, comcat, events, flags, force):
    result = cli("fetch", "--url", serve(events).url, "--json", *flags, *force)
    assert (result.json["removed"], result.err) == (0, "")
    ours = stored().query("id in @comcat.id").reset_index(drop=True)
    assert ours.equals(comcat)
    assert len(stored().query("mag >= 5.7")) == len(comcat.query("mag >= 5.7")) + len(
        stored().query("mag >= 5.7 and id.str.startswith('q5x')")
    )


@pytest.mark.parametrize(
    "narrow",
    [
        alpine(),
        renamed(WORLD[WORLD["mag"] >= 5.7]),
        pd.concat([alpine(), renamed(WORLD[WORLD["mag"] >= 5.7])]),
        WORLD[:0],
    ],
    ids=["regional", "large only", "both", "empty"],
)
def test_a_narrow_service_leaves_the_world_unknown_until_the_usgs_fills_it(
    cli, serve, comcat, narrow
):
    cli("fetch", "--url", serve(narrow).url, "--end", "2021-11-01")
    assert "No gaps" not in cli("status").out
    (gap,) = cli("status", "--json").json["gaps"]
    assert (gap["start"], gap["end"]) == ("2021-01-01T00:00:00Z", "2021-11-01T00:00:00Z")
    assert "unknown" in cli("counts").err
    assert daily_counts(cli).loc["2021":].isna().all(axis=None)
    issued = cli("forecast", "--model", "poisson", "--paths", 10, "--json").json["issued"]
    assert issued == "2021-01-01T00:00:00Z"

    cli("fetch", "--url", serve(WORLD).url, "--format", "csv", "--end", "2022")
    assert set(WORLD["id"]) <= set(stored()["id"])
    assert not stored()["id"].str.startswith("other").any()
    assert daily_counts(cli).notna().all(axis=None)


def test_a_service_of_large_events_covers_the_world_at_those(cli, serve, comcat):
    cli("fetch", "--url", serve(renamed(WORLD[WORLD["mag"] >= 5.7])).url, "--end", "2022")
    assert daily_counts(cli, "--min-mag", 6).sum().sum() == (WORLD["mag"] >= 6).sum()


def test_a_doubted_window_is_not_covered_and_is_fetched_again(cli, serve, comcat):
    service = serve(WORLD[::50])
    fetch = ("fetch", "--url", service.url, "--format", "csv", "--end", "2021-09-01", "--quiet")
    assert "does not count as fetched" in cli(*fetch).err
    assert set(comcat["id"]) <= set(stored()["id"])
    assert cli("status", "--json").json["end"] < "2021-01-01T00:00:01"
    service.events = WORLD
    assert cli(*fetch).err == ""
    assert stored()["id"].tolist() == until("2021-09-01")["id"].tolist()


@pytest.mark.parametrize("prepare", [as_comcat, lambda events: events], ids=["ComCat", "plain"])
@pytest.mark.parametrize("form", ["csv", "text"])
def test_a_recent_file_hides_no_gap_from_fetch(cli, serve, comcat, prepare, form):
    cli("ingest", save(prepare(WORLD[WORLD["time"] >= "2021-12"]), "month.csv"))
    cli("fetch", "--url", serve(WORLD).url, "--format", form, "--end", "2022")
    assert stored()["id"].tolist() == WORLD["id"].tolist()
    assert cli("status", "--json").json["gaps"] == []


def test_a_regional_comcat_file_is_not_the_usgs_coverage(cli, serve, comcat):
    cli("ingest", save(as_comcat(alpine("2021", 365)), "alps.csv"))
    cli("fetch", "--url", serve(WORLD).url, "--format", "csv", "--end", "2022", "--force")
    assert set(WORLD["id"]) <= set(stored()["id"])


@pytest.mark.parametrize("fetched_before", [False, True])
def test_an_answer_that_ends_early_is_asked_again(cli, serve, fetched_before):
    service = serve(until("2020-10"))
    fetch = ("fetch", "--url", service.url, "--start", "2020", "--end", "2020-10", "--quiet")
    if fetched_before:
        cli(*fetch)
    service.requests, service.faults, service.short_share = [], {1: "short"}, 0.85
    assert cli(*fetch).err == ""
    assert len(stored()) == len(service.events)


def test_an_answer_that_always_ends_early_removes_nothing(cli, service):
    cli("fetch", *YEAR_2020)
    before, service.always, service.short_share = stored(), "short", 0.75
    assert "They are kept" in cli("fetch", *YEAR_2020, "--quiet").err
    assert stored()["id"].equals(before["id"])


def test_removals_are_confirmed_announced_and_undone(cli, serve, comcat):
    service = serve(WORLD.drop(WORLD.index[100:700:20]))
    fetch = ("fetch", "--url", service.url, "--format", "csv", *YEAR_2020, "--quiet")
    assert "30 stored events are no longer at" in cli(*fetch).err
    assert service.requests[0] == service.requests[1]
    cli("ingest", "comcat.csv")
    assert len(stored()) == len(comcat) - 30
    service.events = WORLD
    assert cli(*fetch, "--json").json["added"] == 30
    assert stored()[["id", "mag", "plate"]].equals(comcat[["id", "mag", "plate"]])


def test_a_skipped_row_is_not_taken_for_a_deletion(cli, service):
    cli("fetch", *YEAR_2020)
    before = len(stored())
    service.events.loc[service.events["mag"][:300].idxmax(), "latitude"] = 142.4
    cli("fetch", *YEAR_2020, "--skip-bad")
    assert len(stored()) == before


def test_an_event_lives_while_any_service_lists_it(cli, serve):
    first, second = serve(until("2020-02")), serve(renamed(until("2020-02")))
    for service in (first, second):
        cli("fetch", "--url", service.url, *YEAR_2020)
    for service, expected in ((first, ["otherq0x0"]), (second, [])):
        service.events = service.events[1:]
        cli("fetch", "--url", service.url, *YEAR_2020)
        assert stored()["id"].tolist() == [*expected, *first.events["id"]]


def test_a_merged_event_answers_to_all_its_ids(cli):
    cli("ingest", write("a.csv", HEADER, "2020-01-01T00:00:00,10,20,5,5.5,us7000abcd"))
    cli("ingest", write("b.csv", HEADER, "2020-01-01T00:00:01,10,20,5,5.4,emsc2020x"))
    cli("ingest", write("c.csv", HEADER, "2020-01-01T00:00:40,11,21,5,6.4,emsc2020x"))
    assert stored()["id"].tolist() == ["us7000abcd"]


def test_a_revision_can_show_that_two_records_are_one_event(cli):
    cli("ingest", write("a.csv", HEADER, "2020-01-01T00:00:00,10,20,5,6.2,us7000abcd"))
    for mag, events in ((5.4, 2), (6.1, 1)):
        cli("ingest", write("b.csv", HEADER, f"2020-01-01T00:00:01,10,20,5,{mag},emsc2020x"))
        assert len(stored()) == events


@pytest.mark.parametrize(
    "kind", ["unknown", "outside of network interest", "induced earthquake", "ue", "ki"]
)
def test_a_type_that_says_nothing_removes_nothing(cli, serve, kind):
    service = serve(until("2020-02").assign(type="earthquake"))
    cli("fetch", "--url", service.url, *YEAR_2020)
    service.events.loc[0, "type"], service.events.loc[1, "type"] = kind, "quarry blast"
    cli("fetch", "--url", service.url, *YEAR_2020)
    assert stored()["id"].tolist() == service.events["id"].drop(1).tolist()


def quakeml(body):
    event = f'<event publicID="smi:org.example/geofon/gfz2020abcd">{body}</event>'
    return write("q.xml", f"<quakeml><eventParameters>{event}</eventParameters></quakeml>")


SOLUTION = (
    "<origin><time><value>2020-01-01T00:00:20Z</value></time><latitude><value>10</value></latitude>"
    "<longitude><value>20</value></longitude></origin>"
    "<magnitude><mag><value>5.9</value></mag></magnitude>"
)


@pytest.mark.parametrize("text_id", ["gfz2020abcd", "smi:org.example/geofon/gfz2020abcd"])
@pytest.mark.parametrize("origin", [SOLUTION, ""])
def test_quakeml_and_text_share_their_ids(cli, text_id, origin):
    cli("ingest", write("a.csv", HEADER, f"2020-01-01T00:00:00,10,20,5,5.3,{text_id}"))
    cli("ingest", quakeml(SOLUTION))
    assert stored()["mag"].tolist() == [5.9]
    cli("ingest", quakeml(f"<type>not existing</type>{origin}"))
    assert stored().empty


def test_a_regional_file_covers_only_the_zones_within_it(cli, comcat):
    cli("ingest", save(alpine("2021", 365), "alps.csv"))
    assert "only regional sources" in cli("counts", "--quiet").err
    assert daily_counts(cli).loc["2021":].isna().all(axis=None)
    zones = {"Alps": box(7, 46, 10, 47), "East": box(20, -50, 170, 50)}
    cli("ingest", "--plates", polygon_file("zones.json", zones))
    assert daily_counts(cli).isna().sum().to_dict() == {"Alps": 0, "East": 364}
    assert daily_counts(cli, "--min-mag", 3).notna().sum().to_dict() == {"Alps": 364, "East": 0}


def test_the_region_can_be_stated(cli, comcat):
    quiet_day = write("day.csv", HEADER, "2021-01-01T20:00,38,142,5,5.5,a")
    for flags, unknown in (((), 1), (("--covers-box", "world"), 0)):
        cli("ingest", quiet_day, *flags)
        assert cli("counts", "--end", "2021-01-02", "--json").json["unknown_bins"] == unknown


def test_one_regions_sources_count_everywhere_as_one_file_would(cli):
    events = alpine()
    months = events.groupby(events["time"].dt.strftime("%Y-%m"))
    cli("ingest", *(save(month, f"{name}.csv") for name, month in months))
    assert daily_counts(cli, "--min-mag", 3).notna().all(axis=None)


def test_the_store_notes_a_source_without_times_of_day(cli):
    events = until("2020-02")
    cli("ingest", save(events.assign(time=events["time"].dt.date), "dates.csv"))
    cli("ingest", save(WORLD[-100:], "times.csv"))
    assert [s["dates_only"] for s in cli("status", "--json").json["sources"]] == [True, False]
