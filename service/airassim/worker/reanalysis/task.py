"""The task that a local process or a Dask worker runs for one chunk."""

import gc
import logging
from contextlib import nullcontext, suppress
from dataclasses import replace

from airassim.assessment.statistics.day import first_needed_step
from airassim.assessment.statistics.period import Period
from airassim.core.errors import UnavailableError
from airassim.core.steps import DAY
from airassim.numerics.tiles import on_one_core, serial_blas
from airassim.runtime import clock
from airassim.runtime.claims import TrackClaims
from airassim.runtime.service import Service
from airassim.store import days, reanalyses
from airassim.store.database import Connection
from airassim.store.reanalyses import StepFate
from airassim.worker.reanalysis.chunk_run import ChunkRun, InputsChangedError
from airassim.worker.reanalysis.chunks import Chunk
from airassim.worker.reanalysis.job import ChunkReport, ReanalysisJob
from airassim.worker.summariser import Summariser

_ATTEMPTS = 4

log = logging.getLogger(__name__)  # See `chunk_run` for why this is not structlog.


def reanalyse(job: ReanalysisJob, chunk: Chunk, one_core: bool) -> ChunkReport:
    """Reanalyse a chunk and summarise its days. It is safe to repeat, or to kill at any time."""
    # The last chunk's fields are held in cycles, and would pile up between collections.
    gc.collect()
    with job.service() as service, serial_blas(), on_one_core() if one_core else nullcontext():
        report = _analyse(job, service, chunk)
        _summarise_days(service, chunk)
    return report


def _analyse(job: ReanalysisJob, service: Service, chunk: Chunk) -> ChunkReport:
    """Run the chunk, starting again a few times if its inputs change meanwhile."""
    for _ in range(_ATTEMPTS):
        chunk_run = ChunkRun(job, service, chunk)
        with suppress(InputsChangedError):
            return chunk_run.run()
    done = chunk_run.progress
    rest = job.domain.step.between(done.reached, chunk.end)
    return ChunkReport(
        replace(done, fates=done.fates | dict.fromkeys(rest, StepFate.FAILED)),
        chunk_run.failures | dict.fromkeys(rest, "its data kept changing while it was analysed"),
    )


def _summarise_days(service: Service, chunk: Chunk) -> None:
    """Summarise the chunk's stale days.

    A day that fails, or that changes meanwhile, stays stale. The follow-up or a worker then tries
    it again, and reports a failure.
    """
    track, database = chunk.track, service.database
    summariser = Summariser(service, track, clock.now)
    zone = str(service.config.domain(track.domain).day_time_zone)

    def revisions(connection: Connection, day: Period) -> str:
        following = day.day(day.first + DAY)
        return reanalyses.revisions_digest(connection, track, first_needed_step(day), following.end)

    with database.reading() as connection:
        stale = days.stale_within(connection, track, zone, (chunk.first, chunk.end))
    for day in dict.fromkeys(map(summariser.day_containing, sorted(stale))):
        with database.reading() as connection:
            if not days.stale_within(connection, track, zone, (day.start, day.end)):
                continue
            before = revisions(connection, day)
        try:
            made = summariser.make(day)
        except UnavailableError:
            raise
        except Exception:
            log.exception("%s: the statistics of %s failed", track, day.first)
            continue
        with TrackClaims(service, track).for_reanalysis_task() as claim, claim() as connection:
            if revisions(connection, day) == before:
                summariser.save(connection, day, made)
