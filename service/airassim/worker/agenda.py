"""Which of a track's marked steps the worker takes next.

A species that is part of another, as PM2.5 is of PM10, briefly waits for the map of that other
species, which is called the whole.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import takewhile

import numpy as np

from airassim.config import DomainConfig
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.core.track import Track
from airassim.runtime.coupled_tracks import whole_track
from airassim.store import analyses, observations, pending
from airassim.store.database import Connection
from airassim.store.pending import Mark

_STEPS_PER_CLAIM = 24
"""The longest run of one track's steps, after which the worker turns to the other tracks."""
_FRESH_STEPS = 96
"""How many of the newest steps go ahead of a longer backlog, since people wait for them."""
_USUAL_STEPS = {Step.HOURLY: 24, Step.DAILY: 7}
"""How many recent steps show which stations usually report."""
_WAIT_FOR_WHOLE = timedelta(minutes=1)
"""The longest that a step of a part (PM2.5) waits for the map of its whole (PM10).

After that, the step is analysed, and is revised if the whole's map comes later.
"""


@dataclass
class Agenda:
    """The choice of a track's marked steps that are ready for analysis."""

    track: Track
    domain: DomainConfig
    _incomplete: set[Mark] = field(default_factory=set)
    """Marks of steps without a quorum, which need no new check until they are renewed."""
    _waits: dict[bool, tuple[datetime, datetime]] = field(default_factory=dict)
    """The step that is waiting for the whole's map, and the time at which its wait ends.

    The key is the argument `fresh` of `due`, since new and earlier steps wait separately.
    """

    def due(
        self,
        connection: Connection,
        now: datetime,
        *,
        fresh: bool,
        but: tuple[datetime, datetime] | None = None,
    ) -> list[Mark]:
        """List a run of marks that are ready, in order, except those in the period `but`.

        With `fresh`, only steps after the latest analysis count.
        """
        marks = self._ready_marks(connection, now, fresh, but)
        return self._not_waiting(connection, marks, now, fresh)

    def stop_waiting(self, now: datetime) -> bool:
        """Stop waiting for the whole's maps, and return whether any step was waiting."""
        ended = {fresh: (time, now) for fresh, (time, end) in self._waits.items() if end > now}
        self._waits |= ended
        return bool(ended)

    def _not_waiting(
        self, connection: Connection, marks: list[Mark], now: datetime, fresh: bool
    ) -> list[Mark]:
        """Return the marks up to the first whose step must wait for the whole's map.

        Once that wait has timed out, return all of the marks.
        """
        awaited = self._awaited(connection, marks, now)
        free = list(takewhile(lambda mark: mark.time not in awaited, marks))
        if free or not marks:
            self._waits.pop(fresh, None)
            return free
        if fresh not in self._waits or self._waits[fresh][0] != marks[0].time:
            self._waits[fresh] = marks[0].time, now + _WAIT_FOR_WHOLE
        return marks if now >= self._waits[fresh][1] else []

    def _awaited(self, connection: Connection, marks: list[Mark], now: datetime) -> set[datetime]:
        """Return the steps for which a new map of the whole is likely to come soon.

        These are the whole's marked steps that have not failed. The step after the whole's latest
        analysis counts too, until its deadline passes.
        """
        if not (marks and (whole := whole_track(self.track, self.domain))):
            return set()
        length = self.domain.step.length
        marked = pending.marks(connection, whole, marks[0].time, marks[-1].time + length)
        steps = {mark.time for mark in marked}
        newest = analyses.newest(connection, whole)
        if newest and not self._overdue(newest.time + length, now):
            steps.add(newest.time + length)
        return steps - {mark.time for mark in marked if mark.attempts}

    def _ready_marks(
        self,
        connection: Connection,
        now: datetime,
        fresh: bool,
        but: tuple[datetime, datetime] | None,
    ) -> list[Mark]:
        step = self.domain.step
        end = step.floor(now)
        if (last := pending.last(connection, self.track, end - step.length)) is None:
            return []
        start = None
        if fresh:
            start = last - (_FRESH_STEPS - 1) * step.length
            if newest := analyses.newest(connection, self.track):
                start = max(start, newest.time + step.length)
        limit = _STEPS_PER_CLAIM + self.domain.deadline // step.length + 1
        marks = pending.due(connection, self.track, (start, end), now, limit, but)
        self._incomplete = {m for m in self._incomplete if not self._overdue(m.time, now)}
        ready = [mark for mark in marks if self._ready(connection, mark, now)]
        return [m for m in ready if m.time < ready[0].time + _STEPS_PER_CLAIM * step.length]

    def is_ready(self, connection: Connection, time: datetime, now: datetime) -> bool:
        """Check whether a step that has ended can be analysed without waiting for more stations."""
        return self._past_waiting(connection, time, now) or self._has_quorum(connection, time)

    def _overdue(self, time: datetime, now: datetime) -> bool:
        return now >= time + self.domain.step.length + self.domain.deadline

    def _past_waiting(self, connection: Connection, time: datetime, now: datetime) -> bool:
        """Check whether the step's deadline has passed, or it has been analysed before."""
        return self._overdue(time, now) or analyses.last_revision(connection, self.track, time) > 0

    def _ready(self, connection: Connection, mark: Mark, now: datetime) -> bool:
        if self._past_waiting(connection, mark.time, now):
            return True
        if mark not in self._incomplete and self._has_quorum(connection, mark.time):
            return True
        self._incomplete.add(mark)
        return False

    def _has_quorum(self, connection: Connection, time: datetime) -> bool:
        """Check whether the domain's quorum of the usual stations has reported for the step.

        The usual stations are those that reported in half of the recent steps with any data.
        """
        step, species = self.domain.step, SPECIES[self.track.species]
        period = time - _USUAL_STEPS[step] * step.length, time + step.length
        record = observations.record(
            connection, species, step, self.domain.bounds_with_margin, *period
        )
        reported = np.isfinite(record.values)
        before, present = reported[:-1], reported[-1]
        usual = before.sum(axis=0) >= max(1, before.any(axis=1).sum() / 2)
        return bool(present.any() and present[usual].sum() >= self.domain.quorum * usual.sum())
