"""PostgreSQL with PostGIS: advisory locks, and connections that outlast a restart."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from hashlib import blake2b
from typing import Any

from sqlalchemy import URL, BigInteger, ColumnElement, create_engine, event, func, literal, select

from airassim.core.errors import InputError, UnavailableError
from airassim.store.database import POOL, Claim, Connection, Database

_CONNECTION = {"connect_timeout": 5, "keepalives_idle": 60, "application_name": "airassim"}
_SESSION = {
    # Compiling a query takes longer than any of ours runs.
    "jit": "off",
    # The server notices a machine that has vanished, and frees its locks.
    "tcp_keepalives_idle": "60",
    "tcp_keepalives_interval": "10",
}


class Postgres(Database):
    migrates_automatically = False

    def __init__(self, url: URL) -> None:
        if "@" in (url.host or ""):
            raise InputError("in the database's address, write an @ in the password as %40")
        self.name = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
        defaults = {name: value for name, value in _CONNECTION.items() if name not in url.query}
        self._engine = create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args=defaults | {"prepare_threshold": None},
            pool_pre_ping=True,
            **POOL,
        )
        event.listen(self._engine, "connect", _prepare)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._reporting(), self._engine.connect() as connection:
            connection.execution_options(isolation_level="REPEATABLE READ")
            with connection.begin():
                yield connection

    @contextmanager
    def writing(self, *, exclusive: bool = False) -> Iterator[Connection]:
        with self._reporting(), self._engine.begin() as connection:
            if exclusive:
                connection.execute(select(func.pg_advisory_xact_lock(_key("alone"))))
            yield connection

    @contextmanager
    def claim(self, name: str) -> Iterator[Claim | None]:
        with self._reporting(), self._engine.connect() as connection:
            claimed = partial(self._on_session, connection)
            with claimed():
                taken = connection.scalar(select(func.pg_try_advisory_lock(_key(name))))
            if not taken:
                yield None
                return
            try:
                yield claimed
            finally:
                with suppress(UnavailableError), claimed():
                    connection.execute(select(func.pg_advisory_unlock_all()))

    @contextmanager
    def _on_session(self, connection: Connection) -> Iterator[Connection]:
        """Begin a transaction on the session that holds the advisory lock.

        The lock belongs to the session, so no new session may stand in for a lost one.
        """
        if connection.invalidated:
            raise UnavailableError(f"database {self.name}: the connection was lost")
        with self._reporting(), connection.begin():
            yield connection


def _prepare(connection: Any, _: object) -> None:
    connection.execute("; ".join(f"SET {name} = {value}" for name, value in _SESSION.items()))
    connection.commit()


def _key(name: str) -> ColumnElement[int]:
    """Hash a lock's name to the 64-bit key of an advisory lock."""
    digest = blake2b(f"airassim {name}".encode(), digest_size=8).digest()
    return literal(int.from_bytes(digest, signed=True), BigInteger)
