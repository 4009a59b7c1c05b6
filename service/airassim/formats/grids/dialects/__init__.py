"""Each model's way of writing files, and how to turn it into plain CF."""

import xarray as xr

from airassim.formats.grids.dialects.cams_europe import CAMS_EUROPE
from airassim.formats.grids.dialects.chimere import CHIMERE
from airassim.formats.grids.dialects.dialect import Dialect
from airassim.formats.grids.dialects.ecmwf import ECMWF
from airassim.formats.grids.dialects.emep import EMEP
from airassim.formats.grids.dialects.ioapi import IOAPI
from airassim.formats.grids.dialects.lotos_euros import LOTOS_EUROS
from airassim.formats.grids.dialects.silam import SILAM
from airassim.formats.grids.dialects.wrf import WRF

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


def dialect_of(dataset: xr.Dataset) -> Dialect:
    return next(dialect for dialect in DIALECTS if dialect.recognises(dataset))


def model_names(species: str) -> list[str]:
    """Those of every model, since a tool may keep the names and drop a model's other marks."""
    return [name for dialect in DIALECTS for name in dialect.names.get(species, ())]
