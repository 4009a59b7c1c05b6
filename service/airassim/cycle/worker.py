"""The worker: claim a track, analyse its pending steps in order, publish each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from threading import Event
from typing import Any

import structlog

from airassim.analysis.analyser import Analyser, Basis
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.methods import make_method
from airassim.analysis.quality import lookback
from airassim.config import Domain
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time
from airassim.cycle import clock
from airassim.cycle.service import Service
from airassim.formats.rasters import read_landscape
from airassim.store import analyses, backgrounds, observations, pending
from airassim.store.fits import StoredFits
from airassim.store.track import Track

IDLE_S = 1.0
_STEPS_IN_A_TURN = 24
"""After this many, the other tracks get their turn."""
_FIRST_RETRY, _LONGEST_RETRY = timedelta(seconds=15), timedelta(hours=1)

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
        self.service.adopt_domains()

    def run(self) -> None:
        """Work until told to stop."""
        while not self.stop.is_set():
            for _ in self.catch_up():
                pass
            self.stop.wait(IDLE_S)

    def catch_up(self) -> Iterator[Done]:
        """Work until nothing that is due is left, or all of that is in other workers' hands."""
        busy = True
        while busy and not self.stop.is_set():
            busy = False
            for track, domain in self.service.tracks():
                for done in self._turn(track, domain):
                    busy = True
                    yield done

    def _due(self, track: Track, domain: Domain) -> list[pending.Mark]:
        now = self.now()
        with self.service.database.reading() as connection:
            marks = pending.due(connection, track, now - domain.step.length, now, _STEPS_IN_A_TURN)
        return [
            mark
            for mark in marks
            if mark.time < marks[0].time + _STEPS_IN_A_TURN * domain.step.length
        ]

    def _turn(self, track: Track, domain: Domain) -> Iterator[Done]:
        if not self._due(track, domain):
            return
        with self.service.database.claim(f"{track.domain}.{track.species}") as claimed:
            # The marks are read before the data, so that whatever comes later leaves its mark.
            marks = self._due(track, domain) if claimed else []
            if not marks:
                return
            turn = _Turn(
                self.service, track, self._landscapes[track.domain], marks[0].time, marks[-1].time
            )
            for mark in marks:
                if self.stop.is_set():
                    return
                yield self._attempt(turn, mark)

    def _attempt(self, turn: "_Turn", mark: pending.Mark) -> Done:
        track, database = mark.track, self.service.database
        about = {"domain": track.domain, "species": track.species, "time": format_time(mark.time)}
        try:
            result = turn.analyse(mark.time, self._grids[track.domain])
            with database.writing() as connection:
                revision = (
                    analyses.publish(connection, track, result, self.now()) if result else None
                )
                pending.clear(connection, mark)
        except Exception as error:
            log.exception("analysis failed", **about)
            cause = f"{type(error).__name__}: {error}"[:500]
            delay = min(_FIRST_RETRY * 2 ** min(mark.attempts, 10), _LONGEST_RETRY)
            with database.writing() as connection:
                pending.postpone(connection, mark, self.now() + delay, cause)
            return Done(track, mark.time, error=cause)
        if result and revision:
            log.info("analysed", **about, revision=revision, basis=result.basis)
        return Done(track, mark.time, revision)


class _Turn:
    """The stored inputs of a run of steps, read once for all of them."""

    def __init__(
        self, service: Service, track: Track, landscape: Landscape, first: datetime, last: datetime
    ) -> None:
        self._database, self._track, self._domain = (
            service.database,
            track,
            service.config.domain(track.domain),
        )
        domain, step = self._domain, self._domain.step
        method = make_method(domain.method, domain.settings)
        earliest, end = Step.DAILY.floor(first) - method.memory(step), last + step.length
        self._recent = self._query(first - lookback(step), end)
        self._background = GridBackground(
            backgrounds.slices(self._database, track, earliest - step.length, end), step
        )
        fits = StoredFits(self._database, track, method)
        self._analyser = Analyser(method, step, self._read, self._background, landscape, fits)

    def _query(self, start: datetime, end: datetime) -> Record:
        species, domain = SPECIES[self._track.species], self._domain
        with self._database.reading() as connection:
            return observations.record(connection, species, domain.step, domain.reach, start, end)

    def _read(self, start: datetime, end: datetime) -> Record:
        return (
            self._recent.between(start, end)
            if start >= self._recent.start
            else self._query(start, end)
        )

    def analyse(self, time: datetime, grid: Grid) -> analyses.Result | None:
        if self._domain.start and time < self._domain.start:
            return None
        outcome = self._analyser.analyse(time)
        if outcome is None:
            return None
        provenance = {
            "parameters": outcome.analysis.parameters,
            "background": None if outcome.basis is Basis.STATIONS else self._origin(time),
        }
        return analyses.Result(
            time,
            self._domain.step.value,
            self._analyser.method.name,
            outcome.basis.value,
            provenance,
            grid,
            outcome.estimate(grid.cells),
            outcome.stations,
        )

    def _origin(self, time: datetime) -> dict[str, Any]:
        slices = self._background.slices(time)
        runs = [piece.run for piece in slices if piece.run]
        origins = dict.fromkeys(piece.origin for piece in slices)
        return {"origin": ", ".join(origins), "run": format_time(max(runs)) if runs else None}
