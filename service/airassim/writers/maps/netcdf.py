"""Maps as CF NetCDF, written a step at a time, and the same as an xarray Dataset."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings, filterwarnings

import netCDF4
import numpy as np

from airassim.analysis.analyser import AnalysisBasis
from airassim.core.grid import Grid
from airassim.core.netcdf_lock import NETCDF_LOCK
from airassim.core.projection import coordinate_system
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from airassim.core.zone_points import ZonePoints
from airassim.writers.maps.description import Frame, MapDescription, warning_attribute

if TYPE_CHECKING:
    import xarray as xr

Variables = dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]
"""Variables by name, each as its dimensions, values and attributes."""

_LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_TIME = {"standard_name": "time", "long_name": "start of the averaging period, UTC", "axis": "T"}
_TIME_ENCODING = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
_ISSUED = {
    "standard_name": "forecast_reference_time",
    "long_name": "start of the step of the analysis that the forecast starts from, UTC",
}
_LEAD = {"standard_name": "forecast_period", "long_name": "lead time", "units": "hours"}
_BASES = list(AnalysisBasis)


def flag_attributes(
    long_name: str, meanings: Sequence[str], kind: type[np.integer] = np.int8
) -> dict[str, Any]:
    return {
        "long_name": long_name,
        "flag_values": np.arange(len(meanings), dtype=kind),
        "flag_meanings": " ".join(meaning.replace(" ", "_") for meaning in meanings),
    }


_BASIS = flag_attributes("what the step's map rests on", _BASES)
_TIME_VARIABLES: Variables = {
    "time": (("time",), "f8", _TIME | _TIME_ENCODING | {"bounds": "time_bounds"}),
    "time_bounds": (("time", "bounds"), "f8", {}),
    "basis": (("time",), "i1", _BASIS),
    "revision": (("time",), "i4", {"long_name": "revision of the step's analysis"}),
    "forecast_reference_time": (("time",), "f8", _ISSUED | _TIME_ENCODING),
    "forecast_period": (("time",), "i4", _LEAD),
}
"""The dimensions, data type and attributes of each variable that has a value for every step."""


def _coordinates(grid: Grid) -> tuple[tuple[str, str], Variables]:
    """Return the names of the grid's dimensions, and its coordinate and `crs` variables."""
    crs = coordinate_system(grid.crs or "EPSG:4326")
    with catch_warnings():
        # CF has no name for one angle of the Swiss projection. The attribute `crs_wkt` holds it.
        filterwarnings("ignore", "angle from rectified to skew grid")
        mapping: Variables = {"crs": ((), np.int32(0), crs.to_cf())}
    if grid.crs is None:
        return ("lat", "lon"), mapping | {
            "lat": (("lat",), grid.y, _LAT | {"axis": "Y"}),
            "lon": (("lon",), grid.x, _LON | {"axis": "X"}),
        }
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    lon, lat = grid.to_degrees(grid.x, grid.y)
    return ("y", "x"), mapping | {
        "y": (("y",), grid.y, axes["Y"]),
        "x": (("x",), grid.x, axes["X"]),
        "lat": (("y", "x"), lat, _LAT),
        "lon": (("y", "x"), lon, _LON),
    }


def _lead_variable(description: MapDescription) -> Variables:
    """Return the scalar variable with a forecast's lead time, or nothing without a single lead."""
    lead: Variables = {"forecast_period": ((), np.int32(description.lead_hours), _LEAD)}
    return lead if description.lead_hours else {}


def add_coordinates(
    file: netCDF4.Dataset, grid: Grid, more: Variables | None = None
) -> tuple[str, str]:
    """Add the grid's dimensions and coordinates to the file, and return the dimensions' names."""
    dims, coordinates = _coordinates(grid)
    for dim, size in zip(dims, grid.shape, strict=True):
        file.createDimension(dim, size)
    for name, (on, values, attributes) in (coordinates | (more or {})).items():
        file.createVariable(name, values.dtype, on).setncatts(attributes)
        file[name][...] = values
    return dims


def add_time_variables(file: netCDF4.Dataset, *names: str) -> None:
    """Define variables that have one value for each step, such as `time` and `basis`."""
    for name in names:
        dims, kind, attributes = _TIME_VARIABLES[name]
        file.createVariable(name, kind, dims).setncatts(attributes)


