"""Finding the grid on which a variable lies."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from os import PathLike

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError
from airassim.core.grid import Grid, from_projection
from airassim.core.limits import MOST_CURVED_CELLS, within
from airassim.core.sites import to_xyz_km
from airassim.readers.grids.cf_levels import METRES
from airassim.readers.grids.container import text
from airassim.readers.grids.curvilinear import Positions, Resampling, recovered_axes, resampling
from airassim.readers.grids.projections import Projection, mapping_of, projection_of

GridSource = str | PathLike[str] | xr.Dataset | xr.DataArray

_AXES = {
    "lon": ({"lon", "longitude", "nav_lon"}, {"degrees_east", "degree_east", "degrees_e"}),
    "lat": ({"lat", "latitude", "nav_lat"}, {"degrees_north", "degree_north", "degrees_n"}),
    "x": ({"x", "rlon", "easting", "projection_x_coordinate", "grid_longitude"}, set()),
    "y": ({"y", "rlat", "northing", "projection_y_coordinate", "grid_latitude"}, set()),
}
_NOTED_CELLS, _REFUSED_CELLS = 0.25, 2
"""How far a projection may put a cell from the file's own longitude and latitude."""


@dataclass(frozen=True, eq=False)
class Layout:
    """How a variable's array maps onto a `Grid`."""

    grid: Grid
    dims: tuple[str, str]
    rows: Integers
    columns: Integers
    resample: Resampling | None = None
    note: str | None = None

    @property
    def follows_meridians(self) -> bool:
        """Whether the file's own axes point east and north."""
        return not (self.grid.crs or self.resample)

    def arranged(self, values: Floats, classes: bool = False) -> Floats:
        """One field on `dims`, in the grid's order."""
        if self.resample:
            return self.resample(values, classes)
        return values[self.rows][:, self.columns]


def layout_of(dataset: xr.Dataset, variable: xr.DataArray) -> Layout:
    lines = [c for c in variable.coords.values() if c.ndim == 1]
    axes = {_axis_kind(c): c for c in sorted(lines, key=lambda c: c.name in c.dims)}

    def crossed(x: str, y: str) -> bool:
        return x in axes and y in axes and axes[x].dims != axes[y].dims

    mapping, own = mapping_of(dataset, variable), _own_positions(dataset, variable)
    if crossed("x", "y") and mapping is not None:
        projection = projection_of(mapping, in_km=text(axes["x"], "units").lower() == "km")
        return _projected(axes["x"], axes["y"], projection, own)
    if crossed("lon", "lat"):
        x, y = axes["lon"], axes["lat"]
        rotated = mapping is not None and "rotated" in text(mapping, "grid_mapping_name")
        if rotated and text(x, "units").lower() not in _AXES["lon"][1]:
            raise InputError(
                f"has a rotated pole, but {x.name!r} does not say whether it is rotated; give it "
                "the standard_name grid_longitude, or the unit degrees_east"
            )
        return _rectilinear(_axis(x), _axis(y), None, (str(y.dims[0]), str(x.dims[0])), True)
    if len(own) == 2:
        crs = None
        # The positions are enough, so a faulty grid_mapping does no harm.
        with suppress(InputError):
            crs = None if mapping is None else projection_of(mapping).wkt
        return _curvilinear(own["lon"], own["lat"].transpose(*own["lon"].dims), crs)
    if crossed("x", "y"):
        raise InputError("lies on x and y, but has no grid_mapping variable to place them")
    raise InputError(
        f"has the dimensions {', '.join(map(str, variable.dims))}; it needs coordinates "
        "for longitude and latitude, or for x and y with a grid_mapping"
    )


def is_position(variable: xr.DataArray) -> bool:
    return _axis_kind(variable) in ("lon", "lat")


def _rectilinear(
    x: Floats, y: Floats, crs: str | None, dims: tuple[str, str], angles: bool
) -> Layout:
    if angles and np.abs(y).max() > 90:
        raise InputError(f"the latitudes along {dims[0]!r} go beyond 90°")
    for values, dim, cyclic in ((x, dims[1], angles), (y, dims[0], False)):
        ways = (values, np.unwrap(values, period=360)) if cyclic else (values,)
        if not any((np.diff(way) > 0).all() or (np.diff(way) < 0).all() for way in ways):
            raise InputError(f"the coordinate {dim!r} neither rises nor falls throughout")
    x = _longitudes(x) if angles else x
    columns, rows = np.unique(x, return_index=True)[1], np.argsort(y)
    return Layout(_shared(Grid(x[columns], y[rows], crs)), dims, rows, columns)


@lru_cache(maxsize=4)
def _shared(grid: Grid) -> Grid:
    """One object for all files on a grid, as each would keep the positions of its own cells."""
    return grid


