"""The rasters that describe the land: elevation and regimes."""

import re

import numpy as np

from airassim.analysis.landscape import Landscape
from airassim.core.errors import InputError, unknown_name_message
from airassim.core.grid import Field
from airassim.core.sites import URBANITY_OF_AREA, Sites
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.cf_levels import METRES
from airassim.readers.grids.dialects import model_names
from airassim.readers.grids.single_field import Raster, read_raster

ELEVATION_NAMES = (
    *("elevation", "altitude", "surface_altitude", "orography", "orog", "height"),
    *model_names("elevation"),
)
REGIME_NAMES = ("regime", "regimes", "urbanity", "area")
_METRES = METRES | dict.fromkeys(("ft", "foot", "feet", "us survey foot"), 0.3048)
_VOIDS = (-32768, -32767, -9999)
"""Common no-data values of elevation files, which do not always declare them."""
_URBANITY_OF_REGIME = URBANITY_OF_AREA | {
    "mountain": 0.0,
    "polluted-urban": 1.0,
    "street": 1.0,
    "extreme-street": 1.0,
}
_SHADES = {"mountain": -1, "polluted-urban": 1}


def read_elevation_and_regimes(
    elevation: GridSource | None,
    regimes: GridSource | None,
    sites: Sites,
    notes: list[str] | None = None,
) -> Landscape:
    """Read the elevation and regime rasters, where given. Each must cover some of `sites`."""
    heights = urbanity = shade = None
    if elevation is not None:
        heights = as_elevation(read_raster(elevation, "elevation", sites, ELEVATION_NAMES, notes))
    if regimes is not None:
        urbanity, shade = as_regimes(read_raster(regimes, "regimes", sites, REGIME_NAMES, notes))
    return Landscape(heights, urbanity, shade)


def as_elevation(raster: Raster) -> Field:
    """Convert a raster to metres above sea level, counting the sea floor as sea level."""
    if "flag_meanings" in raster.attributes:
        raise InputError(f"{raster.place}: holds classes, not heights")
    unit = str(raster.attributes.get("units", "")).strip() or "m"
    unit = re.sub(r" ?(a\.?m?\.?s\.?l\.?|above sea level)$", "", unit)
    if unit.lower() not in _METRES:
        raise InputError(f"{raster.place}: {unknown_name_message('unit', unit, _METRES)}")
    heights = np.where(np.isin(raster.field.values, _VOIDS), np.nan, raster.field.values)
    values = np.maximum(heights * _METRES[unit.lower()], 0)
    if (values > 9000).any():
        raise InputError(f"{raster.place}: {np.nanmax(values):g} m is higher than any mountain")
    return Field(raster.field.grid, values)


def as_regimes(raster: Raster) -> tuple[Field, Field]:
    """Convert a raster of cell regimes to the landscape's fields `urbanity` and `shade`.

    The raster holds either classes that CF's `flag_meanings` names, or urbanity from 0 to 1. The
    shade is -1 for mountain, 1 for polluted urban, and otherwise 0.
    """
    place, attributes, field = raster
    urbanity, present = field.values, np.isfinite(field.values)
    shade = np.zeros(urbanity.shape)
    if "flag_meanings" in attributes:
        names = str(attributes["flag_meanings"]).lower().replace("_", "-").split()
        codes = np.atleast_1d(attributes.get("flag_values", ()))
        if len(codes) != len(names):
            raise InputError(f"{place}: flag_values and flag_meanings differ in length")
        urbanity = np.full_like(urbanity, np.inf)
        for code, name in zip(codes, names, strict=True):
            if name not in _URBANITY_OF_REGIME:
                raise InputError(
                    f"{place}: {unknown_name_message('regime', name, _URBANITY_OF_REGIME)}"
                )
            urbanity[field.values == code] = _URBANITY_OF_REGIME[name]
            shade[field.values == code] = _SHADES.get(name, 0)
    if (wrong := present & ((urbanity < 0) | (urbanity > 1))).any():
        raise InputError(
            f"{place}: the value {field.values[wrong][0]:g} means no regime; give urbanity from "
            "0 (rural) to 1 (urban), or name the classes in flag_values and flag_meanings"
        )
    return Field(field.grid, np.where(present, urbanity, np.nan)), Field(field.grid, shade)
