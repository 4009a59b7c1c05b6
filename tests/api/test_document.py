"""Schemathesis compares a running service with its OpenAPI document."""

import json
import os
import re
import subprocess
import sys
from datetime import date
from itertools import product
from pathlib import Path
from threading import Event, Thread

import numpy as np
import pytest

from airassim.api import app
from airassim.api.times import TIME
from airassim.core.steps import format_time
from tests.conftest import BACKENDS
from tests.cycle.test_forecasts import feed
from tests.support import BOUNDS, Network, hour

SECONDS = os.environ.get("AIRASSIM_TEST_FUZZ_SECONDS")
QUICK = ["--phases=fuzzing", "--max-examples=3", "--seed=1", r"--exclude-path-regex=\.\w+$"]
"""Without the files, which are slow to make and have the parameters of the routes beside them."""
EFFORT = ["--max-time", SECONDS] if SECONDS else QUICK
TOKEN, HOURS = "a-token-for-tests", 28 * 24
REAL = {
    "domain": ["land", "kriged"],
    "species": ["NO2"],
    "id": ["S000", "S005"],
    "time": ["latest", format_time(hour(HOURS - 1)), format_time(hour(HOURS))],
    "from": ["2024-03-01", format_time(hour(HOURS - 1))],
    "to": ["2024-03-02", "2025-01-01"],
    "lon": [11.1, BOUNDS.west, BOUNDS.east],
    "lat": [50.1, BOUNDS.south, BOUNDS.north],
    "offset": [0, 1],
    "revision": [1],
}


@pytest.fixture
def address(project, monkeypatch):
    """Of a service with analyses, forecasts, curves and a survey."""
    monkeypatch.setenv("AIRASSIM_TOKEN", TOKEN)
    monkeypatch.chdir(project.folder)
    start = f"start = {format_time(hour(HOURS - 1))}"
    kriged = f'bounds = {list(BOUNDS)}\nresolution = 1\nspecies = ["NO2"]\nmethod = "kriging"'
    project.configure(
        f"{start}\n[domains.kriged]\n{kriged}\n{start}", species=["NO2", "O3"], resolution=0.5
    )
    feed(project, Network.simulate(30, HOURS + 1), HOURS)
    project.work(now=lambda: hour(HOURS))
    stop, listener = Event(), app.listen("127.0.0.1", 0)
    (server := Thread(target=app.serve, args=(project.service, listener, stop))).start()
    yield f"{app.address(listener)}/openapi.json"
    stop.set()
    server.join()


def succeeding(operation):
    """A request with real values for each of the operation's formats."""
    real = {name: values[0] for name, values in REAL.items()}
    real |= {"domain": "kriged"} if "curves" in operation.path else {}
    query = {p.name: real[p.name] for p in operation.query if p.name in real and p.name != "to"}
    formats = [p.definition["schema"]["enum"] for p in operation.query if p.name == "format"]
    for chosen in formats[0] if formats else [None]:
        yield operation.Case(
            path_parameters={p.name: real[p.name] for p in operation.path_parameters},
            query=query | ({"format": chosen} if chosen else {}),
        )


def fuzz(address):
    settings = ["[parameters]"]
    settings += [f'{name} = {{dictionary = "{name}", probability = 0.7}}' for name in REAL]
    settings += [f"[dictionaries.{name}]\nvalues = {json.dumps(REAL[name])}" for name in REAL]
    Path("schemathesis.toml").write_text("\n".join(settings))
    command = [sys.executable, "-m", "schemathesis.cli", "run", address, *EFFORT]
    hooks = {"SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("schemathesis_hooks.py"))}
    return subprocess.run(
        [*command, "--header", f"Authorization: Bearer {TOKEN}"],
        env=os.environ | hooks,
        capture_output=True,
        text=True,
    )


# PostgreSQL takes less than SQLite does: no NUL in a text, and no number beyond its column's.
@pytest.mark.parametrize("backend", BACKENDS if SECONDS else ["postgresql"])
def test_replies_are_as_the_document_says(address):
    import schemathesis

    for found in schemathesis.openapi.from_url(address).get_all_operations():
        operation = found.ok()
        for case in succeeding(operation) if operation.method == "get" else ():
            reply = case.call_and_validate()
            assert reply.status_code == 200, (operation.label, reply.text)

    done = fuzz(address)
    print(done.stdout, done.stderr)
    assert done.returncode == 0


@pytest.mark.parametrize("mark", ["-", ""])
def test_the_pattern_of_times_knows_the_calendar(mark):
    days = product((1899, 1900, 1996, 2000, 2023, 2024, 2100, 2199, 2200), range(14), range(33))
    texts = {day: "{1}{0}{2:02}{0}{3:02}".format(mark, *day) for day in days}
    real = np.arange("1900", "2200", dtype="datetime64[D]").astype(date)
    expected = {(day.year, day.month, day.day) for day in real} & set(texts)
    assert {day for day, text in texts.items() if re.fullmatch(TIME, text)} == expected
