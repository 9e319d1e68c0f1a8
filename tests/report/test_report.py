import re
from pathlib import Path

import pandas as pd
import pytest
import shapely

from quakecount.forecasting.events.figure_tallies import ExpectedEvents
from quakecount.plates.polygons import load_plates
from quakecount.report.base_map import recentre, western_edge
from tests.helpers import HEADER, box, poisson_catalog, polygon_file, save, write

HOSTILE = "<script>alert($x^$)</script>"


def page():
    return Path("results/report/report.html").read_text()


@pytest.mark.slow
def test_a_regional_report_finds_a_planted_link_and_keeps_names_as_text(cli):
    polygon_file(
        "z.json",
        {
            "West": box(170, 0, 180, 10),
            HOSTILE: box(-180, 0, -170, 10),
            "Empty": box(170, 10, 180, 15),
        },
    )
    west = poisson_catalog("2010", 3000, 1, seed=1, min_mag=3, box=(170, 0, 180, 10))
    east = poisson_catalog("2010", 3000, 0.5, seed=2, min_mag=3, box=(-180, 0, -170, 10))
    led = west[::3].assign(
        time=west["time"] + pd.Timedelta(days=1), longitude=-175, id="led" + west["id"]
    )
    cli("ingest", save(pd.concat([west, east, led]), "q.csv"), "--plates", "z.json")
    found = cli("report", "--min-mag", 3, "--freq", "24h", "--rotations", 99, "--json").json
    assert found["omitted"] == {}
    assert "in 1 of 1 pair" in found["findings"][0]["claim"]
    assert "West → &lt;script&gt;" in page()
    assert "<script" not in page()
    assert all(
        link.startswith("data:image/png") for link in re.findall(r'(?:src|href)="([^"]*)', page())
    )
    assert page().count("<img") == len(list(Path("results/report").glob("*.png"))) == 9


def test_a_report_on_next_to_nothing_says_what_is_missing(cli):
    cli(
        "ingest",
        write("q.csv", HEADER, "2020-01-01T05:00,38,142,5,5,a", "2020-01-03T05:00,-30,-71,5,6,b"),
    )
    assert set(cli("report", "--json").json["omitted"]) == {
        "links",
        "scenario",
        "backtest",
    }
    opening = page().split("<h2>Findings")[0]
    assert "too few for a horizon of 30" in opening
    assert page().count('class="warning"') == 5


@pytest.mark.slow
def test_the_report_says_when_one_day_makes_a_link_and_scores_that_day_once(cli):
    sides = {"West": (0, 0, 5, 5), "East": (5, 0, 10, 5)}
    parts = [
        poisson_catalog("2010", 1200, 0.3, seed=i, box=b) for i, b in enumerate(sides.values())
    ]
    for i, side in enumerate(sides.values()):
        burst = poisson_catalog("2013-01-05T01:00", 0.5, 60, seed=5 + i, box=side)
        parts.append(burst.assign(mag=burst["mag"].mask(burst.index < 4, 7.0)))
    cli("ingest", save(pd.concat(parts).drop(columns="id"), "q.csv"))
    boxes = [f"--box={name}={','.join(map(str, side))}" for name, side in sides.items()]
    found = cli("report", "--freq", "24h", "--rotations", 99, "--json", *boxes).json
    (shared,) = (f["detail"] for f in found["findings"] if "same 24h bin" in f["claim"])
    assert re.search("most of the evidence for .* on 2013-01-05", shared)
    scored = pd.read_csv("results/report/sequences.csv")
    assert sorted(scored["series"][scored["time"].str.startswith("2013-01-05")]) == ["East", "West"]


@pytest.mark.slow
def test_the_report_on_the_bundled_catalog(cli, bundled):
    found = cli(
        "report", "--start", "2008", "--end", "2016", "--freq", "48h", "--rotations", 19, "--json"
    ).json
    assert found["findings"][0]["claim"].startswith("No plate is shown")
    assert "could go unconfirmed" in found["findings"][0]["detail"]
    assert "165 more came" in page()
    assert "out of date" in page()
    assert "joint" not in re.sub('src="[^"]*', "", page())
    after = pd.read_csv("results/report/sequences.csv")
    held = after["observed"].between(after["q025"], after["q975"]).sum()
    assert f"range held {held} times" in found["findings"][-2]["claim"]
    assert len(page()) < 5e6


def test_no_plate_is_torn_or_smeared_by_the_map():
    plates = load_plates("paper17")
    west = western_edge(plates)
    for name, shape in plates.items():
        assert recentre(shape, west).area == pytest.approx(shape.area), name
    assert shapely.get_num_geometries(recentre(plates["Indo-Australian"], west)) == 1
    regional = load_plates(polygon_file("z.json", {"z": box(170, 0, -170, 10)}))
    left, _, right, _ = recentre(regional["z"], western_edge(regional)).bounds
    assert right - left == 20


@pytest.mark.slow
def test_the_map_of_a_forecast_holds_the_events_that_its_table_expects(cli, bundled, monkeypatch):
    drawn = []
    smooth = ExpectedEvents.smoothed
    monkeypatch.setattr(
        ExpectedEvents, "smoothed", lambda *a: drawn.append(smooth(*a)) or drawn[-1]
    )
    options = "--start 2024 --params generic --what-if 45,-125,8.5 --days 1 --paths 300 --plot"
    cli("forecast", *options.split())
    assert {path.name for path in Path("results/forecast").glob("*.png")} == {
        "expected.png",
        "fan.png",
        "sequence_map.png",
        "sequence_counts.png",
    }
    total = pd.read_csv("results/forecast/totals.csv")["mean"][0]
    longitude, latitude, counts = drawn[0]
    assert counts.sum() / 300 == pytest.approx(total, rel=0.1)
    row, column = divmod(counts.argmax(), len(longitude))
    assert (latitude[row], longitude[column] - 360) == pytest.approx((45, -125), abs=2)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_names_in_scripts_that_the_font_lacks_draw_a_notice_and_no_warning(cli, bundled):
    zones = ("--box", "東北=138,34,146,42", "--box", "भारत=120,20,138,34")
    flags = ("--start", "2020", "--freq", "24h", "--rotations", 9, "--quiet")
    assert cli("report", *zones, *flags).err == ""
    assert "show as boxes" in cli("odds", *zones, "--plot").err
