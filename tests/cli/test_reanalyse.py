"""`airassim reanalyse` with real processes, and on a real Dask cluster."""

import os
import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace

import cloudpickle
import psutil
import pytest
from distributed import Client, LocalCluster

from airassim.analysis.kalman import Kalman
from airassim.analysis.landscape import Landscape
from airassim.cli import console
from airassim.core.errors import UnavailableError
from airassim.core.steps import Step
from airassim.worker.reanalysis import cluster as dask
from airassim.worker.reanalysis.chunks import cut_into_chunks
from airassim.worker.reanalysis.job import ReanalysisJob
from tests.conftest import THOROUGH
from tests.reanalysis import (
    END,
    FIRST,
    TRACK,
    Inline,
    command,
    held_midway,
    marked,
    prepare,
    reanalyse,
    simulated,
    standing,
)
from tests.support import Project, eventually, hour

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
HTTP = "127.0.0.1:0"
"""A loopback address for Dask's HTTP server, which by default listens on the whole network.

Dask serves HTTP even without a dashboard.
"""
DERIVED = "SELECT day, digest, details FROM days ORDER BY 1", "SELECT * FROM fits ORDER BY day"


def outcome(project):
    assert set(standing(project, "revision").values()) == {1}
    assert marked(project) == []
    assert project.rows("SELECT species FROM surveys") == [("NO2",)]
    return standing(project), *map(project.rows, DERIVED)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with Project(tmp_path_factory.mktemp("undisturbed")) as project:
        assert reanalyse(prepare(project)) == {"new": END - FIRST}
        return outcome(project)


@pytest.fixture
def inline(monkeypatch):
    monkeypatch.setattr(
        "airassim.worker.reanalysis.executor.local_executor", lambda *_: nullcontext(Inline())
    )


@contextmanager
def scheduler():
    settings = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=0, dashboard_address=HTTP, **settings) as started:
        yield started.scheduler_address


@contextmanager
def dask_worker(address, folder):
    options = f"--no-nanny --nthreads 2 --host 127.0.0.1 --no-dashboard --dashboard-address {HTTP}"
    line = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()]
    line += ["--local-directory", folder]
    with subprocess.Popen(line, stderr=subprocess.DEVNULL, cwd=folder) as process:
        try:
            yield process
        finally:
            process.kill()


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@on_sqlite
@pytest.mark.parametrize("blow", [signal.SIGKILL, *THOROUGH * [signal.SIGINT, signal.SIGTERM]])
def test_local_processes_end_with_the_command_and_the_same_command_resumes(
    project, undisturbed, airassim, blow
):
    line = command(prepare(project))
    with project.process(*line[:-2]) as process, ExitStack() as waiting:
        # One process less to start.
        os.sched_setaffinity(process.pid, [min(os.sched_getaffinity(0))])
        waiting.enter_context(held_midway(project))
        children = psutil.Process(process.pid).children()
        assert max(each.nice() for each in children) > os.nice(0)
        progress = f"{len(standing(project))} of 52 steps"
        assert f"is running, and has done {progress}" in airassim("status", *line[-2:])[1]
        process.send_signal(blow)
        assert process.wait() in (-blow, 128 + blow)
        eventually(lambda: not any(map(running, children)))
        assert "Traceback" not in process.stderr.read()
    assert f"stopped unfinished, after {progress}" in airassim("status", *line[-2:])[1]

    status, printed = airassim(*line)
    assert status == 0, printed
    assert f"Going on after {progress}" in printed
    assert printed.splitlines()[-1].split() == ["land", "NO2", "52", "0", "0", "0", "0"]
    assert outcome(project) == undisturbed
    assert "reanalysis" not in airassim("status", *line[-2:])[1]


def test_a_dask_cluster_gives_the_local_result_though_a_worker_is_killed(
    project, undisturbed, airassim, tmp_path
):
    def kill_one_at_work():
        with held_midway(project):
            busy = client.run(lambda dask_worker: dask_worker.state.executing_count and os.getpid())
            victim = next(worker for worker in workers if worker.pid in busy.values())
            victim.kill()
            victim.wait()
            return len(standing(project))

    with ExitStack() as started:
        address = started.enter_context(scheduler())
        workers = [started.enter_context(dask_worker(address, tmp_path)) for _ in range(2)]
        client = started.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        sockets = (
            s
            for pid in (None, *(w.pid for w in workers))
            for s in psutil.Process(pid).net_connections()
        )
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        line = *command(prepare(project)), "--dask", address
        killing = started.enter_context(ThreadPoolExecutor()).submit(kill_one_at_work)
        status, printed = airassim(*line)
        assert status == 0, printed
        assert 0 < killing.result() < END - FIRST
    assert outcome(project) == undisturbed


