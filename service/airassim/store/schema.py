"""Creating and upgrading the schema, through Alembic."""

from pathlib import Path

from sqlalchemy import column, inspect, select, table

from airassim.core.errors import InputError
from airassim.store.database import Connection, Database
from airassim.store.tables import REVISION


def migrations_folder() -> Path:
    """Inside the installed package, or at the top of a checkout."""
    here = Path(__file__).resolve().parent
    return here / "migrations" if (here / "migrations").is_dir() else here.parents[2] / "migrations"


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(
        select(column("version_num")).select_from(table("alembic_version"))
    )
    return revision


def migrate(database: Database) -> str | None:
    """Bring the schema up to date in one transaction, and give the revision that it had."""
    with database.reading() as connection:
        before = _revision(connection)
    if before == REVISION:
        return before
    if before and before > REVISION:
        raise InputError(f"database {database.name}: made by a newer airassim (schema {before})")

    from alembic import command
    from alembic.config import Config

    with database.writing() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        command.upgrade(config, "head")
    return before


def open_database(address: str) -> Database:
    """The database, ready for use."""
    database = Database(address)
    migrate(database)
    return database
