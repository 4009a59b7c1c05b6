"""`airassim.analyse`: the command of that name as a function for pandas and xarray."""

import json
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar, cast

import xarray as xr

from airassim.analysis.predictors.table import predictor_files
from airassim.batch.job import AnalysisJob
from airassim.batch.request import AnalysisRequest
from airassim.core.bounds import Bounds
from airassim.readers.conventions import Conventions, explaining_options_as
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.tables.table import TableSource
from airassim.writers.maps.netcdf import to_dataset

T = TypeVar("T")


def analyse(
    stations: TableSource,
    observations: TableSource | list[TableSource],
    background: TableSource | GridSource | list[TableSource | GridSource] | None = None,
    *,
    species: str,
    step: str | None = None,
    method: str | None = None,
    winds: GridSource | list[GridSource] | None = None,
    geography: str = "builtin",
    population: GridSource | None = None,
    land_cover: GridSource | None = None,
    predictors: GridSource | list[GridSource] | None = None,
    elevation: GridSource | None = None,
    regimes: GridSource | None = None,
    fingerprint: GridSource | list[GridSource] | None = None,
    outline: str | Path | None = None,
    roads: str | Path | None = None,
    crs: str | int | None = None,
    bounds: Sequence[float] | None = None,
    resolution: float | None = None,
    at: TableSource | None = None,
    zones: str | Path | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    lead: int | None = None,
    threshold: float | None = None,
    timezone: str | None = None,
    stamp: str | None = None,
    period: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    station_id: str | None = None,
    variable: Mapping[str, str] | None = None,
    model_stamp: str | None = None,
    **settings: object,
) -> xr.Dataset:
    """Combine station measurements with a model's field into a map and its error.

    A path may stand in for any table or grid. Skipped input is reported as a Python warning.

    Args:
        stations: `station_id, lon, lat`, and optionally `altitude, type, area, name`.
        observations: `station_id, time, species, value, unit`, and optionally `period`; or wide,
            with a column for each station or each species.
        background: A model's grid, or a table like the observations with the model's values at the
            stations and at the sites of `at`.
        species: O3, NO2, NO, SO2, CO, PM10, PM2.5 or T2M.
        step: The time step, `1h` or `1d`; by default the readings' averaging period.
        method: `regime`, the default; `kalman`, the default with `lead`; `kriging`,
            `flemming-a`, `flemming-b`, `flemming-c`, `vera`, `bayes` or `fixed`.
        winds: For `kalman`, a CF grid of the wind at 10 m.
        geography: `builtin` for the built-in people, terrain and land cover, or `none`.
        population: A grid of people, which replaces the built-in layer where it has values.
        land_cover: A grid of CORINE's or WorldCover's classes, or of imperviousness, likewise.
        predictors: Further grids to regress on, such as emissions.
        elevation: A grid of metres above sea level.
        regimes: A grid of cell regimes, such as rural and urban.
        fingerprint: For `vera`, grids of predictors such as the terrain.
        outline: The area to map, as a GeoJSON file, a GeoPackage or a country's code such as `DE`.
            Cells outside are NaN.
        roads: For `bayes`, a GeoJSON file or GeoPackage of roads with their traffic.
        crs: The map's projection, such as `EPSG:3035`; by default longitude and latitude.
        bounds: West, south, east and north edges of the map, in the units of `crs`; by default
            those of `outline` if `resolution` is given, and otherwise the background's grid.
        resolution: The size of the map's cells, in the units of `crs`.
        at: Sites to estimate instead of a map, in the form of `stations`.
        zones: For `bayes`, a file of zones to average over, instead of a map.
        start: The first step to analyse. Earlier observations serve as history.
        end: The end of the period, which is not included.
        lead: Forecast each step from the analysis this many hours before it, up to 48.
        threshold: Adds `probability`: the chance that a monitor would read more than this value.
        timezone: The time zone of times that state none, such as `UTC+1` or `Europe/Berlin`.
        stamp: Whether a table's times are the `start`, by default, or the `end` of their period.
        period: The averaging period of a table's readings, such as `1h`; by default their spacing.
        day_first: Whether the day comes first in dates like 01/02/2024.
        decimal: The decimal mark in numbers like 1.234: `point` or `comma`.
        unit: The unit of values that state none.
        station_id: The station of a table that names none.
        variable: The name of the model's variable for each species.
        model_stamp: Like `stamp`, for a model's grid. It may also be `middle`.
        settings: The method's settings, named like their options with `_` for `-`.
            `airassim analyse --help` lists them.

    Returns:
        `value`, `sd`, `lower`, `upper` and `background`, on `time` and the grid or `station_id`.
        `kriging` adds `weight_of_mean`. Means over zones are on `zone`, without `background`.
        The attributes `leave_one_out_rmse` and `background_rmse` score an analysis at the stations,
        and `chi_square` and `variance_kept` give a filter's health. `parameters` holds the
        method's parameters for the last step, as JSON.

    Raises:
        InputError: The input cannot be used. The message names the place and the cause.
    """
    conventions = Conventions.from_options(
        timezone=timezone,
        stamp=stamp,
        period=period,
        day_first=day_first,
        decimal=decimal,
        unit=unit,
        station_id=station_id,
        variable=variable,
        model_stamp=model_stamp,
    )
    settings |= {"fingerprint": fingerprint, "roads": roads, "predictors": predictors}
    files = {file.key: cast(Any, settings.pop(file.key, None)) for file in predictor_files()}
    request = AnalysisRequest(
        stations=stations,
        observations=_as_list(observations),
        background=_as_list(background),
        winds=_as_list(winds),
        species=species,
        step=step,
        method=method,
        settings=settings,
        geography=geography,
        population=population,
        land_cover=land_cover,
        elevation=elevation,
        regimes=regimes,
        predictor_files={key: _as_list(given) for key, given in files.items()},
        outline=_as_path(outline),
        zones=_as_path(zones),
        crs=None if crs is None else str(crs),
        bounds=None if bounds is None else Bounds.parse_edges(",".join(map(str, bounds))),
        resolution=resolution,
        at=at,
        start=start,
        end=end,
        lead=lead,
        threshold=threshold,
        conventions=conventions,
    )
    with explaining_options_as("argument"):
        job = AnalysisJob(request)
    dataset = to_dataset(job.description, job.where, job.run())
    for note in job.notes:
        warnings.warn(note, stacklevel=2)
    scores = {"leave_one_out_rmse": job.skill.rmse, "background_rmse": job.skill.model_rmse}
    scores = ({} if lead else scores) | job.health._asdict()
    return dataset.assign_attrs(
        {name: score for name, score in scores.items() if score is not None},
        parameters=json.dumps(job.parameters),
    )


def _as_path(given: str | Path | None) -> Path | None:
    return None if given is None else Path(given)


def _as_list(given: T | list[T] | None) -> list[T]:
    if isinstance(given, list | tuple):
        return list(given)
    return [] if given is None else [given]
