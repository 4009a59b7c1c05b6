"""The rasters that describe the land: elevation and regimes."""

import re
from functools import partial

import numpy as np

from airassim.analysis.geography.layers import TERRAIN_SCALES_KM
from airassim.analysis.landscape import Landscape
from airassim.core.arrays import Floats
from airassim.core.errors import InputError, unknown_name_message
from airassim.core.grid import Field
from airassim.core.sites import URBANITY_OF_AREA, Sites
from airassim.numerics.smoothing import REACH
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.cf_levels import METRES
from airassim.readers.grids.cover_codings import flag_classes
from airassim.readers.grids.dialects import model_names
from airassim.readers.grids.lookalikes import (
    FEWEST_CLASSES,
    LAND_COVER_OPTION,
    evident_cover,
    has_unit_of_people,
    is_clustered,
)
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.grids.single_field import open_raster

ELEVATION_NAMES = (
    *("elevation", "altitude", "surface_altitude", "orography", "orog", "height"),
    *model_names("elevation"),
)
REGIME_NAMES = ("regime", "regimes", "urbanity", "area")
_TERRAIN_REACH_KM = REACH * max(TERRAIN_SCALES_KM)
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
    notes = [] if notes is None else notes
    if elevation is not None:
        with open_raster(elevation, "elevation", ELEVATION_NAMES, notes) as raster:
            heights = read_elevation(RasterWindow.around(*raster, sites, _TERRAIN_REACH_KM))
    if regimes is not None:
        with open_raster(regimes, "regimes", REGIME_NAMES, notes) as raster:
            window = RasterWindow.around(*raster, sites)
            classes = "flag_meanings" in window.variable.attrs
            if not classes and (cover := evident_cover(window, window.sample(), 3)):
                raise InputError(f"holds {cover.name}, not regimes; give it as {LAND_COVER_OPTION}")
            urbanity, shade = window.means(partial(as_regimes, window), classes=classes)
    return Landscape(heights, urbanity, shade and Field(shade.grid, np.nan_to_num(shade.values)))


def read_elevation(window: RasterWindow) -> Field:
    """Read a raster as metres above sea level, and refuse one that plainly holds something else."""
    if fault := why_not_terrain(window):
        raise InputError(fault)
    return window.means(lambda values: [as_elevation(window, values)])[0]


def why_not_terrain(window: RasterWindow) -> str | None:
    """Return what a raster holds if that is unmistakably not the terrain, and otherwise None."""
    if "flag_meanings" in window.variable.attrs:
        return "holds classes, not heights"
    if is_named_as_terrain(window):
        return None
    sample = window.sample()
    if cover := evident_cover(window, sample, FEWEST_CLASSES):
        return f"holds {cover.name}, not heights; give it as {LAND_COVER_OPTION}"
    if has_unit_of_people(window) or is_clustered(sample):
        return (
            "holds people or a like amount, not heights; give it as --population or --predictor, "
            "or give it the unit m if it is the terrain"
        )
    return None


def is_named_as_terrain(window: RasterWindow) -> bool:
    """Return whether a raster's variable has a name of the terrain, or a unit of length."""
    return window.name in ELEVATION_NAMES or window.unit.lower() in _METRES


def as_elevation(window: RasterWindow, values: Floats) -> Floats:
    """Convert a raster's values to metres above sea level, counting the sea floor as sea level."""
    unit = re.sub(r" ?(a\.?m?\.?s\.?l\.?|above sea level)$", "", window.unit or "m")
    if unit.lower() not in _METRES:
        raise InputError(unknown_name_message("unit", unit, _METRES))
    heights = np.where(np.isin(values, _VOIDS), np.nan, values)
    metres: Floats = np.maximum(heights * _METRES[unit.lower()], 0)
    if (metres > 9000).any():
        raise InputError(f"{np.nanmax(metres):g} m is higher than any mountain")
    return metres


def as_regimes(window: RasterWindow, values: Floats) -> tuple[Floats, Floats]:
    """Convert a raster's cell regimes to the landscape's `urbanity` and `shade`.

    The raster holds either classes that CF's `flag_meanings` names, or urbanity from 0 to 1. The
    shade is -1 for mountain, 1 for polluted urban, and otherwise 0.
    """
    urbanity, present, shade = values, np.isfinite(values), np.zeros(values.shape)
    if "flag_meanings" in window.variable.attrs:
        urbanity = np.full_like(urbanity, np.inf)
        for code, meaning in flag_classes(window.variable.attrs).items():
            if (name := meaning.replace("_", "-")) not in _URBANITY_OF_REGIME:
                message = unknown_name_message("regime", name, _URBANITY_OF_REGIME)
                raise InputError(f"{message}; land cover belongs in {LAND_COVER_OPTION}")
            urbanity[values == code] = _URBANITY_OF_REGIME[name]
            shade[values == code] = _SHADES.get(name, 0)
    if (wrong := present & ((urbanity < 0) | (urbanity > 1))).any():
        raise InputError(
            f"the value {values[wrong][0]:g} means no regime; give urbanity from 0 (rural) to 1 "
            "(urban), or name the classes in flag_values and flag_meanings; land cover belongs in "
            f"{LAND_COVER_OPTION}"
        )
    return np.where(present, urbanity, np.nan), np.where(present, shade, np.nan)
