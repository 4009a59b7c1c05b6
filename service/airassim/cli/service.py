"""The commands that set up, feed and run the service."""

import signal
from collections import Counter
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from airassim.cli.analyse import OBSERVATIONS_HELP, STATIONS_HELP
from airassim.cli.console import counted, say, warn
from airassim.core.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from airassim.cycle.service import Service

DEFAULT_CONFIG = Path("airassim.toml")
LOOPBACK = "127.0.0.1"

ConfigFile = Annotated[Path, Option("--config", metavar="F", help="The service's settings.")]
Host = Annotated[str, Option(metavar="H", help="0.0.0.0 opens the API to the network.")]
Port = Annotated[int, Option(metavar="N", min=0, max=65_535, help="0 takes any free port.")]


def open_service(config: Path) -> "Service":
    from airassim.cli.logs import start_logging
    from airassim.cycle.service import Service

    start_logging()
    return Service.open(config)


def stop_on_signals() -> Event:
    """An event that SIGTERM and Ctrl-C set, so that the work in hand can be finished."""
    stop = Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


def init(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Write a commented airassim.toml."""
    from airassim.config import TEMPLATE

    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(TEMPLATE)
    except OSError as error:
        raise InputError(f"{config}: cannot be written: {error.strerror}") from None
    say(f"Wrote {config}. Set your domain in it, then run `airassim ingest`.")


def migrate(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Create the database's schema, or upgrade it."""
    from airassim.config import load_config
    from airassim.store import schema
    from airassim.store.database import Database
    from airassim.store.tables import REVISION

    database = Database(load_config(config).database)
    before = schema.migrate(database)
    done = "is up to date" if before == REVISION else "was upgraded" if before else "was created"
    say(f"The schema of {database.name} {done} (revision {REVISION}).")


def ingest(
    stations: Annotated[Path | None, Option(metavar="F", help=STATIONS_HELP)] = None,
    observations: Annotated[
        list[Path] | None, Option(metavar="F...", help=OBSERVATIONS_HELP)
    ] = None,
    background: Annotated[
        list[Path] | None, Option(metavar="F...", help="The model, as CF NetCDF.")
    ] = None,
    domain: Annotated[
        str | None, Option(metavar="D", help="The background's domain, if there are several.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Store stations, observations and model fields: all of them, or on an error none."""
    from airassim.cycle import ingestion

    if not (stations or observations or background):
        raise InputError("nothing to ingest: give --stations, --observations or --background")
    service = open_service(config)
    delivery = ingestion.read_files(service, stations, observations or (), background or (), domain)
    receipt = ingestion.ingest(service, delivery)
    warn(receipt.notes)
    for given, noun, tally in (
        (stations, "station", receipt.stations),
        (observations, "observation", receipt.observations),
        (background, "background field", receipt.backgrounds),
    ):
        if given:
            say(
                f"{counted(tally.read, noun)}: {tally.stored:,} new or changed, "
                f"{tally.read - tally.stored - tally.skipped:,} stored already, "
                f"{tally.skipped:,} skipped"
            )


def worker(
    once: Annotated[bool, Option("--once", help="End when nothing is left to do.")] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Analyse every step for which data have arrived."""
    from airassim.cycle.worker import Worker

    working = Worker(open_service(config), stop_on_signals())
    if not once:
        working.run()
        return
    failed = Counter(done.error is not None for done in working.catch_up())
    say(f"Analysed {counted(failed[False], 'step')}.")
    if failed[True]:
        raise UnavailableError(f"{counted(failed[True], 'attempt')} failed; see `airassim status`")


def serve(host: Host = LOOPBACK, port: Port = 8000, config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Serve the REST API."""
    from airassim.api import app

    service, listener = open_service(config), app.listen(host, port)
    stop_on_signals()
    say(f"Serving on {app.address(listener)}")
    app.serve(service, listener)


def status(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Show what is stored, analysed and waiting."""
    from airassim.cli.status import describe
    from airassim.cycle import clock
    from airassim.cycle.status import read_status

    service = open_service(config)
    typer.echo(describe(service.database.name, read_status(service, clock.now())))


COMMANDS = (init, migrate, ingest, worker, serve, status)
