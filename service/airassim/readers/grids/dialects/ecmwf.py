"""The dialect of CAMS global and ERA5, as ECMWF's tools convert them from GRIB."""

from typing import Any

import xarray as xr

from airassim.readers.grids.cf_levels import GROUND_LEVEL_ATTRIBUTE, NOTE_ATTRIBUTE
from airassim.readers.grids.container import load_whole, text_attribute
from airassim.readers.grids.dialects.dialect import Dialect, as_instants

_LEVELS, _FORMER_LEVELS = 137, 60


def _recognises(dataset: xr.Dataset) -> bool:
    return "grib_to_netcdf" in text_attribute(dataset, "history") or any(
        "GRIB_stepType" in variable.attrs or "**-" in text_attribute(variable, "units")
        for variable in dataset.data_vars.values()
    )


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    for name, level in dataset.coords.items():
        kind = (
            f"{name} {text_attribute(level, 'long_name')} {text_attribute(level, 'standard_name')}"
        )
        if "model_level" in kind or name == "hybrid":
            dataset = dataset.assign_coords(
                {name: level.assign_attrs(_model_level_attributes(dataset, level))}
            )
    instant = [
        name
        for name, variable in dataset.data_vars.items()
        if text_attribute(variable, "GRIB_stepType") in ("", "instant")
    ]
    bounded = any("bounds" in {*c.attrs, *c.encoding} for c in dataset.coords.values() if c.ndim)
    return dataset if bounded else dataset.assign(as_instants(dataset[instant]).data_vars)


def _model_level_attributes(dataset: xr.Dataset, level: xr.DataArray) -> dict[str, Any]:
    """Return attributes that say which model level is at the ground. Levels count from the top.

    GRIB's NV gives their number, since it counts two coefficients for each interface between
    levels.
    """
    attributes: dict[str, Any] = {"positive": "down", GROUND_LEVEL_ATTRIBUTE: _LEVELS}
    stated = [int(v.attrs.get("GRIB_NV", 0)) for v in dataset.data_vars.values()]
    if any(stated):
        attributes[GROUND_LEVEL_ATTRIBUTE] = max(stated) // 2 - 1
    elif load_whole(level).max() == _FORMER_LEVELS:
        attributes[GROUND_LEVEL_ATTRIBUTE] = _FORMER_LEVELS
        attributes[NOTE_ATTRIBUTE] = (
            f"model level {_FORMER_LEVELS} is taken to be at the ground, as in the reanalysis; "
            f"in a forecast on {_LEVELS} levels it lies in the stratosphere"
        )
    return attributes


ECMWF = Dialect("CAMS global or ERA5", _recognises, _to_cf, {"O3": ("go3",)})
