"""The files that `analyse` can write beside its result."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from airassim.analysis.method import MeshAnalysis
from airassim.batch.job import AnalysisJob
from airassim.core.curves import NO_CURVES
from airassim.core.errors import InputError
from airassim.core.steps import format_time
from airassim.writers.maps.description import Frame

ENDINGS = {"curves": (".json", ".png"), "parameters": (".json",), "ugrid": (".nc",)}


@dataclass(frozen=True)
class ExtraOutputs:
    """The paths of the optional outputs: `--curves`, `--parameters` and `--ugrid`."""

    curves: Path | None = None
    parameters: Path | None = None
    ugrid: Path | None = None

    @property
    def paths_by_option(self) -> dict[str, Path]:
        """The paths that were given, by the name of their option."""
        return {kind: file for kind, file in vars(self).items() if file}

    def write_alongside(self, job: AnalysisJob, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield the frames unchanged while writing the extra files.

        The files are complete only when the iterator is exhausted.
        """
        yield from _with_parameters(self.parameters, job, frames) if self.parameters else frames
        if self.curves:
            _write_curves(self.curves, job)
        if self.ugrid:
            _write_mesh(self.ugrid, job)


def _with_parameters(path: Path, job: AnalysisJob, frames: Iterable[Frame]) -> Iterator[Frame]:
    """Yield the frames unchanged while writing each step's parameters to a JSON array."""
    with path.open("w", encoding="utf-8") as file:
        file.write("[")
        for index, frame in enumerate(frames):
            step = {"time": format_time(frame.time), "parameters": job.parameters}
            file.write(f"{',' if index else ''}\n{json.dumps(step)}")
            yield frame
        file.write("\n]\n")


def _write_curves(path: Path, job: AnalysisJob) -> None:
    if job.curves is None:
        raise InputError(f"--curves: {NO_CURVES.format(method=job.description.method)}")
    if path.suffix.lower() == ".png":
        from airassim.writers.figures.curve_plot import render_curves

        path.write_bytes(render_curves(job.curves))
    else:
        path.write_text(job.curves.model_dump_json(indent=1) + "\n", "utf-8")


def _write_mesh(path: Path, job: AnalysisJob) -> None:
    from airassim.writers.maps.ugrid import write_ugrid

    if not (job.last_product and isinstance(job.last_product.analysis, MeshAnalysis)):
        raise InputError("--ugrid: the last step has too few stations for a mesh")
    mesh = job.last_product.analysis.mesh
    write_ugrid(path, job.description, mesh, job.make_frame(job.last_product, mesh.nodes))
