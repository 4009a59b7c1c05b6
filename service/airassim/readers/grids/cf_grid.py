"""Finding the grid on which a variable lies."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.projection import from_projection
from airassim.core.sites import to_xyz_km
from airassim.core.size_limits import MAX_CURVILINEAR_CELLS, check_limit
from airassim.readers.grids.cf_levels import METRES
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.curvilinear import (
    CellPositions,
    Resampling,
    plan_resampling,
    recover_axes,
)
from airassim.readers.grids.projections import Projection, find_grid_mapping, parse_grid_mapping

GridSource = str | PathLike[str] | xr.Dataset | xr.DataArray

_AXES = {
    "lon": ({"lon", "longitude", "nav_lon"}, {"degrees_east", "degree_east", "degrees_e"}),
    "lat": ({"lat", "latitude", "nav_lat"}, {"degrees_north", "degree_north", "degrees_n"}),
    "x": ({"x", "rlon", "easting", "projection_x_coordinate", "grid_longitude"}, set()),
    "y": ({"y", "rlat", "northing", "projection_y_coordinate", "grid_latitude"}, set()),
}
_NOTED_CELLS, _REFUSED_CELLS = 0.25, 2
"""The mismatches, in cells, above which a file gets a note and above which it is refused.

The mismatch is between where the file's projection puts a cell and the cell's stated position.
"""


@dataclass(frozen=True, eq=False)
class GridLayout:
    """How a variable's array maps onto a `Grid`."""

    grid: Grid
    dims: tuple[str, str]
    rows: Integers
    """For each row of the `Grid`, the index of that row in the file. Not for resampled grids."""
    columns: Integers
    resample: Resampling | None = None
    note: str | None = None

    @property
    def follows_meridians(self) -> bool:
        """Whether the file's own axes point east and north."""
        return not (self.grid.crs or self.resample)

    def to_grid_order(self, values: Floats, classes: bool = False) -> Floats:
        """Reorder or resample one field from the file's `dims` to the grid.

        `classes` says that the values are categories, which must not be interpolated.
        """
        if self.resample:
            return self.resample(values, classes)
        return values[self.rows][:, self.columns]


def find_layout(dataset: xr.Dataset, variable: xr.DataArray) -> GridLayout:
    """Find a variable's grid from projected axes, geographic axes, or each cell's position."""
    lines = [c for c in variable.coords.values() if c.ndim == 1]
    axes = {_axis_kind(c): c for c in sorted(lines, key=lambda c: c.name in c.dims)}

    def crossed(x: str, y: str) -> bool:
        return x in axes and y in axes and axes[x].dims != axes[y].dims

    mapping, positions = find_grid_mapping(dataset, variable), _cell_positions(dataset, variable)
    if crossed("x", "y") and mapping is not None:
        projection = parse_grid_mapping(
            mapping, in_km=text_attribute(axes["x"], "units").lower() == "km"
        )
        return _projected_layout(axes["x"], axes["y"], projection, positions)
    if crossed("lon", "lat"):
        x, y = axes["lon"], axes["lat"]
        rotated = mapping is not None and "rotated" in text_attribute(mapping, "grid_mapping_name")
        if rotated and text_attribute(x, "units").lower() not in _AXES["lon"][1]:
            raise InputError(
                f"has a rotated pole, but {x.name!r} does not say whether it is rotated; give it "
                "the standard_name grid_longitude, or the unit degrees_east"
            )
        return _rectilinear_layout(
            _axis_values(x), _axis_values(y), None, (str(y.dims[0]), str(x.dims[0])), True
        )
    if len(positions) == 2:
        crs = None
        # The positions are enough, so a faulty grid_mapping does no harm.
        with suppress(InputError):
            crs = None if mapping is None else parse_grid_mapping(mapping).wkt
        return _curvilinear_layout(
            positions["lon"], positions["lat"].transpose(*positions["lon"].dims), crs
        )
    if crossed("x", "y"):
        raise InputError("lies on x and y, but has no grid_mapping variable to place them")
    raise InputError(
        f"has the dimensions {', '.join(map(str, variable.dims))}; it needs coordinates "
        "for longitude and latitude, or for x and y with a grid_mapping"
    )


def is_position(variable: xr.DataArray) -> bool:
    """Return whether a variable holds longitudes or latitudes."""
    return _axis_kind(variable) in ("lon", "lat")


def _rectilinear_layout(
    x: Floats, y: Floats, crs: str | None, dims: tuple[str, str], angles: bool
) -> GridLayout:
    if angles and np.abs(y).max() > 90:
        raise InputError(f"the latitudes along {dims[0]!r} go beyond 90°")
    for values, dim, cyclic in ((x, dims[1], angles), (y, dims[0], False)):
        ways = (values, np.unwrap(values, period=360)) if cyclic else (values,)
        if not any((np.diff(way) > 0).all() or (np.diff(way) < 0).all() for way in ways):
            raise InputError(f"the coordinate {dim!r} neither rises nor falls throughout")
    x = _wrap_longitudes(x) if angles else x
    columns, rows = np.unique(x, return_index=True)[1], np.argsort(y)
    return GridLayout(_intern_grid(Grid(x[columns], y[rows], crs)), dims, rows, columns)


@lru_cache(maxsize=4)
def _intern_grid(grid: Grid) -> Grid:
    """Return one object for all equal grids, since each object caches its cells' positions."""
    return grid


