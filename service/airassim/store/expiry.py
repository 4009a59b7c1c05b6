"""Deleting expired data, a little at a time so that other writers need not wait."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Table, delete, func, or_, select, update

from airassim.store.database import Connection
from airassim.store.tables import analyses, backgrounds, fits, latest, observations, tracks

_AT_ONCE = timedelta(days=2)


def _delete_oldest(
    connection: Connection, table: Table, before: datetime, *among: ColumnElement[bool]
) -> tuple[int, datetime]:
    """Delete the oldest few days of the rows that are earlier than `before`.

    Return the number of rows deleted, and the time up to which they were deleted.
    """
    first = connection.scalar(select(func.min(table.c.time)).where(table.c.time < before, *among))
    if first is None:
        return 0, before
    end = min(first + _AT_ONCE, before)
    return connection.execute(delete(table).where(table.c.time < end, *among)).rowcount, end


def _advance_closed_before(
    connection: Connection, before: datetime, *among: ColumnElement[bool]
) -> None:
    """Record in the tracks that their inputs before this time have expired."""
    further = or_(tracks.c.closed_before.is_(None), tracks.c.closed_before < before)
    connection.execute(update(tracks).where(further, *among).values(closed_before=before))


def delete_observations(connection: Connection, before: datetime) -> int:
    total = 0
    for species in connection.scalars(select(latest.c.species).distinct()).all():
        count, end = _delete_oldest(
            connection, observations, before, observations.c.species == species
        )
        if count:
            _advance_closed_before(connection, end, tracks.c.species == species)
        total += count
    return total


def delete_backgrounds(connection: Connection, before: datetime) -> int:
    count, end = _delete_oldest(connection, backgrounds, before)
    if count:
        _advance_closed_before(connection, end)
    return count


def delete_analyses(connection: Connection, before: datetime) -> int:
    connection.execute(delete(fits).where(fits.c.day < before))
    return _delete_oldest(connection, analyses, before)[0]


def delete_revisions(connection: Connection, before: datetime) -> int:
    """Delete some revisions that were superseded before that time, and return their number.

    A step's last revision stays, so that no revision number is used twice.
    """
    a, later = analyses.c, analyses.alias()
    replaced = select(later.c.id).where(
        *(later.c[name] == a[name] for name in ("domain", "species", "time")),
        later.c.revision > a.revision,
    )
    return _delete_oldest(connection, analyses, before, a.superseded < before, replaced.exists())[0]
