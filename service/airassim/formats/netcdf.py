"""Maps as CF NetCDF, written a step at a time, and the same as an xarray Dataset."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from airassim.analysis.analyser import Basis
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from airassim.formats.maps import Description, Frame
from airassim.formats.netcdf_lock import NETCDF

if TYPE_CHECKING:
    import xarray as xr

Variables = dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]

_LON = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_LAT = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_TIME = {"standard_name": "time", "long_name": "start of the averaging period, UTC", "axis": "T"}
_TIME_ENCODING = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
_ISSUED = {
    "standard_name": "forecast_reference_time",
    "long_name": "start of the step of the analysis that the forecast starts from, UTC",
}
_BASES = list(Basis)
_BASIS = {
    "long_name": "what the step's map rests on",
    "flag_values": np.arange(len(_BASES), dtype=np.int8),
    "flag_meanings": " ".join(basis.replace(" ", "_") for basis in _BASES),
}


def _coordinates(grid: Grid) -> tuple[tuple[str, str], Variables]:
    import pyproj

    crs = pyproj.CRS(grid.crs or "EPSG:4326")
    mapping: Variables = {"crs": ((), np.int32(0), crs.to_cf())}
    if grid.crs is None:
        return ("lat", "lon"), mapping | {
            "lat": (("lat",), grid.y, _LAT | {"axis": "Y"}),
            "lon": (("lon",), grid.x, _LON | {"axis": "X"}),
        }
    axes = {axis["axis"]: axis for axis in crs.cs_to_cf()}
    return ("y", "x"), mapping | {
        "y": (("y",), grid.y, axes["Y"]),
        "x": (("x",), grid.x, axes["X"]),
        "lat": (("y", "x"), grid.cells.lat.reshape(grid.shape), _LAT),
        "lon": (("y", "x"), grid.cells.lon.reshape(grid.shape), _LON),
    }


def _lead(description: Description) -> Variables:
    attributes = {"standard_name": "forecast_period", "long_name": "lead time", "units": "hours"}
    lead: Variables = {"forecast_period": ((), np.int32(description.lead_hours), attributes)}
    return lead if description.lead_hours else {}


def add_coordinates(
    file: netCDF4.Dataset, grid: Grid, more: Variables | None = None
) -> tuple[str, str]:
    """Gives the names of the grid's dimensions."""
    dims, coordinates = _coordinates(grid)
    for dim, size in zip(dims, grid.shape, strict=True):
        file.createDimension(dim, size)
    for name, (on, values, attributes) in (coordinates | (more or {})).items():
        file.createVariable(name, values.dtype, on).setncatts(attributes)
        file[name][...] = values
    return dims


def write_netcdf(path: Path, description: Description, grid: Grid, frames: Iterable[Frame]) -> None:
    lead = _lead(description)
    beside = ["lat", "lon"] * bool(grid.crs) + ["forecast_reference_time", *lead] * bool(lead)
    placed = {"grid_mapping": "crs"} | ({"coordinates": " ".join(beside)} if beside else {})
    with NETCDF, netCDF4.Dataset(path, "w") as file:
        file.setncatts(description.attributes())
        file.createDimension("time", None)
        file.createDimension("bounds", 2)
        dims = add_coordinates(file, grid, lead)
        file.createVariable("time", "f8", ("time",)).setncatts(
            _TIME | _TIME_ENCODING | {"bounds": "time_bounds"}
        )
        file.createVariable("time_bounds", "f8", ("time", "bounds"))
        file.createVariable("basis", "i1", ("time",)).setncatts(_BASIS)
        if lead:
            issued = file.createVariable("forecast_reference_time", "f8", ("time",))
            issued.setncatts(_ISSUED | _TIME_ENCODING)

        def add(layer: str) -> None:
            variable = file.createVariable(
                layer,
                "f4",
                ("time", *dims),
                compression="zlib",
                complevel=1,
                chunksizes=(1, *grid.shape),
                fill_value=np.nan,
            )
            variable.setncatts(description.layer_attributes(layer) | placed)
            variable.set_var_chunk_cache(size=2**20)

        for index, frame in enumerate(frames):
            file["time"][index] = start = to_epoch(frame.time)
            file["time_bounds"][index] = start, start + description.step.seconds
            file["basis"][index] = _BASES.index(Basis(frame.basis))
            if lead:
                issued[index] = to_epoch(description.issued(frame.time))
            for layer, values in frame.estimate.layers().items():
                if not index:
                    add(layer)
                file[layer][index] = values.reshape(grid.shape)


def to_dataset(
    description: Description, where: Grid | Sites, frames: Iterable[Frame]
) -> "xr.Dataset":
    """On `time` and the grid's dimensions, or on `time` and `station_id`."""
    import xarray as xr

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    if isinstance(where, Grid):
        (dims, coordinates), shape, placed = (
            _coordinates(where),
            where.shape,
            {"grid_mapping": "crs"},
        )
    else:
        dims, shape, placed = ("station_id",), (len(where),), {}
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
            description.layer_attributes(layer) | placed,
        )
        for layer in steps[0].estimate.layers()
    }
    bases = np.array([_BASES.index(Basis(frame.basis)) for frame in steps], np.int8)
    variables["basis"] = (("time",), bases, _BASIS)
    coordinates["time"] = (("time",), times.astype("datetime64[ns]"), _TIME)
    if lead := _lead(description):
        issued = coordinates["time"][1] - np.timedelta64(description.lead_hours, "h")
        coordinates |= lead | {"forecast_reference_time": (("time",), issued, _ISSUED)}
    return xr.Dataset(variables, coordinates, description.attributes())
