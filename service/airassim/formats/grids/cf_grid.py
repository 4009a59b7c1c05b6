"""Opening CF NetCDF, and finding the grid on which a variable lies."""

from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.formats.files import first_bytes, reading
from airassim.formats.netcdf_lock import NETCDF

GridSource = str | PathLike[str] | xr.Dataset | xr.DataArray
UNNAMED = "value"
"""The name under which a lone array is found."""

_AXES = {
    "lon": ({"lon", "longitude"}, {"degrees_east", "degree_east", "degrees_e"}),
    "lat": ({"lat", "latitude"}, {"degrees_north", "degree_north", "degrees_n"}),
    "x": ({"x", "rlon", "projection_x_coordinate", "grid_longitude"}, set()),
    "y": ({"y", "rlat", "projection_y_coordinate", "grid_latitude"}, set()),
}
_LARGEST_VALUE = 1e30
"""NetCDF's default fill value, which files need not declare, lies above this."""


def is_netcdf(path: str | PathLike[str]) -> bool:
    return first_bytes(path).startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def open_dataset(source: GridSource, role: str, opened: ExitStack | None) -> tuple[str, xr.Dataset]:
    """A name for messages, and the dataset. A file's values stay on disk until they are used.

    The file closes with `opened`. Without, it is left to the collector: not safe in threads.
    """
    if isinstance(source, xr.DataArray):
        return role, source.to_dataset(name=source.name or UNNAMED)
    if isinstance(source, xr.Dataset):
        return role, source
    if not is_netcdf(source):
        raise InputError(f"{source}: not a NetCDF file")
    try:
        with NETCDF, reading(source):
            dataset = xr.open_dataset(
                Path(source), engine="netcdf4", decode_timedelta=False, cache=False
            )
    except InputError:
        raise
    except (ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{source}: cannot be read: {str(error).split('. Try')[0]}") from None
    if opened is not None:
        opened.callback(_close, dataset)
    if _is_cut_short(Path(source), dataset):
        raise InputError(f"{source}: the file is cut short")
    return str(source), dataset


def _close(dataset: xr.Dataset) -> None:
    with NETCDF:
        dataset.close()


def _is_cut_short(path: Path, dataset: xr.Dataset) -> bool:
    """The classic formats have no checksum, and their library reads zeros past the file's end."""
    kind = first_bytes(path)[:4]
    if kind == b"CDF\x05":
        stored = (
            v.size * np.dtype(v.encoding.get("dtype", "i1")).itemsize
            for v in dataset.variables.values()
        )
        return path.stat().st_size < sum(stored)
    if kind.startswith(b"CDF"):
        from scipy.io import netcdf_file

        try:
            netcdf_file(path, mmap=True).close()
        except (ValueError, IndexError, TypeError):
            return True
    return False


@dataclass(frozen=True)
class Layout:
    """How a variable's array maps onto a `Grid`."""

    grid: Grid
    dims: tuple[str, str]
    rows: Integers
    columns: Integers

    @classmethod
    def of(cls, dataset: xr.Dataset, variable: xr.DataArray) -> Self:
        axes = {
            _axis_kind(dataset[dim]): str(dim) for dim in variable.dims if dim in dataset.coords
        }
        if "lon" in axes and "lat" in axes:
            dims, crs = (axes["lat"], axes["lon"]), None
            x, y = _longitudes(_axis(dataset[dims[1]])), _axis(dataset[dims[0]])
            if np.abs(y).max() > 90:
                raise InputError(f"the latitudes in {dims[0]!r} go beyond 90°")
        elif "x" in axes and "y" in axes:
            dims, crs = (axes["y"], axes["x"]), _projection(dataset, variable)
            x, y = _axis(dataset[dims[1]]), _axis(dataset[dims[0]])
        else:
            raise InputError(
                f"has the dimensions {', '.join(map(str, variable.dims))}; it needs coordinates "
                "for longitude and latitude, or for x and y with a grid_mapping"
            )
        columns, rows = np.unique(x, return_index=True)[1], np.argsort(y)
        layout = cls(Grid(x[columns], y[rows], crs), dims, rows, columns)
        if crs:
            layout._check_against_positions(dataset)
        return layout

    def flattened(self, variable: xr.DataArray, keep: tuple[str, ...] = ()) -> xr.Variable:
        """The variable on (*keep, y, x), without its other dimensions, which must have length 1."""
        others = [dim for dim in variable.dims if dim not in (*keep, *self.dims)]
        for dim in others:
            if variable.sizes[dim] != 1:
                raise InputError(f"has {variable.sizes[dim]} entries along {dim!r}; it needs one")
        return variable.variable.isel(dict.fromkeys(others, 0)).transpose(*keep, *self.dims)

    def values(self, variable: xr.Variable) -> Floats:
        """Read from a `flattened` variable, in the grid's order and with NaN in missing cells."""
        try:
            with NETCDF:
                values = np.asarray(variable.values, np.float32)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"the values cannot be read: {error}") from None
        values = values[..., self.rows, :][..., self.columns]
        return np.where(np.abs(values) < _LARGEST_VALUE, values, np.float32(np.nan))

    def _check_against_positions(self, dataset: xr.Dataset) -> None:
        """A wrong projection gives a plausible map, so compare with the file's own latitudes."""
        cells = self.grid.cells
        if not np.isfinite(cells.lat).all():
            raise InputError("its grid_mapping cannot place all of its x and y on the Earth")
        spacing = np.abs(np.diff(cells.lat.reshape(self.grid.shape), axis=0)).max()
        for name in dataset.variables:
            given = dataset[name]
            if set(given.dims) == set(self.dims) and (kind := _axis_kind(given)) in ("lon", "lat"):
                apart = self.values(self.flattened(given)).ravel() - getattr(cells, kind)
                worst = np.nanmax(np.abs((apart + 180) % 360 - 180))
                if worst > 2 * spacing:
                    raise InputError(
                        f"its grid_mapping and {name!r} disagree by up to {worst:.2g}°"
                    )


