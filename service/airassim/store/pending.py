"""The marks on steps that await analysis. Work follows from these alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, and_, delete, or_, select, update

from airassim.store.database import Connection, upsert
from airassim.store.tables import pending, tracks
from airassim.store.track import Track


@dataclass(frozen=True)
class Mark:
    track: Track
    time: datetime
    version: int
    attempts: int

    @property
    def row(self) -> ColumnElement[bool]:
        """The mark's row, unless more data have come since it was read."""
        return and_(
            self.track.rows_of(pending),
            pending.c.time == self.time,
            pending.c.version == self.version,
        )


def mark(connection: Connection, track: Track, times: Iterable[datetime]) -> None:
    rows = [{**track._asdict(), "time": time, "version": 1, "attempts": 0} for time in times]
    if rows:
        statement = upsert(connection, pending).on_conflict_do_update(
            index_elements=pending.primary_key.columns,
            set_={"version": pending.c.version + 1, "retry_at": None},
        )
        connection.execute(statement, rows)


def due(
    connection: Connection, track: Track, up_to: datetime, now: datetime, limit: int
) -> list[Mark]:
    """The earliest marks up to and including the step `up_to`, except those awaiting a retry."""
    p = pending.c
    query = (
        select(p.time, p.version, p.attempts)
        .where(
            track.rows_of(pending), p.time <= up_to, or_(p.retry_at.is_(None), p.retry_at <= now)
        )
        .order_by(p.time)
        .limit(limit)
    )
    return [Mark(track, *row) for row in connection.execute(query)]


def clear(connection: Connection, done: Mark) -> None:
    connection.execute(delete(pending).where(done.row))


def postpone(connection: Connection, failed: Mark, retry_at: datetime, error: str) -> None:
    values = {"attempts": failed.attempts + 1, "retry_at": retry_at, "error": error}
    connection.execute(update(pending).where(failed.row).values(values))


def adopted(connection: Connection, track: Track) -> tuple[str, str] | None:
    """The step and the extent with which the track was last adopted."""
    row = connection.execute(
        select(tracks.c.step, tracks.c.extent).where(track.rows_of(tracks))
    ).first()
    return (row.step, row.extent) if row else None


def adopt(connection: Connection, track: Track, step: str, extent: str) -> None:
    connection.execute(delete(tracks).where(track.rows_of(tracks)))
    connection.execute(tracks.insert().values(**track._asdict(), step=step, extent=extent))
