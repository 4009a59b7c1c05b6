"""What the service needs of a database: transactions, and locks that die with their process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import ClassVar

from sqlalchemy import Connection, Engine, Table
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError

from airassim.core.errors import UnavailableError

__all__ = ["Claim", "Connection", "Database", "Transaction", "is_postgresql", "replacing", "upsert"]

POOL = {"pool_size": 12, "max_overflow": -1}
"""Any connection beyond these is closed after use, and costs more than most requests."""

Transaction = AbstractContextManager[Connection]
Claim = Callable[[], Transaction]
"""Begins a transaction that can be stored only while the lock is still held."""


class Database(ABC):
    name: str
    """For messages, so without a password."""
    file: Path | None = None
    """Where it is one, which only its own machine can use."""
    migrates_unasked: ClassVar[bool]
    _engine: Engine

    @abstractmethod
    def reading(self) -> Transaction:
        """A transaction that sees one state of the database throughout."""

    @contextmanager
    def glancing(self) -> Iterator[Connection]:
        """No transaction, which is cheaper where a single query says all that can change."""
        with self._reporting(), self._engine.connect() as connection:
            if is_postgresql(connection):
                connection.execution_options(isolation_level="AUTOCOMMIT")
            yield connection

    @abstractmethod
    def writing(self, *, alone: bool = False) -> Transaction:
        """A transaction that is stored whole, or not at all.

        Those that ask to be `alone` take turns, so that each can decide by what it reads.
        """

    @abstractmethod
    def claim(self, name: str) -> AbstractContextManager[Claim | None]:
        """Take the lock `name`, or give None if another holds it."""

    def is_claimed(self, name: str) -> bool:
        """Asking takes the lock for a moment, so others may just then find it held."""
        with self.claim(name) as claim:
            return claim is None

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise UnavailableError(f"database {self.name}: {cause}") from error


def is_postgresql(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes ON CONFLICT."""
    return postgresql.insert(table) if is_postgresql(connection) else sqlite.insert(table)


def replacing(
    connection: Connection, table: Table, columns: Iterable[str], key: str | None = None
) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that overwrites `columns` in a row with the same `key`, by default the primary."""
    statement = upsert(connection, table)
    return statement.on_conflict_do_update(
        index_elements=[key] if key else table.primary_key.columns,
        set_={name: statement.excluded[name] for name in columns},
    )
