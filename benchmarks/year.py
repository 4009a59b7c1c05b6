"""How long a year's statistics take on 100 by 85 cells, and a day's summary.

    python -m benchmarks.year [DATABASE]

Ten days of a simulated ozone network of 400 stations are analysed, and their summaries repeated
through a year. Each request goes to a server that has not made that statistic before.
"""

import sys
import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
from sqlalchemy import insert, literal, select

from airassim.core.bounds import Bounds
from airassim.store import days, tables
from airassim.worker.loop import Worker
from tests.support import START, Network, Project, served_address

DAYS = 10
STATISTICS = (
    *("mean", "max", "daily-above-50", "daily-p90.41", "mda8-above-120", "mda8-rank-26"),
    *("aot40", "somo35", "hourly-above-180", "hourly-p99.79", "hourly-above-100", "hourly-p50"),
)


def fill(project):
    """Store a year of daily summaries, and return the seconds that one day's summary takes."""
    network = Network.simulate(400, 24 * DAYS, species="O3")
    network.readings *= 3
    project.ingest(network)
    spent, last = 0, time.perf_counter()
    for result in Worker(project.service).catch_up():
        spent += (time.perf_counter() - last) * (result.kind == "day")
        last = time.perf_counter()
    with project.service.database.writing() as connection:
        real = [dict(row) for row in connection.execute(select(tables.days)).mappings()]
        for number in range(366):
            day = date(2024, 1, 1) + timedelta(number)
            if not 0 <= (day - START.date()).days < DAYS:
                copy_day(connection, real[number % DAYS], day)
    return spent / DAYS


def copy_day(connection, row, day):
    new = {name: value for name, value in row.items() if name != "id"} | {"day": days.midnight(day)}
    key = connection.scalar(insert(tables.days).returning(tables.days.c.id), new)
    owner, *rest = tables.day_tiles.c
    tiles = select(literal(key), *rest).where(owner == row["id"])
    connection.execute(insert(tables.day_tiles).from_select([owner, *rest], tiles))


def main(database="sqlite:///airassim.db"):
    with TemporaryDirectory() as folder, Project(Path(folder), database) as project:
        project.configure(species=["O3"], bounds=Bounds(9, 49, 13, 52.4), resolution=0.04)
        print(f"a day's summary: {fill(project):.2f} s")
        for table in ("tiles", "day_tiles"):
            rows = project.rows(f"SELECT sum(length(layers)) FROM {table}")
            print(
                f"{table}: {rows[0][0] / (DAYS if table == 'tiles' else 366) / 1e3:,.0f} kB a day"
            )
        with project.process("serve", "--port", 0) as server:
            address = f"{served_address(server)[0]}/v1/domains/land/statistics/O3"
            httpx.get(f"{address}/2024-03-01/mean.tif", timeout=60).raise_for_status()
            for name in STATISTICS:
                start = time.perf_counter()
                httpx.get(f"{address}/2024/{name}.tif", timeout=60).raise_for_status()
                print(f"{name}: {time.perf_counter() - start:.2f} s", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
