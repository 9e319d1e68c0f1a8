import inspect
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import typer

import quakecount
from quakecount.cli.app import app
from tests.helpers import (
    COMMAND,
    ROOT,
    box,
    finish,
    poisson_catalog,
    polygon_file,
    save,
    spawn,
    table,
    write,
)

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_and_fits_80_columns(cli, name):
    text = cli(name, "--help").out
    assert f"Example:\n    quakecount {name}" in text
    assert max(map(len, text.splitlines())) <= 80


def test_the_main_help_lists_each_command_once_and_in_full(cli):
    text = cli("--help").out
    listing = text[text.index("Get a catalog ready") :]
    assert sorted(re.findall(r"^  (\w+)  ", listing, re.MULTILINE)) == sorted(COMMANDS)
    assert "..." not in listing


def test_help_imports_nothing_heavy():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"],
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    assert not {"numpy", "pandas", "numba", "scipy", "rich"} & set(imported.split())


def test_version_and_completion(cli):
    assert cli("--version").out == f"quakecount {quakecount.__version__}\n"
    asked = {
        "_QUAKECOUNT_COMPLETE": "complete_bash",
        "COMP_WORDS": "quakecount fit --rot",
        "COMP_CWORD": "2",
    }
    assert finish(spawn(env=os.environ | asked))[1].split() == ["--rotations"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit --pairs Okhotks:Amur", "Did you mean 'Okhotsk'"),
        ("fit --pairs Amur", "NAME:NAME"),
        ("fit --pairs Amur:amur", "two different"),
        ("fit --freq 0h", "--freq '0h'"),
        ("fit --freq weekly", "--freq 'weekly'"),
        ("fit --start 2011-13-01", "not a date"),
        ("fit --start 2012 --end 2011", "must come before"),
        ("fit --min-mag nan", "finite"),
        ("fit --jobs 0", "--jobs"),
        ("fit --frq 3h", "--freq"),
        ("fit --config nowhere", "default, paper"),
        ("counts --freq 1h --start 1000", "limits"),
        ("counts --freq all", "one --freq"),
        ("simulate --state 1,-2", "two counts"),
        ("simulate --state 1.5,2", "whole numbers"),
        ("simulate --scenario chile2010 --params published", "no published"),
        ("simulate --freq 36h", "whole number of 36h"),
        ("forecast --mags 4", "below --min-mag"),
        ("backtest --split 2030", "--split must leave"),
        ("study --set 3", "1, 2, or"),
        ("triggering --bin 7h", "whole number"),
        ("ingest --column size=M", "--column field"),
    ],
)
def test_wrong_usage_names_its_cause(cli, bundled, arguments, cause):
    result = cli(*arguments.split(), code=2)
    assert cause in result.err
    assert result.out == ""


def test_flags_beat_the_environment_which_beats_the_file(cli, bundled, monkeypatch):
    write(
        "c.toml",
        "start = 2020-01-01",
        "min_mag = 6",
        "rotations = 9",
        "[events]",
        'end = "2021"',
        "[fit]",
        "end = 2022",
    )

    def smallest(*flags):
        assert (
            cli("events", "--config", "c.toml", "--json", *flags).json["window"]["end"]
            == "2021-01-01T00:00:00Z"
        )
        return table("events", "events")["mag"].min()

    assert smallest() == 6
    monkeypatch.setenv("QUAKECOUNT_MIN_MAG", "6.5")
    assert (smallest(), smallest("--min-mag", 7)) == (6.5, 7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(cli, bundled, encoding):
    Path("c.toml").write_bytes("# Galápagos\r\nstart =\xa0'2025/01/01'\r\n".encode(encoding))
    assert cli("events", "--config", "c.toml", "--json").json["events"] == 1890


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("min_mg = 5", "Did you mean 'min-mag'"),
        ("[fitt]", "section"),
        ("[status]\nfreq = '3h'", "in [status]"),
        ("seed = true", "true or false"),
        ("seed = 1.5", "--seed"),
        ("freq = 24h", "line 1"),
    ],
)
def test_a_bad_config(cli, line, cause):
    assert cause in cli("fit", "--config", write("c.toml", line), code=2).err


def test_the_default_config_states_the_real_defaults():
    document = tomllib.loads((ROOT / "configs/default.toml").read_text())
    for name, command in COMMANDS.items():
        defaults = {p.opts[0].lstrip("-"): p.default for p in command.params}
        for key, value in (
            {k: v for k, v in document.items() if k in defaults} | document.get(name, {})
        ).items():
            assert str(defaults[key]) == (
                ",".join(map(str, value)) if isinstance(value, list) else str(value)
            )


def test_names_from_files_stay_text(cli):
    names = ["=1+1", "x'); DROP TABLE records;--", "[red]\x1b[2J", "time"]
    polygon_file("z.json", {name: box(10 * i, 0, 10 * i + 10, 10) for i, name in enumerate(names)})
    cli(
        "ingest",
        save(poisson_catalog("2020", 100, 8, box=(0, 0, 40, 10)), "q.csv"),
        "--plates",
        "z.json",
    )
    shown = cli("counts").out + cli("fit").out + cli("events").out
    assert "\x1b" not in shown
    assert "[red]?[2J" in shown
    assert names[1] in shown
    for written in (
        table("counts", "counts").columns,
        table("fit", "lrt")["series_1"],
        table("events", "events")["plate"],
    ):
        assert "'=1+1" in list(written)


def test_the_api_is_small_and_documented():
    assert len(quakecount.__all__) == 24
    assert all(inspect.getdoc(getattr(quakecount, name)) for name in quakecount.__all__)


@pytest.mark.slow
def test_the_wheel_carries_all_that_it_needs():
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        wheel.extractall()
        assert "quakecount/report/templates/report.html" in wheel.namelist()
    # `python -m` prefers the working folder's package to the checkout.
    assert "91,780 added" in finish(spawn("ingest"))[1]
    assert finish(spawn("simulate", "--params", "published", "--config", "paper"))[0] == 0
    script = "from quakecount.support.resources import CATALOG; print(CATALOG)"
    where = [sys.executable, "-c", script]
    assert subprocess.check_output(where, text=True).startswith(str(Path.cwd()))
