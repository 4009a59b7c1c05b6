"""Reading all the files that describe the land, for a command and for the service alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

from airassim.analysis.geography.layers import Geography
from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.raster import RasterPredictor
from airassim.analysis.predictors.roads import RoadTraffic
from airassim.analysis.predictors.table import PREDICTORS
from airassim.core.errors import InputError, unknown_name_message
from airassim.core.sites import Sites
from airassim.readers.geography.builtin import PackagedGeography
from airassim.readers.geography.land_cover import read_land_cover
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.predictors import read_raster_predictors
from airassim.readers.grids.rasters import read_elevation_and_regimes


class LandscapeFiles(Protocol):
    """The landscape's files, as a request or a domain names them."""

    @property
    def geography(self) -> str: ...
    @property
    def population(self) -> GridSource | None: ...
    @property
    def land_cover(self) -> GridSource | None: ...
    @property
    def elevation(self) -> GridSource | None: ...
    @property
    def regimes(self) -> GridSource | None: ...
    @property
    def outline(self) -> Path | None: ...
    @property
    def predictor_files(self) -> Mapping[str, Sequence[GridSource]]: ...


def read_landscape_files(
    files: LandscapeFiles,
    sites: Sites,
    notes: list[str],
    kinds: Sequence[type[Predictor]] = PREDICTORS,
    stations: Sites | None = None,
) -> Landscape:
    """Read the geography, elevation, regimes, outline and these `kinds` of predictor.

    Each file must cover some of `sites`. Give the `stations` if they may lie far from those.
    """
    land = read_elevation_and_regimes(files.elevation, files.regimes, sites, notes)
    predictors: list[Predictor] = []
    for kind in kinds:
        if kind.file and (sources := files.predictor_files.get(kind.file.key)):
            predictors += _read_predictors(kind, sources, sites, notes)
    geography = _read_geography(files, land, sites, stations, notes)
    land = replace(land, predictors=tuple(predictors), geography=geography)
    if files.outline:
        from airassim.readers.outline import read_outline

        land = replace(land, outline=read_outline(files.outline, sites, notes))
    return land


def _read_predictors(
    kind: type[Predictor], sources: Sequence[GridSource], sites: Sites, notes: list[str]
) -> Sequence[Predictor]:
    """Read the files of one kind of predictor, with the reader that its base class calls for."""
    if issubclass(kind, RasterPredictor):
        return read_raster_predictors(kind, sources, sites, notes)
    assert issubclass(kind, RoadTraffic), "a predictor's file is a raster, or holds roads"
    from airassim.readers.roads import read_roads

    return [kind(read_roads(Path(cast(Path, source)), sites, notes)) for source in sources]


def _read_geography(
    files: LandscapeFiles, land: Landscape, sites: Sites, stations: Sites | None, notes: list[str]
) -> Geography:
    if files.geography not in ("builtin", "none"):
        raise InputError(unknown_name_message("geography", files.geography, ("builtin", "none")))
    builtin = PackagedGeography() if files.geography == "builtin" else None
    population = cover = None
    if files.population is not None:
        from airassim.readers.population import read_population

        population = read_population(files.population, sites, notes, stations)
    if files.land_cover is not None:
        cover = read_land_cover(files.land_cover, sites, notes, stations)
    return Geography(builtin, population, cover, land.elevation if builtin else None)
