"""Rasters that serve as predictors, such as the fingerprints of method `vera`."""

import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from airassim.analysis.predictors.raster import RasterPredictor
from airassim.core.errors import InputError
from airassim.core.secrets import sanitise_text
from airassim.core.sites import Sites
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.cf_levels import METRES
from airassim.readers.grids.cf_time import read_times
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.cover_codings import IMPERVIOUSNESS
from airassim.readers.grids.lookalikes import FEWEST_CLASSES, LAND_COVER_OPTION, evident_cover
from airassim.readers.grids.model_file import UNNAMED, ModelFile
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.grids.rasters import ELEVATION_NAMES, read_elevation
from airassim.readers.grids.read_context import GridReadContext
from airassim.readers.grids.single_field import (
    find_raster_variable,
    open_single_file,
)

_TERRAIN_NAMES = {name.lower() for name in ELEVATION_NAMES} | {
    "dem",
    "dtm",
    "terrain",
    "topography",
}
_PLACEHOLDER_NAME = re.compile(rf"band_?\d+|{UNNAMED}|__xarray_dataarray_variable__", re.IGNORECASE)
_MAX_NAME_LENGTH = 60


def read_raster_predictors(
    kind: type[RasterPredictor], sources: Sequence[GridSource], sites: Sites, notes: list[str]
) -> list[RasterPredictor]:
    """Return one predictor for each raster, each with a unique name.

    Only the first terrain raster counts as elevation, for which a site's own altitude replaces the
    raster's value.
    """
    assert kind.file, "a raster comes from a file"
    key, predictors = kind.file.key, list[RasterPredictor]()
    for source in sources:
        with ExitStack() as opened:
            reading = GridReadContext(opened)
            predictor = _read_predictor(
                kind, key, open_single_file(source, key, reading), source, sites
            )
        notes += reading.notes
        if not kind.file.several:
            predictor = replace(predictor, label=key)
        if predictor.is_elevation and any(each.is_elevation for each in predictors):
            predictor = replace(predictor, is_elevation=False)
        if any(each.name == predictor.name for each in predictors):
            predictor = replace(predictor, label=f"{predictor.name} {len(predictors) + 1}")
        predictors.append(predictor)
    return predictors


def changes_with_time(source: GridSource, role: str) -> bool:
    """Return whether the file is a model's output for several times, without reading a field."""
    with ExitStack() as opened:
        bundle = GridBundle.open(source, role, GridReadContext(opened))
        if len(bundle.models) != 1:
            return bool(bundle.models or bundle.open_meteo_files)
        model = bundle.models[0]
        return any(_count_times(model, name) > 1 for name in model.gridded)


def _count_times(model: ModelFile, name: str) -> int:
    """Return the number of a variable's times, or 1 if it has no readable time axis."""
    if model.gridded[name].ndim > 2:
        with suppress(InputError), model.using(name):
            return len(read_times(model.dataset, model.gridded[name]).stamps)
    return 1


def _read_predictor(
    kind: type[RasterPredictor], role: str, model: ModelFile, source: GridSource, sites: Sites
) -> RasterPredictor:
    """Read one raster as a predictor, and recognise terrain by its name."""
    try:
        variable = find_raster_variable(model, role, ())
    except InputError:
        variable = find_raster_variable(model, role, sorted(_TERRAIN_NAMES))
        model.context.add_note(model.name, f"of its variables, {variable} is taken as the {role}")
    if _count_times(model, variable) > 1:
        raise InputError(f"{model.place(variable)}: has several times; give it as a background")
    data_array, name = model.gridded[variable], variable
    if _PLACEHOLDER_NAME.fullmatch(variable):
        name = Path(source).stem if isinstance(source, str | PathLike) else role
    name, unit = (
        sanitise_text(each)[:_MAX_NAME_LENGTH]
        for each in (name, text_attribute(data_array, "units"))
    )

    with model.using(variable):
        window = RasterWindow.around(model, variable, sites)
        if {name.lower(), text_attribute(data_array, "standard_name")} & _TERRAIN_NAMES:
            return kind(name, "m", read_elevation(window), is_elevation=True)
        if "flag_meanings" in data_array.attrs:
            raise InputError(
                "holds classes, of which no multiple makes sense; give one raster of 0 and 1 for "
                f"each class, or give land cover as {LAND_COVER_OPTION}"
            )
        cover = evident_cover(window, window.sample(), FEWEST_CLASSES)
        if cover and cover is not IMPERVIOUSNESS:
            window.note(
                f"seems to hold {cover.name}, of which no multiple makes sense; "
                f"if so, give it as {LAND_COVER_OPTION}"
            )
        # A fingerprint is often the terrain, but the other predictors come on top of it.
        elif unit.lower() in METRES or (
            not (unit or kind.for_all_methods) and _PLACEHOLDER_NAME.fullmatch(variable)
        ):
            window.note(
                "is not taken as terrain; if it is, give it as elevation, "
                "so that the stations' own altitudes count"
            )
        return kind(name, unit, window.means(lambda values: [values])[0])
