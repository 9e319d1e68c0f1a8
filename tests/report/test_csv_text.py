import numpy as np
import pandas as pd
import pytest

from quakecount.report import csv_text


def text_of(table):
    return b"".join(csv_text.csv_text(table)).decode()


@pytest.mark.parametrize("rows", [0, 1, 300])
def test_the_text_is_what_pandas_writes(rows, monkeypatch):
    monkeypatch.setattr(csv_text, "_CELLS_AT_ONCE", 500)
    rng = np.random.default_rng(0)

    def among(*values):
        return rng.choice(np.array(values, object), rows)

    table = pd.DataFrame(
        {
            "wide": rng.standard_normal(rows) * 10.0 ** rng.integers(-300, 300, rows),
            "plain": among(0, 1e16, 1e-5, 0.1, np.nan, np.inf).astype(float),
            "single": rng.random(rows).astype(np.float32),
            "whole": rng.integers(-(2**62), 2**62, rows),
            "gaps": pd.array(among(0, 7, None), "Int64"),
            "flag": among(True, False, None),
            'a "name", quoted': among("Nazca", "a,b", 'say "x"', "two\nlines", "東京", "", None),
            "kind": pd.Categorical(among("near", "far", None)),
        }
    )
    for part in (table, table[["gaps"]]):
        assert text_of(part) == part.to_csv(index=False, lineterminator="\n")


def test_times_are_as_fine_as_the_whole_column_needs(monkeypatch):
    monkeypatch.setattr(csv_text, "_CELLS_AT_ONCE", 0)
    table = pd.DataFrame({"time": pd.to_datetime([0, 1500], unit="ms", utc=True)})
    assert text_of(table).split() == [
        "time",
        "1970-01-01T00:00:00.000Z",
        "1970-01-01T00:00:01.500Z",
    ]
