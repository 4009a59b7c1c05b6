"""The worker: claim a track, analyse its pending steps in order, publish each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from threading import Event

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.errors import UnavailableError
from airassim.core.grid import Grid
from airassim.core.secrets import presentable
from airassim.core.steps import HOUR, format_time
from airassim.cycle import clock, retention
from airassim.cycle.agenda import Agenda
from airassim.cycle.marking import adopt_configuration, configured_setup
from airassim.cycle.pulse import Pulse
from airassim.cycle.service import Service
from airassim.cycle.turn import Turn
from airassim.formats.rasters import read_landscape
from airassim.store import analyses, pending, tracks
from airassim.store.database import Claim
from airassim.store.pending import Mark
from airassim.store.track import Track

_IDLE_S, _OUTAGE_S = 1.0, 3.0
_FIRST_RETRY = timedelta(seconds=15)

log = structlog.get_logger()


@dataclass(frozen=True)
class Done:
    """What became of one mark."""

    track: Track
    time: datetime
    revision: int | None = None
    error: str | None = None


@dataclass
class Worker:
    service: Service
    stop: Event = field(default_factory=Event)
    now: Callable[[], datetime] = clock.now

    def __post_init__(self) -> None:
        domains = self.service.config.domains
        self._grids = {name: Grid.covering(d.bounds, d.resolution) for name, d in domains.items()}
        self._landscapes: dict[str, Landscape] = {
            name: read_landscape(d.elevation, d.regimes, self._grids[name].cells)
            for name, d in domains.items()
        }
        self._agendas = {track: Agenda(track, domain) for track, domain in self.service.tracks()}
        self._pulse = Pulse(self.service.database, "worker")
        self._next_expiry = self.now()
        adopt_configuration(self.service)

    def run(self) -> None:
        """Work until told to stop, and sit out the times when the database is away."""
        while not self.stop.is_set():
            try:
                self._pulse.beat(self.now())
                for _ in self.catch_up():
                    self._pulse.beat(self.now())
            except UnavailableError as error:
                log.error("waiting for the database", error=str(error))
                self.stop.wait(_OUTAGE_S)
            self.stop.wait(_IDLE_S)

    def catch_up(self) -> Iterator[Done]:
        """Work until nothing that is due is left, or all of that is in other workers' hands."""
        while not self.stop.is_set():
            idle = True
            for fresh in (True, False):
                for track in list(self._agendas):
                    for done in self._turn(track, fresh=fresh):
                        idle = False
                        yield done
                if not idle:
                    break
            if idle and not self._expire_some():
                return

    def _expire_some(self) -> bool:
        if self.now() < self._next_expiry:
            return False
        if retention.expire_some(self.service, self.now()):
            return True
        self._next_expiry = self.now() + HOUR
        return False

    def _due(self, track: Track, *, fresh: bool) -> list[Mark]:
        if track not in self._agendas:
            return []
        with self.service.database.reading() as connection:
            if tracks.setup(connection, track) == configured_setup(self.service, track):
                return self._agendas[track].due(connection, self.now(), fresh=fresh)
        log.error("left to a worker with a newer configuration", **track._asdict())
        del self._agendas[track]
        return []

    def _fresh_work_waits(self) -> bool:
        return any(self._due(track, fresh=True) for track in list(self._agendas))

    def _turn(self, track: Track, *, fresh: bool) -> Iterator[Done]:
        if self.stop.is_set() or not self._due(track, fresh=fresh):
            return
        with self.service.database.claim(f"{track.domain}.{track.species}") as claim:
            # The marks are read before the data, so that whatever comes later leaves its mark.
            if not claim or not (marks := self._due(track, fresh=fresh)):
                return
            landscape = self._landscapes[track.domain]
            turn = Turn(self.service, track, landscape, marks[0].time, marks[-1].time)
            for mark in marks:
                yield self._attempt(claim, turn, mark)
                if self.stop.is_set() or (not fresh and self._fresh_work_waits()):
                    return

    def _attempt(self, claim: Claim, turn: Turn, mark: Mark) -> Done:
        about = mark.track._asdict() | {"time": format_time(mark.time)}
        try:
            return Done(mark.track, mark.time, self._publish(claim, turn, mark, about))
        except Exception as error:
            cause = presentable(f"{type(error).__name__}: {error}")[:500]
            delay = min(_FIRST_RETRY * 2 ** min(mark.attempts, 10), HOUR)
            # With the claim lost this fails too, and ends the turn: the step is not at fault.
            with claim() as connection:
                pending.postpone(connection, mark, self.now() + delay, cause)
            log.exception("analysis failed", **about)
            return Done(mark.track, mark.time, error=cause)

    def _publish(self, claim: Claim, turn: Turn, mark: Mark, about: dict[str, str]) -> int | None:
        track, wanted = mark.track, self._wanted(mark)
        result = turn.analyse(mark.time, self._grids[track.domain]) if wanted else None
        revision, withdrawn = None, False
        with claim() as connection:
            if result:
                revision = analyses.publish(connection, track, result, self.now())
            elif wanted:
                withdrawn = analyses.withdraw(connection, track, mark.time, self.now())
            pending.clear(connection, mark)
        if result and revision:
            log.info("analysed", **about, revision=revision, basis=result.basis)
        if withdrawn:
            log.warning("withdrawn, since no usable input is left", **about)
        return revision

    def _wanted(self, mark: Mark) -> bool:
        """Not history, not about to expire, and not a revision from what is left of its inputs."""
        start = self.service.config.domain(mark.track.domain).start
        kept_from = retention.horizon(self.service, "analyses", self.now())
        if any(first and mark.time < first for first in (start, kept_from)):
            return False
        with self.service.database.reading() as connection:
            closed = tracks.closed_before(connection, mark.track)
            if closed is None or mark.time >= closed:
                return True
            return not analyses.last_revision(connection, mark.track, mark.time)
