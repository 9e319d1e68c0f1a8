"""`odds`, through the command line and from Python. No test here has a store."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import quakecount
from quakecount.long_term import sources
from quakecount.support import resources, times
from tests.helpers import polygon_file, table, write

CALIFORNIA = (-125, 32, -114, 42)


def rate(mag=6, **arguments):
    return quakecount.odds(mag, 1, **arguments)["rate"].sum()


def test_the_table_is_consistent_and_matches_the_record(cli):
    flags = ("--box", "CA=-125,32,-114,42", "--circle", "Tokyo=35.68,139.77,100")
    shown = cli("odds", *flags, "--mags", "5.5,6.73,7,9", "--years", "0.5,30").out
    found = table("odds", "odds")
    assert not Path("quakecount.db").exists()
    assert found["return_period"].tolist() == pytest.approx(1 / found["rate"])
    # Clusters lower the chance below the Poisson one, but not by much.
    unsure = found.query("p_at_least_one < 0.99")
    mainshocks = -np.log1p(-unsure["p_at_least_one"]) / (unsure["rate"] * unsure["years"])
    assert mainshocks.between(0.8, 1, "neither").all()
    assert found["p_at_least_one"].between(found["p_low"], found["p_high"]).all()
    assert (found.groupby(["series", "years"])["rate"].diff().dropna() < 0).all()

    events = pd.read_csv(resources.HISTORY).query(
        "-125 <= longitude <= -114 and 32 <= latitude <= 42"
    )
    for row in found.query("series == 'CA'").itertuples():
        own = events[(events["time"] >= str(row.observed_since)) & (events["mag"] >= row.min_mag)]
        assert row.observed == len(own)
        assert f"{row.observed} since {row.observed_since}" in shown
    assert found.query("series == 'CA' and min_mag == 7")["observed_since"].eq(1900).all()


def test_no_zone_depends_on_the_others():
    alone = quakecount.odds(box={"CA": CALIFORNIA})
    among = quakecount.odds(box={"CA": CALIFORNIA, "Bay": (-123, 37, -121, 39)}, plates="paper17")
    pd.testing.assert_frame_equal(among[among["series"] == "CA"].reset_index(drop=True), alone)
    plates = among[~among["series"].isin(["CA", "Bay"])].query("min_mag == 6 and years == 1")
    assert plates["rate"].sum() == pytest.approx(rate(), rel=1e-4)


@pytest.mark.parametrize(
    ("whole", "parts"),
    [
        (
            (139.03, 35.01, 139.11, 35.3),
            [(139.03, 35.01, 139.11, 35.2), (139.03, 35.2, 139.11, 35.3)],
        ),
        ((170.1, -30, -170.1, -10), [(170.1, -30, 180, -10), (-180, -30, -170.1, -10)]),
        ((-180, 80, 180, 90), [(-180, 80, 7.77, 90), (7.77, 80, 180, 90)]),
    ],
)
def test_the_parts_of_a_zone_add_up(whole, parts):
    assert rate(box=dict(enumerate(parts))) == pytest.approx(rate(box={"all": whole}), rel=1e-6)


def test_a_polygon_has_the_rate_of_a_fine_grid_within_it():
    ring = [(138.1, 34.2), (142.3, 35.4), (139.9, 38.6), (138.1, 34.2)]
    grid = quakecount.odds(6, box={"around": (138, 34, 143, 39)}, grid=0.02)
    inside = shapely.contains_xy(shapely.Polygon(ring), grid["longitude"], grid["latitude"])
    found = rate(plates=polygon_file("zone.geojson", {"z": ring}))
    assert found == pytest.approx(grid["rate"][inside].sum(), rel=0.003)


def test_depths_add_up_and_follow_the_place():
    fiji, california = {"z": (177, -26, -177, -17)}, {"z": CALIFORNIA}
    limits = [(None, 30.05), (30.05, 120.05), (120.05, None)]
    parts = [rate(box=fiji, min_depth=least, max_depth=most) for least, most in limits]
    assert sum(parts) == pytest.approx(rate(box=fiji))
    assert parts[2] > 0.7 * sum(parts)
    assert rate(box=california, max_depth=30) > 0.85 * rate(box=california)


@pytest.mark.parametrize("placeholder", [10, 33, 35])
def test_a_rate_is_smooth_in_its_depth_limit(placeholder):
    chile = {"z": (-76, -46, -68, -18)}
    above, below = (rate(7, box=chile, max_depth=placeholder + km) for km in (-0.1, 0.1))
    assert above < below < 1.15 * above


@pytest.mark.parametrize("mag", [6, 7])
@pytest.mark.slow
def test_the_worlds_depths_are_those_listed_since_2000(mag):
    events = sources.past_events().query(f"time >= {times.new_year(2000)} and mag >= {mag}")
    listed = events["depth"][events["depth"] <= 70]
    whole = rate(mag, max_depth=70)
    for km in (10, 30, 35, 40, 60):
        share = rate(mag, max_depth=km) / whole
        assert share == pytest.approx((listed <= km).mean(), abs=0.07)


def test_a_ridge_stays_shallow_though_few_of_its_depths_are_resolved():
    ridge = {"z": (-50, 10, -38, 32)}
    assert rate(box=ridge, max_depth=20) > 0.8 * rate(box=ridge)


def test_future_magnitudes_are_rounded_to_a_tenth():
    assert rate(7.91) == rate(8) < rate(7.9)


def test_a_regions_record_of_large_events_informs_its_law():
    chile, marianas = {"z": (-76, -46, -68, -18)}, {"z": (139, 11, 149, 33)}
    great = [rate(8, box=b, max_depth=70) / rate(6, box=b, max_depth=70) for b in (chile, marianas)]
    assert great[0] > 2 * great[1]


def test_no_fault_is_listed_twice():
    traces = [shapely.LineString(fault.trace) for fault in sources.faults()]
    off_istanbul = shapely.LineString([(28.5, 40.75), (28.5, 40.95)])
    assert shapely.intersects(traces, off_istanbul).sum() == 1


def test_a_record_that_contradicts_the_map_is_said_to(cli, monkeypatch):
    flags = ("odds", "--box", "Paris=0,47,4,50", "--box", "Chile=-76,-46,-68,-18")
    assert not cli(*flags).err
    events = sources._history()
    moved = events.index.isin(events.query("mag >= 7").index[-5:])
    events = events.assign(
        longitude=events["longitude"].mask(moved, 2), latitude=events["latitude"].mask(moved, 48)
    )
    monkeypatch.setattr(sources, "_history", lambda: events)
    assert "contradicts the map: Paris has had 5 earthquakes of M6" in cli(*flags).err
    cover = ("years = 1", "[[trigger]]", "box = [0, 47, 4, 50]", 'payout = { "7" = 1 }')
    assert "may be too low" in cli("price", write("c.toml", *cover)).err


def test_the_range_is_wider_where_less_is_known():
    places = {"Japan": (135, 33, 145, 43), "Paris": (0, 47, 4, 50)}
    found = quakecount.odds((6, 8.5), 1, box=places).set_index(["series", "min_mag"])
    width = found["rate_high"] / found["rate_low"]
    assert width["Japan", 6] < width["Japan", 8.5] < width["Paris", 6]
    assert found["rate"]["Paris", 6] < found["rate"]["Japan", 6] / 1000


def test_a_ridge_has_no_great_earthquakes():
    ridge, trench = {"z": (-50, 10, -38, 32)}, {"z": (-76, -40, -69, -18)}
    assert rate(8, box=ridge) / rate(box=ridge) < rate(8, box=trench) / rate(box=trench) / 10


def test_the_grid_holds_the_zones_rates_in_both_formats(cli):
    cli("odds", "--box", "J=128,30,146,46", "--mags", "6,7", "--grid", 0.4, "--max-depth", 70)
    grid, zone = table("odds", "grid"), table("odds", "odds").query("years == 1")
    assert grid.groupby("min_mag")["rate"].sum().tolist() == pytest.approx(zone["rate"])
    lines = np.loadtxt("results/odds/grid.dat")
    assert lines.shape == (45 * 40 * 2, 10)
    assert lines[0, :8].tolist() == [128, 128.4, 30, 30.4, 0, 70, 6, 7]
    assert lines[:, 8].sum() == pytest.approx(zone["rate"].iloc[0])


def test_the_bins_for_pycsep_are_even(cli):
    cli("odds", "--box", "J=140,36,141,37", "--mags", "5.5,6,7,8", "--grid", 1, "--years", 1)
    lines = np.loadtxt("results/odds/grid.dat")
    assert lines[:, 6].tolist() == [5.5, 6, 6.5, 7, 7.5, 8]
    from_each = lines[::-1, 8].cumsum()[::-1]
    assert from_each[[0, 1, 3, 5]] == pytest.approx(table("odds", "odds")["rate"].to_numpy())


def test_the_plot_crosses_the_antimeridian(cli):
    cli("odds", "--box", "Fiji=175,-25,-175,-15", "--circle", "$x=-21,-175,90", "--plot")
    assert {p.name for p in Path("results/odds").glob("*.png")} == {"map.png", "magnitudes.png"}


@pytest.mark.slow
def test_the_bundled_map_is_what_the_code_builds():
    built, bundled = sources.build_map(None), sources.rate_map()
    assert np.abs(built.codes.astype(int) - bundled.codes).max() <= 1
    assert built.laws == pytest.approx(bundled.laws, rel=0.02, abs=1e-6)
    assert sum(path.stat().st_size for path in resources.RATE_MAP.parent.glob("*.*")) < 5e6


@pytest.mark.slow
def test_until_hides_later_events(monkeypatch):
    events, read = sources._history(), sources._read_events

    def moved(table):
        is_later = table["time"] >= 631_152_000 * 10**6
        return table.assign(latitude=table["latitude"].mask(is_later, 0.0))

    found = quakecount.odds(7, 1, box={"CA": CALIFORNIA}, until="1990")
    assert found["observed"].item() < quakecount.odds(7, 1, box={"CA": CALIFORNIA})["observed"][0]
    monkeypatch.setattr(sources, "_history", lambda: moved(events))
    monkeypatch.setattr(sources, "_read_events", lambda path: moved(read(path)))
    monkeypatch.setattr(sources, "build_map", sources.build_map.__wrapped__)
    assert quakecount.odds(7, 1, box={"CA": CALIFORNIA}, until="1990").equals(found)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--mags 5", "below 5.5"),
        ("--mags 11", "above 10"),
        ("--mags nan", "should be numbers"),
        ("--years 0", "above 0"),
        ("--min-depth 80 --max-depth 70", "not less than"),
        ("--max-depth -70", "counted downwards"),
        ("--min-depth 70000", "in km"),
        ("--until 1950", "or later"),
        ("--grid 0.7", "evenly"),
        ("--grid 0.01", "larger ones"),
        ("--circle T=139.77,35.68,100", "latitude"),
    ],
)
def test_bad_input_is_named(cli, flags, cause):
    assert cause in cli("odds", *flags.split(), code=2).err


def test_a_forecast_shows_the_long_term_chance_and_how_many_times_usual(cli, bundled):
    common = "forecast --start 2015 --params generic --paths 300 --box Marmara=26.5,40.2,30,41.2"
    cli(*common.split(), "--days", "7,365", "--mags", "5,7")
    found = table("forecast", "forecast").dropna(subset="p_long_term")
    odds = quakecount.odds(7, 365 / 365.25, box={"Marmara": (26.5, 40.2, 30, 41.2)})
    assert found[["days", "min_mag"]].to_numpy().tolist() == [[365, 7]]
    assert found["p_long_term"].item() == pytest.approx(odds["p_at_least_one"].item())
    shaken = cli(*common.split(), "--days", 90, "--mags", 6, "--what-if", "40.8,28,7.4").out
    assert "Times the usual rate" in shaken


@pytest.mark.parametrize(
    "flags", ["--box NM=-91.5,35,-88.5,37.5 --start 2000 --model burst", "--days 10957"]
)
def test_a_forecast_that_cannot_answer_points_to_odds(cli, bundled, flags):
    assert "quakecount odds" in cli("forecast", *flags.split(), code=None).err
