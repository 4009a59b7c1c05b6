"""When each worker and scheduler last showed that it is alive."""

from datetime import datetime, timedelta

from sqlalchemy import delete, func, select

from airassim.store.database import Connection, insert_or_update
from airassim.store.tables import heartbeats

_FORGOTTEN_AFTER = timedelta(days=7)
"""The age at which a heartbeat is deleted, since each new container has a new host name."""


def beat(connection: Connection, role: str, host: str, now: datetime) -> None:
    row = {"role": role, "host": host, "time": now}
    connection.execute(insert_or_update(connection, heartbeats, ["time"]), row)
    h = heartbeats.c
    connection.execute(delete(heartbeats).where(h.role == role, h.time < now - _FORGOTTEN_AFTER))


def last(connection: Connection, role: str, host: str | None = None) -> datetime | None:
    """Return the role's last heartbeat on `host`, or by default on any host."""
    query = select(func.max(heartbeats.c.time)).where(heartbeats.c.role == role)
    time: datetime | None = connection.scalar(
        query.where(heartbeats.c.host == host) if host else query
    )
    return time
