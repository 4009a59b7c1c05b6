"""`airassim analyse`, which makes maps or estimates at sites from files."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import pluralise, say, say_notes, with_progress
from airassim.cli.startup import after_imports
from airassim.core.bounds import Bounds
from airassim.core.errors import prefix_errors
from airassim.core.steps import format_time

if TYPE_CHECKING:
    from airassim.batch.job import AnalysisJob
    from airassim.batch.request import AnalysisRequest


def analyse(
    request: "AnalysisRequest",
    *,
    method: Annotated[
        str | None,
        Option(
            metavar="M",
            help="The method, one of {methods}. "
            "By default {default}, or {default_forecast} with --lead.",
        ),
    ] = None,
    bounds: Annotated[
        str | None,
        Option(
            metavar="W,S,E,N",
            help="The map's outer edges, in degrees or the units of --crs. By default those of "
            "--outline if --resolution is given, and otherwise the background's grid.",
        ),
    ] = None,
    resolution: Annotated[
        float | None,
        Option(metavar="SIZE", help="The size of the map's cells, in the units of --bounds."),
    ] = None,
    at: Annotated[
        Path | None,
        Option(metavar="F", help="Estimate at these sites, listed like --stations, not on a map."),
    ] = None,
    zones: Annotated[
        Path | None,
        Option(metavar="F", help="For {users}: GeoJSON or GeoPackage of zones to average over."),
    ] = None,
    lead: Annotated[
        int | None,
        Option(metavar="N", help="Forecast each step from the analysis N hours before it."),
    ] = None,
    threshold: Annotated[
        float | None,
        Option(metavar="X", help="Add the probability that a monitor would read more than X."),
    ] = None,
    curves: Annotated[
        Path | None,
        Option(metavar="F", help="Also write the last step's fitted curves, as .json or .png."),
    ] = None,
    parameters: Annotated[
        Path | None,
        Option(metavar="F", help="Also write the method's parameters for each step, as .json."),
    ] = None,
    ugrid: Annotated[
        Path | None,
        Option(metavar="F", help="For {users}: also write the last step's mesh, as UGRID .nc."),
    ] = None,
    out: Annotated[
        Path,
        Option(
            metavar="F",
            help="The file to write: a map as .nc or .tif (map-{time}.tif gives a file for each "
            "step), or .csv with --at or --zones.",
        ),
    ],
) -> None:
    """Make a map and its error from files, without a database."""
    from airassim.analysis.methods import check_files
    from airassim.batch.extras import ExtraOutputs
    from airassim.batch.job import AnalysisJob
    from airassim.batch.output import check_output, write_output

    after_imports()
    request = replace(
        request,
        method=method,
        resolution=resolution,
        at=at,
        zones=zones,
        lead=lead,
        threshold=threshold,
    )
    extras = ExtraOutputs(curves, parameters, ugrid)
    check_output(out, extras, request)
    with prefix_errors("--bounds"):
        box = None if bounds is None else Bounds.parse_edges(bounds)
    job = AnalysisJob(replace(request, bounds=box))
    check_files([job.method], ugrid=ugrid)
    files = write_output(out, job, with_progress(job.run(), len(job.times), "Analysing"), extras)
    say_notes(job.notes)
    say(_summary(job, files))


def _summary(job: "AnalysisJob", files: list[Path]) -> str:
    """Return the closing report of a finished job: its inputs, scores, hints and files."""
    from airassim.analysis.quality import Flag

    skill, about, unit = job.skill, job.description, job.description.species.display_unit
    rejected = {flag: n for flag, n in sorted(skill.flags.items()) if flag is not Flag.USED}
    reasons = ", ".join(f"{count:,} {flag.label}" for flag, count in rejected.items())
    period = " to ".join(dict.fromkeys(map(format_time, (job.times[0], job.times[-1]))))
    lines = [
        f"{about.title}, method {about.method}: {pluralise(job.bases.total(), 'step')}, {period}",
        f"  read:      {pluralise(job.load_report.read, 'row')},"
        f" {job.load_report.skipped.total():,} skipped",
        "  from:      " + ", ".join(f"{basis} ({count:,})" for basis, count in job.bases.items()),
        f"  used:      {pluralise(skill.flags[Flag.USED], 'reading')}"
        f" at {pluralise(len(skill.stations_used), 'station')}",
        f"  rejected:  {pluralise(sum(rejected.values()), 'reading')}"
        + (
            f" at {pluralise(len(skill.stations_rejected), 'station')} ({reasons})"
            if rejected
            else ""
        ),
    ]
    if about.lead_hours:
        lines.append(f"  forecast:  each step from the analysis {about.lead_hours} h before it")
    elif skill.paired_rmse is not None:
        lines.append(
            f"  RMSE:      leave-one-out {skill.paired_rmse:.2f} {unit},"
            f" raw model {skill.model_rmse:.2f} {unit}"
        )
        if skill.rmse != skill.paired_rmse:
            lines[-1] += f" (leave-one-out {skill.rmse:.2f} with the readings that have no model)"
    elif skill.rmse is not None:
        lines.append(f"  RMSE:      leave-one-out {skill.rmse:.2f} {unit}")
    if skill.scored_at_sensors and not about.lead_hours:
        lines[-1] += ", at low-cost sensors"
    if (health := job.health).chi_square is not None:
        lines.append(
            f"  filter:    χ² per observation {health.chi_square:.2f},"
            f" the modes keep {health.variance_kept:.0%} of the variance"
        )
    lines += [f"  last step: {line}" for line in job.summary]
    lines += [f"  hint:      {hint}" for hint in job.hints]
    more = (
        f" and {files[1] if len(files) == 2 else f'{len(files) - 1:,} more'}" if files[1:] else ""
    )
    return "\n".join([*lines, f"Wrote {files[0]}{more}"])
