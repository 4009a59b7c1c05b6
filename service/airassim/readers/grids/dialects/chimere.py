"""The dialect of CHIMERE: the older form with times as text, and the newer with `time_counter`."""

import xarray as xr

from airassim.readers.grids.dialects.dialect import Dialect, with_levels_upwards
from airassim.readers.grids.dialects.wrf import with_text_times


def _recognises(dataset: xr.Dataset) -> bool:
    names = set(dataset.variables)
    return {"Times", "lon", "lat"} <= names or {"time_counter", "nav_lon", "nav_lat"} <= names


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    if "Times" in dataset.variables:
        dataset = with_text_times(dataset)
    return with_levels_upwards(dataset, "bottom_top")


CHIMERE = Dialect("CHIMERE", _recognises, _to_cf, {"T2M": ("tem2",)})
