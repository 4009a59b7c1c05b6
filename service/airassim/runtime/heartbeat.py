"""Heartbeats: the sign of life of a worker or scheduler, which has no port to probe."""

import socket
from dataclasses import dataclass
from datetime import datetime, timedelta

from airassim.store import heartbeats
from airassim.store.database import Database

ROLES = ("scheduler", "worker")
EVERY = timedelta(seconds=15)
SILENT_AFTER = timedelta(minutes=10)
"""The time without a heartbeat after which a process counts as dead.

It is long because a worker beats only between steps, and a day's first step includes the fit.
"""


@dataclass
class Heartbeat:
    """The heartbeat of one role on this host."""

    database: Database
    role: str
    _last: datetime | None = None

    def beat(self, now: datetime) -> None:
        """Store a heartbeat, unless the last one is more recent than `EVERY`."""
        if self._last is None or abs(now - self._last) >= EVERY:
            with self.database.writing() as connection:
                heartbeats.beat(connection, self.role, socket.gethostname(), now)
            self._last = now

    def alive_here(self, now: datetime) -> bool:
        with self.database.reading() as connection:
            last = heartbeats.last(connection, self.role, socket.gethostname())
        return last is not None and now - last < SILENT_AFTER
