"""The scheduler: each source in a thread of its own, at its own pace."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from datetime import UTC, timedelta
from threading import Event

import structlog
from apscheduler.executors import pool
from apscheduler.schedulers.background import BackgroundScheduler

from airassim.core.errors import UnavailableError
from airassim.ingest.pulling import Puller, PullReport
from airassim.runtime import clock, heartbeat
from airassim.runtime.service import Service
from airassim.sources.failures import StoppedError
from airassim.sources.throttle import sleep_unless_stopped

_AFTER_AN_OUTAGE = timedelta(seconds=5)

log = structlog.get_logger()


def pull_once(service: Service, names: list[str], stop: Event) -> Iterator[PullReport]:
    """Pull the named sources in parallel, each after any pull of it that is under way elsewhere."""

    def pull_when_free(name: str) -> PullReport:
        puller = Puller(service, name, stop)
        while (report := puller.pull()) is None:
            sleep_unless_stopped(stop, 1)
        return report

    with ThreadPoolExecutor(len(names)) as threads:
        for pulled in as_completed([threads.submit(pull_when_free, name) for name in names]):
            yield pulled.result()


def run_scheduler(service: Service, stop: Event) -> None:
    # It would warn of every pull that outlasts its interval, which is normal when catching up.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(
        executors={"default": pool.ThreadPoolExecutor(len(service.sources) + 1)},
        job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        timezone=UTC,
    )

    def pull(puller: Puller) -> None:
        try:
            report = puller.pull()
            following = report and puller.next_time(report.state)
        except StoppedError:
            return
        except UnavailableError as error:
            log.error("waiting for the database", source=puller.name, error=str(error))
            following = clock.now() + _AFTER_AN_OUTAGE
        if following and not stop.is_set():
            scheduler.modify_job(puller.name, next_run_time=following)

    def beat() -> None:
        with suppress(UnavailableError):
            heartbeat.Heartbeat(service.database, "scheduler").beat(clock.now())

    at_once = {"trigger": "interval", "next_run_time": clock.now()}
    scheduler.add_job(beat, seconds=heartbeat.EVERY.total_seconds(), **at_once)
    for name, source in service.sources.items():
        arguments, seconds = [Puller(service, name, stop)], source.every.total_seconds()
        scheduler.add_job(pull, args=arguments, id=name, seconds=seconds, **at_once)
    scheduler.start()
    log.info("scheduler started", sources=list(service.sources))
    stop.wait()
    # Waiting here would hold the lock that a finishing job needs. The threads are joined at exit.
    scheduler.shutdown(wait=False)
