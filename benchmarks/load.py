"""The time and the peak memory of `airassim ingest` on simulated CSV files, on both databases.

    python -m benchmarks.load [MILLIONS...]

Each load is a process of its own, into an empty database. Memory is read from Linux's /proc.
"""

import sys
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.processes import time_command
from tests.postgres import Cluster
from tests.support import Project, station_table

STATIONS, SPECIES = 500, ("O3", "NO2", "PM10", "PM2.5")


def write_readings(path, ids, count, *, german):
    """Write a CSV file of readings in order of time, as a logger would."""
    random, hours = np.random.default_rng(0), count // (len(ids) * len(SPECIES))
    stamps = pd.date_range("2024-03-20", periods=hours, freq="h", tz="UTC")
    if german:
        texts = (stamps + pd.Timedelta("1h")).tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M")
        form = {"sep": ";", "decimal": ",", "encoding": "cp1252"}
    else:
        texts, form = stamps.strftime("%Y-%m-%dT%H:%M:%SZ"), {}
    for start in range(0, hours, 250):
        names = ["time", "station_id", "species"]
        index = pd.MultiIndex.from_product([texts[start : start + 250], ids, SPECIES], names=names)
        values = random.gamma(4, 8, len(index)).round(2)
        table = pd.DataFrame({"value": values, "unit": "µg/m³"}, index)
        table.to_csv(path, mode="a", header=not start, **form)


def measure(project, stations, readings, count, *options):
    project.configure(species=SPECIES)
    files = "--stations", stations, "--observations", readings, "--config", project.config
    measured = time_command("ingest", *files, *options)
    assert project.rows("SELECT count(*) FROM observations") == [(count,)]
    return measured


def main(millions):
    cases = [(10**6, True)] + [(size * 10**6, False) for size in millions]
    with Cluster() as cluster:
        for count, german in cases:
            with TemporaryDirectory() as name:
                folder, table = Path(name), station_table(STATIONS)
                table.to_csv(stations := folder / "stations.csv", index=False)
                write_readings(readings := folder / "r.csv", table.station_id, count, german=german)
                options = ["--timezone", "Europe/Berlin", "--stamp", "end"] if german else []
                for database in (nullcontext("sqlite:///airassim.db"), cluster.database()):
                    with database as address, Project(folder, address) as project:
                        seconds, peak = measure(project, stations, readings, count, *options)
                    form = "German, in civil time" if german else "plain"
                    print(
                        f"{count:>10,} rows, {form}, {address.partition(':')[0]}: "
                        f"{seconds:.1f} s, {peak:.0f} MB",
                        flush=True,
                    )


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1, 10])