def add_layer(
    file: netCDF4.Dataset, name: str, dims: tuple[str, ...], attributes: dict[str, Any]
) -> None:
    variable = file.createVariable(
        name,
        "f4",
        ("time", *dims),
        compression="zlib",
        complevel=1,
        chunksizes=(1, *(len(file.dimensions[dim]) for dim in dims)),
        fill_value=np.nan,
    )
    variable.setncatts(attributes)
    variable.set_var_chunk_cache(size=2**20)


def coordinate_attributes(grid: Grid, description: MapDescription | None = None) -> dict[str, str]:
    """Return the attributes that tie a layer to its coordinates."""
    auxiliary = ["lat", "lon"] if grid.crs else []
    if description and description.product == "forecast":
        auxiliary += ["forecast_reference_time", "forecast_period"]
    return {"grid_mapping": "crs"} | ({"coordinates": " ".join(auxiliary)} if auxiliary else {})


def frame_values(description: MapDescription, frame: Frame) -> dict[str, Any]:
    """Return one step's `time`, `time_bounds` and `basis`, encoded as the file stores them."""
    start = to_epoch(frame.time)
    return {
        "time": start,
        "time_bounds": (start, start + description.step.seconds),
        "basis": _BASES.index(AnalysisBasis(frame.basis)),
    }


def write_netcdf(
    path: Path, description: MapDescription, grid: Grid, frames: Iterable[Frame]
) -> None:
    lead, georeference = _lead_variable(description), coordinate_attributes(grid, description)
    with NETCDF_LOCK, netCDF4.Dataset(path, "w") as file:
        file.setncatts(description.attributes())
        file.createDimension("time", None)
        file.createDimension("bounds", 2)
        dims = add_coordinates(file, grid, lead)
        add_time_variables(file, "time", "time_bounds", "basis")
        if lead:
            add_time_variables(file, "forecast_reference_time")
        warnings = []
        for index, frame in enumerate(frames):
            warnings.append(frame.warning)
            for name, value in frame_values(description, frame).items():
                file[name][index] = value
            if lead:
                file["forecast_reference_time"][index] = to_epoch(description.issued(frame.time))
            for layer, values in frame.estimate.layers().items():
                if not index:
                    add_layer(file, layer, dims, description.layer_attributes(layer) | georeference)
                file[layer][index] = values.reshape(grid.shape)
        file.setncatts(warning_attribute(warnings))


def to_dataset(
    description: MapDescription, where: Grid | Sites | ZonePoints, frames: Iterable[Frame]
) -> "xr.Dataset":
    """Return the frames as a Dataset on `time` and either the grid, `station_id` or `zone`."""
    import xarray as xr

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    if isinstance(where, Grid):
        (dims, coordinates), shape, georeference = (
            _coordinates(where),
            where.shape,
            {"grid_mapping": "crs"},
        )
    elif isinstance(where, ZonePoints):
        dims, shape, georeference = ("zone",), (len(where),), {}
        coordinates = {"zone": (dims, where.ids, {"long_name": "zone"})}
    else:
        dims, shape, georeference = ("station_id",), (len(where),), {}
        coordinates = {
            "station_id": (dims, where.ids, {"long_name": "site"}),
            "lon": (dims, where.lon, _LON),
            "lat": (dims, where.lat, _LAT),
        }
    steps = list(frames)
    times = np.array([to_epoch(frame.time) for frame in steps], "datetime64[s]")
    variables: Variables = {
        layer: (
            ("time", *dims),
            np.array([getattr(frame.estimate, layer).reshape(shape) for frame in steps]),
            description.layer_attributes(layer) | georeference,
        )
        for layer in steps[0].estimate.layers()
    }
    if isinstance(where, ZonePoints):
        del variables["background"]
        for bound, share in (("lower", 5), ("upper", 95)):
            variables[bound][2]["long_name"] = f"{share} % quantile of the zone's mean"
    bases = np.array([_BASES.index(AnalysisBasis(frame.basis)) for frame in steps], np.int8)
    variables["basis"] = (("time",), bases, _BASIS)
    coordinates["time"] = (("time",), times.astype("datetime64[ns]"), _TIME)
    if lead := _lead_variable(description):
        issued = coordinates["time"][1] - np.timedelta64(description.lead_hours, "h")
        coordinates |= lead | {"forecast_reference_time": (("time",), issued, _ISSUED)}
    warning = warning_attribute([frame.warning for frame in steps])
    return xr.Dataset(variables, coordinates, description.attributes() | warning)
