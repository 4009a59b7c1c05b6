import logging
import os
from pathlib import Path

import pytest

from airassim.cli.app import run
from tests.support import Project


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


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    monkeypatch.delenv("AIRASSIM_DATABASE", raising=False)
    monkeypatch.delenv("AIRASSIM_TOKEN", raising=False)
    monkeypatch.setattr(logging.root, "handlers", logging.root.handlers.copy())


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
def project(tmp_path):
    with Project(tmp_path) as made:
        yield made
