"""The service as operators run it: real processes on the real clock, against stand-in upstreams."""

import json
import math
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from airassim.core.steps import format_time
from airassim.runtime.service import Service
from tests.conftest import lacking
from tests.stand_in import KEY, Answer
from tests.support import AIRASSIM, BOUNDS, eventually, running, served_address
from tests.upstreams import HOUR, World

ROOT = Path(__file__).parents[2]
LATEST = "/v1/domains/land/analyses/NO2/latest"


@pytest.fixture
def world(upstream):
    """Simulate upstreams whose stations lag by an hour, and whose model reaches two days ahead."""
    world = World(datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - HOUR, count=8)
    plays = {
        "uba": world.uba,
        "v1": world.open_meteo,
        "broken": lambda _: Answer(KEY.encode(), 400),
    }
    upstream.play = lambda request: plays[request.path.split("/")[1]](request)
    return world


def configure(folder, upstream, world, database="sqlite:///airassim.db"):
    (folder / "airassim.toml").write_text(
        f"""database = "{database}"
[domains.land]
bounds = {list(BOUNDS)}
resolution = 0.25
species = ["NO2"]
start = {format_time(world.now - 2 * HOUR)}
[sources]
stations = {{kind = "uba", url = "{upstream.url}/uba", every = "1s"}}
model = {{kind = "open-meteo", url = "{upstream.url}", points = 12}}
broken = {{kind = "openaq", url = "{upstream.url}/broken"}}
"""
    )


def await_map(client, time, revision=None):
    def shown():
        reply = client.get(LATEST).json()
        wanted = reply.get("time") == format_time(time) and reply["background"]
        return wanted and reply["revision"] >= (revision or 1) and reply

    return eventually(shown)


def test_run_goes_from_an_empty_database_to_fresh_maps(
    request, backend, tmp_path, upstream, world, airassim
):
    with ExitStack() as cleanup:
        database = "sqlite:///airassim.db"
        if backend == "postgresql":
            database = cleanup.enter_context(
                request.getfixturevalue("cluster").database("template0")
            )
        configure(tmp_path, upstream, world, database)
        service = cleanup.enter_context(running([*AIRASSIM, "run", "--port", "0"], cwd=tmp_path))
        client = cleanup.enter_context(
            httpx.Client(base_url=served_address(service)[0], timeout=60)
        )
        assert await_map(client, world.now - HOUR)["stations_used"] >= 7
        if backend == "postgresql":
            with request.getfixturevalue("cluster").away():
                assert client.get("/ready").status_code == 503

        world.now += HOUR
        first = await_map(client, world.now - HOUR)
        picture = client.get(first["downloads"]["tif"]).content
        world.changes[0, world.now - HOUR] = first["stations"][0]["observed"] + 2
        await_map(client, world.now - HOUR, first["revision"] + 1)
        assert (
            client.get(first["downloads"]["tif"]).content
            == picture
            != client.get(f"{LATEST}.tif").content
        )

        eventually(lambda: 'failures{source="broken"} 0' not in client.get("/metrics").text)
        metrics = {
            (sample.name.removeprefix("airassim_"), *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(client.get("/metrics").text)
            for sample in family.samples
        }
        age = (datetime.now(UTC) - world.now).total_seconds()
        assert metrics["analysis_age_seconds", "land", "NO2"] == pytest.approx(age, abs=60)
        assert metrics["source_data_age_seconds", "stations"] == pytest.approx(age, abs=60)
        assert (
            metrics["source_age_seconds", "stations"]
            < metrics["source_age_seconds", "broken"]
            == math.inf
        )
        shown = airassim("status", "--config", tmp_path / "airassim.toml")[1]
        assert "Source broken fails: the locations in land" in shown

        service.send_signal(signal.SIGTERM)
        log = service.stderr.read()
        assert service.wait() == 0
    assert {json.loads(line)["event"] for line in log.splitlines()} >= {
        "pulled",
        "pull failed",
        "analysed",
    }
    assert KEY not in log + shown
    assert "Traceback" not in log


def test_pull_says_what_came_and_fails_if_any_source_did(
    tmp_path, upstream, world, airassim, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    configure(tmp_path, upstream, world)
    status, printed = airassim("pull")
    assert status == 1
    assert "stations: 8 stations read: 8 stored as new" in printed
    assert "broken: failed: " in printed
    status, printed = airassim("pull", "--source", "stations")
    assert (status, printed.count(": 0 stored as new")) == (0, 2)
    assert airassim("pull", "--source", "station")[0] == 2


@pytest.mark.parametrize("name", ["germany", "europe"])
def test_the_examples_are_valid(name):
    service = Service.load(ROOT / f"examples/{name}.toml")
    assert list(service.config.domains) == [name]
    kinds = {"germany": {"uba", "open-meteo"}, "europe": {"eea", "cams"}}
    assert {source.kind for source in service.sources.values()} == kinds[name]


def compose(**variables):
    if not shutil.which("docker-compose"):
        lacking("needs docker-compose")
    # From a folder without a .env, which would supply a password.
    text = (ROOT / "docker-compose.yml").read_text()
    environment = {"PATH": os.defpath, **variables}
    command = [shutil.which("docker-compose"), "--file", "-", "config"]
    return subprocess.run(
        command, input=text, cwd=ROOT / "tests", env=environment, capture_output=True, text=True
    )


def test_compose_has_no_default_password():
    refused = compose()
    assert refused.returncode != 0
    assert "POSTGRES_PASSWORD" in refused.stderr


def test_the_commands_and_health_checks_of_compose_make_a_working_service(
    cluster, tmp_path, upstream, world
):
    services = yaml.safe_load(compose(POSTGRES_PASSWORD="p@ss/word").stdout)["services"]
    dockerfile = dict(
        line.split(" ", 1)
        for line in (ROOT / "Dockerfile").read_text().splitlines()
        if line[:3].isalpha()
    )
    assert dockerfile["USER"] not in ("root", "0")
    entry = json.loads(dockerfile["ENTRYPOINT"])
    configure(tmp_path, upstream, world)

    def place(name):
        """The container's environment, with loopback and the private cluster for its network."""
        given = {key: str(value) for key, value in services[name]["environment"].items() if value}
        here = {"PGHOST": str(cluster.folder), "AIRASSIM_HOST": "127.0.0.1", "AIRASSIM_PORT": port}
        path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        return {"cwd": tmp_path, "env": os.environ | given | here | path}

    def healthy(name):
        kind, *check = services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return subprocess.run(check, capture_output=True, **place(name)).returncode == 0

    port = "0"
    cluster.execute(f"CREATE DATABASE {services['database']['environment']['POSTGRES_DB']}")
    subprocess.run(
        [*entry, *shlex.split(services["migrate"]["command"])], check=True, **place("migrate")
    )
    assert not healthy("worker")
    with ExitStack() as cleanup:
        started = {
            name: cleanup.enter_context(
                running([*entry, *shlex.split(services[name]["command"])], **place(name))
            )
            for name in ("scheduler", "worker", "api")
        }
        address = served_address(started["api"])[0]
        port = address.rpartition(":")[2]
        await_map(
            cleanup.enter_context(httpx.Client(base_url=address, timeout=60)), world.now - HOUR
        )
        assert all(map(healthy, started))
        for process in started.values():
            process.send_signal(signal.SIGTERM)
        assert [process.wait() for process in started.values()] == [0, 0, 0]
    assert not (tmp_path / "airassim.db").exists()
