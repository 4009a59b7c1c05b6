"""Each model's way of writing files, and how to turn it into plain CF."""

import xarray as xr

from airassim.readers.grids.dialects.cams_europe import CAMS_EUROPE
from airassim.readers.grids.dialects.chimere import CHIMERE
from airassim.readers.grids.dialects.dialect import Dialect
from airassim.readers.grids.dialects.ecmwf import ECMWF
from airassim.readers.grids.dialects.emep import EMEP
from airassim.readers.grids.dialects.ioapi import IOAPI
from airassim.readers.grids.dialects.lotos_euros import LOTOS_EUROS
from airassim.readers.grids.dialects.silam import SILAM
from airassim.readers.grids.dialects.wrf import WRF

DIALECTS = (
    CAMS_EUROPE,
    IOAPI,
    WRF,
    CHIMERE,
    EMEP,
    LOTOS_EUROS,
    SILAM,
    ECMWF,
    Dialect("CF", lambda dataset: True),
)


def find_dialect(dataset: xr.Dataset) -> Dialect:
    return next(dialect for dialect in DIALECTS if dialect.recognises(dataset))


def model_names(species: str) -> list[str]:
    """Return every known model's variable names for a species.

    All are tried on any file, since a tool may keep the names and drop what identifies the model.
    """
    return [name for dialect in DIALECTS for name in dialect.names.get(species, ())]
