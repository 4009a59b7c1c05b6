"""What a process or a cluster's worker does with one stretch."""

import gc
import logging
from contextlib import nullcontext, suppress
from dataclasses import replace

from airassim.assessment.statistics.day import first_needed
from airassim.assessment.statistics.period import Period
from airassim.core.errors import UnavailableError
from airassim.core.steps import DAY
from airassim.numerics.tiles import on_one_core, serial_blas
from airassim.runtime import clock
from airassim.runtime.claims import Claims
from airassim.runtime.service import Service
from airassim.store import days, reanalyses
from airassim.store.database import Connection
from airassim.store.reanalyses import Fate
from airassim.worker.reanalysis.chunk_run import OvertakenError, Passage
from airassim.worker.reanalysis.chunks import Stretch
from airassim.worker.reanalysis.job import Job, Report
from airassim.worker.summariser import Summariser

_ATTEMPTS = 4

log = logging.getLogger(__name__)  # See `chunk_run` for why this is not structlog.


def reanalyse(job: Job, stretch: Stretch, one_core: bool) -> Report:
    """Safe to do twice, or to kill at any moment."""
    # The last stretch's fields are held in cycles, and would pile up between collections.
    gc.collect()
    with job.service() as service, serial_blas(), on_one_core() if one_core else nullcontext():
        report = _analyse(job, service, stretch)
        _sum_up(service, stretch)
    return report


def _analyse(job: Job, service: Service, stretch: Stretch) -> Report:
    for _ in range(_ATTEMPTS):
        passage = Passage(job, service, stretch)
        with suppress(OvertakenError):
            return passage.run()
    done = passage.progress
    rest = job.domain.step.between(done.reached, stretch.end)
    return Report(
        replace(done, fates=done.fates | dict.fromkeys(rest, Fate.FAILED)),
        passage.failures | dict.fromkeys(rest, "its data kept changing while it was analysed"),
    )


def _sum_up(service: Service, stretch: Stretch) -> None:
    """A day that fails, or that changes meanwhile, stays stale and is seen to at the end."""
    track, database = stretch.track, service.database
    summariser = Summariser(service, track, clock.now)
    zone = str(service.config.domain(track.domain).day_zone)

    def revisions(connection: Connection, day: Period) -> str:
        following = day.day(day.first + DAY)
        return reanalyses.results(connection, track, first_needed(day), following.end)

    with database.reading() as connection:
        stale = days.stale_within(connection, track, zone, (stretch.first, stretch.end))
    for day in dict.fromkeys(map(summariser.day_of, sorted(stale))):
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
        with Claims(service, track).as_visitor() as claim, claim() as connection:
            if revisions(connection, day) == before:
                summariser.save(connection, day, made)
