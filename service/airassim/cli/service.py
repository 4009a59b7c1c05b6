"""The commands that set up, feed and inspect the service."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from airassim.cli.console import counted, say, warn
from airassim.cli.conventions import with_conventions
from airassim.cli.options import OBSERVATIONS_HELP, STATIONS_HELP
from airassim.cli.startup import after_imports
from airassim.core.errors import InputError, UnavailableError, unknown

if TYPE_CHECKING:
    from airassim.ingest.receipt import Tally
    from airassim.readers.conventions import Conventions
    from airassim.runtime.service import Service

DEFAULT_CONFIG = Path("airassim.toml")

ConfigFile = Annotated[Path, Option("--config", metavar="F", help="The service's settings.")]


def open_service(config: Path, *, migrate: bool = False, patient: bool = False) -> "Service":
    """A `patient` command starts even while the database is away."""
    from airassim.cli.logs import start_logging
    from airassim.runtime.service import Service

    after_imports()
    start_logging()
    try:
        return Service.open(config, migrate=migrate)
    except UnavailableError as error:
        if not patient:
            raise
        warn([str(error)])
        return Service.load(config)


def only(names: Collection[str]) -> str:
    if len(names) != 1:
        raise InputError(f"is needed; the configuration has {', '.join(names) or 'none'}")
    return next(iter(names))


def tallied(what: str, tally: "Tally") -> str:
    noun = what.removesuffix("s") + (" field" if what in ("backgrounds", "winds") else "")
    why = ", ".join(f"{count:,} {reason}" for reason, count in tally.reasons.items())
    return (
        f"{counted(tally.read, noun)} read: {tally.stored:,} stored as new or changed, "
        f"{tally.unchanged:,} stored already, {tally.skipped:,} skipped{f' ({why})' if why else ''}"
    )


def init(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Write a commented airassim.toml."""
    from airassim.config import TEMPLATE

    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(TEMPLATE)
    except OSError as error:
        raise InputError(f"{config}: cannot be written: {error.strerror}") from None
    say(f"Wrote {config}. Set your domain and sources in it, then `airassim run`.")


def migrate(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Create the database's schema, or upgrade it."""
    from airassim.config import load_config
    from airassim.store import schema
    from airassim.store.tables import REVISION

    database = schema.connect(load_config(config).database)
    before = schema.migrate(database)
    done = "is up to date" if before == REVISION else "was upgraded" if before else "was created"
    say(f"The schema of {database.name} {done} (revision {REVISION}).")


@with_conventions
def ingest(
    conventions: "Conventions",
    stations: Annotated[Path | None, Option(metavar="F", help=STATIONS_HELP)] = None,
    observations: Annotated[
        list[Path] | None, Option(metavar="F...", help=OBSERVATIONS_HELP)
    ] = None,
    background: Annotated[
        list[Path] | None, Option(metavar="F...", help="A model's output.")
    ] = None,
    winds: Annotated[
        list[Path] | None,
        Option(metavar="F...", help="The wind at 10 m, as CF NetCDF or Open-Meteo's JSON."),
    ] = None,
    domain: Annotated[
        str | None, Option(metavar="D", help="Whose background and winds, if there are several.")
    ] = None,
    verified: Annotated[
        bool, Option("--verified", help="The observations are verified, and beat provisional ones.")
    ] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Store stations, observations, model fields and winds: all of them, or on an error none."""
    from airassim.ingest import deliveries

    if not (stations or observations or background or winds):
        raise InputError(
            "nothing to ingest: give --stations, --observations, --background or --winds"
        )
    files = stations, observations or (), background or ()
    receipt = deliveries.ingest_files(
        open_service(config),
        *files,
        domain,
        wind_files=winds or (),
        verified=verified,
        conventions=conventions,
    )
    warn(receipt.notes)
    for given, (what, tally) in zip((*files, winds, None), receipt.tallies().items(), strict=True):
        if given or tally.read:
            say(tallied(what, tally))


def status(
    check: Annotated[
        str | None,
        Option(
            metavar="ROLE", help="Only fail unless a worker, or a scheduler, lives on this host."
        ),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show what is pulled, analysed, waiting and failing."""
    from airassim.cli.status import describe
    from airassim.products.status import read_status
    from airassim.runtime import clock
    from airassim.runtime.heartbeat import ROLES, Pulse

    if check not in (None, *ROLES):
        raise InputError(f"--check: {unknown('role', check, ROLES)}")
    service = open_service(config)
    if check is None:
        typer.echo(describe(service.database.name, read_status(service, clock.now())))
    elif not Pulse(service.database, check).alive_here(clock.now()):
        raise UnavailableError(f"no {check} on this host has given a sign of life lately")
