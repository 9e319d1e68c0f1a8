import json
import os
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from quakecount.cli.main import run
from quakecount.store import fdsn
from quakecount.store.database import StoreFile
from quakecount.store.ingest import ingest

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
