"""The commands that keep the service going: pulling, analysing and serving."""

import os
import signal
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from airassim.cli.console import pluralise, say
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, format_counts, open_service
from airassim.core.errors import InputError, UnavailableError, unknown_name_message

if TYPE_CHECKING:
    from airassim.runtime.service import Service

LOOPBACK = "127.0.0.1"
_WORKERS_NICENESS = 5
"""A worker's CPU priority: below the API and the database, and above a reanalysis.

People wait for the API and the database, so those come first.
"""

Host = Annotated[
    str,
    Option(
        metavar="H",
        envvar="AIRASSIM_HOST",
        help="The address to listen on. 0.0.0.0 opens the API to the network.",
    ),
]
Port = Annotated[
    int,
    Option(
        metavar="N",
        envvar="AIRASSIM_PORT",
        min=0,
        max=65_535,
        help="The port to listen on. 0 takes any free port.",
    ),
]


def stop_on_signals() -> Event:
    """Return an event that SIGTERM and Ctrl-C set, so that work in progress can finish first."""
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # A handler runs in the main thread, which may be holding the event's own lock just then.
        signal.signal(number, lambda *_: Thread(target=stop.set).start())
    return stop


def run_together(stop: Event, *parts: Callable[[], None]) -> None:
    """Run each part in a thread, and set `stop` as soon as any part ends.

    So the process never carries on unnoticed with a part missing. A part's exception is raised once
    all have ended.
    """
    with ThreadPoolExecutor(len(parts)) as threads:
        running = [threads.submit(part) for part in parts]
        for part in running:
            part.add_done_callback(lambda _: stop.set())
        while not stop.wait(0.5):
            pass
    for part in running:
        part.result()


def _open_with_sources(config: Path) -> "Service":
    service = open_service(config)
    if not service.sources:
        raise InputError(
            f'{config}: has no source; add a table such as [sources.uba] with kind = "uba"'
        )
    return service


def pull(
    source: Annotated[
        list[str] | None, Option(metavar="NAME", help="Pull only this source. Can be repeated.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Fetch new data from each source once."""
    stop = stop_on_signals()
    from airassim.ingest.scheduler import pull_once
    from airassim.sources.failures import StoppedError

    service, failed = _open_with_sources(config), 0
    names = list(dict.fromkeys(source or service.sources))
    if unknown_names := [name for name in names if name not in service.sources]:
        raise InputError(unknown_name_message("source", unknown_names[0], service.sources))
    try:
        for report in pull_once(service, names, stop):
            lines = [
                format_counts(*item)
                for item in report.receipt.counts_by_kind().items()
                if item[1].read
            ]
            if report.state.error:
                failed += 1
                lines.append(f"failed: {report.state.error}")
            say("\n".join(f"{report.state.name}: {line}" for line in lines or ["nothing new"]))
    except StoppedError:
        say("Stopped. The next pull goes on from here.")
        raise Exit(1) from None
    if failed:
        raise UnavailableError(
            f"{pluralise(failed, 'source')} failed; the next pull makes up for it"
        )


def scheduler(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Keep fetching from each source at that source's interval."""
    stop = stop_on_signals()
    from airassim.ingest.scheduler import run_scheduler

    service = open_service(config)
    run_together(stop, lambda: run_scheduler(service, stop))


def worker(
    once: Annotated[bool, Option("--once", help="Exit when no work is left.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Analyse every step for which data have arrived, and forecast from the latest analysis."""
    stop = stop_on_signals()
    if not once and os.name == "posix":
        os.nice(_WORKERS_NICENESS)
    from airassim.products.status import read_status
    from airassim.runtime import clock
    from airassim.worker.loop import Worker

    analysis_worker = Worker(open_service(config), stop)
    if not once:
        analysis_worker.run()
        return
    counts = Counter("failed" if done.error else done.kind for done in analysis_worker.catch_up())
    say(f"Analysed {pluralise(counts['analysis'], 'step')}.")
    if counts["forecast"]:
        say(f"Forecast {pluralise(counts['forecast'], 'step')}.")
    if waiting := sum(
        t.due - t.failing for t in read_status(analysis_worker.service, clock.now()).tracks
    ):
        say(
            f"Still waiting, for more stations or for another worker: {pluralise(waiting, 'step')}."
        )
    if failed := counts["failed"]:
        raise UnavailableError(
            f"{pluralise(failed, 'attempt')} failed; see the log and `airassim status`"
        )


def serve(host: Host = LOOPBACK, port: Port = 8000, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Serve the map page and the API."""
    stop = stop_on_signals()
    from airassim.api import app

    service, listener = open_service(config, allow_outage=True), app.listen(host, port)
    say(f"Serving on {app.listener_url(listener)}")
    run_together(stop, lambda: app.serve(service, listener, stop))


def run(host: Host = LOOPBACK, port: Port = 8000, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Migrate the database, then run the scheduler, a worker and the API in one process."""
    stop = stop_on_signals()
    from airassim.api import app
    from airassim.ingest.scheduler import run_scheduler
    from airassim.worker.loop import Worker

    listener, service = app.listen(host, port), open_service(config, migrate=True)
    analysis_worker = Worker(service, stop)
    say(f"Serving on {app.listener_url(listener)}")
    run_together(
        stop,
        lambda: app.serve(service, listener, stop),
        lambda: run_scheduler(service, stop),
        analysis_worker.run,
    )
