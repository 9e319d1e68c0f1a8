"""A folder holds one run's results, and nothing else is ever removed from it."""

import json
from pathlib import Path

import pytest

from tests.helpers import write

FIT = ("fit", "--counts", "c.csv", "--out", "out")


@pytest.fixture(autouse=True)
def earlier_run(cli):
    write("c.csv", "A,B", *(f"{i % 3},{i % 4}" for i in range(60)))
    cli(*FIT)


def held():
    return {path.name for path in Path("out").iterdir()}


def add_to_record(*names):
    record = json.loads(Path("out/run.json").read_text())
    del record["sha256"]  # As an earlier release wrote it.
    write("out/run.json", json.dumps(record | {"files": [*record["files"], *names]}))


def test_only_the_earlier_runs_own_files_go(cli):
    Path("out/sub").mkdir()
    others = [write(name, "mine") for name in ("out/notes.csv", "out/sub/a.csv", "a.csv")]
    add_to_record("../a.csv", str(Path("a.csv").absolute()), "sub", "sub/a.csv", "*.csv")
    cli(*FIT, "--joint")
    assert held() == {"joint.csv", "innovations.csv", "run.json", "notes.csv", "sub"}
    assert all(Path(name).exists() for name in others)


def test_a_file_that_the_run_reads_stays(cli):
    Path("c.csv").rename("out/c.csv")
    add_to_record("c.csv")
    cli("fit", "--counts", "out/c.csv", "--out", "out")
    assert "c.csv" in held()


def test_a_run_does_not_write_over_its_input(cli):
    Path("c.csv").rename("out/totals.csv")
    before = Path("out/totals.csv").read_text()
    result = cli("forecast", "--counts", "out/totals.csv", "--days", 1, "--out", "./out", code=2)
    assert "write over its input" in result.err
    assert Path("out/totals.csv").read_text() == before


def test_an_output_that_was_edited_stays(cli):
    write("out/lrt.csv", "my notes")
    assert "has been changed" in cli(*FIT, "--joint").err
    assert held() == {"joint.csv", "innovations.csv", "run.json", "lrt.csv"}


def test_an_outdated_file_goes_though_another_command_came_between(cli):
    cli("check", *FIT[1:])
    of_check = set(json.loads(Path("out/run.json").read_text())["files"])
    cli(*FIT, "--joint")
    assert held() == {"joint.csv", "innovations.csv", "run.json"} | of_check


@pytest.mark.parametrize("record", ["{", "[]", '{"command": "counts", "files": ["lrt.csv"]}'])
def test_a_damaged_record_or_another_commands_removes_nothing(cli, record):
    before = held()
    write("out/run.json", record)
    cli(*FIT, "--joint")
    assert before < held()


def test_the_record_has_the_paths_and_files_really_used(cli, bundled):
    write("counts.csv", "flu,mumps", *(f"{n % 5},{n % 3}" for n in range(60)))
    found = cli("forecast", "--counts", "counts.csv", "--days", 1, "--season", 0, "--json").json
    record = json.loads(Path("results/forecast/run.json").read_text())
    assert record["paths"] == record["settings"]["paths"] == found["paths"] > 0
    assert record["inputs"] == [str(Path("counts.csv").absolute())]

    cli("events", "--start", 2025)
    record = json.loads(Path("results/events/run.json").read_text())
    assert (record["paths"], record["inputs"]) == (None, [str(bundled)])


def test_tables_are_headed_by_what_their_rows_are(cli, bundled):
    write("counts.csv", "flu,mumps", *(f"{n % 5},{n % 3}" for n in range(60)))
    for command in ("check", "forecast"):
        assert "\nSeries  " in cli(command, "--counts", "counts.csv").out
    assert cli("counts", "--box", "J=128,30,146,46").out.count("Zone  ") == 1


def test_every_zone_that_is_left_out_is_named(cli, bundled):
    empty = [f"--box=Empty{n}={n},20,{n + 1},21" for n in range(6)]
    busy = ["--box=J=128,30,146,46", "--box=K=155,48,165,56"]
    notices = cli("fit", "--start", 2020, *busy, *empty).err
    assert all(f"Empty{n}" in notices for n in range(6))
