"""A project's folder and database, seen as a user sees them: by commands, HTTP and plain SQL.

`make` records a release through this module, and the tests look at today's code through it.
"""

import io
import json
import shutil
import sqlite3
import tomllib
from collections.abc import Callable
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import psycopg
import rasterio.io
import xarray as xr
from PIL import Image

from tests.support import AIRASSIM, running, served_address

BACKENDS = ("sqlite", "postgresql")
ARCHIVES = Path(__file__).parent / "archives"


@contextmanager
def empty_database(backend, cluster):
    """Its address. SQLite needs no cluster."""
    if backend == "sqlite":
        with TemporaryDirectory() as folder:
            yield f"sqlite:///{folder}/airassim.db"
    else:
        with cluster.database(template="template0") as address:
            yield address


@contextmanager
def restored(content, backend, cluster):
    """The address of a copy of the database in an unpacked archive."""
    with empty_database(backend, cluster) as address:
        if backend == "sqlite":
            shutil.copyfile(content / "sqlite.db", address.removeprefix("sqlite:///"))
        else:
            with psycopg.connect(address) as connection:
                connection.execute((content / "postgresql.sql").read_bytes())
        yield address


@dataclass
class Project:
    folder: Path
    database: str
    """As `AIRASSIM_DATABASE` takes it."""
    airassim: Callable
    """Runs a command line on that database, and gives its status and what it printed."""

    @property
    def config(self):
        return self.folder / "airassim.toml"

    @property
    def domains(self):
        return tomllib.loads(self.config.read_text())["domains"]

    def run(self, *arguments):
        status, printed = self.airassim(*arguments, "--config", self.config)
        assert status == 0, printed
        return printed

    def sql(self, statement):
        if self.database.startswith("sqlite"):
            connection = sqlite3.connect(self.database.removeprefix("sqlite:///"))
        else:
            connection = psycopg.connect(self.database)
        with closing(connection):
            cursor = connection.execute(statement)
            rows = cursor.fetchall() if cursor.description else []
            connection.commit()
        return rows

    def work(self):
        self.run("worker", "--once")
        assert self.sql("SELECT domain, error FROM pending WHERE error IS NOT NULL") == []

    def maps_after(self, delivery):
        """Ingest a file, run the worker, and give each domain's latest map."""
        self.run("ingest", "--observations", self.folder / delivery)
        self.work()
        return {domain: self._latest_map(domain) for domain in self.domains}

    def _latest_map(self, domain):
        file = self.folder / "exported.nc"
        self.run("export", "--domain", domain, "--out", file)
        latest = xr.load_dataset(file).isel(time=-1)
        file.unlink()
        return {name: _plain(latest[name].values) for name in ("time", "revision", "value", "sd")}

    def replies(self, paths, **keywords):
        """The content of a server's reply to each path. The keywords are for its process."""
        with self._served(**keywords) as address, httpx.Client(trust_env=False) as client:
            return {path: self._content(client.get(address + path, timeout=60)) for path in paths}

    @contextmanager
    def _served(self, **keywords):
        command = [*AIRASSIM, "serve", "--port", "0", "--config", str(self.config)]
        with running(command, **keywords) as process:
            yield served_address(process)[0]

    def _content(self, reply):
        """As plain values, and without the server's address."""
        assert reply.status_code == 200, f"{reply.url}: {reply.text}"
        match Path(reply.url.path).suffix:
            case ".nc":
                (file := self.folder / "reply.nc").write_bytes(reply.content)
                variables = xr.load_dataset(file).variables
                file.unlink()
                return {name: _plain(variable.values) for name, variable in variables.items()}
            case ".tif":
                with rasterio.io.MemoryFile(reply.content) as memory, memory.open() as raster:
                    bands = dict(zip(raster.descriptions, map(_plain, raster.read()), strict=True))
                    return bands | {"bounds": list(raster.bounds)}
            case ".png":
                picture = Image.open(io.BytesIO(reply.content)).convert("RGBA")
                return np.asarray(picture)[4::8, 4::8].tolist()
        return json.loads(reply.text.replace(f"http://{reply.url.netloc.decode()}", ""))


def _plain(array):
    """Nested lists, with None for NaN and with seven digits."""
    if array.ndim:
        return [_plain(part) for part in array]
    if array.dtype.kind in "Mm":
        return str(array.astype(f"{array.dtype.kind}8[s]"))
    if array.dtype.kind == "f":
        return None if np.isnan(array) else float(f"{array:.7g}")
    return array.item()
