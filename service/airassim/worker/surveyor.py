"""Keeping a track's survey current. It stores a digest of its inputs, so it needs no marks."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from airassim.analysis.landscape import Landscape
from airassim.assessment.survey.findings import Survey
from airassim.core.grid import Grid
from airassim.core.steps import HOUR, Step, format_time
from airassim.core.track import Track
from airassim.numerics.tiles import serial_blas
from airassim.products.survey import TrackSurvey
from airassim.runtime.service import Service
from airassim.store import analyses, surveys
from airassim.store.database import Claim
from airassim.worker.work_result import WorkResult, describe_error

_PAUSE_FACTOR = 100
"""The pause before a period is checked again, as a multiple of the last check's duration.

That duration includes the survey, if the check led to one.
"""
_SHORTEST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=5), 6 * HOUR

log = structlog.get_logger()


@dataclass
class _RunningSurvey:
    """A survey under way, which advances one piece at a time."""

    end: datetime
    digest: str
    began: datetime
    work: Generator[None, None, Survey]


@dataclass
class Surveyor:
    """The maker of one track's survey."""

    service: Service
    track: Track
    grid: Grid
    landscape: Landscape
    now: Callable[[], datetime]
    _job: _RunningSurvey | None = None
    """The survey under way. After giving way to a new step, it goes on where it stopped."""
    _next_check: tuple[datetime, datetime] | None = None
    """The end of the period that was last checked, and when to check it again."""

    def is_due(self) -> bool:
        """Check whether a survey is under way, and begin one if the inputs have changed."""
        began, domain = self.now(), self.service.config.domain(self.track.domain)
        with self.service.database.reading() as connection:
            newest, stored = (
                analyses.newest(connection, self.track),
                surveys.stored_digest(connection, self.track),
            )
        if newest is None:
            return False
        latest = newest.time + domain.step.length
        end = Step.DAILY.floor(latest)
        if self._job and self._job.end == end and self._job.digest != stored:
            return True
        self._job = None
        if self._next_check and self._next_check[0] == end and began < self._next_check[1]:
            return False
        if (digest := self._survey.digest(end)) == stored:
            self._pause(end, began)
        else:
            self._job = _RunningSurvey(end, digest, began, self._survey.compute(end, latest))
        return self._job is not None

    def run(self, claim: Claim) -> Iterator[WorkResult]:
        """Advance the survey, yielding after each piece, and publish it when it is complete."""
        while job := self._job:
            try:
                with serial_blas():
                    next(job.work)
            except StopIteration as finished:
                self._job = None
                with claim() as connection:
                    surveys.publish(connection, self.track, finished.value, job.digest, self.now())
                self._pause(job.end, job.began)
                log.info("surveyed", **self.track._asdict(), until=format_time(job.end))
            except Exception as error:
                self._job = None
                # With the claim lost this fails too, and ends the run: the survey is not at fault.
                with claim():
                    self._next_check = job.end, self.now() + HOUR
                log.exception("survey failed", **self.track._asdict())
                yield WorkResult(self.track, job.end, error=describe_error(error), kind="survey")
                return
            yield WorkResult(self.track, job.end, kind="survey")

    def _pause(self, end: datetime, began: datetime) -> None:
        pause = min(max(_PAUSE_FACTOR * (self.now() - began), _SHORTEST_PAUSE), _LONGEST_PAUSE)
        self._next_check = end, self.now() + pause

    @property
    def _survey(self) -> TrackSurvey:
        return TrackSurvey(self.service, self.track, self.grid, self.landscape)