def _axis_kind(coordinate: xr.DataArray) -> str | None:
    words = {str(coordinate.name).lower(), coordinate.attrs.get("standard_name")}
    unit = str(coordinate.attrs.get("units", "")).lower()
    if words & {"grid_longitude", "grid_latitude"}:
        return "x" if "grid_longitude" in words else "y"
    return next(
        (kind for kind, (names, units) in _AXES.items() if words & names or unit in units), None
    )


def _axis(coordinate: xr.DataArray) -> Floats:
    """The coordinate in degrees or metres, without the noise that single precision leaves."""
    given = coordinate.to_numpy()
    if given.dtype.kind not in "fiu" or len(given) < 2 or not np.isfinite(given).all():
        raise InputError(
            f"the coordinate {coordinate.name!r} needs at least two numbers and no gap"
        )
    values: Floats = given.astype(str).astype(float) * (
        1000 if coordinate.attrs.get("units") == "km" else 1
    )
    steps = np.diff(np.unwrap(values, period=360) if _axis_kind(coordinate) == "lon" else values)
    if not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(f"the coordinate {coordinate.name!r} neither rises nor falls throughout")
    return values


def _longitudes(values: Floats) -> Floats:
    """From -180 to 180, except that a regional grid across the date line stays in one piece."""
    unbroken = np.unwrap(values, period=360)
    if np.ptp(unbroken) + 1.5 * np.abs(np.diff(unbroken)).max() >= 360:
        return np.round((values + 180) % 360 - 180, 10)
    result: Floats = np.round(unbroken - 360 * np.floor((unbroken.mean() + 180) / 360), 10)
    return result


def _projection(dataset: xr.Dataset, variable: xr.DataArray) -> str:
    import pyproj

    name = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
    if name not in dataset.variables:
        raise InputError("lies on x and y, but has no grid_mapping variable to place them")
    try:
        return pyproj.CRS.from_cf(dataset[name].attrs).to_wkt()
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"its grid_mapping {name!r} is not understood: {error}") from None
