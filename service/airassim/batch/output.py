"""Writing results to files, in the format that the extension names, and whole or not at all."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from airassim.assessment.report import Report
from airassim.batch.extras import ENDINGS, ExtraOutputs
from airassim.batch.job import AnalysisJob
from airassim.batch.request import AnalysisRequest
from airassim.core.errors import InputError, prefix_errors
from airassim.core.grid import Grid
from airassim.core.steps import format_time
from airassim.writers.maps.csv_output import write_sites
from airassim.writers.maps.description import Frame

TIME_MARK = "{time}"
_GEOTIFF = (".tif", ".tiff")


def check_output(out: Path, extras: ExtraOutputs, request: AnalysisRequest) -> None:
    """Check the output paths of `analyse`, as far as is possible before reading any input."""
    ending = out.suffix.lower()
    if ending not in (".nc", ".csv", *_GEOTIFF):
        raise InputError(f"{out}: the name must end in .nc, .tif or .csv")
    if (request.at is not None or request.zones is not None) != (ending == ".csv"):
        raise InputError(f"{out}: .csv goes with --at or --zones, and .nc or .tif with a map")
    _check_destination(out, request.files)
    taken = {out.resolve()}
    for kind, file in extras.paths_by_option.items():
        check_file(file, ENDINGS[kind], request.files)
        if file.resolve() in taken:
            raise InputError(f"--{kind}: {file} is given for another output too")
        taken.add(file.resolve())


def check_file(out: Path, endings: tuple[str, ...], inputs: Iterable[Path]) -> None:
    """Raise unless `out` has one of the endings, lies in an existing folder and is no input."""
    if out.suffix.lower() not in endings:
        raise InputError(f"{out}: the name must end in {' or '.join(endings)}")
    _check_destination(out, inputs)


def _check_destination(out: Path, inputs: Iterable[Path]) -> None:
    if not out.parent.is_dir() or out.is_dir():
        raise InputError(f"{out}: {'is a folder' if out.is_dir() else 'its folder does not exist'}")
    if out.exists() and any(file.exists() and out.samefile(file) for file in inputs):
        raise InputError(f"{out}: is one of the inputs, and would be overwritten")


def write_output(
    out: Path, job: AnalysisJob, frames: Iterable[Frame], extras: ExtraOutputs
) -> list[Path]:
    """Write a job's frames and extra files, and return the paths that were written."""
    with ExitStack() as stack:
        destinations = [out, *extras.paths_by_option.values()]
        folders = [
            Path(stack.enter_context(_staging_folder(destination))) for destination in destinations
        ]
        path, *staged = (
            folder / destination.name
            for folder, destination in zip(folders, destinations, strict=True)
        )
        frames = ExtraOutputs(
            **dict(zip(extras.paths_by_option, staged, strict=True))
        ).write_alongside(job, frames)
        if not isinstance(job.where, Grid):
            write_sites(path, job.description, job.where, frames)
        elif out.suffix.lower() in _GEOTIFF:
            _write_geotiffs(out, path.parent, job, job.where, frames)
        else:
            from airassim.writers.maps.netcdf import write_netcdf

            write_netcdf(path, job.description, job.where, frames)
        return [
            file.replace(destination.with_name(file.name))
            for folder, destination in zip(folders, destinations, strict=True)
            for file in sorted(folder.iterdir())
        ]


def write_report(out: Path, make: Callable[[], Report]) -> Report:
    """Call `make`, write its validation report as JSON or HTML, and return the report.

    `make` takes long, so it is called only after the folder has proved writable.
    """
    with _staging_folder(out) as folder:
        report, path = make(), Path(folder, out.name)
        if out.suffix.lower() == ".html":
            from airassim.writers.reports.validation.page import render_html

            path.write_text(render_html(report), "utf-8")
        else:
            path.write_text(report.model_dump_json(indent=1) + "\n", "utf-8")
        path.replace(out)
    return report


def write_pieces(out: Path, pieces: Iterable[bytes]) -> None:
    """Write a stream of bytes to a file, which appears only when it is complete."""
    with _staging_folder(out) as folder:
        with (path := Path(folder, out.name)).open("wb") as file:
            file.writelines(pieces)
        path.replace(out)


def write_folder(out: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Write pairs of name and content into a folder. No file appears before all are complete."""
    try:
        made_here = not out.exists()
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made: {error.strerror}") from None
    try:
        with _staging_folder(out / "files") as folder:
            paths = []
            for name, content in files:
                paths.append(path := Path(folder, name))
                path.write_bytes(content)
            for path in paths:
                path.replace(out / path.name)
    finally:
        if made_here and not any(out.iterdir()):
            out.rmdir()


def _staging_folder(out: Path) -> TemporaryDirectory[str]:
    """Create a temporary folder beside `out`, in which files stay until all are complete."""
    try:
        return TemporaryDirectory(prefix=".airassim-", dir=out.parent)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def _write_geotiffs(
    out: Path, folder: Path, job: AnalysisJob, grid: Grid, frames: Iterable[Frame]
) -> None:
    from airassim.writers.maps.geotiff import affine_transform, render_geotiff

    with prefix_errors(out):
        affine_transform(grid)
        if len(job.times) > 1 and TIME_MARK not in out.name:
            raise InputError(
                f"a GeoTIFF holds one step, and there are {len(job.times):,}, beginning with "
                f"{format_time(job.times[0])}; choose one with --from and --to, put {TIME_MARK} "
                "in the name to get a file for each, or write .nc"
            )
    for frame in frames:
        name = out.name.replace(TIME_MARK, f"{frame.time:%Y%m%dT%H%MZ}")
        (folder / name).write_bytes(render_geotiff(job.description, grid, frame))
