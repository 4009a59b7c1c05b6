"""Small simulated networks, as tables, files and a configured service."""

import re
import subprocess
import sys
import time
from collections import namedtuple
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from threading import Event, Thread

import numpy as np
import pandas as pd
import xarray as xr

from airassim.analysis.analyser import Analyser
from airassim.analysis.background import GridBackground
from airassim.analysis.regime import Regime
from airassim.api import app
from airassim.core.bounds import Bounds
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time, from_epoch, to_epoch
from airassim.core.track import Track
from airassim.ingest import deliveries
from airassim.ingest.pulling import Puller
from airassim.runtime.service import Service
from airassim.store import analyses, backgrounds
from airassim.worker.loop import Worker

START = datetime(2024, 3, 1, tzinfo=UTC)
BOUNDS = Bounds(9.0, 49.0, 13.0, 52.0)
GRID = Grid.covering(BOUNDS, 0.25)
AIRASSIM = [sys.executable, "-m", "airassim"]


def hour(number):
    return START + timedelta(hours=number)


def chord_km(a, b):
    """By the haversine formula, so as to share nothing with the product."""
    lon1, lat1, lon2, lat2 = map(np.radians, (a.lon[:, None], a.lat[:, None], b.lon, b.lat))
    h = (
        np.sin((lat2 - lat1) / 2) ** 2
        + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * 6371 * np.sqrt(h)


def station_table(count, seed=0):
    random = np.random.default_rng(seed)
    kind = np.where(np.arange(count) % 6 == 5, "traffic", "background")
    area = np.where(
        kind == "traffic", "urban", random.choice(["rural", "suburban", "urban"], count)
    )
    return pd.DataFrame(
        {
            "station_id": [f"S{number:03}" for number in range(count)],
            "lon": random.uniform(9.2, 12.8, count).round(4),
            "lat": random.uniform(49.2, 51.8, count).round(4),
            "altitude": random.uniform(50, 800, count).round(),
            "type": kind,
            "area": area,
        }
    )


@dataclass
class Network:
    """Hourly readings (hours, stations), and a model (hours, *GRID.shape) of half the size."""

    table: pd.DataFrame
    readings: np.ndarray
    model: np.ndarray
    species: str = "NO2"

    @classmethod
    def simulate(cls, stations=30, hours=6, seed=0, gaps=0.0, species="NO2"):
        random, table = np.random.default_rng(seed), station_table(stations, seed)
        sites, t = Sites.from_table(table), np.arange(hours)[:, None]
        phases = random.uniform(0, 6.28, (2, hours, 1))

        def air(at, missed):
            known = 25 + 6 * np.sin(t * np.pi / 12) + 7 * np.sin(1.3 * at.lon + phases[0])
            return known + missed * 5 * np.cos(1.7 * at.lat + phases[1])

        own = (
            6 * sites.urbanity
            + 15 * sites.traffic
            - sites.altitude / 200
            + random.normal(0, 1, stations)
        )
        readings = (air(sites, 1) + own + random.normal(0, 1.5, (hours, stations))).round(2)
        readings[random.random(readings.shape) < gaps] = np.nan
        model = (air(GRID.cells, 0) / 2).reshape(hours, *GRID.shape).astype("f4")
        return cls(table, readings, model, species)

    @property
    def sites(self):
        return Sites.from_table(self.table)

    def without(self, index):
        return replace(
            self, table=self.table.drop(index=index), readings=np.delete(self.readings, index, 1)
        )

    def analyser(self, method=None, background=True):
        record = Record(SPECIES[self.species], Step.HOURLY, START, self.sites, self.readings)
        slices = [
            BackgroundSlice(to_epoch(hour(h)), 3600, GRID, f.copy) for h, f in enumerate(self.model)
        ]
        fields = GridBackground(slices, Step.HOURLY) if background else None
        return Analyser(method or Regime(), Step.HOURLY, record.between, fields)

    def observations(self, hours=slice(None)):
        stamps = [format_time(hour(h)) for h in range(len(self.readings))]
        wide = pd.DataFrame(self.readings, pd.Index(stamps, name="time"), self.table.station_id)[
            hours
        ]
        long = wide.stack().dropna().rename("value").reset_index()
        return long.assign(species=self.species, unit="ug/m3")

    def background(self, hours=slice(None)):
        times = np.array([to_epoch(hour(h)) for h in range(len(self.model))], "datetime64[s]")
        variable = (("time", "lat", "lon"), self.model, {"units": "ug m-3"})
        coordinates = {"time": times, "lat": GRID.y, "lon": GRID.x}
        return xr.Dataset({self.species.lower(): variable}, coordinates).isel(time=hours)

    def write(self, folder, hours=slice(None)):
        """The files, by the name of their option."""
        files = {name: folder / file for name, file in FILES.items()}
        self.table.to_csv(files["stations"], index=False)
        self.observations(hours).to_csv(files["observations"], index=False)
        self.background(hours).to_netcdf(files["background"])
        return files


FILES = {"stations": "stations.csv", "observations": "observations.csv", "background": "model.nc"}


def maps_made(worker):
    """Its analyses and forecasts, as it makes them."""
    return (done for done in worker.catch_up() if done.kind in ("analysis", "forecast"))


def options(files):
    return [part for name, value in files.items() for part in (f"--{name}", value)]


Stored = namedtuple("Stored", "about map flags")


class Project:
    """A folder with a configuration and its database."""

    def __init__(self, folder, database="sqlite:///airassim.db"):
        self.folder, self.config, self.database = folder, folder / "airassim.toml", database
        self.service = None
        self.configure()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.service.database.close()

    def configure(self, more="", species=("NO2",), top="", bounds=BOUNDS, resolution=0.1):
        """`more` continues the table of the domain `land`."""
        self.config.write_text(
            f'database = "{self.database}"\n{top}\n[domains.land]\nbounds = {list(bounds)}\n'
            f"resolution = {resolution}\nspecies = {list(species)}\n{more}\n"
        )
        if self.service:
            self.service.database.close()
        self.service = Service.open(self.config, migrate=True)

    def ingest(self, network, hours=slice(None), parts=tuple(FILES), **arguments):
        files = {
            name: path for name, path in network.write(self.folder, hours).items() if name in parts
        }
        several = (
            [files[name]] if name in files else [] for name in ("observations", "background")
        )
        return deliveries.ingest_files(
            self.service, files.get("stations"), *several, "land", **arguments
        )

    def work(self, **arguments):
        """What became of the marks. Forecasts and surveys are made too."""
        return [d for d in Worker(self.service, **arguments).catch_up() if d.kind == "analysis"]

    def pull(self, now, name="feed"):
        return Puller(self.service, name, now=lambda: now).pull().state

    def rows(self, query):
        with self.service.database.reading() as connection:
            return [tuple(row) for row in connection.exec_driver_sql(query)]

    def readings(self):
        """By station, species and time."""
        query = """SELECT station_id, species, time, value FROM observations
                   JOIN stations ON key = station WHERE value IS NOT NULL"""
        return {(name, what, from_epoch(t)): value for name, what, t, value in self.rows(query)}

    def fields(self, species="NO2"):
        """The stored backgrounds by time."""
        period = from_epoch(0), hour(10**6)
        slices = backgrounds.slices(self.service.database, Track("land", species), *period)
        return {from_epoch(piece.time): piece for piece in slices}

    def analysis(self, number, revision=None):
        """The analysis of an hour, its map, and the flags by station."""
        with self.service.database.reading() as connection:
            found = analyses.find(connection, Track("land", "NO2"), hour(number), revision)
            results = analyses.station_results(connection, found)
            flags = {row["station_id"]: row["flag"].label for row in results}
            return Stored(found, analyses.MAPS.read(connection, found)[1], flags)

    @contextmanager
    def process(self, *arguments, **keywords):
        command = [*AIRASSIM, *map(str, arguments), "--config", str(self.config)]
        with running(command, **keywords) as process:
            yield process


@contextmanager
def running(command, **keywords):
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(service):
    """The address of a server in a thread of this process."""
    stop, listener = Event(), app.listen("127.0.0.1", 0)
    (server := Thread(target=app.serve, args=(service, listener, stop))).start()
    try:
        yield app.listener_url(listener)
    finally:
        stop.set()
        server.join()


def eventually(condition, seconds=120):
    """Gives the condition's first true result. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
    return result


def served_address(process):
    """Waits until a server names its address, and gives that with all it printed before."""
    printed = ""
    for line in process.stderr:
        printed += line
        if match := re.search(r"http://127\.0\.0\.1:\d+", line):
            return match[0], printed
    raise AssertionError(f"the server ended without serving:\n{printed}")
