"""Describing how a gridded file would be read, for `airassim inspect`."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

import numpy as np

from airassim.core.errors import InputError
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.species import SPECIES, Species
from airassim.core.steps import format_period, format_time, from_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.files import File
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.cf_time import StampPosition, has_time
from airassim.readers.grids.model_file import FieldSeries, ModelFile
from airassim.readers.grids.model_output import (
    explain_no_species,
    note_implausible_values,
    species_series,
)
from airassim.readers.grids.open_meteo_file import OpenMeteoFile
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.grids.read_context import GridReadContext
from airassim.readers.grids.species_variables import is_total_column, species_variables
from airassim.readers.grids.timing import stamp_position, with_periods
from airassim.readers.grids.winds import wind_series, wind_variables
from airassim.readers.raster_roles import RasterRoles, format_range, raster_names

_MEANINGS = {
    StampPosition.START: "its stamps mark the start of each period",
    StampPosition.MIDDLE: "its stamps mark the middle of each period, and are moved to the start",
    StampPosition.END: "its stamps mark the end of each period, and are moved to the start",
    StampPosition.INSTANT: "its fields are instants, each standing for the period that it begins",
}


def describe_grids(file: File, conventions: Conventions, opened: ExitStack) -> list[str]:
    """Return lines that describe a gridded file or an archive.

    If nothing in it is usable, raise an `InputError` with the reasons.
    """
    context = GridReadContext(opened, conventions)
    bundle, findings = GridBundle.open(file, "background", context), _GridFindings()
    for model in bundle.models:
        _describe_model(model, bundle, findings)
    for response in map(OpenMeteoFile.read, bundle.open_meteo_files):
        _describe_open_meteo(response, findings)
    if not findings.usable:
        faults = "; ".join(findings.faults[:3])
        raise InputError(faults or explain_no_species(bundle, list(SPECIES.values())))
    ignored = [f"{other}: ignored, as it is no gridded file" for other in bundle.others]
    return findings.lines + ignored + [f"Note: {note}" for note in context.notes]


class _GridFindings:
    """A description's lines so far, the errors that were met, and whether anything is usable."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.faults: list[str] = []
        self.usable = False

    def attempt(self, title: str, details: Callable[[], list[str]]) -> None:
        """Add the lines that `details` returns under a title, or else its reason for failing."""
        try:
            first, *rest = details()
        except InputError as error:
            self.fail(title, error)
        else:
            self.usable = True
            self.lines += [f"  {title}: {first}", *(f"    {line}" for line in rest)]

    def fail(self, title: str, error: InputError) -> None:
        self.faults += [str(error)] * (str(error) not in self.faults)
        self.lines.append(f"  {title}: unusable: {error}")


def _describe_model(model: ModelFile, bundle: GridBundle, findings: _GridFindings) -> None:
    findings.lines.append(f"{model.name}: {model.kind}")
    used: list[str] = []

    def species_lines(species: Species) -> list[str]:
        names = _variables(model, species)
        used.extend(names)
        series = species_series(model, species, names, bundle.models)
        note_implausible_values(species, series.slices, model.context)
        return _series_lines(series, species.display_unit)

    def wind_lines(wind: str, names: list[str]) -> list[str]:
        used.extend(names)
        return _series_lines(wind_series(model, wind, names), "m/s")

    for species in SPECIES.values():
        if _mentions(model, species):
            findings.attempt(species.name, partial(species_lines, species))
    for wind, names in wind_variables(model).items():
        findings.attempt(wind, partial(wind_lines, wind, names))
    for name in raster_names(model):
        if name not in used or not has_time(model.gridded[name]):
            used.append(name)
            _describe_raster(model, name, findings)
    rest = [name for name in model.gridded if name not in used]
    columns = [name for name in rest if is_total_column(model, name)]
    for why, names in (
        ("total columns, which are no values at the ground", columns),
        ("not known as a species or a wind; see --variable", [n for n in rest if n not in columns]),
    ):
        if names:
            more = f" and {len(names) - 20:,} more" * (len(names) > 20)
            findings.lines.append(f"  ignored: {', '.join(names[:20])}{more} ({why})")


