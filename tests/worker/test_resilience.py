"""Real processes that are killed, that race, and whose database goes away."""

import multiprocessing
import random
import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager

import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.core.errors import UnavailableError
from airassim.worker.loop import Worker
from tests import children
from tests.support import Network, Project, eventually, options

# Forked from a server that has done the imports, a process starts at once and dies amid real work.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.children"])

RESULTS = "SELECT species, time, revision, digest FROM analyses ORDER BY 1, 2, 3"
HALVES = """SELECT id FROM analyses WHERE (SELECT count(*) FROM tiles WHERE analysis = id) != 2
            OR stations_used + stations_rejected
               != (SELECT count(*) FROM residuals WHERE analysis = id)"""
STORED = """SELECT (SELECT count(*) FROM stations), (SELECT count(*) FROM observations),
            (SELECT count(*) FROM backgrounds), (SELECT count(*) FROM pending)"""
HOURS = 26

on_postgresql = pytest.mark.parametrize("backend", ["postgresql"])


@contextmanager
def child(project, *arguments, log="log"):
    line = [*map(str, arguments), "--config", str(project.config)]
    process = FORKS.Process(target=children.command, args=[line, project.folder / log])
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


@pytest.fixture(scope="module")
def network():
    return Network.simulate(8, HOURS, gaps=0.05)


@pytest.fixture(scope="module")
def undisturbed(network, tmp_path_factory):
    with Project(tmp_path_factory.mktemp("undisturbed")) as project:
        project.ingest(network)
        project.work()
        return project.rows(RESULTS)


def test_twenty_killed_ingestions_store_all_or_nothing(new_project, network, undisturbed):
    rehearsal, moments = new_project(), random.Random(1)
    command = ["ingest", *options(network.write(rehearsal.folder))]
    for _ in range(2):  # The first time starts the fork server.
        with child(rehearsal, *command) as process:
            began = time.monotonic()
            process.join()
    seconds, whole, project = time.monotonic() - began, rehearsal.rows(STORED), new_project()
    for moment in sorted(moments.uniform(0.3, 1.1) for _ in range(20)):
        with child(project, *command) as process:
            process.join(moment * seconds)
        assert project.rows(STORED) in ([(0, 0, 0, 0)], whole)
    project.ingest(network)
    project.work()
    assert project.rows(RESULTS) == undisturbed


@pytest.mark.on_each
def test_twenty_killed_workers_leave_the_same_analyses_and_never_half_of_one(
    project, network, undisturbed
):
    def whole_analyses():
        assert project.rows(HALVES) == []
        return len(project.rows(RESULTS))

    project.ingest(network)
    moments = random.Random(2)
    for kill in range(20):
        with child(project, "worker") as process:
            eventually(lambda kill=kill: whole_analyses() >= kill)
            process.join(moments.uniform(0, 0.25))
    eventually(lambda: project.work() == [] and whole_analyses() == HOURS)
    assert project.rows(RESULTS) == undisturbed


@pytest.mark.on_each
def test_two_workers_never_do_the_same_step(project):
    project.configure(species=["NO2", "O3"])
    for species in ("NO2", "O3"):
        project.ingest(Network.simulate(6, 8, species=species))
    with (
        child(project, "worker", "--once", log="a") as a,
        child(project, "worker", "--once", log="b") as b,
    ):
        a.join()
        b.join()
    printed = "".join((project.folder / name).read_text() for name in "ab")
    counts = [int(line.split()[1]) for line in printed.splitlines() if line.startswith("Analysed")]
    assert (a.exitcode, b.exitcode, sum(counts), len(project.rows(RESULTS))) == (0, 0, 16, 16)


@on_postgresql
def test_a_worker_and_the_api_outlive_a_crash_of_the_database(
    project, cluster, network, undisturbed
):
    project.ingest(network)
    with TestClient(create_app(project.service)) as client, child(project, "worker") as worker:
        eventually(lambda: project.rows(RESULTS))
        with cluster.away():
            codes = [client.get(path).status_code for path in ("/health", "/ready", "/v1/stations")]
            assert codes == [200, 503, 503]
            assert "airassim_database_up 0.0" in client.get("/metrics").text
        assert client.get("/ready").status_code == 200
        eventually(lambda: project.rows(RESULTS) == undisturbed)
        worker.terminate()
        worker.join()
    assert worker.exitcode == 0


@on_postgresql
def test_a_worker_that_has_lost_its_claim_publishes_nothing(project, cluster, network):
    project.ingest(network, slice(3))
    steps = Worker(project.service).catch_up()
    next(steps)
    with cluster.away():
        pass
    with pytest.raises(UnavailableError):
        next(steps)
    assert len(project.rows(RESULTS)) == 1
    assert [done.revision for done in project.work()] == [1, 1]


def test_a_restored_backup_serves_the_same_bytes(request, project, backend, network, tmp_path):
    def served(source):
        paths = ["/v1/stations", "/v1/domains/land/series?species=NO2&lon=10&lat=50&format=csv"] + [
            f"/v1/domains/land/analyses/NO2/latest{ending}?revision={revision}"
            for ending in ("", ".tif", ".nc")
            for revision in (1, 2)
        ]
        with TestClient(create_app(source.service)) as client:
            return [client.get(path).raise_for_status().content for path in paths]

    for parts in (["stations", "observations"], ["background"]):
        project.ingest(network, slice(2), parts)
        project.work()
    with ExitStack() as cleanup:
        if backend == "sqlite":
            address = f"sqlite:///{tmp_path}/backup.db"
            with closing(sqlite3.connect(project.folder / "airassim.db")) as live:
                live.execute("VACUUM INTO ?", [f"{tmp_path}/backup.db"])
        else:
            cluster = request.getfixturevalue("cluster")
            address = cleanup.enter_context(cluster.database("template0"))
            cluster.run("pg_dump", "--format=custom", "--file=backup", project.database)
            cluster.run("pg_restore", "--no-owner", "--single-transaction", "-d", address, "backup")
        restored = cleanup.enter_context(Project(tmp_path, address))
        assert served(restored) == served(project)
        restored.ingest(network, slice(3))
        assert len(restored.work()) == 1
