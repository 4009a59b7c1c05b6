"""Schemathesis compares a running service with its OpenAPI document."""

import json
import os
import re
import subprocess
import sys
from datetime import date
from itertools import product
from pathlib import Path

import httpx
import jsonschema_rs
import numpy as np
import pytest

from airassim.api.times import TIME
from airassim.core.steps import format_time
from tests.conftest import BACKENDS
from tests.support import BOUNDS, Network, hour, serving
from tests.worker.test_forecasts import feed

SECONDS = os.environ.get("AIRASSIM_TEST_FUZZ_SECONDS")
QUICK = ["--phases=fuzzing", "--max-examples=2", "--seed=1", r"--exclude-path-regex=\.\w+$"]
"""The operations without the files, which are slow to make and share other routes' parameters."""
EFFORT = ["--max-time", SECONDS] if SECONDS else QUICK
TOKEN, HOURS = "a-token-for-tests", 28 * 24
TRIANGLE = "POLYGON((9 49,12 49,11 53,9 49))"
REAL = {
    "domain": ["land", "kriged"],
    "species": ["NO2", "PM10"],
    "id": ["S000", "S005"],
    "time": ["latest", "2024-03-01", format_time(hour(HOURS - 1)), format_time(hour(HOURS))],
    "from": ["2024-03-01", format_time(hour(HOURS - 1))],
    "to": ["2024-03-02", "2025-01-01"],
    "lon": [11.1, BOUNDS.west, BOUNDS.east],
    "lat": [50.1, BOUNDS.south, BOUNDS.north],
    "offset": [0, 1],
    "revision": [1],
    "station": ["S000", "S005"],
    "layer": ["value", "sd"],
    "threshold": [20],
    "period": ["2024", "2024-03-28"],
    "statistic": ["mean", "daily-above-50"],
    "year": [2024],
    "table": ["zones"],
    "z": [0, 5],
    "x": [0, 16],
    "y": [0, 10],
    "collectionId": ["land.NO2", "land.NO2.forecast", "land.O3", "kriged.PM10"],
    "locationId": ["S000", "S005"],
    "coords": ["POINT(11.1 50.1)", "MULTIPOINT(9 49,0 0)", TRIANGLE],
    "bbox": ["9,49,12.5,51"],
}


@pytest.fixture
def address(project, monkeypatch):
    """The URL of a service with analyses, forecasts, curves and a survey."""
    monkeypatch.setenv("AIRASSIM_TOKEN", TOKEN)
    monkeypatch.chdir(project.folder)
    start = f"start = {format_time(hour(HOURS - 1))}"
    kriged = f'bounds = {list(BOUNDS)}\nresolution = 1\nspecies = ["PM10"]\nmethod = "kriging"'
    project.configure(f"{start}\n[domains.kriged]\n{kriged}", species=["NO2", "O3"], resolution=1)
    network = Network.simulate(30, HOURS + 1)
    network.readings[:, 8:] = np.nan
    feed(project, network, HOURS)
    project.ingest(Network.simulate(30, 1, species="PM10"), parts=["observations"])
    project.work(now=lambda: hour(HOURS))
    with serving(project.service) as served:
        yield served


def real_replies(client, path, operation):
    """Get the replies to a request that should succeed, in each of the operation's formats."""
    real = {name: values[0] for name, values in REAL.items() if name != "to"}
    real |= {"domain": "kriged", "species": "PM10"} if "curves" in path else {}
    real |= {"coords": TRIANGLE} if path.endswith("/area") else {}
    real["layer"] = next((n for n in ("probability", "index") if f"/{n}/" in path), real["layer"])
    schemas = {
        p["name"]: p["schema"] for p in operation.get("parameters", []) if p["in"] == "query"
    }
    for chosen in schemas.get("format", {}).get("enum", [None]):
        query = {name: v for name, v in (real | {"format": chosen}).items() if name in schemas}
        yield client.get(path.format(**real), params=query).raise_for_status()


def assert_documented(reply, operation, document):
    content = operation["responses"]["200"]["content"]
    described = content[reply.headers["content-type"].removesuffix("; charset=utf-8")]
    if reply.headers["content-type"].endswith("json"):
        schema = described["schema"] | {"components": document["components"]}
        jsonschema_rs.validate(schema, reply.json(), validate_formats=True)


def fuzz(address):
    settings = ["[parameters]"]
    settings += [f'{name} = {{dictionary = "{name}", probability = 0.7}}' for name in REAL]
    settings += [f"[dictionaries.{name}]\nvalues = {json.dumps(REAL[name])}" for name in REAL]
    Path("schemathesis.toml").write_text("\n".join(settings))
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{address}/openapi.json", *EFFORT]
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
    with httpx.Client(base_url=address, timeout=120) as client:
        document = client.get("/openapi.json").json()
        for path, operations in document["paths"].items():
            if operation := operations.get("get"):
                for reply in real_replies(client, path, operation):
                    assert_documented(reply, operation, document)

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
