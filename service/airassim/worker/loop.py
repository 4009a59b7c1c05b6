"""The worker: claim a track, analyse its pending steps in order, publish each, and follow up."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from threading import Event

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.errors import UnavailableError
from airassim.core.steps import HOUR
from airassim.core.track import Track
from airassim.ingest.marking import adopt_configuration, configured_setup
from airassim.ingest.zones import adopt_zones
from airassim.runtime import clock, retention
from airassim.runtime.claims import TrackClaims
from airassim.runtime.heartbeat import Heartbeat
from airassim.runtime.service import Service
from airassim.store import analyses, reanalyses, tracks
from airassim.store.database import Connection
from airassim.store.pending import Mark
from airassim.worker.agenda import Agenda
from airassim.worker.forecasting import Forecaster
from airassim.worker.landscape import read_domain_landscape
from airassim.worker.reviser import Reviser
from airassim.worker.summariser import Summariser
from airassim.worker.surveyor import Surveyor
from airassim.worker.work_result import WorkResult

_IDLE_S, _OUTAGE_S = 1.0, 3.0

log = structlog.get_logger()


@dataclass
class Worker:
    """The process that keeps every track's analyses, forecasts, summaries and surveys current."""

    service: Service
    stop: Event = field(default_factory=Event)
    now: Callable[[], datetime] = clock.now

    def __post_init__(self) -> None:
        domains = self.service.config.domains
        self._grids = {name: d.grid for name, d in domains.items()}
        notes: list[str] = []
        self._landscapes: dict[str, Landscape] = {
            name: read_domain_landscape(d, notes) for name, d in domains.items()
        }
        for note in notes:
            log.warning("note on a raster", note=note)
        self._agendas = {track: Agenda(track, domain) for track, domain in self.service.tracks()}
        tools = {
            t: (self.service, t, self._grids[t.domain], self._landscapes[t.domain], self.now)
            for t in self._agendas
        }
        self._revisers = {track: Reviser(*arguments) for track, arguments in tools.items()}
        self._forecasters = {track: Forecaster(*arguments) for track, arguments in tools.items()}
        self._surveyors = {track: Surveyor(*arguments) for track, arguments in tools.items()}
        self._summarisers = {t: Summariser(self.service, t, self.now) for t in self._agendas}
        self._held_by_others: set[Track] = set()
        """The tracks whose claim another worker held in this round."""
        self._heartbeat = Heartbeat(self.service.database, "worker")
        self._next_expiry = self.now()
        adopt_configuration(self.service, self._agendas)
        for name in domains:
            for note in adopt_zones(self.service, name):
                log.warning("note on the zones", domain=name, note=note)

    def run(self) -> None:
        """Work until `stop` is set, and wait whenever the database is unavailable."""
        while not self.stop.is_set():
            try:
                self._heartbeat.beat(self.now())
                for _ in self.catch_up(patient=True):
                    self._heartbeat.beat(self.now())
            except UnavailableError as error:
                log.error("waiting for the database", error=str(error))
                self.stop.wait(_OUTAGE_S)
            self.stop.wait(_IDLE_S)

    def catch_up(self, *, patient: bool = False) -> Iterator[WorkResult]:
        """Do all due work that no other worker has claimed, and yield each result.

        New steps come first, then forecasts, day summaries and surveys, and then earlier steps.
        `patient` means that the caller will call again, so a step of PM2.5 may be left waiting for
        the map of PM10 that caps it.
        """
        new_steps, earlier_steps = (partial(self._analyses, fresh=fresh) for fresh in (True, False))
        makers = self._forecasters, self._summarisers, self._surveyors
        derived = [partial(self._derived, each) for each in makers]
        while not self.stop.is_set():
            idle = True
            self._held_by_others.clear()
            for stage in (new_steps, *derived, earlier_steps):
                for track in list(self._agendas):
                    for done in stage(track):
                        idle = False
                        yield done
                if not idle:
                    break
            if idle and (patient or not self._stop_waiting()) and not self._expire_some():
                return

    def _stop_waiting(self) -> bool:
        ended = [agenda.stop_waiting(self.now()) for agenda in self._agendas.values()]
        return any(ended)

    def _expire_some(self) -> bool:
        if self.now() < self._next_expiry:
            return False
        if retention.expire_some(self.service, self.now()):
            return True
        self._next_expiry = self.now() + HOUR
        return False

    def _due(self, track: Track, *, fresh: bool) -> list[Mark]:
        """List the track's marks that are ready, or drop the track if it has been reconfigured."""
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
        """Return the period that a running reanalysis will revise anyway, if any.

        It excludes the rewind window, since the latest steps do not wait for a reanalysis.
        """
        period = reanalyses.period(connection, track)
        if period is None or not TrackClaims(self.service, track).reanalysis_is_running():
            return None
        if newest := analyses.newest(connection, track):
            window = self.service.config.domain(track.domain).rewind_window
            return period[0], min(period[1], newest.time - window)
        return period

    def _until_preempted(
        self, track: Track, work: Iterator[WorkResult], *, fresh: bool
    ) -> Iterator[WorkResult]:
        """Yield the results of `work` until the worker must stop or do something more urgent.

        Work that is not `fresh` gives way to a reanalysis task, and to new steps that no other
        worker holds.
        """
        watched = set() if fresh else {track} | (self._agendas.keys() - self._held_by_others)
        for done in work:
            yield done
            if self.stop.is_set() or any(self._due(other, fresh=True) for other in watched):
                return
            if not fresh and TrackClaims(self.service, track).reanalysis_task_wants_claim():
                return

    def _analyses(self, track: Track, *, fresh: bool) -> Iterator[WorkResult]:
        if self.stop.is_set() or not self._due(track, fresh=fresh):
            return
        with TrackClaims(self.service, track).for_worker() as claim:
            if not claim:
                self._held_by_others.add(track)
                return
            # The marks are read before the data, so that whatever comes later leaves its mark.
            if not (marks := self._due(track, fresh=fresh)):
                return
            yield from self._until_preempted(
                track, self._revisers[track].run(claim, marks), fresh=fresh
            )

    def _derived(
        self, makers: Mapping[Track, Forecaster | Summariser | Surveyor], track: Track
    ) -> Iterator[WorkResult]:
        """Update the track's forecasts, day summaries or survey, unless a new step is due."""
        if self.stop.is_set() or self._due(track, fresh=True) or track not in self._agendas:
            return
        if makers[track].is_due():
            with TrackClaims(self.service, track).for_worker() as claim:
                if claim:
                    yield from self._until_preempted(track, makers[track].run(claim), fresh=False)
