"""How fast the API answers 8 clients, with a year of analyses stored and the worker busy.

    python -m benchmarks.serving [SECONDS]

Three days of a simulated network of 400 stations are analysed on 80 by 96 cells, and their rows
copied back through a year of hours. The worker then gets more new hours than it can finish. Each
client asks again as soon as it has its reply, on loopback and for so many seconds in each case.
It takes about 2 GB of disk for a while. CPU times are read from Linux's /proc.
"""

import json
import logging
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from io import BytesIO
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from threading import Thread

import numpy as np
from PIL import Image
from sqlalchemy import insert, select

from airassim.cli.logs import start_logging
from airassim.core.bounds import Bounds
from airassim.core.steps import format_time
from airassim.store import tables
from airassim.store.database import is_postgresql
from tests.postgres import Cluster
from tests.support import Network, Project, eventually, hour, served_address

STATIONS, BOUNDS, RESOLUTION = 400, Bounds(9.2, 49.0, 12.8, 52.0), 0.0375
YEAR, MONTH, ANALYSED = 8760, 744, 72
HOURS = range(ANALYSED - YEAR, ANALYSED)
CLIENTS, ZOOMS = 8, range(5, 13)
SETUPS = {"serve and worker": ("serve", "worker"), "run": ("run",)}
DOMAIN = "/v1/domains/land"
_HOURS_A_SECOND = 30
"""The hours of backlog for each second of measurement, which is more than a worker can analyse."""
_ONE_BODY_IN = 20


def fill(project, network):
    project.configure(bounds=BOUNDS, resolution=RESOLUTION)
    project.ingest(network, slice(ANALYSED))
    project.work()
    for back in range(ANALYSED, YEAR, ANALYSED):
        with project.service.database.writing() as connection:
            copy_analyses(connection, back)
    with project.service.database.writing() as connection:
        if is_postgresql(connection):
            # Otherwise autovacuum would run ANALYZE in the middle of a measurement.
            connection.exec_driver_sql("ANALYZE")
    assert project.rows("SELECT count(*) FROM analyses") == [(YEAR,)]
    os.sync()


def copy_analyses(connection, back):
    """Copy the real analyses, with their tiles and residuals, to `back` hours earlier."""
    if is_postgresql(connection):
        # Checking each row's foreign key would take most of the time.
        connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
    real, new = tables.analyses.alias(), tables.analyses.alias()
    earlier = tables.seconds(real.c.time) - 3600 * back
    chosen = real.c.time >= hour(max(0, HOURS[0] + back))
    same = [column for column in real.c if column.name not in ("id", "time")]
    names = ["time", *(column.name for column in same)]
    rows = select(earlier, *same).where(chosen).order_by(real.c.time)
    connection.execute(insert(tables.analyses).from_select(names, rows))
    pairs = [chosen, tables.seconds(new.c.time) == earlier]
    pairs += [(each.c.domain == "land") & (each.c.species == "NO2") for each in (real, new)]
    for table in (tables.tiles, tables.residuals):
        owner, *rest = table.c
        rows = select(new.c.id, *rest).where(owner == real.c.id, *pairs)
        connection.execute(insert(table).from_select([owner, *rest], rows))


def _point(random):
    return random.uniform(BOUNDS.west, BOUNDS.east), random.uniform(BOUNDS.south, BOUNDS.north)


def tile(random):
    """Return the path of a random tile, and a function that checks the reply's body."""
    (lon, lat), z = _point(random), random.choice(ZOOMS)
    shares = lon / 180, -np.arcsinh(np.tan(np.radians(lat))) / np.pi
    x, y = (int((1 + share) * 2 ** (z - 1)) for share in shares)
    when = format_time(hour(random.choice(HOURS)))

    def check(body):
        picture = Image.open(BytesIO(body)).convert("RGBA")
        return picture.size == (256, 256) and picture.getbbox()

    return f"{DOMAIN}/analyses/NO2/{when}/tiles/value/{z}/{x}/{y}.png", check


def metadata(_):
    return f"{DOMAIN}/analyses/NO2/latest", lambda b: len(json.loads(b)["stations"]) == STATIONS


def series(random):
    (lon, lat), first = _point(random), random.choice(HOURS[:-MONTH])
    start, end = (format_time(hour(number)) for number in (first, first + MONTH))

    def check(body):
        values = [step["value"] for step in json.loads(body)["series"]]
        # The copies repeat.
        return len(values) == MONTH and all(values) and values[ANALYSED:] == values[:-ANALYSED]

    return f"{DOMAIN}/series?species=NO2&lon={lon}&lat={lat}&from={start}&to={end}", check


CASES = {kind.__name__: [kind] for kind in (tile, metadata, series)}
CASES["mix"] = [tile, metadata, series]
_seeds = count()


