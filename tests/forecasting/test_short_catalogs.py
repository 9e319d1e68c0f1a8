"""Forecasts from files that cover little time or little ground."""

import math

import numpy as np
import pytest
from matplotlib.text import Text

import quakecount
from quakecount.models.etas.background import limited, most_background
from quakecount.models.etas.events import Events
from tests.helpers import poisson_catalog, save, table


def events_at(days, span):
    days = np.sort(days)
    zeros = np.zeros(len(days))
    return Events(days, np.zeros((len(days), 3)), zeros, zeros, zeros, 0.0, np.array([[0.0, span]]))


def omori_days(rng, count, span, c=0.03):
    return c * np.expm1(rng.random(count) * np.log1p(span / c))


@pytest.mark.parametrize("seed", range(5))
def test_the_steady_part_is_told_from_a_decay(seed):
    rng = np.random.default_rng(seed)
    sequence, steady = omori_days(rng, 400, 30), rng.uniform(0, 30, 300)
    assert most_background(events_at(sequence, 30)) < 20
    assert most_background(events_at(steady, 30)) == math.inf
    assert 200 < most_background(events_at(np.append(sequence, steady), 30)) < 340


def test_a_limit_falls_on_the_events_that_may_have_parents():
    share = limited(np.array([1, 0.9, 0.5, 0.5, 0, 0.5]), slice(5), 1.5)
    assert share[:5].sum() == pytest.approx(1.5)
    assert share[0] == 1 > share[1] > share[2] == share[5] > share[4] == 0


@pytest.mark.parametrize("skipped", [0, 1], ids=["with the mainshock", "without"])
def test_a_file_of_one_sequence_is_forecast_to_die_down(cli, bundled, skipped):
    events = quakecount.open_store(bundled).events(start="2010-02-27", end="2010-04")
    maule = events[events["latitude"].between(-40, -32) & events["longitude"].between(-77, -69)]
    is_held = maule["time"] < "2010-03-02"
    came = (~is_held).sum()
    cli("ingest", save(maule[is_held][skipped:], "q.csv"), "--store", "maule.db")
    cli("forecast", "--store", "maule.db", "--days", 30, "--mags", 5, "--paths", 500)
    (total,) = table("forecast", "totals").itertuples()
    assert total.q025 <= came <= total.q975
    assert total.median < 2 * came


def test_a_zone_much_wider_than_the_catalog_is_named(cli):
    cli("ingest", save(poisson_catalog("2000", 600, 0.5, box=(0, 0, 1, 1)), "q.csv"))
    flags = ("forecast", "--model", "poisson", "--days", 1, "--box")
    result = cli(*flags, "Wide=-5,-5,5,5")
    assert "only the part of Wide that the catalog spans: 0" in result.out
    assert "fetch" not in result.err
    assert "only the part" not in cli(*flags, "Snug=0,0,1.1,1.1").out


def test_sequences_far_from_the_zones_are_not_shown(cli, bundled):
    flags = ("forecast", "--params", "generic", "--start", "2020", "--days", 1, "--box")
    assert "under way" not in cli(*flags, "Iberia=-10,36,3,44").out
    assert "under way: M8.8" in cli(*flags, "Kurils=150,45,160,52").out


def test_a_what_if_says_so_on_its_figures(cli, monkeypatch):
    texts = []

    def note_texts(figure):
        texts.append(" ".join(t.get_text() for t in figure.findobj(Text)))
        return b""

    monkeypatch.setattr("quakecount.report.style.to_png", note_texts)
    cli("ingest", save(poisson_catalog("2000", 100, 0.1, box=(0, 0, 1, 1)), "q.csv"))
    cli("forecast", "--what-if", "0.5,0.5,7", "--days", 1, "--paths", 100, "--plot")
    assert ["imagined M7.0" in text for text in texts] == [True] * 4
