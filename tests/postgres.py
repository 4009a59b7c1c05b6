"""A private PostgreSQL cluster, which listens only on a socket in its own folder."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

import psycopg

from airassim.store import schema


def programs():
    """The folder of the newest server that has PostGIS."""
    for control in sorted(Path("/usr/share/postgresql").glob("*/extension/postgis.control"))[::-1]:
        return Path("/usr/lib/postgresql", control.parts[-3], "bin")
    return None


class Cluster:
    def __enter__(self):
        self.folder, self._numbers = Path(mkdtemp(prefix="airassim-pg-")), count()
        # The server refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self.folder, self._user)
        self.run("initdb", "-D", "data", "-U", "airassim", "-A", "trust", "-E", "UTF8", "--no-sync")
        self.start()
        self.execute("CREATE DATABASE migrated")
        database = schema.connect(self.address("migrated"))
        schema.migrate(database)
        database.close()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def run(self, program, *arguments):
        command = [programs() / program, *arguments]
        done = subprocess.run(command, user=self._user, cwd=self.folder, capture_output=True)
        assert done.returncode == 0, done.stderr

    def start(self):
        settings = f"-k {self.folder} -c listen_addresses= -c fsync=off"
        self.run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", settings)

    def crash(self):
        self.run("pg_ctl", "stop", "-D", "data", "-m", "immediate")

    @contextmanager
    def away(self):
        self.crash()
        try:
            yield
        finally:
            self.start()

    def address(self, name):
        return f"postgresql://airassim@/{name}?host={self.folder}"

    def execute(self, statement):
        with psycopg.connect(self.address("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    @contextmanager
    def database(self, template="migrated"):
        name = f"test{next(self._numbers)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        yield self.address(name)
        self.execute(f"DROP DATABASE {name} WITH (FORCE)")
