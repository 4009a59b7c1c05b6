"""The speed of long downloads, and the server's peak memory, on SQLite.

    python -m benchmarks.downloads

The maps are noise, put straight into the store. Each download has a server of its own on loopback.
Memory is read from Linux's /proc.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from airassim.core.grid import Grid
from airassim.core.steps import format_time
from benchmarks.processes import peak_mb
from tests import stored
from tests.support import BOUNDS, Project, hour, served_address

YEAR = 8760


def repeat_first_analysis(project, hours):
    with project.service.database.writing() as connection:
        run = connection.exec_driver_sql
        columns = run("SELECT name FROM pragma_table_info('analyses')").scalars()
        same = ", ".join(name for name in columns if name not in ("id", "time"))
        copy = f"SELECT time + ?, {same} FROM analyses WHERE id = 1"
        run(f"INSERT INTO analyses (time, {same}) {copy}", [(3600 * n,) for n in range(1, hours)])
        run(
            "INSERT INTO tiles SELECT id, tile_row, tile_column, layers FROM analyses, tiles"
            " WHERE id > 1 AND analysis = 1"
        )


def measure(project, what, path):
    with project.process("serve", "--port", 0) as server:
        address = f"{served_address(server)[0]}/v1/domains/land/analyses/NO2"
        httpx.get(f"{address}.nc?to={format_time(hour(1))}&bbox=9,49,9.1,49.1", timeout=60)
        before, start = peak_mb(server.pid), time.perf_counter()
        with httpx.stream("GET", address + path, timeout=600) as reply:
            pieces = reply.raise_for_status().iter_raw()
            size, first = len(next(pieces)), time.perf_counter() - start
            size += sum(map(len, pieces))
        print(
            f"{what}: {size / 2**20:,.1f} MB in {time.perf_counter() - start:.1f} s, first byte "
            f"after {first:.2f} s, memory {before:.0f} to {peak_mb(server.pid):.0f} MB",
            flush=True,
        )


def main():
    month, cell = f"to={format_time(hour(730))}", "bbox=10.01,50.01,10.02,50.02"
    for resolution, hours, cases in (
        (0.04, YEAR, {"month": f".nc?{month}", "year": ".nc", "year of a cell": f".nc?{cell}"}),
        (1, 10 * YEAR, {"ten years": ".nc"}),
        (0.0035, 1, {"CSV": "/latest.csv", "GeoTIFF": "/latest.tif"}),
    ):
        with TemporaryDirectory() as folder, Project(Path(folder)) as project:
            grid = Grid.covering(BOUNDS, resolution)
            stored.analysis(project, 0, grid=grid)
            if hours > 1:
                repeat_first_analysis(project, hours)
            for what, path in cases.items():
                measure(project, f"{what}, grid of {grid.shape}", path)


if __name__ == "__main__":
    main()
