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

__all__ = [
    "Claim",
    "Connection",
    "Database",
    "Transaction",
    "insert_or_update",
    "is_postgresql",
    "upsert",
]

POOL = {"pool_size": 12, "max_overflow": -1}
"""The size of the connection pool.

A connection beyond it is closed after use, and opening one costs more than most requests.
"""

Transaction = AbstractContextManager[Connection]
Claim = Callable[[], Transaction]
"""A held lock. Calling it begins a transaction that can commit only while the lock is held."""


class Database(ABC):
    """The interface that SQLite and PostgreSQL share."""

    name: str
    """The database's name for messages, without a password."""
    file: Path | None = None
    """The database's file, if it is one. Only its own machine can then use it."""
    migrates_automatically: ClassVar[bool]
    """Whether opening the service upgrades the schema, without `airassim migrate`."""
    _engine: Engine

    @abstractmethod
    def reading(self) -> Transaction:
        """Begin a transaction that sees one state of the database throughout."""

    @contextmanager
    def without_transaction(self) -> Iterator[Connection]:
        """Yield a connection without a transaction.

        That is cheaper, and enough where a single query reads all that can change.
        """
        with self._reporting(), self._engine.connect() as connection:
            if is_postgresql(connection):
                connection.execution_options(isolation_level="AUTOCOMMIT")
            yield connection

    @abstractmethod
    def writing(self, *, exclusive: bool = False) -> Transaction:
        """Begin a transaction that is stored whole, or not at all.

        Transactions that are `exclusive` run one after the other, so that each can rely on what it
        reads.
        """

    @abstractmethod
    def claim(self, name: str) -> AbstractContextManager[Claim | None]:
        """Take the lock `name`, or yield None if another holds it."""

    def is_claimed(self, name: str) -> bool:
        """Check whether anyone holds the lock `name`.

        The check takes the lock for a moment, so others may just then find it held.
        """
        with self.claim(name) as claim:
            return claim is None

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Turn the driver's errors into an `UnavailableError` that names the database."""
        try:
            yield
        except (DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            raise UnavailableError(f"database {self.name}: {cause}") from error


def is_postgresql(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """Build an INSERT that supports ON CONFLICT in the connection's dialect."""
    return postgresql.insert(table) if is_postgresql(connection) else sqlite.insert(table)


def insert_or_update(
    connection: Connection, table: Table, columns: Iterable[str], key: str | None = None
) -> sqlite.Insert | postgresql.Insert:
    """Build an INSERT that overwrites `columns` in a row with the same `key` or primary key."""
    statement = upsert(connection, table)
    return statement.on_conflict_do_update(
        index_elements=[key] if key else table.primary_key.columns,
        set_={name: statement.excluded[name] for name in columns},
    )
