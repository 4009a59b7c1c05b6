"""The dialect of LOTOS-EUROS, which is CF but for its names and the direction of its levels."""

import xarray as xr

from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.dialects.dialect import Dialect, with_levels_upwards


def _recognises(dataset: xr.Dataset) -> bool:
    return "LOTOS" in text_attribute(dataset, "model").upper() or bool(
        {"tpm10", "tpm25"} & set(dataset)
    )


LOTOS_EUROS = Dialect(
    "LOTOS-EUROS",
    _recognises,
    lambda dataset: with_levels_upwards(dataset, "level"),
    {"PM10": ("tpm10",), "PM2.5": ("tpm25",)},
)