def load(address, kinds, seconds):
    """Send requests from all clients, and return the replies' seconds by kind and sample bodies."""
    durations, samples = {kind.__name__: [] for kind in kinds}, []
    end = time.perf_counter() + seconds

    def client(random):
        with closing(HTTPConnection(address.removeprefix("http://"), timeout=60)) as connection:
            while time.perf_counter() < end:
                path, check = (kind := random.choice(kinds))(random)
                start = time.perf_counter()
                connection.request("GET", path)
                body = (reply := connection.getresponse()).read()
                (times := durations[kind.__name__]).append(time.perf_counter() - start)
                assert reply.status == 200, f"{path}: {reply.status} {body}"
                if len(times) % _ONE_BODY_IN == 1:
                    samples.append((path, check, body))

    with ThreadPoolExecutor(CLIENTS) as threads:
        list(threads.map(client, [Random(next(_seeds)) for _ in range(CLIENTS)]))
    return durations, samples


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def number(project, what):
    return project.rows(f"SELECT {what}")[0][0]


def add_backlog(project, network, seconds):
    """Ingest enough new hours to keep the worker busy throughout a measurement."""
    missing_hours = round(_HOURS_A_SECOND * seconds) - number(project, "count(*) FROM pending")
    if missing_hours > 0:
        last = number(project, "max(time) FROM observations")
        first = (last - int(hour(0).timestamp())) // 3600 + 1
        project.ingest(network, slice(first, first + missing_hours))


@contextmanager
def start_service(project, commands):
    """Start the commands, and yield the server's address and the processes, the server first."""
    with ExitStack() as stack:
        arguments = [(commands[0], "--port", 0), *zip(commands[1:])]
        processes = [stack.enter_context(project.process(*each)) for each in arguments]
        address = served_address(processes[0])[0]
        for process in processes:
            Thread(target=process.stderr.read, daemon=True).start()
        yield address, processes


def measure_case(project, address, processes, kinds, seconds):
    """Return a row of figures for each kind of request.

    `cores` holds each process's CPU use, as a share of one core.
    """

    def progress():
        made = number(project, "count(*) FROM analyses")
        return np.array([time.perf_counter(), made, *map(cpu_seconds, processes)])

    before = progress()
    durations, samples = load(address, kinds, seconds)
    elapsed, analysed, *cpu = (progress() - before).tolist()
    assert all(process.poll() is None for process in processes), "a process has ended"
    assert number(project, "count(*) FROM pending"), "the worker ran out of work"
    assert not number(project, "max(attempts) FROM pending"), "an analysis failed"
    assert analysed or cpu[-1] > elapsed / 10, "the worker stood still"
    for path, check, body in samples:
        assert check(body), f"{path}: a wrong reply"
    return [
        {
            "kind": kind,
            "p50_ms": 1e3 * float(np.median(times)),
            "p95_ms": 1e3 * float(np.quantile(times, 0.95)),
            "per_second": len(times) / elapsed,
            "hours_analysed": int(analysed),
            "cores": [spent / elapsed for spent in cpu],
        }
        for kind, times in durations.items()
    ]


def measure_cases(project, network, commands, seconds):
    add_backlog(project, network, seconds)
    made = number(project, "count(*) FROM analyses")
    with start_service(project, commands) as (address, processes):
        load(address, CASES["mix"], 1)
        eventually(lambda: number(project, "count(*) FROM analyses") > made)
        for name, kinds in CASES.items():
            add_backlog(project, network, seconds)
            for row in measure_case(project, address, processes, kinds, seconds):
                yield {"case": name, **row}


@contextmanager
def database(name):
    if name == "SQLite":
        yield "sqlite:///airassim.db"
    else:
        with Cluster() as cluster, cluster.database() as address:
            yield address


def simulate(seconds):
    measurements = len(SETUPS) * (len(CASES) + 1)
    return Network.simulate(STATIONS, ANALYSED + round(_HOURS_A_SECOND * seconds * measurements))


def measure(seconds=10, databases=("SQLite", "PostgreSQL"), setups=tuple(SETUPS)):
    """Return a row of figures for each database, setup, case and kind of request."""
    network, rows = simulate(seconds), []
    for name in databases:
        with (
            database(name) as address,
            TemporaryDirectory() as folder,
            Project(Path(folder), address) as project,
        ):
            fill(project, network)
            for setup in setups:
                setup_rows = measure_cases(project, network, SETUPS[setup], seconds)
                rows += [{"database": name, "setup": setup, **row} for row in setup_rows]
    return rows


def describe(row):
    what = row["kind"] + " in the mix" * (row["case"] == "mix")
    return (
        f"{row['database']:10}  {row['setup']:16}  {what:19}  p50 {row['p50_ms']:4.0f} ms  "
        f"p95 {row['p95_ms']:4.0f} ms  {row['per_second']:4.0f} a second  "
        f"{row['hours_analysed']:3} hours analysed  "
        f"cores {' + '.join(f'{share:.2f}' for share in row['cores'])}"
    )


def main(seconds=10):
    start_logging(logging.WARNING)
    print("\n".join(map(describe, measure(float(seconds)))))


if __name__ == "__main__":
    main(*sys.argv[1:])