def _projected_layout(
    x: xr.DataArray,
    y: xr.DataArray,
    projection: Projection,
    positions: dict[str, xr.DataArray],
) -> GridLayout:
    def scaled(axis: xr.DataArray) -> Floats:
        metres = METRES.get(text_attribute(axis, "units").lower())
        return _axis_values(axis) * (
            metres / projection.metres if metres and projection.metres else 1
        )

    dims, at = (str(y.dims[0]), str(x.dims[0])), (scaled(x), scaled(y))
    layout = _rectilinear_layout(*at, projection.wkt, dims, projection.metres is None)
    if not projection.wkt:
        return layout
    # A wrong projection gives a plausible map, so compare a sample with the file's own positions.
    rows, columns = (slice(None, None, max(1, axis.size // 40)) for axis in (y, x))
    sample = np.meshgrid(at[0][columns], at[1][rows])
    lon, lat = from_projection(projection.wkt, *sample)
    # The corners of a world map in Mollweide's projection lie off the Earth by design.
    if not np.isfinite([lon, lat]).all() and "Mollweide" not in projection.wkt:
        raise InputError("its grid_mapping cannot place all of its x and y on the Earth")
    if not (
        positions := {kind: part for kind, part in positions.items() if set(part.dims) == set(dims)}
    ):
        return layout
    xyz, (dx, dy) = to_xyz_km(lon, lat), (np.abs(np.diff(axis)).max() for axis in at)
    diagonal = to_xyz_km(*from_projection(projection.wkt, sample[0] + dx, sample[1] + dy)) - xyz
    lon_lat = {"lon": lon, "lat": lat} | {
        kind: part.transpose(*dims)[rows, columns].to_numpy() for kind, part in positions.items()
    }
    stated = to_xyz_km(lon_lat["lon"].astype(float), lon_lat["lat"].astype(float))
    apart = np.linalg.norm(stated - xyz, axis=-1)
    cells = np.nan_to_num(apart / np.linalg.norm(diagonal, axis=-1) * 2**0.5).max()
    if cells <= _NOTED_CELLS:
        return layout
    message = (
        f"its grid_mapping and its {' and '.join(repr(part.name) for part in positions.values())} "
        "disagree by up to "
        f"{np.nanmax(apart):.3g} km"
    )
    if cells > _REFUSED_CELLS:
        raise InputError(message)
    return replace(layout, note=f"{message}; the grid_mapping counts")


def _cell_positions(dataset: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """Find the 2-D `lon` and `lat` of a variable's cells.

    A coordinate wins over a data variable.
    """
    return {
        str(_axis_kind(candidate)): candidate
        for candidate in (*dataset.data_vars.values(), *variable.coords.values())
        if candidate.ndim == 2
        and set(candidate.dims) <= set(variable.dims)
        and is_position(candidate)
    }


def _curvilinear_layout(lon: xr.DataArray, lat: xr.DataArray, crs: str | None) -> GridLayout:
    check_limit(MAX_CURVILINEAR_CELLS, lon.size, "cells with a position of their own")
    positions = CellPositions(lon.to_numpy().astype(float), lat.to_numpy().astype(float))
    if min(lon.shape) < 2:
        raise InputError("needs at least two cells each way")
    if not ((np.abs(positions.lon) <= 720).all() and (np.abs(positions.lat) <= 90).all()):
        raise InputError(f"{lon.name!r} and {lat.name!r} do not place every cell on the Earth")
    dims = str(lon.dims[0]), str(lon.dims[1])
    if axes := recover_axes(positions, crs):
        dims = (dims[1], dims[0]) if axes.transposed else dims
        return _rectilinear_layout(axes.x, axes.y, axes.crs, dims, axes.crs is None)
    resample = plan_resampling(positions)
    note = (
        "its cells follow no projection that could be found, and are resampled bilinearly to "
        f"{len(resample.grid.x):,} by {len(resample.grid.y):,} regular ones"
    )
    rows, columns = map(np.arange, lon.shape)
    return GridLayout(resample.grid, dims, rows, columns, resample, note)


def _axis_kind(coordinate: xr.DataArray) -> str | None:
    """Return whether a coordinate is `lon`, `lat`, `x` or `y`, or None if it is none of them."""
    words = {str(coordinate.name).lower(), text_attribute(coordinate, "standard_name")}
    unit = text_attribute(coordinate, "units").lower()
    if words & {"grid_longitude", "grid_latitude", "rlon", "rlat"}:
        return "x" if words & {"grid_longitude", "rlon"} else "y"
    return next(
        (kind for kind, (names, units) in _AXES.items() if words & names or unit in units), None
    )


def _axis_values(coordinate: xr.DataArray) -> Floats:
    """Return a coordinate in double precision, without the noise that single precision leaves."""
    values = coordinate.to_numpy()
    if values.dtype.kind not in "fiu" or len(values) < 2 or not (np.abs(values) < 1e12).all():
        raise InputError(
            f"the coordinate {coordinate.name!r} needs at least two numbers and no gap"
        )
    if text_attribute(coordinate, "units").lower().startswith("rad"):
        return np.asarray(np.degrees(values.astype(float)))
    return (values.astype(str) if values.dtype == "f4" else values).astype(float)


def _wrap_longitudes(values: Floats) -> Floats:
    """Wrap longitudes to -180..180, but keep a regional grid across the date line in one piece."""
    wrapped: Floats = np.round((values + 180) % 360 - 180, 10)
    rising = np.unique(wrapped)
    if len(rising) < 2:
        raise InputError("needs at least two longitudes")
    gaps = np.diff(rising, append=rising[0] + 360)
    if gaps.max() < 1.5 * np.sort(gaps)[-2]:
        return wrapped
    west = rising[(gaps.argmax() + 1) % len(rising)]
    unbroken = np.where(wrapped < west, wrapped + 360, wrapped)
    result: Floats = np.round(unbroken - 360 * np.floor((unbroken.mean() + 180) / 360), 10)
    return result
