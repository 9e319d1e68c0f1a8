"""Runs what the docs show, and checks that they leave out no option or column."""

import json
import re
import shlex
import shutil
from fnmatch import fnmatch
from pathlib import Path

import pandas as pd
import pytest

from tests.cli.test_command_line import COMMANDS
from tests.plates.test_plates import shapefile_of

from .helpers import ROOT, box, write

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Smaller runs of the slow commands. Flags in the docs still beat these.
QUICK = """
[report]
rotations = 19
freq = "24h"
[reproduce]
start = 2005-01-01
end = 2011-03-31
sizes = 50
replications = 3
"""
# A last digit that differs between processors can change a path, and so these commands' figures.
SIMULATING = ("forecast", "simulate", "verify", "--at", "guerrero.toml")
NUMBER = re.compile(r"\d+(?:,\d{3})*(?:\.\d+)?(?:e-\d+)?")


def is_alike(shown, printed, is_simulated):
    if "..." in shown:  # It stands for what depends on today's date.
        return fnmatch(printed, shown.replace("...", "*"))
    if not is_simulated:
        return shown == printed
    words = [NUMBER.sub("#", line).split() for line in (shown, printed)]
    figures = [[float(n.replace(",", "")) for n in NUMBER.findall(s)] for s in (shown, printed)]
    return words[0] == words[1] and figures[0] == pytest.approx(figures[1], rel=0.1)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def exit_code(line):
    """A command is to succeed, unless a comment beside it says otherwise."""
    found = re.search(r"# Exits with (\d)$", line)
    return int(found[1]) if found else 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_examples_run_and_print_what_is_shown(page, cli, service, bundled_file, monkeypatch):
    shutil.copy(bundled_file, "quakecount.db")
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    bands = enumerate(["South", "North", "Far"])
    shapefile_of("zones", {name: box(119, 21 + 2 * i, 124, 23 + 2 * i) for i, name in bands})
    monkeypatch.setenv("QUAKECOUNT_CONFIG", write("quick.toml", QUICK))
    printed, is_simulated = [], False
    for language, text in blocks(page):
        if language == "toml":
            write(text.split()[1], text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for line in text.splitlines():
                arguments = shlex.split(line.removeprefix("quakecount "), comments=True)
                result = cli(*arguments, code=exit_code(line))
                printed = (result.err if result.code else result.out).splitlines()
                is_simulated = any(word in arguments for word in SIMULATING)
        elif language == "text":
            for shown in text.splitlines():
                assert any(is_alike(shown, line, is_simulated) for line in printed), printed
        elif language == "crontab":
            assert text.strip() in (ROOT / "docs/nightly.sh").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_source_is_in_the_bibliography():
    entries = (ROOT / "docs/bibliography.md").read_text().split("\n- ")
    for page in PAGES:
        for author, year in re.findall(
            r"([A-Z][a-z]+)(?: et al.)? \(?((?:19|20)\d\d)\)", page.read_text()
        ):
            assert any(author in entry and year in entry for entry in entries), (page.name, author)


def test_every_option_is_listed():
    text = (ROOT / "docs/commands.md").read_text()
    flags = {option.opts[0] for command in COMMANDS.values() for option in command.params}
    assert [flag for flag in flags if flag.startswith("--") and f"`{flag}`" not in text] == []


@pytest.mark.slow
def test_every_column_is_listed(cli, bundled, few_origins):
    write("x.csv", "year,x", *(f"{year},{year % 2}" for year in range(2021, 2027)))
    for command in (
        "events",
        "fit --by magnitude --out results/by_magnitude",
        "fit --pairs Okhotsk:Amur --bootstrap 9 --plot --out results/pair",
        "fit --joint --series Amur --lags 2 --covariates x.csv --out results/lags",
        "fit --joint --decluster etas --rotations 19 --series Okhotsk,Amur",
        "check",
        "triggering",
        "forecast --paths 100 --save-catalogs --circle K=52,160,500",
        "backtest --models burst,etas --split 2025-06 --days 7 --after-mag 8 --mags 6",
        "simulate --method paths --paths 10 --save-paths",
    ):
        cli(*command.split(), "--start", "2021")
    cli("verify", "results/forecast")
    cli("odds", "--box", "J=128,30,146,46", "--grid", 2)
    cli(
        "price",
        "tokyo",
        "mexico",
        "--live",
        "--params",
        "generic",
        "--save-catalogs",
        "--paths",
        100,
    )
    cli("study", "--sizes", 100, "--replications", 2)
    listed = re.findall(r"`([\w.*]+)`", (ROOT / "docs/outputs.md").read_text())
    files = list(Path("results").glob("*/*.csv"))  # The folder for Oasis has Oasis's columns.
    names = {name for file in files for name in (file.name, *pd.read_csv(file, nrows=0).columns)}
    assert len({file.name for file in files}) >= 30
    assert [name for name in names if not any(fnmatch(name, pattern) for pattern in listed)] == []


@pytest.mark.parametrize("model", ["etas", "burst"])
def test_every_field_of_a_saved_fit_is_explained(cli, bundled, model):
    cli("forecast", "--model", model, "--start", 2024, "--days", 1, "--paths", 50)
    saved = json.loads(Path(f"results/forecast/{model}.json").read_text())
    fields = {*saved, *(saved["parameters"] if model == "etas" else saved["series"]["Amur"])}
    words = re.findall(r"\w+", (ROOT / f"docs/models/{model}.md").read_text())
    assert fields - set(words) == set()
