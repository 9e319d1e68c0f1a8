"""A result says when it is imagined, or has seen the future."""

import pytest

from tests.helpers import table

QUICK = ("--days", 1, "--paths", 200, "--params", "generic")


def test_a_what_if_is_marked_in_every_table_and_a_real_forecast_in_none(cli, simulated):
    mark = "M8.0 at 10.00, 11.00, 15 km deep"
    flags = ("forecast", *QUICK, "--save-catalogs")
    assert cli(*flags, "--what-if", "10,11,8", "--json").json["what_if"] == mark
    for name in ("forecast", "totals", "aftershocks", "catalogs"):
        assert set(table("forecast", name)["what_if"]) == {mark}
    assert "What if: after an imagined M5.5" in cli(*flags, "--what-if", "10,11,5.5").out

    assert cli(*flags, "--json").json["what_if"] is None
    assert table("forecast", "forecast")["what_if"].isna().all()
    assert "what_if" not in table("forecast", "catalogs")


@pytest.mark.parametrize(("at", "looks_ahead"), [("2010-12-01", True), ("2011-01-01", False)])
@pytest.mark.slow
def test_a_fit_that_has_seen_the_future_is_named(cli, bundled, few_origins, at, looks_ahead):
    window = ("--start", "2010", "--end", "2011-02")
    warning = "--params generic was fitted on 1973-01-01 to 2011-01-01"
    assert (warning in cli("forecast", *QUICK, *window, "--at", at).err) == looks_ahead
    test = cli("backtest", "--models", "etas", "--params", "generic", *window, "--split", at)
    assert (warning in test.err) == looks_ahead
    assert "Fitted on 2010" not in test.out
    assert "parameters of generic, fitted on 1973-01-01 to 2011-01-01" in test.out
