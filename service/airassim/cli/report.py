"""`airassim report`, which writes a year's assessment against the limit values."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import format_table, say, say_notes, with_progress
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, open_service, sole_name
from airassim.core.errors import InputError, prefix_errors
from airassim.core.steps import VALID_YEARS

if TYPE_CHECKING:
    from airassim.assessment.compliance.findings import Assessment


def report(
    *,
    domain: Annotated[
        str | None, Option(metavar="D", help="The domain, if there are several.")
    ] = None,
    year: Annotated[
        int,
        Option(metavar="Y", min=VALID_YEARS[5], max=VALID_YEARS[-1], help="The year to assess."),
    ],
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="The folder to write; by default a new one in the current folder."
        ),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Assess a year against the limit values: an HTML report, with CSV tables and GeoTIFFs."""
    from airassim.batch.output import write_folder
    from airassim.ingest.zones import adopt_zones
    from airassim.products.assessment import assess
    from airassim.products.assessment_files import render_files
    from airassim.runtime import clock
    from airassim.worker.summariser import summarise_stale_days

    if out and out.exists() and not out.is_dir():
        raise InputError(f"{out}: is not a folder")
    if out and (out / "report.html").exists():
        raise InputError(
            f"{out}: holds a report already, which is never replaced; choose another --out"
        )
    service = open_service(config)
    with prefix_errors("--domain"):
        service.config.domain(domain := domain or sole_name(service.config.domains))
    say_notes(adopt_zones(service, domain))
    for _ in with_progress(summarise_stale_days(service, domain), None, "Summing up days"):
        pass
    assessed = assess(service, domain, year, clock.now())
    stem = f"airassim-report-{domain}-{year}"
    names = (Path(stem if n == 1 else f"{stem}-{n}") for n in count(1))
    out = out or next(name for name in names if not name.exists())
    write_folder(out, render_files(assessed))
    say_notes(assessed.findings.notes)
    say(_verdict_table(assessed.findings))
    say(f"Wrote {out / 'report.html'}, with its tables and maps beside it.")


def _verdict_table(assessment: "Assessment") -> str:
    from airassim.assessment.compliance.findings import Verdict

    rows = [
        (
            species.species,
            result.limit.set,
            result.words,
            ", ".join(
                verdict.value + (f" in {zones}" if len(assessment.zones) > 1 else "")
                for verdict in Verdict
                if (zones := sum(zone.verdict is verdict for zone in result.zones))
            ),
        )
        for species in assessment.species
        for result in species.limits
    ]
    return format_table([("species", "set", "limit", "verdict"), *rows])
