"""SQLite: one file, with lock files beside it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, create_engine, event

from airassim.core.errors import InputError
from airassim.store.database import POOL, Claim, Connection, Database, Transaction

_BUSY_TIMEOUT_S = 600
"""How long a writer waits for another, which may be loading years of data."""
_CACHE_KB = 32_000
"""The page cache of a connection that writes.

A load appends to each series in turn, and is slow unless their last pages all fit. A connection
that only reads is faster with the usual small cache.
"""


class Sqlite(Database):
    file: Path
    migrates_automatically = True

    def __init__(self, url: URL) -> None:
        if url.database in (None, "", ":memory:"):
            raise InputError("the database must be a file, such as sqlite:///airassim.db")
        self.file = Path(str(url.database)).resolve()
        if not self.file.parent.is_dir():
            raise InputError(f"{self.file}: the database's folder does not exist")
        self.name = str(self.file)
        self._engine = create_engine(url, connect_args={"timeout": _BUSY_TIMEOUT_S}, **POOL)
        event.listen(self._engine, "connect", self._prepare)

    def _prepare(self, connection: sqlite3.Connection, _: object) -> None:
        # Python's driver would begin transactions late, and never for a read or for DDL.
        connection.isolation_level = None
        # A change of journal does not wait for another process that is making the same change.
        if connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
            with self._lock("journal"):
                connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    def reading(self) -> Transaction:
        return self._transaction("BEGIN")

    def writing(self, *, exclusive: bool = False) -> Transaction:
        return self._transaction(f"PRAGMA cache_size = -{_CACHE_KB}", "BEGIN IMMEDIATE")

    @contextmanager
    def _transaction(self, *opening: str) -> Iterator[Connection]:
        with self._reporting(), self._engine.begin() as connection:
            for statement in opening:
                connection.exec_driver_sql(statement)
            yield connection

    def _lock(self, name: str) -> FileLock:
        return FileLock(self.file.with_name(f"{self.file.name}-locks") / name)

    @contextmanager
    def claim(self, name: str) -> Iterator[Claim | None]:
        lock = self._lock(name)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            yield None
            return
        try:
            yield self.writing
        finally:
            lock.release()
