import os

# As in the command itself. Idle BLAS threads would spin, and waste the other worker's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import copy
import dataclasses
import functools
import hashlib
import json
import pickle
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
import typer

from quakecount.api import catalogs
from quakecount.cli.main import run
from quakecount.forecasting.events import fit
from quakecount.long_term import sources
from quakecount.plates.assignment import adjacent_pairs
from quakecount.plates.polygons import DEFAULT_PLATES, load_plates
from quakecount.store import fdsn, merging
from quakecount.store import ingest as ingesting
from quakecount.store.database import StoreFile
from quakecount.store.ingest import ingest, read_bundled

from .helpers import poisson_catalog
from .service import Service


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(scope="session", autouse=True)
def fixed_work_is_done_once():
    """Every run builds the same parser, and many read the same bundled files.

    That takes longer than most tests' own work, so each result is kept from its first use.
    """
    catalog, plates = functools.cache(read_bundled), functools.cache(load_plates)
    adjacent = functools.cache(lambda items: adjacent_pairs(dict(items)))

    def load(name, name_field=None):
        is_default = name == DEFAULT_PLATES and name_field is None
        return dict(plates(name)) if is_default else load_plates(name, name_field)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        patch.setattr(merging, "adjacent_pairs", lambda zones: adjacent(tuple(zones.items())))
        for module in (catalogs, ingesting):
            patch.setattr(module, "load_plates", load)
            patch.setattr(module, "read_bundled", lambda: copy.deepcopy(catalog()))
        yield


@pytest.fixture(scope="session", autouse=True)
def equal_fits_are_made_once():
    """A forecast spends far longer on its fit and branching than on a test's few paths.

    The key holds every input, with the threads and the model's constants, which tests change.
    """
    work, kept = fit._estimate_and_branching, {}

    def shared(events, fit_end, estimate, is_fitted, area, workers):
        constants = [
            value
            for name, module in sorted(sys.modules.items())
            if name.startswith(("quakecount.models.etas.", fit.__package__ + ".surroundings"))
            for value in vars(module).values()
            if isinstance(value, int | float)
        ]
        arrays = [getattr(events, field.name) for field in dataclasses.fields(events)]
        inputs = arrays, fit_end, estimate, is_fitted, area, workers.jobs, constants
        key = hashlib.sha256(pickle.dumps(inputs)).digest()
        kept[key] = kept.pop(key, None) or work(events, fit_end, estimate, is_fitted, area, workers)
        if len(kept) > 6:
            del kept[next(iter(kept))]
        return kept[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "_estimate_and_branching", shared)
        yield


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Earlier maps are built once for all workers, and not in the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        own = tmp_path_factory.getbasetemp()
        shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
        patch.setenv("XDG_CACHE_HOME", str(shared / "cache"))
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    """Each test runs in its own folder, untouched by the user's settings."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("QUAKECOUNT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("QUAKECOUNT_DEBUG", "1")  # An unexpected exception fails the test.
    monkeypatch.setenv("QUAKECOUNT_URL", "http://127.0.0.1:9")  # Never the live service.
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def cli(capsys):
    """Run the command line, and check its exit code unless `code` is None."""

    def invoke(*arguments, code=0):
        capsys.readouterr()
        result = Result(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert code is None or result.code == code, result.err
        if result.code not in (0, 3):
            assert 1 <= len(result.err[result.err.index("Error: ") :].splitlines()) <= 2
        return result

    return invoke


@pytest.fixture(scope="session")
def bundled_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("bundled") / "quakecount.db"
    ingest(StoreFile(path, 0))
    return path


@pytest.fixture
def bundled(bundled_file, monkeypatch):
    """The bundled catalog's store, shared between tests and so only to be read."""
    monkeypatch.setenv("QUAKECOUNT_STORE", str(bundled_file))
    return bundled_file


@pytest.fixture
def todays_map(monkeypatch):
    """Spares a replay the building of its own map."""
    monkeypatch.setattr(sources, "map_for_replay", lambda _: sources.rate_map())


@pytest.fixture
def few_origins(monkeypatch):
    """A backtest also forecasts from 200 regular times. Spare a test that does not judge those."""
    monkeypatch.setattr("quakecount.forecasting.backtests.horizons._ORIGINS", 5)


@pytest.fixture
def serve():
    """Start a service for some events. All are closed after the test."""
    servers = []

    def start(events):
        servers.append(Service(events))
        return servers[-1]

    yield start
    for server in servers:
        server.close()


@pytest.fixture
def pauses(monkeypatch):
    """The waits between attempts, which are noted and not taken."""
    taken = []
    monkeypatch.setattr(fdsn, "time", SimpleNamespace(sleep=taken.append))
    return taken


@pytest.fixture
def service(serve, monkeypatch):
    """A service with two years of events, which `fetch` uses by default."""
    server = serve(poisson_catalog("2020-01-01", 731, 3, min_mag=4.8))
    monkeypatch.setenv("QUAKECOUNT_URL", server.url)
    return server
