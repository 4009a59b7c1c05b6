"""A sign of life from a process that has no port to ask."""

import socket
from dataclasses import dataclass
from datetime import datetime, timedelta

from airassim.store import heartbeats
from airassim.store.database import Database

ROLES = ("scheduler", "worker")
EVERY = timedelta(seconds=15)
SILENT_AFTER = timedelta(minutes=10)
"""The worker beats between steps, and the first of a day includes its fit."""


@dataclass
class Pulse:
    database: Database
    role: str
    _last: datetime | None = None

    def beat(self, now: datetime) -> None:
        if self._last is None or abs(now - self._last) >= EVERY:
            with self.database.writing() as connection:
                heartbeats.beat(connection, self.role, socket.gethostname(), now)
            self._last = now

    def alive_here(self, now: datetime) -> bool:
        with self.database.reading() as connection:
            last = heartbeats.last(connection, self.role, socket.gethostname())
        return last is not None and now - last < SILENT_AFTER
