"""The service's delay and disk use, on PostgreSQL and simulated data.

    python -m benchmarks.cycle

It runs examples/germany.toml against stand-in servers on loopback, with 400 stations.
"""

import time
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import httpx
import numpy as np
import pandas as pd

from airassim.core.steps import format_time
from airassim.ingest.deliveries import ingest_files
from tests.postgres import Cluster
from tests.stand_in import StandIn
from tests.support import Project, eventually, served_address, station_table
from tests.upstreams import HOUR, World

STATIONS, SPECIES = 400, ("O3", "NO2", "PM10")
EXAMPLE = Path(__file__).parents[1] / "examples/germany.toml"


def bytes_per_row(project, *tables):
    """Return the tables' total size on disk, divided by the number of rows in the first table."""
    size = " + ".join(f"pg_total_relation_size('{table}')" for table in tables)
    return project.rows(f"SELECT ({size}) / count(*) FROM {tables[0]}")[0][0]


def hourly_cycle(project, upstream):
    world = World(datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - HOUR, STATIONS)
    upstream.play = lambda r: (world.open_meteo if r.path.startswith("/v1") else world.uba)(r)
    text = EXAMPLE.read_text().replace("sqlite:///germany.db", project.database)
    text = text.replace('"uba"', f'"uba"\nurl = "{upstream.url}"\nevery = "20s"')
    project.config.write_text(text.replace('"open-meteo"', f'"open-meteo"\nurl = "{upstream.url}"'))

    began = time.monotonic()
    with project.process("run", "--port", 0) as service:
        client = httpx.Client(base_url=served_address(service)[0], trust_env=False, timeout=60)
        Thread(target=service.stderr.read, daemon=True).start()

        def all_served():
            (domain,) = client.get("/v1/domains").json()["domains"]
            time.sleep(0.1)
            return {s["latest"] for s in domain["analyses"].values()} == {
                format_time(world.now - HOUR)
            }

        eventually(all_served, 600)
        print(f"from an empty database to the newest maps: {time.monotonic() - began:.0f} s")
        waiting = f"SELECT 1 FROM pending WHERE time < {world.now.timestamp()}"
        eventually(lambda: not project.rows(waiting), 600)
        upstream.requests.clear()
        world.now += HOUR
        eventually(all_served)
        delay = time.monotonic() - upstream.asked("measures")[0].time
        print(f"from the first request for a new hour to its three maps: {delay:.1f} s")
        since = world.now.timestamp() - HOUR.seconds
        eventually(lambda: not project.rows(f"SELECT 1 FROM forecasts WHERE issued < {since}"), 600)
        delay = time.monotonic() - upstream.asked("measures")[0].time
        count = project.rows("SELECT count(*) FROM forecasts")[0][0]
        print(f"and to its {count} forecasts: {delay:.0f} s")
    print(f"bytes per state: {bytes_per_row(project, 'states'):,}")
    print(f"bytes per analysis: {bytes_per_row(project, 'analyses', 'tiles', 'residuals'):,}")
    print(f"bytes per Open-Meteo field: {bytes_per_row(project, 'backgrounds'):,}")


def bulk_load(project):
    project.configure(species=SPECIES)
    stations, random = station_table(STATIONS), np.random.default_rng(0)
    stations.to_csv(project.folder / "stations.csv")
    ingest_files(project.service, project.folder / "stations.csv")
    stamps = pd.date_range("2024-01-01", periods=90 * 24 + 1, freq="h").strftime("%Y-%m-%dT%H:%MZ")
    for label, times in (("90 days", stamps[:-1]), ("one more hour", stamps[-1:])):
        names = ["time", "species", "station_id"]
        index = pd.MultiIndex.from_product([times, SPECIES, stations.station_id], names=names)
        table = pd.DataFrame(
            {"value": random.gamma(4, 8, len(index)).round(1), "unit": "ug/m3"}, index
        )
        table.to_csv(path := project.folder / "readings.csv")
        began = time.monotonic()
        ingest_files(project.service, None, [path])
        print(f"{label}, {len(table):,} readings: {time.monotonic() - began:.1f} s")
    print(f"bytes per reading: {bytes_per_row(project, 'observations')}")


def main():
    with Cluster() as cluster, StandIn() as upstream, TemporaryDirectory() as folder:
        with cluster.database() as address, Project(Path(folder), address) as project:
            hourly_cycle(project, upstream)
        with cluster.database() as address, Project(Path(folder), address) as project:
            bulk_load(project)


if __name__ == "__main__":
    main()
