"""The benchmarks fail when a figure gets worse, and the manual shows what they recorded."""

import math
import re

import pytest

from benchmarks import __main__ as runner
from benchmarks import page, scorecard
from benchmarks.scorecard import Figure


@pytest.mark.parametrize("path", page.PAGES, ids=lambda path: path.stem)
def test_the_manual_has_the_recorded_figures(path):
    text, records = path.read_text(), scorecard.load()
    assert page.with_tables(text, records) == text
    assert set() < set(re.findall(r"<!-- bench: (\w+)", text)) <= set(runner.PARTS)
    assert list(records) == list(runner.PARTS)


@pytest.mark.parametrize(("score", "code"), [(2.5, 0), (3.05, 0), (3.2, 1), (math.nan, 1)])
def test_only_a_figure_that_gets_worse_fails(monkeypatch, capsys, score, code):
    monkeypatch.setattr(runner, "PARTS", {"own": lambda card: card.show("score", score, most=2.9)})
    monkeypatch.setattr(runner, "quakecount", lambda _: None)
    monkeypatch.setattr(
        scorecard, "load", lambda: {"own": {"score": Figure(3, most=2.9, noise=0.1)}}
    )
    assert runner.main([]) == code
    assert ("the target is at most 2.9" in capsys.readouterr().out) == (score != 2.5)


@pytest.mark.parametrize(
    ("unit", "values", "code"), [("floors", [5, 3], 0), ("floors", [5, 5], 1), ("MB", [5, 3], 1)]
)
def test_a_time_fails_only_if_it_is_worse_twice(monkeypatch, unit, values, code):
    values = iter(values)
    monkeypatch.setattr(runner, "PARTS", {"own": lambda card: card.show("job", next(values), unit)})
    monkeypatch.setattr(runner, "quakecount", lambda _: None)
    monkeypatch.setattr(scorecard, "load", lambda: {"own": {"job": Figure(3, unit, noise=1)}})
    assert runner.main([]) == code


@pytest.mark.parametrize(
    ("target", "worse", "better"),
    [
        ({"least": 2}, 0.8, 1.5),
        ({"least": 1, "most": 1.4}, 1.6, 1.3),
        ({"unit": "MB"}, 1.2, 0.5),
        ({"best": "lower"}, 1.2, 0.5),
        ({"best": "higher"}, 0.8, 1.5),
        ({"best": 1.1}, 1.4, 1.15),
    ],
)
def test_a_target_says_which_way_is_worse(target, worse, better):
    baseline = Figure(1, noise=0.1, **target)
    assert Figure(worse, **target).is_worse_than(baseline)
    assert not Figure(better, **target).is_worse_than(baseline)


def test_a_score_that_could_never_fail_is_refused():
    with pytest.raises(ValueError, match="could never fail"):
        scorecard.Scorecard({}).show("score", 1.0)
