"""The worker's whole hour for one species with the default method, on SQLite.

Four weeks of history are stored. Then each hour of a day is marked alone, as if its readings had
just come, so nothing that a backlog would share between hours is shared.
"""

import time
from collections import defaultdict

import structlog

from airassim.cli import startup
from airassim.core.steps import format_time
from airassim.core.track import Track
from airassim.ingest.deliveries import ingest_files
from airassim.runtime.service import Service
from airassim.store import pending, tables
from airassim.worker.loop import Worker
from benchmarks.problems import SimulatedNo2
from tests.support import Project, hour

FIRST, HOURS = 29 * 24, 24
TRACK = Track("land", "NO2")


def prepare(size, folder):
    """Store the inputs, and configure the domain to start an hour before the measured day.

    That first hour spins the filter up.
    """
    with Project(folder) as project:
        start = f'start = "{format_time(hour(FIRST - 1))}"\nforecast = "1h"'
        project.configure(start, bounds=size.bounds, resolution=size.resolution)
        files = SimulatedNo2(size, FIRST + HOURS).write(folder)
        inputs = files["stations"], [files["observations"]], [files["background"]]
        ingest_files(project.service, *inputs, "land")
        for file in files.values():
            file.unlink()
        Worker(project.service)
        with project.service.database.writing() as connection:
            connection.execute(tables.pending.delete())


def measure(folder):
    """Return each hour's seconds, by the kind of work. The first hour includes the day's refit."""
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    startup.before_imports("worker")
    startup.after_imports()
    service, spent = Service.open(folder / "airassim.toml"), defaultdict(list)
    worker, timer = Worker(service), time.perf_counter
    for number in range(FIRST - 1, FIRST + HOURS):
        with service.database.writing() as connection:
            pending.mark(connection, TRACK, [hour(number)])
        last = timer()
        for result in worker.catch_up():
            assert not result.error, result.error
            if number >= FIRST or result.kind == "survey":
                spent[result.kind].append(timer() - last)
            last = timer()
    assert len(spent["analysis"]) == HOURS, spent
    return dict(spent)
