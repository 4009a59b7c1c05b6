"""The work that follows from a reanalysis, for when no worker is there to do it."""

from collections.abc import Iterator
from datetime import datetime

from airassim.core.track import Track
from airassim.runtime import clock
from airassim.runtime.claims import TrackClaims
from airassim.runtime.coupled_tracks import whole_track
from airassim.runtime.service import Service
from airassim.store import analyses, pending
from airassim.store.database import Claim
from airassim.store.pending import Mark
from airassim.worker.forecasting import Forecaster
from airassim.worker.reanalysis.job import ReanalysisJob
from airassim.worker.reviser import Reviser
from airassim.worker.summariser import Summariser
from airassim.worker.surveyor import Surveyor
from airassim.worker.work_result import WorkResult

_STEPS_AT_ONCE = 24


def follow_up(
    service: Service, job: ReanalysisJob, track: Track, end: datetime
) -> Iterator[WorkResult]:
    """Update the steps after `end`, the day summaries, the forecasts and the survey.

    Once a worker asks for the claim, the rest is left to that worker.
    """
    claims = TrackClaims(service, track)
    with claims.for_reanalysis_task() as claim:
        for done in _work(service, job, track, end, claim):
            yield done
            if claims.worker_is_waiting():
                return


def _work(
    service: Service, job: ReanalysisJob, track: Track, end: datetime, claim: Claim
) -> Iterator[WorkResult]:
    tools = service, track, job.grid, job.landscape, clock.now
    while marks := _marks_to_rewind(service, track, end):
        yield from Reviser(*tools).run(claim, marks)
    for maker in (Summariser(service, track, clock.now), Forecaster(*tools), Surveyor(*tools)):
        if maker.is_due():
            yield from maker.run(claim)


def _marks_to_rewind(service: Service, track: Track, end: datetime) -> list[Mark]:
    """List the marks from `end` to the latest analysis, if `end` is in the rewind window.

    For PM2.5, the rewind window of PM10 counts too, since revising PM10 marks the steps of PM2.5.
    """
    domain = service.config.domain(track.domain)
    with service.database.reading() as connection:
        newest, whole = analyses.newest(connection, track), whole_track(track, domain)
        latest = filter(None, (newest, analyses.newest(connection, whole) if whole else None))
        if newest is None or end <= min(each.time for each in latest) - domain.rewind_window:
            return []
        period = end, newest.time + domain.step.length
        return pending.due(connection, track, period, clock.now(), _STEPS_AT_ONCE)
