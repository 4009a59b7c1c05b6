"""Reading the map projections that gridded files declare."""

import json
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from airassim.core.errors import InputError

MODEL_RADIUS_M = 6_370_000
"""The radius of the sphere on which WRF and CMAQ lay their grids. Their files do not state it."""
_NAMES_A_FILE = re.compile(
    r"(?:grids|file|init|model)\W*=(?!@null[\s\"])|parameterfile|proj4_grids|geoidmodel", re.I
)


class Projection(NamedTuple):
    wkt: str | None
    """The projection as WKT, or None for plain longitude and latitude."""
    metres: float | None
    """The metres in one unit of the axes, or None if the axes are angles."""


@lru_cache(maxsize=32)
def on_model_sphere(definition: str) -> str:
    """Complete a PROJ string with the sphere of WRF and CMAQ, and return it as WKT."""
    import pyproj

    try:
        return pyproj.CRS(f"{definition} +R={MODEL_RADIUS_M} +units=m").to_wkt()
    except pyproj.exceptions.CRSError:
        raise InputError(f"its projection is impossible: {definition}") from None


def with_grid_mapping(dataset: xr.Dataset, wkt: str) -> xr.Dataset:
    """Return the dataset with this projection as the `grid_mapping` of every variable."""
    variables = {name: v.assign_attrs(grid_mapping="crs") for name, v in dataset.data_vars.items()}
    return dataset.assign(variables).assign(crs=((), 0, {"crs_wkt": wkt}))


def find_grid_mapping(dataset: xr.Dataset, variable: xr.DataArray) -> xr.DataArray | None:
    reference = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping", ""))
    name = str(reference).split(":")[0].strip()
    return dataset[name] if name in dataset.variables else None


def parse_grid_mapping(mapping: xr.DataArray, in_km: bool = False) -> Projection:
    """Parse a CF `grid_mapping` variable. `in_km` says that the file's axes are in kilometres."""
    name = mapping.name
    attributes = {key: np.asarray(value).tolist() for key, value in mapping.attrs.items()}
    for key in ("false_easting", "false_northing"):
        # CF gives these in the unit of the axes, but some files keep to metres.
        if in_km and abs(float(attributes.get(key, np.inf))) < 20_000:
            attributes[key] = 1000 * float(attributes[key])
    if any(_NAMES_A_FILE.search(str(value)) for value in attributes.values()):
        raise InputError(f"its grid_mapping {name!r} refers to another file")
    try:
        return _parse_attributes(json.dumps(attributes, default=str))
    except (RuntimeError, KeyError) as error:
        raise InputError(
            f"its grid_mapping {name!r} is not understood: {str(error)[:200]}"
        ) from None


@lru_cache(maxsize=32)
def _parse_attributes(attributes: str) -> Projection:
    import pyproj

    mapping: dict[str, Any] = json.loads(attributes)
    if mapping.get("grid_mapping_name") == "latitude_longitude" and len(mapping) == 1:
        return Projection(None, None)
    crs = pyproj.CRS.from_cf(mapping)
    unit = crs.axis_info[0].unit_conversion_factor
    if not crs.is_geographic:
        return Projection(crs.to_wkt(), unit)
    is_plain = not (crs.is_derived or (crs.prime_meridian and crs.prime_meridian.longitude))
    return Projection(None if is_plain and np.isclose(unit, np.pi / 180) else crs.to_wkt(), None)
