"""The dialect of SILAM, which is CF but for its names and the start of its run."""

import re

import xarray as xr

from airassim.core.steps import parse_time
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.dialects.dialect import Dialect, with_run


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    started = re.match(
        r"\d{4}-\d\d-\d\d[T_ ]\d\d:\d\d", text_attribute(dataset, "SIMULATION_START_DATE")
    )
    return with_run(dataset, parse_time(started[0])) if started else dataset


SILAM = Dialect(
    "SILAM",
    lambda dataset: any(str(name).startswith("cnc_") for name in dataset.data_vars),
    _to_cf,
    {gas: (f"cnc_{gas}_gas", f"cnc_{gas}") for gas in ("O3", "NO2", "NO", "SO2", "CO")}
    | {"PM10": ("cnc_PM10",), "PM2.5": ("cnc_PM2_5",)},
)
