"""Turning a track's marks into revisions, and the rules that a reanalysis shares."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.grid import Grid
from airassim.core.steps import HOUR, format_time
from airassim.runtime import retention
from airassim.runtime.service import Service
from airassim.store import analyses, forecasts, pending, tracks
from airassim.store.analyses import Analysed
from airassim.store.database import Claim, Connection
from airassim.store.pending import Mark
from airassim.store.track import Track
from airassim.worker import rewind
from airassim.worker.step_runner import Turn
from airassim.worker.work_result import Done, cause_of

_FIRST_RETRY = timedelta(seconds=15)

log = structlog.get_logger()


@dataclass
class Reviser:
    service: Service
    track: Track
    grid: Grid
    landscape: Landscape
    now: Callable[[], datetime]

    def run(self, claim: Claim, marks: Sequence[Mark]) -> Iterator[Done]:
        """The marks are in order, and were read under the claim."""
        turn = Turn(self.service, self.track, self.landscape, marks[0].time, marks[-1].time)
        return (self._attempt(claim, turn, mark) for mark in marks)

    def wanted(self, connection: Connection, time: datetime, inputs_from: datetime) -> bool:
        """Not history, not about to expire, and not a revision from what is left of its inputs."""
        if (
            first := retention.first_kept(self.service, self.track.domain, self.now())
        ) and time < first:
            return False
        closed = tracks.closed_before(connection, self.track)
        if closed is None or inputs_from >= closed:
            return True
        return not analyses.last_revision(connection, self.track, time)

    def publish(
        self, connection: Connection, time: datetime, analysed: Analysed | None
    ) -> tuple[int | None, bool]:
        """The new revision if there is one, and whether a step without input was withdrawn."""
        if analysed is None:
            return None, analyses.withdraw(connection, self.track, time, self.now())
        revision = analyses.publish(connection, self.track, analysed, self.now())
        forecasts.drop_up_to(connection, self.track, time)
        return revision, False

    def _attempt(self, claim: Claim, turn: Turn, mark: Mark) -> Done:
        about = self.track._asdict() | {"time": format_time(mark.time)}
        try:
            return Done(self.track, mark.time, self._revise(claim, turn, mark, about))
        except Exception as error:
            cause = cause_of(error)
            delay = min(_FIRST_RETRY * 2 ** min(mark.attempts, 10), HOUR)
            # With the claim lost this fails too, and ends the turn: the step is not at fault.
            with claim() as connection:
                pending.postpone(connection, mark, self.now() + delay, cause)
            log.exception("analysis failed", **about)
            return Done(self.track, mark.time, error=cause)

    def _revise(self, claim: Claim, turn: Turn, mark: Mark, about: dict[str, str]) -> int | None:
        time, domain = mark.time, self.service.config.domain(self.track.domain)
        with self.service.database.reading() as connection:
            wanted = self.wanted(connection, time, inputs_from=time)
        analysed = turn.analyse(time, self.grid) if wanted else None
        revision, withdrawn = None, False
        with claim() as connection:
            if wanted:
                revision, withdrawn = self.publish(connection, time, analysed)
                made = {time: analysed.state if analysed else None}
                rewind.remember(connection, turn.states, domain, made, time + domain.step.length)
            pending.clear(connection, mark)
        if analysed and revision:
            log.info("analysed", **about, revision=revision, basis=analysed.result.basis)
            if doubt := analysed.result.warning:
                log.warning(doubt, **about)
        if withdrawn:
            log.warning("withdrawn, since no usable input is left", **about)
        return revision
