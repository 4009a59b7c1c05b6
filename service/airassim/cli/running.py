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

from airassim.cli.console import counted, say
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, open_service, tallied
from airassim.core.errors import InputError, UnavailableError, unknown

if TYPE_CHECKING:
    from airassim.runtime.service import Service

LOOPBACK = "127.0.0.1"
_WORKERS_NICENESS = 5
"""Behind the API and the database, for which people wait, and ahead of a reanalysis."""

Host = Annotated[
    str, Option(metavar="H", envvar="AIRASSIM_HOST", help="0.0.0.0 opens the API to the network.")
]
Port = Annotated[
    int,
    Option(metavar="N", envvar="AIRASSIM_PORT", min=0, max=65_535, help="0 takes any free port."),
]


def stop_on_signals() -> Event:
    """An event that SIGTERM and Ctrl-C set, so that the work in hand can be finished."""
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # A handler runs in the main thread, which may be holding the event's own lock just then.
        signal.signal(number, lambda *_: Thread(target=stop.set).start())
    return stop


def together(stop: Event, *parts: Callable[[], None]) -> None:
    """Run each part in a thread. When one ends all do, so that nothing limps on unnoticed."""
    with ThreadPoolExecutor(len(parts)) as threads:
        running = [threads.submit(part) for part in parts]
        for part in running:
            part.add_done_callback(lambda _: stop.set())
        while not stop.wait(0.5):
            pass
    for part in running:
        part.result()


def _with_sources(config: Path) -> "Service":
    service = open_service(config)
    if not service.sources:
        raise InputError(
            f'{config}: has no source; add a table such as [sources.uba] with kind = "uba"'
        )
    return service


def pull(
    source: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this source. Can be repeated.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Ask every source once for what is new."""
    stop = stop_on_signals()
    from airassim.ingest.scheduler import pull_once
    from airassim.sources.failures import StoppedError

    service, failed = _with_sources(config), 0
    names = list(dict.fromkeys(source or service.sources))
    if strange := [name for name in names if name not in service.sources]:
        raise InputError(unknown("source", strange[0], service.sources))
    try:
        for report in pull_once(service, names, stop):
            tallies = [tallied(*item) for item in report.receipt.tallies().items() if item[1].read]
            if report.state.error:
                failed += 1
                tallies.append(f"failed: {report.state.error}")
            say("\n".join(f"{report.state.name}: {line}" for line in tallies or ["nothing new"]))
    except StoppedError:
        say("Stopped. The next pull goes on from here.")
        raise Exit(1) from None
    if failed:
        raise UnavailableError(f"{counted(failed, 'source')} failed; the next pull makes up for it")


def scheduler(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Pull each source at its own pace."""
    stop = stop_on_signals()
    from airassim.ingest.scheduler import run_scheduler

    service = open_service(config)
    together(stop, lambda: run_scheduler(service, stop))


def worker(
    once: Annotated[bool, Option("--once", help="End when nothing is left to do.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Analyse every step for which data have arrived, and forecast from the latest."""
    stop = stop_on_signals()
    if not once and os.name == "posix":
        os.nice(_WORKERS_NICENESS)
    from airassim.products.status import read_status
    from airassim.runtime import clock
    from airassim.worker.loop import Worker

    working = Worker(open_service(config), stop)
    if not once:
        working.run()
        return
    tally = Counter("failed" if done.error else done.kind for done in working.catch_up())
    say(f"Analysed {counted(tally['analysis'], 'step')}.")
    if tally["forecast"]:
        say(f"Forecast {counted(tally['forecast'], 'step')}.")
    if waiting := sum(t.due - t.failing for t in read_status(working.service, clock.now()).tracks):
        say(f"Still waiting, for more stations or for another worker: {counted(waiting, 'step')}.")
    if failed := tally["failed"]:
        raise UnavailableError(
            f"{counted(failed, 'attempt')} failed; see the log and `airassim status`"
        )


def serve(host: Host = LOOPBACK, port: Port = 8000, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Serve the map page and the API."""
    stop = stop_on_signals()
    from airassim.api import app

    service, listener = open_service(config, patient=True), app.listen(host, port)
    say(f"Serving on {app.address(listener)}")
    together(stop, lambda: app.serve(service, listener, stop))


def run(host: Host = LOOPBACK, port: Port = 8000, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Migrate, then be scheduler, worker and API in one process."""
    stop = stop_on_signals()
    from airassim.api import app
    from airassim.ingest.scheduler import run_scheduler
    from airassim.worker.loop import Worker

    listener, service = app.listen(host, port), open_service(config, migrate=True)
    working = Worker(service, stop)
    say(f"Serving on {app.address(listener)}")
    together(
        stop,
        lambda: app.serve(service, listener, stop),
        lambda: run_scheduler(service, stop),
        working.run,
    )
