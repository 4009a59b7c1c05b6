"""`airassim report`."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import columns, say, warn, with_progress
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, only, open_service
from airassim.core.errors import InputError, located
from airassim.core.steps import YEARS

if TYPE_CHECKING:
    from airassim.assessment.compliance.findings import Assessment


def report(
    *,
    domain: Annotated[str | None, Option(metavar="D", help="If there are several.")] = None,
    year: Annotated[
        int, Option(metavar="Y", min=YEARS[5], max=YEARS[-1], help="The year to assess.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default a new folder in the present one.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Assess a year against the limit values: an HTML report, with CSV tables and GeoTIFFs."""
    from airassim.batch.output import write_folder
    from airassim.ingest.zones import adopt_zones
    from airassim.products.assessment import assess
    from airassim.products.assessment_files import files
    from airassim.runtime import clock
    from airassim.worker.summariser import catch_up

    if out and out.exists() and not out.is_dir():
        raise InputError(f"{out}: is not a folder")
    if out and (out / "report.html").exists():
        raise InputError(
            f"{out}: holds a report already, which is never replaced; choose another --out"
        )
    service = open_service(config)
    with located("--domain"):
        service.config.domain(domain := domain or only(service.config.domains))
    warn(adopt_zones(service, domain))
    for _ in with_progress(catch_up(service, domain), None, "Summing up days"):
        pass
    assessed = assess(service, domain, year, clock.now())
    stem = f"airassim-report-{domain}-{year}"
    names = (Path(stem if n == 1 else f"{stem}-{n}") for n in count(1))
    out = out or next(name for name in names if not name.exists())
    write_folder(out, files(assessed))
    warn(assessed.findings.notes)
    say(_verdicts(assessed.findings))
    say(f"Wrote {out / 'report.html'}, with its tables and maps beside it.")


def _verdicts(found: "Assessment") -> str:
    from airassim.assessment.compliance.findings import Verdict

    rows = [
        (
            species.species,
            result.limit.set,
            result.words,
            ", ".join(
                verdict.value + (f" in {zones}" if len(found.zones) > 1 else "")
                for verdict in Verdict
                if (zones := sum(zone.verdict is verdict for zone in result.zones))
            ),
        )
        for species in found.species
        for result in species.limits
    ]
    return columns([("species", "set", "limit", "verdict"), *rows])