def _projected(
    x: xr.DataArray,
    y: xr.DataArray,
    projection: Projection,
    own: dict[str, xr.DataArray],
) -> Layout:
    def scaled(axis: xr.DataArray) -> Floats:
        metres = METRES.get(text(axis, "units").lower())
        return _axis(axis) * (metres / projection.metres if metres and projection.metres else 1)

    dims, at = (str(y.dims[0]), str(x.dims[0])), (scaled(x), scaled(y))
    layout = _rectilinear(*at, projection.wkt, dims, projection.metres is None)
    if not projection.wkt:
        return layout
    # A wrong projection gives a plausible map, so compare a sample with the file's own positions.
    rows, columns = (slice(None, None, max(1, axis.size // 40)) for axis in (y, x))
    sample = np.meshgrid(at[0][columns], at[1][rows])
    lon, lat = from_projection(projection.wkt, *sample)
    # The corners of a world map in Mollweide's projection lie off the Earth by design.
    if not np.isfinite([lon, lat]).all() and "Mollweide" not in projection.wkt:
        raise InputError("its grid_mapping cannot place all of its x and y on the Earth")
    if not (own := {kind: part for kind, part in own.items() if set(part.dims) == set(dims)}):
        return layout
    places, (dx, dy) = to_xyz_km(lon, lat), (np.abs(np.diff(axis)).max() for axis in at)
    diagonal = to_xyz_km(*from_projection(projection.wkt, sample[0] + dx, sample[1] + dy)) - places
    given = {"lon": lon, "lat": lat} | {
        kind: part.transpose(*dims)[rows, columns].to_numpy() for kind, part in own.items()
    }
    stated = to_xyz_km(given["lon"].astype(float), given["lat"].astype(float))
    apart = np.linalg.norm(stated - places, axis=-1)
    cells = np.nan_to_num(apart / np.linalg.norm(diagonal, axis=-1) * 2**0.5).max()
    if cells <= _NOTED_CELLS:
        return layout
    words = (
        f"its grid_mapping and its {' and '.join(repr(part.name) for part in own.values())} "
        "disagree by up to "
        f"{np.nanmax(apart):.3g} km"
    )
    if cells > _REFUSED_CELLS:
        raise InputError(words)
    return replace(layout, note=f"{words}; the grid_mapping counts")


def _own_positions(dataset: xr.Dataset, variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """The `lon` and `lat` of each cell. A coordinate comes before another variable."""
    return {
        str(_axis_kind(given)): given
        for given in (*dataset.data_vars.values(), *variable.coords.values())
        if given.ndim == 2 and set(given.dims) <= set(variable.dims) and is_position(given)
    }


def _curvilinear(lon: xr.DataArray, lat: xr.DataArray, crs: str | None) -> Layout:
    within(MOST_CURVED_CELLS, lon.size, "cells with a position of their own")
    positions = Positions(lon.to_numpy().astype(float), lat.to_numpy().astype(float))
    if min(lon.shape) < 2:
        raise InputError("needs at least two cells each way")
    if not ((np.abs(positions.lon) <= 720).all() and (np.abs(positions.lat) <= 90).all()):
        raise InputError(f"{lon.name!r} and {lat.name!r} do not place every cell on the Earth")
    dims = str(lon.dims[0]), str(lon.dims[1])
    if axes := recovered_axes(positions, crs):
        dims = (dims[1], dims[0]) if axes.transposed else dims
        return _rectilinear(axes.x, axes.y, axes.crs, dims, axes.crs is None)
    resample = resampling(positions)
    note = (
        "its cells follow no projection that could be found, and are resampled bilinearly to "
        f"{len(resample.grid.x):,} by {len(resample.grid.y):,} regular ones"
    )
    rows, columns = map(np.arange, lon.shape)
    return Layout(resample.grid, dims, rows, columns, resample, note)


def _axis_kind(coordinate: xr.DataArray) -> str | None:
    words = {str(coordinate.name).lower(), text(coordinate, "standard_name")}
    unit = text(coordinate, "units").lower()
    if words & {"grid_longitude", "grid_latitude", "rlon", "rlat"}:
        return "x" if words & {"grid_longitude", "rlon"} else "y"
    return next(
        (kind for kind, (names, units) in _AXES.items() if words & names or unit in units), None
    )


def _axis(coordinate: xr.DataArray) -> Floats:
    """Without the noise that single precision leaves."""
    given = coordinate.to_numpy()
    if given.dtype.kind not in "fiu" or len(given) < 2 or not (np.abs(given) < 1e12).all():
        raise InputError(
            f"the coordinate {coordinate.name!r} needs at least two numbers and no gap"
        )
    if text(coordinate, "units").lower().startswith("rad"):
        return np.asarray(np.degrees(given.astype(float)))
    return (given.astype(str) if given.dtype == "f4" else given).astype(float)


def _longitudes(values: Floats) -> Floats:
    """From -180 to 180, except that a regional grid across the date line stays in one piece."""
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
