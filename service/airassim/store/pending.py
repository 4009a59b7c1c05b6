"""The marks on steps that await analysis. A worker analyses a step only if it is marked."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, and_, delete, func, or_, select, update

from airassim.core.track import Track
from airassim.store.database import Connection, upsert
from airassim.store.tables import in_period, in_track, pending, seconds


@dataclass(frozen=True)
class Mark:
    """The note in the store that a step needs analysis."""

    track: Track
    time: datetime
    version: int
    """A count that rises whenever the step is marked again."""
    attempts: int
    """The number of failed analyses."""

    @property
    def row(self) -> ColumnElement[bool]:
        """The condition that selects the mark's row, unless it has been renewed since."""
        return and_(
            in_track(pending, self.track),
            pending.c.time == self.time,
            pending.c.version == self.version,
        )


def mark(connection: Connection, track: Track, times: Iterable[datetime]) -> None:
    """Mark the steps, or renew their marks, which also ends any wait for a retry."""
    if rows := _rows(track, times):
        statement = upsert(connection, pending).on_conflict_do_update(
            index_elements=pending.primary_key.columns,
            set_={"version": pending.c.version + 1, "retry_at": None},
        )
        connection.execute(statement, rows)


def mark_if_unmarked(connection: Connection, track: Track, times: Iterable[datetime]) -> None:
    """Mark the steps, but leave existing marks as they are.

    This is for the holder of the track's claim.
    """
    if rows := _rows(track, times):
        connection.execute(upsert(connection, pending).on_conflict_do_nothing(), rows)


def _rows(track: Track, times: Iterable[datetime]) -> list[dict[str, object]]:
    return [{**track._asdict(), "time": time, "version": 1, "attempts": 0} for time in times]


def times(connection: Connection, track: Track) -> set[int]:
    """Return the epoch seconds of all marked steps."""
    return set(connection.scalars(select(seconds(pending.c.time)).where(in_track(pending, track))))


def within(connection: Connection, track: Track, start: datetime, end: datetime) -> list[datetime]:
    query = select(pending.c.time).where(in_track(pending, track))
    return list(connection.scalars(query.where(pending.c.time >= start, pending.c.time < end)))


def last(connection: Connection, track: Track, up_to: datetime) -> datetime | None:
    query = select(func.max(pending.c.time)).where(
        in_track(pending, track), pending.c.time <= up_to
    )
    time: datetime | None = connection.scalar(query)
    return time


def due(
    connection: Connection,
    track: Track,
    period: tuple[datetime | None, datetime],
    now: datetime,
    limit: int,
    but: tuple[datetime, datetime] | None = None,
) -> list[Mark]:
    """List the earliest marks in the period, except those awaiting a retry and those in `but`."""
    p = pending.c
    query = select(p.time, p.version, p.attempts).where(
        in_track(pending, track),
        *in_period(p.time, *period),
        or_(p.retry_at.is_(None), p.retry_at <= now),
    )
    if but:
        query = query.where(~and_(*in_period(p.time, *but)))
    return [Mark(track, *row) for row in connection.execute(query.order_by(p.time).limit(limit))]


def marks(
    connection: Connection, track: Track, start: datetime | None, end: datetime
) -> list[Mark]:
    p = pending.c
    query = select(p.time, p.version, p.attempts).where(in_track(pending, track))
    rows = connection.execute(query.where(*in_period(p.time, start, end)).order_by(p.time))
    return [Mark(track, *row) for row in rows]


def clear(connection: Connection, done: Mark) -> None:
    """Delete the mark, unless it has been renewed since it was read."""
    connection.execute(delete(pending).where(done.row))


def clear_all(connection: Connection, track: Track, done: Collection[Mark]) -> None:
    """Delete the marks that have not been renewed, skipping any whose row is locked.

    A mark that an ingestion is renewing stays anyway, and waiting for it could deadlock.
    """
    if done:
        free = select(pending.c.time).where(or_(*(mark.row for mark in done)))
        times = connection.scalars(free.with_for_update(skip_locked=True)).all()
        connection.execute(
            delete(pending).where(in_track(pending, track), pending.c.time.in_(times))
        )


def postpone(connection: Connection, failed: Mark, retry_at: datetime, error: str) -> None:
    """Record a failed analysis, and when to try the step again."""
    values = {"attempts": failed.attempts + 1, "retry_at": retry_at, "error": error}
    connection.execute(update(pending).where(failed.row).values(values))
