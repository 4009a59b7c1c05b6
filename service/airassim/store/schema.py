"""Connecting to a database, and creating and upgrading its schema through Alembic."""

from pathlib import Path

from sqlalchemy import column, inspect, make_url, select, table
from sqlalchemy.exc import ArgumentError

from airassim.core.errors import InputError, UnavailableError
from airassim.store.database import Database
from airassim.store.postgres import Postgres
from airassim.store.sqlite import Sqlite
from airassim.store.tables import REVISION


def connect(address: str) -> Database:
    try:
        url = make_url(address)
        if url.get_backend_name() == "sqlite":
            return Sqlite(url)
        if url.get_backend_name() in ("postgresql", "postgres"):
            return Postgres(url)
    except InputError:
        raise
    except (ArgumentError, ValueError):
        pass
    # The address may hold a password, so it is not repeated.
    raise InputError(
        "the database is not an address such as sqlite:///airassim.db "
        "or postgresql://user@host/airassim"
    )


def migrations_folder() -> Path:
    """Find the migrations inside the installed package, or at the top of a checkout."""
    here = Path(__file__).resolve().parent
    return here / "migrations" if (here / "migrations").is_dir() else here.parents[2] / "migrations"


def _revision(database: Database) -> str | None:
    with database.reading() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        revision: str | None = connection.scalar(
            select(column("version_num")).select_from(table("alembic_version"))
        )
    if revision and revision > REVISION:
        raise InputError(f"database {database.name}: made by a newer airassim (schema {revision})")
    return revision


def check(database: Database) -> None:
    """Raise an error unless the database answers, with the schema that this release needs."""
    if (revision := _revision(database)) != REVISION:
        state = f"the older schema {revision}" if revision else "no schema yet"
        raise UnavailableError(f"database {database.name}: has {state}; run `airassim migrate`")


def migrate(database: Database) -> str | None:
    """Bring the schema up to date in one transaction, and return its previous revision."""
    if (before := _revision(database)) == REVISION:
        return before

    from alembic import command
    from alembic.config import Config

    with database.writing(exclusive=True) as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        command.upgrade(config, "head")
    return before
