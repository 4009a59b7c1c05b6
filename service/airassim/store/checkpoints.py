"""Checkpoints: the filter's state after each recent step."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import delete, func, select

from airassim.analysis.method import Method, MethodState
from airassim.core.track import Track
from airassim.store import blobs
from airassim.store.database import Connection, insert_or_update
from airassim.store.tables import in_period, in_track, pending, states


@dataclass(frozen=True)
class Checkpoints:
    """One track's checkpoints. Those of another method or other settings count as absent."""

    track: Track
    method: Method[Any]

    @property
    def _kind(self) -> str:
        return f"{self.method.name} {self.method.model_dump_json()}"

    def last(self, connection: Connection, start: datetime, end: datetime) -> MethodState | None:
        """Return the last filter state from `start` up to `end` that is still valid, if any.

        The checkpoint of a marked step is out of date, and so are all later ones.
        """
        s = states.c
        candidates = (
            in_track(states, self.track),
            s.kind == self._kind,
            *in_period(s.time, start, end),
        )
        marked = select(pending.c.time).where(
            in_track(pending, self.track), pending.c.time >= start
        )
        outdated = connection.scalar(
            select(func.min(s.time)).where(*candidates, s.time.in_(marked))
        )
        query = select(s.time, s.state).where(*candidates, s.time < (outdated or end))
        row = connection.execute(query.order_by(s.time.desc()).limit(1)).first()
        return MethodState(row.time, blobs.unpack_arrays(row.state)) if row else None

    def put(self, connection: Connection, time: datetime, state: MethodState | None) -> bool:
        """Store the step's state, or delete it for None, and return whether that is a change."""
        same = in_track(states, self.track), states.c.time == time
        if state is None:
            return connection.execute(delete(states).where(*same)).rowcount > 0
        values = {"kind": self._kind, "state": blobs.pack_arrays(state.arrays)}
        if connection.scalar(select(states.c.state).where(*same)) == values["state"]:
            return False
        row = self.track._asdict() | values | {"time": time}
        connection.execute(insert_or_update(connection, states, values), row)
        return True

    def expire(self, connection: Connection, before: datetime, but: datetime) -> None:
        """Delete the checkpoints before a time, except the one at `but`."""
        old = states.c.time < before, states.c.time != but
        connection.execute(delete(states).where(in_track(states, self.track), *old))