@on_sqlite
def test_a_cluster_that_cannot_work_says_why(project, airassim, monkeypatch, closed_port):
    monkeypatch.setattr(dask, "WAIT_FOR_WORKERS_S", 0.0)
    line = *command(prepare(project)), "--dask"
    with scheduler() as address:
        status, printed = airassim(*line, address)
        assert (status, printed.splitlines()[-1]) == (
            1,
            f"error: the Dask scheduler at {address} has no workers",
        )
    monkeypatch.setattr(dask, "ANSWER_S", 0.2)
    status, printed = airassim(*line, closed_port.replace("http", "tcp"))
    assert status == 1
    assert "no Dask scheduler answers at tcp://127.0.0.1" in printed


def test_a_scheduler_that_goes_away_ends_the_wait(monkeypatch):
    monkeypatch.setattr(dask, "_COUNT_EVERY_S", 0.0)
    monkeypatch.setattr(dask, "ANSWER_S", 2.0)
    with ExitStack() as connected:
        with scheduler() as address:
            executor = connected.enter_context(dask.dask_executor(address, print))
        with pytest.raises(UnavailableError, match="no longer answers"):
            eventually(lambda: not executor.size())


@on_sqlite
def test_a_dask_worker_that_cannot_do_its_task_says_why(project, monkeypatch, closed_port):
    (chunk,) = cut_into_chunks(TRACK, Step.HOURLY, hour(0), hour(1))
    job, task = ReanalysisJob.of(project.service, "land", Landscape()), dask._task(chunk)

    def answer(database=None, **changes):
        config = job.config.model_copy(update={"database": database or job.config.database})
        return task(pickle.dumps(replace(job, config=config, **changes)))

    assert "knows nothing of this reanalysis" in answer()
    assert "other machines need PostgreSQL" in answer(host="elsewhere")
    absent = project.folder / "absent.db"
    assert "other machines need PostgreSQL" in answer(f"sqlite:///{absent}", file=absent)
    assert not absent.exists()
    refused = answer(closed_port.replace("http://", "postgresql://me:sesame@") + "/air", file=None)
    assert "database postgresql://me:***@127.0.0.1" in refused
    assert "sesame" not in refused
    monkeypatch.setattr("airassim.__version__", "0.0.1")
    assert "has airassim 0.0.1, and needs" in answer()
    sent = cloudpickle.dumps(task)
    for name in [name for name in sys.modules if name.startswith("airassim")]:
        monkeypatch.setitem(sys.modules, name, None)
    assert "needs airassim" in pickle.loads(sent)(b"")


@on_sqlite
@pytest.mark.usefixtures("inline")
def test_a_numerical_failure_in_one_step_fails_no_other_step(project, airassim, monkeypatch):
    def condition(self, fit, now, original=Kalman.condition):
        if now.time == hour(3):
            raise FloatingPointError("on purpose")
        return original(self, fit, now)

    line = command(prepare(project, simulated(5), 2), 0, 9)
    with monkeypatch.context() as patch:
        patch.setattr(Kalman, "condition", condition)
        status, printed = airassim(*line)
    assert status == 1
    assert "1 step failed, from 2024-03-01T03:00:00Z: FloatingPointError: on purpose" in printed
    assert (sorted(standing(project)), marked(project)) == ([2, 4], [3])
    assert airassim(*line)[0] == 0
    assert (sorted(standing(project)), marked(project)) == ([2, 3, 4], [])


@on_sqlite
def test_bad_input_is_refused_before_anything_is_begun(project, airassim, monkeypatch):
    line = command(prepare(project, simulated(3), 1), 0, 3)
    monkeypatch.setitem(sys.modules, "distributed", None)
    for options, cause in {
        "--from yesterday": "--from: 'yesterday' is not an ISO 8601 time",
        "--to 2024-02-01": "--to must be later than --from",
        "--to 2024-03-01T01:00": "--to: domain land has no analyses before 2024-03-01T01:00:00Z",
        "--from 2024-03-01T02:10 --to 2024-03-01T02:50": "no step of 1h begins in the period",
        "--from 2190-01-01 --to 2191-01-01": "--from: the step at 2190-01-01T00:00:00Z has not",
        "--from 2024-05-01 --to 2024-06-01": "land NO2 has data only from 2024-03-01T00:00:00Z",
        "--domain lnd": "--domain: unknown domain 'lnd'; did you mean 'land'?",
        "--species O3": "--species: the domain has no O3",
        "--dask tcp://me:sesame@127.0.0.1:1": "--dask: is not a scheduler's address",
        "--dask tcp://127.0.0.1:1": "pip install '.[dask]'",
    }.items():
        status, printed = airassim(*line, *options.split())
        assert (status, cause in printed, "sesame" in printed) == (2, True, False), printed
    assert project.rows("SELECT * FROM reanalyses") == []


def test_progress_off_a_terminal_is_a_line_now_and_then(monkeypatch, capsys):
    seconds = iter([0, 0, 5, 20, 30, 60])
    with monkeypatch.context() as patch:
        patch.setattr(console, "time", type("Clock", (), {"monotonic": seconds.__next__}))
        console.show_progress([100, 110, 200, 250, 400], 1000, "Reanalysing")
    assert capsys.readouterr().err.splitlines() == [
        "Reanalysing: 200 of 1,000 steps, about 0:02:40 left",
        "Reanalysing: 400 of 1,000 steps, about 0:02:00 left",
    ]
