"""The worker: claim a track, analyse its pending steps in order, publish each, and follow up."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from threading import Event

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.errors import UnavailableError
from airassim.core.grid import Grid
from airassim.core.steps import HOUR, format_time
from airassim.cycle import clock, retention, rewind
from airassim.cycle.agenda import Agenda
from airassim.cycle.done import Done, cause_of
from airassim.cycle.forecasting import Forecaster
from airassim.cycle.marking import adopt_configuration, configured_setup
from airassim.cycle.pulse import Pulse
from airassim.cycle.service import Service
from airassim.cycle.summariser import Summariser
from airassim.cycle.surveyor import Surveyor
from airassim.cycle.turn import Turn
from airassim.cycle.zones import adopt_zones
from airassim.formats.grids.rasters import read_landscape
from airassim.store import analyses, forecasts, pending, tracks
from airassim.store.database import Claim
from airassim.store.pending import Mark
from airassim.store.track import Track

_IDLE_S, _OUTAGE_S = 1.0, 3.0
_FIRST_RETRY = timedelta(seconds=15)

log = structlog.get_logger()


@dataclass
class Worker:
    service: Service
    stop: Event = field(default_factory=Event)
    now: Callable[[], datetime] = clock.now

    def __post_init__(self) -> None:
        domains = self.service.config.domains
        self._grids = {name: Grid.covering(d.bounds, d.resolution) for name, d in domains.items()}
        notes: list[str] = []
        self._landscapes: dict[str, Landscape] = {
            name: read_landscape(d.elevation, d.regimes, self._grids[name].cells, notes)
            for name, d in domains.items()
        }
        for note in notes:
            log.warning("note on a raster", note=note)
        self._agendas = {track: Agenda(track, domain) for track, domain in self.service.tracks()}
        tools = {
            t: (self.service, t, self._grids[t.domain], self._landscapes[t.domain], self.now)
            for t in self._agendas
        }
        self._forecasters = {track: Forecaster(*given) for track, given in tools.items()}
        self._surveyors = {track: Surveyor(*given) for track, given in tools.items()}
        self._summarisers = {t: Summariser(self.service, t, self.now) for t in self._agendas}
        self._taken: set[Track] = set()
        """Those that another worker held in this round."""
        self._pulse = Pulse(self.service.database, "worker")
        self._next_expiry = self.now()
        adopt_configuration(self.service)
        for name in domains:
            for note in adopt_zones(self.service, name):
                log.warning("note on the zones", domain=name, note=note)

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
        new_steps, earlier_steps = (partial(self._analyses, fresh=fresh) for fresh in (True, False))
        makers = self._forecasters, self._summarisers, self._surveyors
        derived = [partial(self._derived, each) for each in makers]
        while not self.stop.is_set():
            idle = True
            self._taken.clear()
            for turn in (new_steps, *derived, earlier_steps):
                for track in list(self._agendas):
                    for done in turn(track):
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

    def _in_turn(self, track: Track, work: Iterator[Done], *, fresh: bool) -> Iterator[Done]:
        """Other work gives way to new steps, except to those that are in another worker's hands."""
        watched = set() if fresh else {track} | (self._agendas.keys() - self._taken)
        for done in work:
            yield done
            if self.stop.is_set() or any(self._due(other, fresh=True) for other in watched):
                return

    def _analyses(self, track: Track, *, fresh: bool) -> Iterator[Done]:
        if self.stop.is_set() or not self._due(track, fresh=fresh):
            return
        with self.service.claim(track) as claim:
            if not claim:
                self._taken.add(track)
                return
            # The marks are read before the data, so that whatever comes later leaves its mark.
            if not (marks := self._due(track, fresh=fresh)):
                return
            landscape = self._landscapes[track.domain]
            turn = Turn(self.service, track, landscape, marks[0].time, marks[-1].time)
            attempts = (self._attempt(claim, turn, mark) for mark in marks)
            yield from self._in_turn(track, attempts, fresh=fresh)

    def _derived(
        self, makers: Mapping[Track, Forecaster | Summariser | Surveyor], track: Track
    ) -> Iterator[Done]:
        """What follows from the analyses."""
        if self.stop.is_set() or self._due(track, fresh=True) or track not in self._agendas:
            return
        if makers[track].is_due():
            with self.service.claim(track) as claim:
                if claim:
                    yield from self._in_turn(track, makers[track].run(claim), fresh=False)

    def _attempt(self, claim: Claim, turn: Turn, mark: Mark) -> Done:
        about = mark.track._asdict() | {"time": format_time(mark.time)}
        try:
            return Done(mark.track, mark.time, self._publish(claim, turn, mark, about))
        except Exception as error:
            cause = cause_of(error)
            delay = min(_FIRST_RETRY * 2 ** min(mark.attempts, 10), HOUR)
            # With the claim lost this fails too, and ends the turn: the step is not at fault.
            with claim() as connection:
                pending.postpone(connection, mark, self.now() + delay, cause)
            log.exception("analysis failed", **about)
            return Done(mark.track, mark.time, error=cause)

    def _publish(self, claim: Claim, turn: Turn, mark: Mark, about: dict[str, str]) -> int | None:
        track, wanted = mark.track, self._wanted(mark)
        analysed = turn.analyse(mark.time, self._grids[track.domain]) if wanted else None
        revision, withdrawn = None, False
        with claim() as connection:
            if analysed:
                revision = analyses.publish(connection, track, analysed, self.now())
                forecasts.drop_up_to(connection, track, mark.time)
            elif wanted:
                withdrawn = analyses.withdraw(connection, track, mark.time, self.now())
            if wanted:
                domain = self.service.config.domain(track.domain)
                state = analysed.state if analysed else None
                rewind.remember(connection, turn.states, domain, mark.time, state)
            pending.clear(connection, mark)
        if analysed and revision:
            log.info("analysed", **about, revision=revision, basis=analysed.result.basis)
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
