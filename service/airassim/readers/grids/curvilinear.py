"""Handling grids that are known only by the longitude and latitude of each cell.

Such a grid is matched to a projection if one fits, and is otherwise resampled.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from airassim.core.arrays import Booleans, ComparedByContent, Floats
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.projection import to_projection
from airassim.core.sites import EARTH_RADIUS_KM, to_xyz_km
from airassim.core.size_limits import MAX_CELLS, check_limit
from airassim.readers.grids.projections import on_model_sphere

_TOLERANCE = 0.02
"""How far a recovered grid may lie from any of the file's own positions, as a share of a cell."""
_REFINEMENT = 2
"""How much finer the resampled grid is.

Interpolating twice flattens peaks, and a finer grid in between keeps more of them.
"""
_POINTS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class CellPositions(ComparedByContent):
    """The longitude and latitude of each cell, as 2-D arrays."""

    lon: Floats
    lat: Floats

    @property
    def transposed(self) -> "CellPositions":
        return CellPositions(self.lon.T, self.lat.T)


@dataclass(frozen=True, eq=False)
class RecoveredAxes:
    """The axes of a projection on which a file's cells lie, in the order of the file."""

    x: Floats
    y: Floats
    crs: str | None
    transposed: bool


@lru_cache(maxsize=2)
def recover_axes(positions: CellPositions, crs: str | None) -> RecoveredAxes | None:
    """Find a coordinate system in which the cells form straight rows and columns, and their axes.

    `crs` is tried first, then longitude and latitude, and then projections that are fitted to the
    cells. The result is None if none of them fits.
    """
    ways = {False: positions, True: positions.transposed}
    for candidate in dict.fromkeys((crs, None)):
        for transposed, way in ways.items():
            if axes := _straight_axes(way, candidate):
                return RecoveredAxes(*axes, candidate, transposed)
    for fitted in (_fit_lambert, _fit_polar_stereographic):
        for transposed, way in ways.items():
            if (guess := fitted(way)) and (axes := _straight_axes(way, guess)):
                return RecoveredAxes(*axes, guess, transposed)
    return None


def _straight_axes(positions: CellPositions, crs: str | None) -> tuple[Floats, Floats] | None:
    if crs:
        x, y = to_projection(crs, positions.lon, positions.lat)
        if not np.isfinite([x, y]).all():
            return None
        columns, rows = _evenly_spaced(x.mean(axis=0)), _evenly_spaced(y.mean(axis=1))
    else:
        x, y = np.unwrap(positions.lon, period=360), positions.lat
        columns, rows = x[0].round(5), y[:, 0].round(5)
    for values, axis, line in ((x, columns, columns), (y, rows, rows[:, None])):
        if not np.abs(values - line).max() < _TOLERANCE * np.abs(np.diff(axis)).min():
            return None
    return columns, rows


def _evenly_spaced(values: Floats) -> Floats:
    steps = np.arange(len(values))
    return np.asarray(np.polyval(np.polyfit(steps, values, 1), steps))


def _fit_lambert(positions: CellPositions) -> str | None:
    """Fit a Lambert conformal projection to the directions of the grid's columns.

    With the cone constant n and the central meridian lon0, the angle between north and the y axis
    at the longitude lon is n (lon - lon0).
    """
    lon = np.unwrap(np.unwrap(positions.lon, period=360, axis=0), period=360)
    lat = positions.lat.clip(-89.999, 89.999)
    stretched = np.degrees(np.arcsinh(np.tan(np.radians(lat))))
    east, north = np.diff(lon, axis=0), np.diff(stretched, axis=0)
    way = np.sign(np.median(north))
    turn, at = np.degrees(np.arctan2(way * east, way * north)), (lon[1:] + lon[:-1]) / 2
    if np.ptp(at) < 1e-6:
        return None
    n, intercept = np.polyfit(at.ravel(), turn.ravel(), 1)
    if not 0.01 < abs(n) < 0.9999:
        return None
    meridian = f"+lon_0={(-intercept / n + 180) % 360 - 180:.6f}"
    parallel = f"{np.degrees(np.arcsin(n)):.6f}"
    return on_model_sphere(f"+proj=lcc +lat_1={parallel} +lat_0={parallel} {meridian}")


def _fit_polar_stereographic(positions: CellPositions) -> str:
    """Return the polar stereographic projection whose y axis is parallel to the first column."""
    side = 1 if positions.lat.mean() > 0 else -1
    plane = f"+proj=stere +lat_0={90 * side}"
    x, y = to_projection(
        on_model_sphere(plane), positions.lon[[0, -1], 0], positions.lat[[0, -1], 0]
    )
    turn = np.degrees(np.arctan2(x[0] - x[1], y[1] - y[0]))
    return on_model_sphere(f"{plane} +lon_0={side * np.nan_to_num(turn):.6f}")


