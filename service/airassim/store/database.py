"""The connection to the database, its transactions, and locks that die with their process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import Connection, Table, create_engine, event, make_url
from sqlalchemy.dialects import sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from airassim.core.errors import InputError, UnavailableError

__all__ = ["Connection", "Database", "upsert"]

_BUSY_TIMEOUT_S = 600
"""How long a writer waits for another, which may be loading years of data."""


class Database:
    def __init__(self, address: str) -> None:
        try:
            url = make_url(address)
        except (ArgumentError, ValueError):
            raise InputError(
                "the database is not an address such as sqlite:///airassim.db"
            ) from None
        if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
            raise InputError("the database must be a file, such as sqlite:///airassim.db")
        self.file = Path(str(url.database)).resolve()
        if not self.file.parent.is_dir():
            raise InputError(f"{self.file}: the database's folder does not exist")
        self.name = str(self.file)
        self._engine = create_engine(
            url, connect_args={"timeout": _BUSY_TIMEOUT_S}, max_overflow=-1
        )
        event.listen(self._engine, "connect", _prepare_sqlite)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction that sees one state of the database throughout."""
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is stored whole, or not at all."""
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(opening)
                yield connection
        except DBAPIError as error:
            raise UnavailableError(f"database {self.name}: {error.orig}") from error

    @contextmanager
    def claim(self, name: str) -> Iterator[bool]:
        """Take the lock `name` if it is free, and say whether it was."""
        lock = FileLock(self.file.with_name(f"{self.file.name}-locks") / name)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            yield False
            return
        try:
            yield True
        finally:
            lock.release()

    def close(self) -> None:
        self._engine.dispose()


def _prepare_sqlite(connection: Any, _: object) -> None:
    # Python's driver would begin transactions late, and never for a read or for DDL.
    connection.isolation_level = None
    for pragma in ("journal_mode = WAL", "synchronous = NORMAL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def upsert(connection: Connection, table: Table) -> sqlite.Insert:
    """An INSERT that takes ON CONFLICT."""
    return sqlite.insert(table)
