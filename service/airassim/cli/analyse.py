"""`airassim analyse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import counted, say, warn, with_progress
from airassim.core.bounds import Bounds
from airassim.core.errors import located
from airassim.core.steps import format_time

if TYPE_CHECKING:
    from airassim.batch.job import Job

STATIONS_HELP = "CSV of station_id, lon, lat, and optionally altitude, type, area, name."
OBSERVATIONS_HELP = "CSV of station_id, time, species, value, unit; may be gzipped."


def analyse(
    *,
    stations: Annotated[Path, Option(metavar="F", help=STATIONS_HELP)],
    observations: Annotated[list[Path], Option(metavar="F...", help=OBSERVATIONS_HELP)],
    background: Annotated[
        list[Path] | None,
        Option(metavar="F...", help="The model: CF NetCDF, or a CSV like the observations."),
    ] = None,
    winds: Annotated[
        list[Path] | None,
        Option(
            metavar="F...", help="For kalman: the wind at 10 m, as NetCDF or Open-Meteo's JSON."
        ),
    ] = None,
    species: Annotated[str, Option(metavar="S", help="O3, NO2, NO, SO2, CO, PM10, PM2.5 or T2M.")],
    step: Annotated[
        str | None, Option(metavar="1h|1d", help="By default the observations' own period.")
    ] = None,
    method: Annotated[
        str | None,
        Option(metavar="M", help="regime (default), kalman (default with --lead) or fixed."),
    ] = None,
    elevation: Annotated[
        Path | None, Option(metavar="F", help="NetCDF of the terrain, in m.")
    ] = None,
    regimes: Annotated[
        Path | None, Option(metavar="F", help="NetCDF of the kinds of area.")
    ] = None,
    bounds: Annotated[
        str | None,
        Option(metavar="W,S,E,N", help="The map's outer edges; by default the background's grid."),
    ] = None,
    resolution: Annotated[
        float | None, Option(metavar="DEG", help="The size of its cells.")
    ] = None,
    at: Annotated[
        Path | None, Option(metavar="F", help="Sites to estimate, in the stations' format.")
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="T", help="The first step; earlier data are history.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="T", help="The end, not included.")] = None,
    lead: Annotated[
        int | None,
        Option(metavar="N", help="Forecast each step from the analysis N hours before it."),
    ] = None,
    filter: Annotated[
        str | None, Option(metavar="TYPE", help="For kalman: rrsqrt (default), enkf or poenkf.")
    ] = None,
    modes: Annotated[int | None, Option(metavar="N", help="For kalman: by default 50.")] = None,
    members: Annotated[
        int | None, Option(metavar="N", help="For kalman's ensembles: by default 200.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For kalman's ensembles.")] = None,
    persistence: Annotated[
        float | None,
        Option(metavar="A", help="For kalman: the share that outlasts a step; by default fitted."),
    ] = None,
    kernel: Annotated[
        str | None,
        Option(metavar="K", help="For fixed: exponential (default), gaussian, spherical or soar."),
    ] = None,
    length_km: Annotated[
        float | None, Option(metavar="L", help="For fixed: the kernel's length.")
    ] = None,
    background_sd: Annotated[
        float | None, Option(metavar="S", help="For fixed: the model's error.")
    ] = None,
    observation_sd: Annotated[
        float | None, Option(metavar="R", help="For fixed: the stations' error.")
    ] = None,
    out: Annotated[
        Path,
        Option(
            metavar="F", help="A map as .nc or .tif (map-{time}.tif for many), or .csv with --at."
        ),
    ],
) -> None:
    """Make a map and its error from files, without a database."""
    from airassim.batch.job import Job
    from airassim.batch.output import check_output, write_output
    from airassim.batch.request import Request

    inputs = stations, *observations, *(background or ()), *(winds or ()), elevation, regimes, at
    check_output(out, at is not None, inputs)
    with located("--bounds"):
        box = None if bounds is None else Bounds.parse(bounds)
    settings = {
        "filter": filter,
        "modes": modes,
        "members": members,
        "seed": seed,
        "persistence": persistence,
        "kernel": kernel,
        "length_km": length_km,
        "background_sd": background_sd,
        "observation_sd": observation_sd,
    }
    job = Job(
        Request(
            stations=stations,
            observations=observations,
            background=background or (),
            winds=winds or (),
            species=species,
            step=step,
            method=method,
            settings={name: value for name, value in settings.items() if value is not None},
            elevation=elevation,
            regimes=regimes,
            bounds=box,
            resolution=resolution,
            at=at,
            start=start,
            end=end,
            lead=lead,
        )
    )
    files = write_output(out, job, with_progress(job.run(), len(job.times), "Analysing"))
    warn(job.notes)
    say(_summary(job, files))


def _summary(job: "Job", files: list[Path]) -> str:
    from airassim.analysis.quality import Flag

    skill, about, unit = job.skill, job.description, job.description.species.display_unit
    rejected = {flag: n for flag, n in sorted(skill.flags.items()) if flag is not Flag.USED}
    reasons = ", ".join(f"{count:,} {flag.label}" for flag, count in rejected.items())
    period = " to ".join(dict.fromkeys(map(format_time, (job.times[0], job.times[-1]))))
    lines = [
        f"{about.title}, method {about.method}: {counted(job.bases.total(), 'step')}, {period}",
        "  from:      " + ", ".join(f"{basis} ({count:,})" for basis, count in job.bases.items()),
        f"  used:      {counted(skill.flags[Flag.USED], 'reading')}"
        f" at {counted(len(skill.stations_used), 'station')}",
        f"  rejected:  {counted(sum(rejected.values()), 'reading')}"
        + (
            f" at {counted(len(skill.stations_rejected), 'station')} ({reasons})"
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
    if (health := job.health).chi_square is not None:
        lines.append(
            f"  filter:    χ² per observation {health.chi_square:.2f},"
            f" the modes keep {health.variance_kept:.0%} of the variance"
        )
    lines += [f"  hint:      {hint}" for hint in job.hints]
    more = f" and {len(files) - 1:,} more" if len(files) > 1 else ""
    return "\n".join([*lines, f"Wrote {files[0]}{more}"])
