"""Runs the example in each public docstring."""

import doctest
import inspect
import shutil

import pytest

import quakecount

PUBLIC = {name: getattr(quakecount, name) for name in quakecount.__all__}
FUNCTIONS = [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])]


@pytest.mark.parametrize("name", [*FUNCTIONS, "Fit", "JointFit", "LikelihoodRatioTest", "Process"])
@pytest.mark.slow
def test_the_example_gives_what_it_shows(name, bundled_file):
    shutil.copy(bundled_file, "quakecount.db")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, dict(PUBLIC), name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert failed == 0 < tried
