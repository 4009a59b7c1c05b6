"""The dialect of LOTOS-EUROS, which is CF but for its names and the direction of its levels."""

import xarray as xr

from airassim.readers.grids.container import text
from airassim.readers.grids.dialects.dialect import Dialect, counted_upwards


def _recognises(dataset: xr.Dataset) -> bool:
    return "LOTOS" in text(dataset, "model").upper() or bool({"tpm10", "tpm25"} & set(dataset))


LOTOS_EUROS = Dialect(
    "LOTOS-EUROS",
    _recognises,
    lambda dataset: counted_upwards(dataset, "level"),
    {"PM10": ("tpm10",), "PM2.5": ("tpm25",)},
)
