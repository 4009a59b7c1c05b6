"""The rasters that describe the land: elevation and regimes."""

from contextlib import ExitStack

import numpy as np
import xarray as xr

from airassim.analysis.landscape import Landscape
from airassim.core.errors import InputError, located, unknown
from airassim.core.grid import Field
from airassim.core.sites import URBANITY, Sites
from airassim.formats.grids.cf_grid import GridSource, Layout, open_dataset
from airassim.formats.netcdf_lock import NETCDF

_ELEVATION_NAMES = {"elevation", "altitude", "surface_altitude", "orography", "orog", "height"}
_REGIME_NAMES = {"regime", "regimes", "urbanity", "area"}
_METRES = {"m": 1.0, "metre": 1.0, "metres": 1.0, "meter": 1.0, "meters": 1.0, "km": 1000.0}
_URBANITY_OF_REGIME = URBANITY | {
    "mountain": 0.0,
    "polluted-urban": 1.0,
    "street": 1.0,
    "extreme-street": 1.0,
}
_SHADES = {"mountain": -1, "polluted-urban": 1}


def read_landscape(
    elevation: GridSource | None, regimes: GridSource | None, sites: Sites
) -> Landscape:
    """The rasters that were given. Each must say something about some of `sites`."""
    heights = urbanity = shade = None
    with NETCDF, ExitStack() as opened:
        if elevation is not None:
            heights = _elevation(*_read(elevation, "elevation", _ELEVATION_NAMES, sites, opened))
        if regimes is not None:
            urbanity, shade = _regimes(*_read(regimes, "regimes", _REGIME_NAMES, sites, opened))
    return Landscape(heights, urbanity, shade)


def _elevation(place: str, variable: xr.DataArray, field: Field) -> Field:
    """Metres above the sea, whose floor counts as sea level."""
    unit = str(variable.attrs.get("units", "m"))
    if unit not in _METRES:
        raise InputError(f"{place}: {unknown('unit', unit, _METRES)}")
    values = np.maximum(field.values * _METRES[unit], 0)
    if (highest := np.nanmax(values)) > 9000:
        raise InputError(f"{place}: {highest:g} m is higher than any mountain")
    return Field(field.grid, values)


def _regimes(place: str, variable: xr.DataArray, field: Field) -> tuple[Field, Field]:
    """Urbanity and shade, from classes named in CF's `flag_meanings` or numbers from 0 to 1."""
    urbanity, present = field.values, np.isfinite(field.values)
    shade = np.zeros(urbanity.shape)
    if "flag_meanings" in variable.attrs:
        names = str(variable.attrs["flag_meanings"]).lower().replace("_", "-").split()
        codes = np.atleast_1d(variable.attrs.get("flag_values", ()))
        if len(codes) != len(names):
            raise InputError(f"{place}: flag_values and flag_meanings differ in length")
        urbanity = np.full_like(urbanity, np.inf)
        for code, name in zip(codes, names, strict=True):
            if name not in _URBANITY_OF_REGIME:
                raise InputError(f"{place}: {unknown('regime', name, _URBANITY_OF_REGIME)}")
            urbanity[field.values == code] = _URBANITY_OF_REGIME[name]
            shade[field.values == code] = _SHADES.get(name, 0)
    if (wrong := present & ((urbanity < 0) | (urbanity > 1))).any():
        raise InputError(
            f"{place}: the value {field.values[wrong][0]:g} means no regime; give urbanity from "
            "0 (rural) to 1 (urban), or name the classes in flag_values and flag_meanings"
        )
    return Field(field.grid, np.where(present, urbanity, np.nan)), Field(field.grid, shade)


def _read(
    source: GridSource, role: str, names: set[str], sites: Sites, opened: ExitStack
) -> tuple[str, xr.DataArray, Field]:
    name, dataset = open_dataset(source, role, opened)
    gridded = [v for v in dataset.data_vars.values() if v.ndim >= 2]
    named = [v for v in gridded if {str(v.name).lower(), v.attrs.get("standard_name")} & names]
    if len(candidates := named or gridded) != 1:
        raise InputError(
            f"{name}: needs one gridded variable, or one called {role!r}; "
            f"it has {', '.join(str(v.name) for v in gridded) or 'none'}"
        )
    variable = candidates[0]
    place = f"{name}, variable {variable.name}"
    with located(place):
        layout = Layout.of(dataset, variable)
        field = Field(layout.grid, layout.values(layout.flattened(variable)))
        if np.isnan(field.at(sites)).all():
            raise InputError(
                f"has no value where the analysis is wanted (it covers {layout.grid.bounds})"
            )
    return place, variable, field
