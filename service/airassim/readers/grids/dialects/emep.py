"""The dialect of EMEP, whose variables have their unit in their name.

Its time stamps mark the end or the middle of a period.
"""

import re

import xarray as xr

from airassim.core.steps import Step
from airassim.readers.grids.cf_time import PERIOD_ATTRIBUTE
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.dialects.dialect import Dialect, as_instants

_NAME = re.compile(r"SURF_(ug[NS]?|ppb)_\w+")
_PERIODS = {"hourly": Step.HOURLY.seconds, "daily": Step.DAILY.seconds}


def _recognises(dataset: xr.Dataset) -> bool:
    return any(_NAME.fullmatch(str(name)) for name in dataset.data_vars)


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    for name, variable in dataset.data_vars.items():
        named = _NAME.fullmatch(str(name))
        if named and named[1] != "ppb" and text_attribute(variable, "units") in (named[1], "ug/m3"):
            dataset = dataset.assign({name: variable.assign_attrs(units=f"{named[1]}/m3")})
    if {"i", "j"} <= set(dataset.dims):
        # These may count cells or kilometres, whereas `lon` and `lat` are unambiguous.
        dataset = dataset.drop_vars(["i", "j"], errors="ignore") if "lon" in dataset else dataset
    kind = text_attribute(dataset, "period_type")
    # With several times the spacing is safer, since `hourly` output may come every few hours.
    if kind in _PERIODS and dataset.sizes.get("time") == 1:
        return dataset.assign_coords(
            time=dataset["time"].assign_attrs({PERIOD_ATTRIBUTE: _PERIODS[kind]})
        )
    return as_instants(dataset) if kind == "instant" else dataset


def _gas_names(name: str, *elements: str) -> tuple[str, ...]:
    return tuple(f"SURF_{unit}_{name}" for unit in ("ug", "ppb", *(f"ug{e}" for e in elements)))


EMEP = Dialect(
    "EMEP",
    _recognises,
    _to_cf,
    {
        "O3": _gas_names("O3"),
        "NO2": _gas_names("NO2", "N"),
        "NO": _gas_names("NO", "N"),
        "SO2": _gas_names("SO2", "S"),
        "CO": _gas_names("CO"),
        # Monitors weigh particles at 50 % humidity.
        "PM10": ("SURF_ug_PM10_rh50", "SURF_ug_PM10"),
        "PM2.5": ("SURF_ug_PM25_rh50", "SURF_ug_PM25"),
    },
)
