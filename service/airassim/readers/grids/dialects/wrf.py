"""The dialect of WRF-Chem, with times as text and cells placed by `XLAT` and `XLONG`."""

import re

import numpy as np
import xarray as xr

from airassim.core.arrays import Integers
from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_FILE_TIMES, check_limit
from airassim.core.steps import parse_time, to_epoch
from airassim.readers.grids.container import load_whole, text_attribute
from airassim.readers.grids.dialects.dialect import (
    Dialect,
    as_instants,
    with_levels_upwards,
    with_run,
)
from airassim.readers.grids.projections import on_model_sphere, with_grid_mapping

_PROJECTIONS = {
    1: "+proj=lcc +lat_1={TRUELAT1} +lat_2={TRUELAT2} +lat_0={TRUELAT1} +lon_0={STAND_LON}",
    2: "+proj=stere +lat_0={pole} +lat_ts={TRUELAT1} +lon_0={STAND_LON}",
    3: "+proj=merc +lat_ts={TRUELAT1} +lon_0={STAND_LON}",
}
_PARAMETERS = ("TRUELAT1", "TRUELAT2", "STAND_LON")
_STAMP = r"\d{4}-\d\d-\d\d[_T ]\d\d:\d\d:\d\d"


def with_text_times(dataset: xr.Dataset) -> xr.Dataset:
    """Replace the variable `Times`, with texts like `2024-05-01_13:00:00`, by a time coordinate."""
    times = dataset["Times"]
    check_limit(MAX_FILE_TIMES, len(times), "times")
    check_limit(64, times.dtype.itemsize * times[:1].size, "characters in a time")
    stamps = []
    for row in load_whole(times):
        written = "".join(np.atleast_1d(row).astype(str)).strip()
        if not re.fullmatch(_STAMP, written):
            raise InputError(f"Times has {written!r}, which is no time like 2024-05-01_13:00:00")
        stamps.append(to_epoch(parse_time(written)))
    dataset = dataset.drop_vars(["Times", "XTIME"], errors="ignore")
    return as_instants(
        dataset.assign_coords({times.dims[0]: _round_adaptive_steps(stamps).astype("M8[s]")})
    )


def _round_adaptive_steps(stamps: list[int]) -> Integers:
    """Round near misses to ten minutes, since an adaptive time step writes fields a little late."""
    times = np.array(stamps, np.int64)
    due = (times + 60) // 600 * 600
    return due if (times - due < 300).all() and len(set(due)) == len(set(times)) else times


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    if "Times" in dataset.variables:
        dataset = with_text_times(dataset)
    dataset = as_instants(_with_grid(dataset))
    levels = int(dataset.attrs.get("BOTTOM-TOP_GRID_DIMENSION", 1)) - 1
    dataset = with_levels_upwards(dataset, "bottom_top", levels)
    started = text_attribute(dataset, "SIMULATION_START_DATE") or text_attribute(
        dataset, "START_DATE"
    )
    return with_run(dataset, parse_time(started)) if re.fullmatch(_STAMP, started) else dataset


def _with_grid(dataset: xr.Dataset) -> xr.Dataset:
    """Add the cells' positions and the projection.

    The attributes of size are not used, since they describe the domain before any cropping.
    """
    for name, unit in (("XLONG", "degrees_east"), ("XLAT", "degrees_north")):
        positions = dataset[name].variable
        if positions.ndim == 3:
            if not np.array_equal(load_whole(dataset[name][0]), load_whole(dataset[name][-1])):
                raise InputError(f"{name} changes with time, and a moving nest cannot be read")
            positions = positions[0]
        dataset = dataset.assign_coords({name: positions})
        dataset = dataset.assign_coords({name: dataset[name].assign_attrs(units=unit)})
    if "HGT" in dataset and dataset["HGT"].ndim == 3:
        dataset = dataset.assign(HGT=dataset["HGT"].variable[0])
    definition = _PROJECTIONS.get(int(dataset.attrs.get("MAP_PROJ", 0)))
    if not definition or not set(_PARAMETERS) <= set(dataset.attrs):
        return dataset
    values = {name: float(text_attribute(dataset, name)) for name in _PARAMETERS}
    if abs(values["TRUELAT2"]) > 90:
        values["TRUELAT2"] = values["TRUELAT1"]
    pole = 90 * np.sign(values["TRUELAT1"])
    return with_grid_mapping(dataset, on_model_sphere(definition.format(**values, pole=pole)))


WRF = Dialect(
    "WRF-Chem",
    lambda dataset: {"XLAT", "XLONG"} <= set(dataset.variables),
    _to_cf,
    {"PM2.5": ("PM2_5_DRY",), "T2M": ("T2",), "elevation": ("HGT",)},
)