@dataclass(frozen=True, eq=False)
class Resampling:
    """The interpolation from a curvilinear grid to regular longitudes and latitudes."""

    grid: Grid
    inside: Booleans
    indices: Floats
    """Where each cell of the regular grid lies in the file's grid, as a fractional row and column.

    The shape is (2, cells), and only the cells that `inside` marks are included.
    """

    def __call__(self, field: Floats, classes: bool) -> Floats:
        """Interpolate bilinearly among valid cells, or for `classes` take the nearest cell.

        The result is missing wherever the nearest cell is.
        """
        from scipy.ndimage import map_coordinates

        def at(values: Floats, order: int) -> Floats:
            return np.asarray(map_coordinates(values, self.indices, order=order, mode="nearest"))

        values = at(field, 0)
        if not classes:
            weight = at(np.isfinite(field).astype("f4"), 1)
            smooth = at(np.nan_to_num(field), 1) / np.maximum(weight, 1e-6)
            values = np.where(np.isnan(values), np.nan, smooth)
        result = np.full(self.grid.shape, np.nan, "f4")
        result[self.inside] = values
        return result


@lru_cache(maxsize=2)
def plan_resampling(positions: CellPositions) -> Resampling:
    """Choose a regular grid that covers the cells, and locate each of its centres among them."""
    from scipy.spatial import KDTree

    xyz = to_xyz_km(positions.lon, positions.lat)
    steps = np.stack([np.gradient(xyz, axis=axis) for axis in (0, 1)], axis=-1)
    turning = np.sum(np.cross(steps[..., 0], steps[..., 1]) * xyz, axis=-1)
    if not ((turning > 0).all() or (turning < 0).all()):
        raise InputError("its longitudes and latitudes fold over, and so are no grid")
    sizes_km = np.linalg.norm(steps, axis=-2)
    grid = _covering_grid(positions, float(np.median(sizes_km.min(axis=-1))), float(sizes_km.max()))
    tree, shape = KDTree(xyz.reshape(-1, 3)), np.array(positions.lon.shape)
    indices = np.empty((grid.x.size * grid.y.size, 2), "f4")
    for first in range(0, len(indices), _POINTS_AT_ONCE):
        cells = np.arange(first, min(first + _POINTS_AT_ONCE, len(indices)))
        points = to_xyz_km(grid.x[cells % grid.x.size], grid.y[cells // grid.x.size])
        distance, nearest = tree.query(points, distance_upper_bound=sizes_km.max())
        cell = np.unravel_index(np.where(np.isfinite(distance), nearest, 0), shape)
        # From the nearest centre, one step of Newton's method along the local axes.
        along = steps[cell].swapaxes(1, 2)
        offset = np.linalg.solve(along @ steps[cell], along @ (points - xyz[cell])[..., None])
        found = np.stack(cell, axis=1) + offset[..., 0]
        indices[cells] = np.where(np.isfinite(distance)[:, None], found, np.nan)
    inside = ((indices >= -0.5) & (indices <= shape - 0.5)).all(axis=1)
    return Resampling(grid, inside.reshape(grid.shape), indices[inside].T)


def _covering_grid(positions: CellPositions, usual_km: float, largest_km: float) -> Grid:
    spacing, margin = np.degrees(np.array([usual_km / _REFINEMENT, largest_km]) / EARTH_RADIUS_KM)
    middle = positions.lon[tuple(size // 2 for size in positions.lon.shape)]
    lon = (middle + 180) % 360 - 180 + (positions.lon - middle + 180) % 360 - 180
    widest, narrowest = np.cos(np.radians(np.percentile(np.abs(positions.lat), [0, 100])))
    lon_margin = margin / max(narrowest, 0.01)
    west = lon.min() - lon_margin
    extents = [
        (west, min(lon.max() + lon_margin, west + 360), spacing / widest),
        (max(positions.lat.min() - margin, -90), min(positions.lat.max() + margin, 90), spacing),
    ]
    counts = [int(np.ceil((last - first) / step)) for first, last, step in extents]
    check_limit(MAX_CELLS, counts[0] * counts[1], "cells when resampled to a regular grid")
    x, y = (
        first + (np.arange(count) + 0.5) * (last - first) / count
        for (first, last, _), count in zip(extents, counts, strict=True)
    )
    return Grid(x.round(8), y.round(8))
