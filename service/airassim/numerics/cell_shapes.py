"""The size and shape on the ground of a grid's cells, without projecting every one of them."""

import numpy as np
from scipy.interpolate import make_interp_spline

from airassim.core.arrays import Floats
from airassim.core.grid import Grid
from airassim.core.projection import from_projection
from airassim.core.sites import EARTH_RADIUS_KM, to_xyz_km

_PROBES = 65
"""The number of rows, and of columns, at which a projection's scale is measured."""


def mean_spacing(grid: Grid) -> tuple[float, float]:
    """Return the mean distance between rows and between columns, in the grid's own units."""
    x_edges, y_edges = grid.edges
    return float(np.diff(y_edges).mean()), float(np.diff(x_edges).mean())


def middle_cell(grid: Grid) -> tuple[float, float, float]:
    """Return the height and the width in km of a cell in the middle of the grid, and its shear.

    The shear is the number of columns by which each row lies further along than the one before. It
    is far from zero in Mollweide's and the sinusoidal projection, away from their central meridian.
    """
    across, along = _sides_km(grid, *np.array([[np.median(grid.x)], [np.median(grid.y)]]))
    if not np.isfinite([across, along]).all():
        return mean_spacing(grid)[0] / 1000, mean_spacing(grid)[1] / 1000, 0.0
    width = float(np.linalg.norm(across))
    height = float(np.linalg.norm(np.cross(across, along))) / width
    return height, width, float((across * along).sum()) / width**2


def cell_areas_km2(grid: Grid) -> Floats:
    """Return each cell's area, as (rows, columns)."""
    x_edges, y_edges = grid.edges
    if grid.crs is None:
        bands = np.diff(np.sin(np.radians(y_edges.clip(-90, 90))))
        return np.outer(EARTH_RADIUS_KM**2 * bands, np.radians(np.diff(x_edges)))
    x, y = (np.linspace(edges[0], edges[-1], _PROBES) for edges in grid.edges)
    areas = np.linalg.norm(np.cross(*_sides_km(grid, x, y)), axis=-1)
    # The corners of a world map lie off the Earth.
    areas[~np.isfinite(areas)] = np.prod(middle_cell(grid)[:2])
    areas = make_interp_spline(x, areas, k=1, axis=1)(grid.x) * np.diff(x_edges)
    areas = make_interp_spline(y, areas, k=1)(grid.y) * np.diff(y_edges)[:, None]
    result: Floats = areas / np.prod(mean_spacing(grid))
    return result


def _sides_km(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the two sides of a mean cell at each crossing of x and y, as vectors in space."""
    (dy, dx), (x, y), step = mean_spacing(grid), np.meshgrid(x, y), 0.01

    def position(x: Floats, y: Floats) -> Floats:
        return to_xyz_km(*(from_projection(grid.crs, x, y) if grid.crs else (x, y)))

    with np.errstate(invalid="ignore"):
        here = position(x, y)
        return (position(x + step * dx, y) - here) / step, (
            position(x, y + step * dy) - here
        ) / step