def _variables(model: ModelFile, species: Species) -> list[str]:
    return species_variables(model, species, model.context.conventions.species == species.name)


def _mentions(model: ModelFile, species: Species) -> bool:
    """Return whether the file has a variable for the species, even an ambiguous or faulty one."""
    try:
        return bool(_variables(model, species))
    except InputError:
        return True


def _describe_raster(model: ModelFile, name: str, findings: _GridFindings) -> None:
    def lines(describe: Callable[[], list[str]]) -> list[str]:
        with model.using(name):
            return [f"variable {name}", _grid_line(model.layout(name).grid), *describe()]

    try:
        with model.using(name):
            roles = RasterRoles(RasterWindow.whole(model, name)).likely()
    except InputError as error:
        findings.fail(name, error)
    else:
        for role, describe in roles.items():
            findings.attempt(role, partial(lines, describe))


def _describe_open_meteo(response: OpenMeteoFile, findings: _GridFindings) -> None:
    findings.lines.append(
        f"{response.name}: Open-Meteo's answer for {len(response.points):,} point(s)"
    )

    def species_lines(species: Species) -> list[str]:
        if not (slices := response.species([species]).get(species)):
            raise InputError(response.explain_no_species([species]))
        return [response.describe_origin(species.name), *_slice_lines(slices, species.display_unit)]

    def wind_lines(wind: str) -> list[str]:
        return [response.describe_origin(wind), *_slice_lines(response.winds()[wind], "m/s")]

    for species in response.available_species(list(SPECIES.values())):
        findings.attempt(species.name, partial(species_lines, species))
    for wind in ("U10", "V10") if response.has_winds else ():
        findings.attempt(wind, partial(wind_lines, wind))


def _series_lines(series: FieldSeries, unit: str) -> list[str]:
    terms = [
        f"{term.name} in {term.unit}"
        + f", times {term.factor:.6g}" * (term.factor != 1)
        + f", plus {term.offset:g}" * (term.offset != 0)
        for term in series.terms
    ]
    meaning = _MEANINGS[stamp_position(series)]
    if not (series.times.stamp or series.model.context.conventions.model_stamp):
        meaning += " (assumed; see --model-stamp)"
    return [
        f"variable {' + '.join(terms)}",
        f"level: {series.level.description}",
        meaning,
        *_slice_lines(with_periods([series]), unit),
    ]


def _slice_lines(slices: list[BackgroundSlice], unit: str) -> list[str]:
    first, times = min(slices, key=lambda piece: piece.time), sorted({p.time for p in slices})
    periods = [format_period(p) if p else "unknown" for p in sorted({p.period for p in slices})]
    runs = [format_time(run) for run in sorted({piece.run for piece in slices if piece.run})]
    run = (
        f"{len(runs):,} runs from {runs[0]} to {runs[-1]}"
        if runs[1:]
        else f"run {''.join(runs) or 'not stated'}"
    )
    span = " to ".join(format_time(from_epoch(time)) for time in (times[0], times[-1]))
    return [
        f"times: {len(times):,} from {span}, period {' or '.join(periods[:4])}, {run}",
        _grid_line(first.grid),
        f"first field: {format_range(first.load(), unit)}",
    ]


def _grid_line(grid: Grid) -> str:
    import pyproj

    x, y = (float(np.median(np.diff(axis))) for axis in (grid.x, grid.y))
    size, kind = f"{x:.6g} by {y:.6g}", "degrees of longitude and latitude"
    if grid.crs:
        crs = pyproj.CRS(grid.crs)
        method = crs.coordinate_operation.method_name if crs.coordinate_operation else crs.name
        kind = f"{crs.axis_info[0].unit_name}, {method}"
    cells = f"{len(grid.x):,} by {len(grid.y):,} cells"
    return f"grid: {cells} of {size} {kind}, within {grid.approximate_bounds}"
