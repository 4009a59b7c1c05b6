"""The time and the peak memory of `airassim reanalyse` for a period, and for ten times as long.

    python -m benchmarks.reanalysis [HOURS [STATIONS [RESOLUTION]]]

The network is simulated, and has a full history before the period. Each run is a whole process on a
copy of one SQLite database. Memory is the largest sum over the command and its processes.
"""

import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from airassim.core.steps import format_time
from tests.support import Network, Project, hour

FIRST = 24 * 31
"""The hour at which the periods begin, a Monday's midnight."""


def resident_mb(process):
    try:
        return sum(p.memory_info().rss for p in (process, *process.children(True))) / 1e6
    except psutil.NoSuchProcess:
        return 0


def run(stored, hours, resolution):
    with TemporaryDirectory() as folder:
        shutil.copy(stored, folder)
        with Project(Path(folder)) as project:
            project.configure(resolution=resolution)
            period = "--from", format_time(hour(FIRST)), "--to", format_time(hour(FIRST + hours))
            began, peak = time.monotonic(), 0
            with project.process("reanalyse", *period) as command:
                watched = psutil.Process(command.pid)
                while command.poll() is None:
                    peak = max(peak, resident_mb(watched))
                    time.sleep(0.1)
                seconds = time.monotonic() - began
                assert command.returncode == 0, command.stderr.read()
            assert project.rows("SELECT count(*) FROM analyses") == [(hours,)]
    return {"hours": hours, "seconds": round(seconds, 1), "peak_mb": round(peak)}


def measure(hours=336, stations=100, resolution=0.1):
    """Time a reanalysis of `hours`, and one of ten times as many.

    The default is two chunks, the fewest that keep two cores busy.
    """
    with TemporaryDirectory() as folder:
        with Project(Path(folder)) as project:
            project.configure(resolution=resolution)
            project.ingest(Network.simulate(stations, FIRST + 10 * hours, gaps=0.03))
        short, long = (run(Path(folder, "airassim.db"), n * hours, resolution) for n in (1, 10))
    return {
        "stations": stations,
        "resolution": resolution,
        "short": short,
        "long": long,
        "time_ratio": round(long["seconds"] / short["seconds"], 2),
        "memory_ratio": round(long["peak_mb"] / short["peak_mb"], 2),
    }


def main(*arguments):
    given = (kind(text) for kind, text in zip((int, int, float), arguments, strict=False))
    for name, value in measure(*given).items():
        print(f"{name}: {value}")


if __name__ == "__main__":
    main(*sys.argv[1:])
