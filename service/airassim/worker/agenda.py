"""Which of a track's marked steps the worker takes next."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from airassim.config import Domain
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.store import analyses, observations, pending
from airassim.store.database import Connection
from airassim.store.pending import Mark
from airassim.store.track import Track

_STEPS_IN_A_TURN = 24
"""After this many, the other tracks get their turn."""
_FRESH_STEPS = 96
"""Of a longer run of new steps the last so many come first, since people wait for the newest."""
_USUAL_STEPS = {Step.HOURLY: 24, Step.DAILY: 7}


@dataclass
class Agenda:
    track: Track
    domain: Domain
    _incomplete: set[Mark] = field(default_factory=set)
    """These need no second look before more data, and so another version, have come."""

    def due(
        self,
        connection: Connection,
        now: datetime,
        *,
        fresh: bool,
        but: tuple[datetime, datetime] | None = None,
    ) -> list[Mark]:
        """A run of steps that are ready, in order: any, or only those that advance `latest`."""
        step = self.domain.step
        end = step.floor(now)
        if (last := pending.last(connection, self.track, end - step.length)) is None:
            return []
        start = None
        if fresh:
            start = last - (_FRESH_STEPS - 1) * step.length
            if newest := analyses.newest(connection, self.track):
                start = max(start, newest.time + step.length)
        limit = _STEPS_IN_A_TURN + self.domain.deadline // step.length + 1
        marks = pending.due(connection, self.track, (start, end), now, limit, but)
        self._incomplete = {m for m in self._incomplete if not self._overdue(m.time, now)}
        ready = [mark for mark in marks if self._ready(connection, mark, now)]
        return [m for m in ready if m.time < ready[0].time + _STEPS_IN_A_TURN * step.length]

    def has_waited(self, connection: Connection, time: datetime, now: datetime) -> bool:
        """Whether a step that has ended need wait no longer for its stations."""
        return self._past_waiting(connection, time, now) or self._quorate(connection, time)

    def _overdue(self, time: datetime, now: datetime) -> bool:
        return now >= time + self.domain.step.length + self.domain.deadline

    def _past_waiting(self, connection: Connection, time: datetime, now: datetime) -> bool:
        return self._overdue(time, now) or analyses.last_revision(connection, self.track, time) > 0

    def _ready(self, connection: Connection, mark: Mark, now: datetime) -> bool:
        if self._past_waiting(connection, mark.time, now):
            return True
        if mark not in self._incomplete and self._quorate(connection, mark.time):
            return True
        self._incomplete.add(mark)
        return False

    def _quorate(self, connection: Connection, time: datetime) -> bool:
        """The usual stations are those that reported in half of the recent steps with any data."""
        step, species = self.domain.step, SPECIES[self.track.species]
        period = time - _USUAL_STEPS[step] * step.length, time + step.length
        record = observations.record(connection, species, step, self.domain.reach, *period)
        reported = np.isfinite(record.values)
        before, present = reported[:-1], reported[-1]
        usual = before.sum(axis=0) >= max(1, before.any(axis=1).sum() / 2)
        return bool(present.any() and present[usual].sum() >= self.domain.quorum * usual.sum())
