"""A forecast for one zone leaves out far events, and must not be changed by that."""

import io

import numpy as np
import pandas as pd
import pytest

import quakecount
from quakecount.forecasting.events.simulation import SimulatedEvents
from quakecount.report.csep import catalog_lines


@pytest.mark.parametrize(("at", "paths"), [("2025-07-30T00:25", 4000), ("2019", 100_000)])
@pytest.mark.slow
def test_the_surroundings_give_the_whole_worlds_answer(bundled, monkeypatch, at, paths):
    def means():
        zone = {"box": {"K": (155, 48, 165, 56)}, "start": "2000", "params": "generic"}
        store = quakecount.open_store(bundled)
        return quakecount.forecast(store, 7, 5, at=at, paths=paths, **zone)["mean"].item()

    near = means()
    monkeypatch.setattr("quakecount.forecasting.events.forecast.area_of_interest", lambda *_: None)
    assert near == pytest.approx(means(), rel=0.06)


@pytest.mark.parametrize("what_if", [None, "M8.0 at 1.00, 2.00, 15 km deep"])
def test_saved_catalogs_read_back_as_they_were(what_if):
    rng, size = np.random.default_rng(0), 500
    longitude = np.append([0, -0.00000004, -0.5, 100, -180], rng.uniform(-180, 180, size - 5))
    batch = SimulatedEvents(
        path=np.sort(rng.integers(120, size=size)),
        lag=rng.integers(4 * 10**13, size=size),
        longitude=longitude,
        latitude=longitude / 2,
        depth=rng.uniform(-3, 700, size).astype(np.float32),
        mag=rng.uniform(-1, 10.5, size).round(2),
        zone=np.zeros(size, int),
    )
    text = b"".join(catalog_lines([batch], -(10**13), 120, what_if))
    found = pd.read_csv(io.BytesIO(text), nrows=size)
    for column, values, error in (
        ("lon", batch.longitude, 6e-8),
        ("lat", batch.latitude, 6e-8),
        ("mag", batch.mag, 1e-12),
        ("depth", batch.depth, 0.0051),
        ("catalog_id", batch.path, 0),
        ("event_id", np.arange(size), 0),
    ):
        assert np.abs(found[column] - values).max() <= error
    assert (found["time_string"].to_numpy("datetime64[us]").astype(int) == batch.lag - 10**13).all()
    assert found.get("what_if", [None])[0] == what_if
