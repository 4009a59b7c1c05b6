"""Keeping a track's survey current. It needs no marks: it names what it was made from."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from airassim.analysis.landscape import Landscape
from airassim.assessment.survey.findings import Survey
from airassim.core.grid import Grid
from airassim.core.steps import HOUR, Step, format_time
from airassim.numerics.tiles import serial_blas
from airassim.products.survey import TrackSurvey
from airassim.runtime.service import Service
from airassim.store import analyses, surveys
from airassim.store.database import Claim
from airassim.store.track import Track
from airassim.worker.work_result import Done, cause_of

_REST = 100
"""Until the next day ends, it rests this many times as long as it has worked, within limits."""
_SHORTEST_REST, _LONGEST_REST = timedelta(seconds=5), 6 * HOUR

log = structlog.get_logger()


@dataclass
class _Job:
    end: datetime
    made_of: str
    began: datetime
    work: Generator[None, None, Survey]


@dataclass
class Surveyor:
    service: Service
    track: Track
    grid: Grid
    landscape: Landscape
    now: Callable[[], datetime]
    _job: _Job | None = None
    """One that gave way to a new step goes on where it stopped."""
    _resting: tuple[datetime, datetime] | None = None
    """The end of the period that was last looked at, and when that gets another look."""

    def is_due(self) -> bool:
        began, domain = self.now(), self.service.config.domain(self.track.domain)
        with self.service.database.reading() as connection:
            newest, stored = (
                analyses.newest(connection, self.track),
                surveys.inputs(connection, self.track),
            )
        if newest is None:
            return False
        latest = newest.time + domain.step.length
        end = Step.DAILY.floor(latest)
        if self._job and self._job.end == end and self._job.made_of != stored:
            return True
        self._job = None
        if self._resting and self._resting[0] == end and began < self._resting[1]:
            return False
        if (made_of := self._survey.digest(end)) == stored:
            self._rest(end, began)
        else:
            self._job = _Job(end, made_of, began, self._survey.compute(end, latest))
        return self._job is not None

    def run(self, claim: Claim) -> Iterator[Done]:
        while job := self._job:
            try:
                with serial_blas():
                    next(job.work)
            except StopIteration as finished:
                self._job = None
                with claim() as connection:
                    surveys.publish(connection, self.track, finished.value, job.made_of, self.now())
                self._rest(job.end, job.began)
                log.info("surveyed", **self.track._asdict(), until=format_time(job.end))
            except Exception as error:
                self._job = None
                # With the claim lost this fails too, and ends the turn: the survey is not at fault.
                with claim():
                    self._resting = job.end, self.now() + HOUR
                log.exception("survey failed", **self.track._asdict())
                yield Done(self.track, job.end, error=cause_of(error), kind="survey")
                return
            yield Done(self.track, job.end, kind="survey")

    def _rest(self, end: datetime, began: datetime) -> None:
        rest = min(max(_REST * (self.now() - began), _SHORTEST_REST), _LONGEST_REST)
        self._resting = end, self.now() + rest

    @property
    def _survey(self) -> TrackSurvey:
        return TrackSurvey(self.service, self.track, self.grid, self.landscape)
