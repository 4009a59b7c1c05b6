"""The worker: claim a track, analyse its pending steps in order, publish each, and follow up."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from threading import Event

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.errors import UnavailableError
from airassim.core.grid import Grid
from airassim.core.steps import HOUR
from airassim.ingest.marking import adopt_configuration, configured_setup
from airassim.ingest.zones import adopt_zones
from airassim.runtime import clock, retention
from airassim.runtime.claims import Claims
from airassim.runtime.heartbeat import Pulse
from airassim.runtime.service import Service
from airassim.store import analyses, reanalyses, tracks
from airassim.store.database import Connection
from airassim.store.pending import Mark
from airassim.store.track import Track
from airassim.worker.agenda import Agenda
from airassim.worker.forecasting import Forecaster
from airassim.worker.landscape import land_of
from airassim.worker.reviser import Reviser
from airassim.worker.summariser import Summariser
from airassim.worker.surveyor import Surveyor
from airassim.worker.work_result import Done

_IDLE_S, _OUTAGE_S = 1.0, 3.0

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
            name: land_of(d, notes) for name, d in domains.items()
        }
        for note in notes:
            log.warning("note on a raster", note=note)
        self._agendas = {track: Agenda(track, domain) for track, domain in self.service.tracks()}
        tools = {
            t: (self.service, t, self._grids[t.domain], self._landscapes[t.domain], self.now)
            for t in self._agendas
        }
        self._revisers = {track: Reviser(*given) for track, given in tools.items()}
        self._forecasters = {track: Forecaster(*given) for track, given in tools.items()}
        self._surveyors = {track: Surveyor(*given) for track, given in tools.items()}
        self._summarisers = {t: Summariser(self.service, t, self.now) for t in self._agendas}
        self._taken: set[Track] = set()
        """Those that another worker held in this round."""
        self._pulse = Pulse(self.service.database, "worker")
        self._next_expiry = self.now()
        adopt_configuration(self.service, self._agendas)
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
                but = None if fresh else self._being_reanalysed(connection, track)
                return self._agendas[track].due(connection, self.now(), fresh=fresh, but=but)
        log.error("left to a worker with a newer configuration", **track._asdict())
        del self._agendas[track]
        return []

    def _being_reanalysed(
        self, connection: Connection, track: Track
    ) -> tuple[datetime, datetime] | None:
        """What a running reanalysis will revise anyway. The latest steps do not wait for it."""
        period = reanalyses.period(connection, track)
        if period is None or not Claims(self.service, track).is_reanalysed():
            return None
        if newest := analyses.newest(connection, track):
            window = self.service.config.domain(track.domain).rewind_window
            return period[0], min(period[1], newest.time - window)
        return period

    def _in_turn(self, track: Track, work: Iterator[Done], *, fresh: bool) -> Iterator[Done]:
        """Other work gives way to a reanalysis, and to new steps that no other worker has."""
        watched = set() if fresh else {track} | (self._agendas.keys() - self._taken)
        for done in work:
            yield done
            if self.stop.is_set() or any(self._due(other, fresh=True) for other in watched):
                return
            if not fresh and Claims(self.service, track).visitor_is_there():
                return

    def _analyses(self, track: Track, *, fresh: bool) -> Iterator[Done]:
        if self.stop.is_set() or not self._due(track, fresh=fresh):
            return
        with Claims(self.service, track).as_worker() as claim:
            if not claim:
                self._taken.add(track)
                return
            # The marks are read before the data, so that whatever comes later leaves its mark.
            if not (marks := self._due(track, fresh=fresh)):
                return
            yield from self._in_turn(track, self._revisers[track].run(claim, marks), fresh=fresh)

    def _derived(
        self, makers: Mapping[Track, Forecaster | Summariser | Surveyor], track: Track
    ) -> Iterator[Done]:
        """What follows from the analyses."""
        if self.stop.is_set() or self._due(track, fresh=True) or track not in self._agendas:
            return
        if makers[track].is_due():
            with Claims(self.service, track).as_worker() as claim:
                if claim:
                    yield from self._in_turn(track, makers[track].run(claim), fresh=False)
