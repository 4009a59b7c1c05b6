import gc
import logging
import os
import signal
import socket
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import pytest

from airassim.cli.app import run
from tests import postgres
from tests.stand_in import KEY, StandIn
from tests.support import Project

THOROUGH = bool(os.environ.get("AIRASSIM_TEST_THOROUGH"))
_SLOW_FOLDERS = "cli", "ingest", "products", "sources", "worker"


def pytest_collection_modifyitems(config, items):
    """Unless `THOROUGH`, a slow test that can run on either database takes SQLite alone."""
    names = {item.nodeid for item in items}

    def is_spared(item):
        slow = item.path.parent.name in _SLOW_FOLDERS and not item.get_closest_marker("on_each")
        twin = item.nodeid.replace("postgresql", "sqlite")
        repeats = slow and twin != item.nodeid and twin in names
        return repeats or item.get_closest_marker("thorough")

    spared = set() if THOROUGH else set(filter(is_spared, items))
    config.hook.pytest_deselected(items=list(spared))
    items[:] = [item for item in items if item not in spared]


def pytest_collection_finish():
    """The libraries' objects live to the end, and looking through them again and again is slow."""
    gc.freeze()
    gc.set_threshold(20_000)


def lacking(reason):
    if os.environ.get("AIRASSIM_TEST_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("AIRASSIM_TEST_DATA")
    if not folder or not Path(folder, "data").is_dir():
        lacking("needs the real networks: set AIRASSIM_TEST_DATA to the folder that holds data/")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def samples(test_data):
    return test_data / "samples"


@pytest.fixture(scope="session")
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch, closed_port):
    for name in ("DATABASE", "TOKEN", "HOST", "PORT"):
        monkeypatch.delenv(f"AIRASSIM_{name}", raising=False)
    for name in ("OPENAQ_API_KEY", "ADS_API_KEY"):
        monkeypatch.setenv(name, KEY)
    # A source that is left at its real address reaches a closed port, and never that address.
    for name in ("http_proxy", "https_proxy"):
        monkeypatch.setenv(name, closed_port)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("airassim.sources.client.FIRST_PAUSE_S", 0.001)
    monkeypatch.setattr("airassim.sources.cams.FIRST_POLL_S", 0.001)
    monkeypatch.setattr(logging.root, "handlers", logging.root.handlers.copy())
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def airassim(capsys):
    """Runs a command line in this process, and gives its status and what it printed."""

    def command(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return command


@pytest.fixture
def dense_above(monkeypatch):
    """Lowers the number of stations beyond which a network is dense."""
    return lambda count: monkeypatch.setattr("airassim.numerics.density.DENSE_ABOVE", count)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def cluster():
    if not postgres.programs():
        lacking("needs PostgreSQL with PostGIS: install postgresql-15-postgis-3")
    with postgres.Cluster() as started:
        yield started


BACKENDS = ["sqlite", "postgresql"]


@contextmanager
def opened(request, folder, backend):
    with ExitStack() as cleanup:
        database = "sqlite:///airassim.db"
        if backend == "postgresql":
            database = cleanup.enter_context(request.getfixturevalue("cluster").database())
        yield cleanup.enter_context(Project(folder, database))


@pytest.fixture(scope="module", params=BACKENDS)
def shared_project(request, tmp_path_factory):
    """One for all of a module's tests, which must then only read."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("AIRASSIM_DATABASE", raising=False)
        with opened(request, tmp_path_factory.mktemp("shared"), request.param) as project:
            yield project


@pytest.fixture(params=BACKENDS)
def backend(request):
    """A test narrows this by parametrising `backend` itself."""
    return request.param


@pytest.fixture
def new_project(request, tmp_path, backend):
    numbers = count()
    with ExitStack() as cleanup:

        def make():
            (folder := tmp_path / str(next(numbers))).mkdir()
            return cleanup.enter_context(opened(request, folder, backend))

        yield make


@pytest.fixture
def project(new_project):
    return new_project()


@pytest.fixture
def upstream():
    with StandIn() as server:
        yield server
