"""The commands that set up, feed and inspect the service."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from airassim.cli.console import pluralise, say, say_notes
from airassim.cli.conventions import with_conventions
from airassim.cli.request_options import OBSERVATIONS_HELP, STATIONS_HELP
from airassim.cli.startup import after_imports
from airassim.core.errors import InputError, UnavailableError, unknown_name_message

if TYPE_CHECKING:
    from airassim.ingest.receipt import ReceiptCounts
    from airassim.readers.conventions import Conventions
    from airassim.runtime.service import Service

DEFAULT_CONFIG = Path("airassim.toml")

ConfigFile = Annotated[
    Path, Option("--config", metavar="F", help="The service's configuration file.")
]


def open_service(config: Path, *, migrate: bool = False, allow_outage: bool = False) -> "Service":
    """Start logging, and open the service that a configuration file describes.

    With `allow_outage`, an unreachable database causes only a note, and its schema goes unchecked.
    """
    from airassim.cli.logs import start_logging
    from airassim.runtime.service import Service

    after_imports()
    start_logging()
    try:
        return Service.open(config, migrate=migrate)
    except UnavailableError as error:
        if not allow_outage:
            raise
        say_notes([str(error)])
        return Service.load(config)


def sole_name(names: Collection[str]) -> str:
    """Return the only configured name, as the default of an option. Raise unless there is one."""
    if len(names) != 1:
        raise InputError(f"is needed; the configuration has {', '.join(names) or 'none'}")
    return next(iter(names))


def format_counts(kind: str, counts: "ReceiptCounts") -> str:
    """Return a line that says how many items of one kind were read, stored and skipped."""
    noun = kind.removesuffix("s") + (" field" if kind in ("backgrounds", "winds") else "")
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.reasons.items())
    return (
        f"{pluralise(counts.read, noun)} read: {counts.stored:,} stored as new or changed, "
        f"{counts.unchanged:,} stored already, {counts.skipped:,} skipped"
        + (f" ({reasons})" if reasons else "")
    )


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
        list[Path] | None, Option(metavar="F...", help="A model's gridded output.")
    ] = None,
    winds: Annotated[
        list[Path] | None,
        Option(metavar="F...", help="The wind at 10 m, as CF NetCDF or Open-Meteo's JSON."),
    ] = None,
    domain: Annotated[
        str | None,
        Option(metavar="D", help="The domain of --background and --winds, if there are several."),
    ] = None,
    verified: Annotated[
        bool,
        Option(
            "--verified",
            help="Mark the readings as verified, so that they override provisional ones.",
        ),
    ] = False,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Store stations, observations, model fields and winds.

    If any file has an error, nothing is stored.
    """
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
    say_notes(receipt.notes)
    for given, (kind, counts) in zip(
        (*files, winds, None), receipt.counts_by_kind().items(), strict=True
    ):
        if given or counts.read:
            say(format_counts(kind, counts))


def status(
    check: Annotated[
        str | None,
        Option(
            metavar="ROLE",
            help="Only check health: exit with status 1 unless a process of this role, "
            "worker or scheduler, is running on this host.",
        ),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Show what is pulled, analysed, waiting and failing."""
    from airassim.cli.status import format_status
    from airassim.products.status import read_status
    from airassim.runtime import clock
    from airassim.runtime.heartbeat import ROLES, Heartbeat

    if check not in (None, *ROLES):
        raise InputError(f"--check: {unknown_name_message('role', check, ROLES)}")
    service = open_service(config)
    if check is None:
        typer.echo(format_status(service.database.name, read_status(service, clock.now())))
    elif not Heartbeat(service.database, check).alive_here(clock.now()):
        raise UnavailableError(f"no {check} on this host has sent a heartbeat lately")
