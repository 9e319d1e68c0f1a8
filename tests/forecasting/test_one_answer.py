"""A forecast, the long-term odds and a live price are views of the same earthquakes."""

import pandas as pd
import pytest

import quakecount
from quakecount.long_term import sources
from quakecount.support import times
from tests.helpers import poisson_catalog, save, table

CITIES = {
    "Lisbon": (38.72, -9.14, 200),
    "Los Angeles": (34.05, -118.24, 200),
    "Lima": (-12.05, -77.04, 200),
    "Paris": (48.86, 2.35, 100),  # The store has no event here.
}


def test_a_quiet_year_has_the_long_term_odds(bundled):
    store, options = quakecount.open_store(bundled), {"params": "generic", "paths": 1000}
    found = quakecount.forecast(store, 365, (6.5, 7), circle=CITIES, start="2005", **options)
    odds = quakecount.odds((6.5, 7), 1, circle=CITIES)
    assert found["series"].tolist() == odds["series"].tolist()
    assert found["p_at_least_one"].tolist() == pytest.approx(odds["p_at_least_one"], rel=1 / 3)
    assert found["usual_mean"].tolist() == pytest.approx(odds["rate"], rel=0.01)
    assert found["p_long_term"].tolist() == pytest.approx(odds["p_at_least_one"], rel=0.01)


@pytest.mark.parametrize("depths", [{}, {"max_depth": 25}], ids=["any depth", "shallow"])
@pytest.mark.parametrize("at", ["2025-07-30T01:00", "2025-03-01"], ids=["after a shock", "quiet"])
@pytest.mark.slow
def test_a_live_price_of_one_step_is_the_forecasts_chance(bundled, at, depths):
    events = quakecount.open_store(bundled).events(start="2010")
    circle, options = (52.5, 160.3, 300), {"at": at, "params": "generic", "paths": 4000}
    trigger = {"circle": circle, "payout": {7.5: 1}} | depths
    price = quakecount.price({"start": at, "years": 1, "trigger": [trigger]}, events, **options)
    found = quakecount.forecast(events, 365, 7.5, circle={"z": circle}, **options, **depths)
    chance = found["p_at_least_one"].item()
    error = (chance * (1 - chance) / 4000) ** 0.5
    assert price["p_attach"].iloc[-1] == pytest.approx(chance, abs=4 * error)


def test_a_national_catalog_leads_with_its_region_and_has_the_maps_large_events(cli):
    box = (170, -44, 177, -39)
    cli("ingest", save(poisson_catalog("2025", 200, 1.5, min_mag=3, box=box), "q.csv"))
    flags = ("--min-mag", 3, "--days", 365, "--mags", "3,7", "--params", "generic", "--paths", 500)
    result = cli("forecast", *flags)
    assert "The whole region" in result.out
    assert "Australian" not in result.out.partition("Expected events of M")[2]
    assert "too few for a horizon" in result.err
    rate = quakecount.odds(7, 1, box={"z": box})["rate"].item()
    assert table("forecast", "totals")["usual_mean"][1] == pytest.approx(rate, rel=0.5)


@pytest.mark.slow
def test_a_replay_has_a_map_that_saw_nothing_later_and_keeps_it(monkeypatch):
    moment = times.parse_instant("2025-07-30", "")
    built = sources.map_for_replay(moment)
    assert built.end == pytest.approx(2025, abs=0.01)
    sources._kept_map.cache_clear()
    monkeypatch.delattr(sources, "build_map")
    kept = sources.map_for_replay(moment)
    assert kept is not built
    assert (kept.codes == built.codes).all()
    pd.testing.assert_frame_equal(pd.DataFrame(kept.laws), pd.DataFrame(built.laws))


def test_a_kept_map_with_any_flipped_bit_is_built_again(monkeypatch, tmp_path):
    whole, builds = sources.rate_map(), []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(sources, "build_map", lambda until: builds.append(until) or whole)
    load = sources._kept_map.__wrapped__
    load(0)
    (path,) = tmp_path.rglob("*.npz")
    data = path.read_bytes()
    monkeypatch.setattr(sources, "save_map", lambda found, to: to.write_bytes(data))
    last_entry = data.rindex(b"PK\x01\x02")
    for position in [8, 60, len(data) // 2, *range(last_entry + 6, last_entry + 12)]:
        path.write_bytes(data[:position] + bytes([data[position] ^ 65]) + data[position + 1 :])
        assert (load(0).codes == whole.codes).all()
    assert len(builds) > 4


def test_a_dataframe_of_one_region_cannot_price_a_cover_elsewhere():
    events = poisson_catalog("2025", 300, 1, box=(140, 35, 143, 38))
    with pytest.raises(quakecount.QuakecountError, match="does not cover"):
        quakecount.price("mexico", events, live=True)
