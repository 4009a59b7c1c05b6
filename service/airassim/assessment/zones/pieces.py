"""Cutting an outline along the cells of a grid, and measuring the pieces."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from airassim.assessment.zones.grid_shapes import (
    densify,
    footprint,
    to_degrees,
    to_grid_coordinates,
)
from airassim.core.arrays import Floats, Integers
from airassim.core.grid import Grid

Shapes = NDArray[np.object_]

_MINOR_AXIS_KM, _ECCENTRICITY = 6356.752314245, 0.0818191908426
_SLIVER = 1e-6
"""The share of a cell below which a piece is dropped as a rounding error.

Such pieces arise where an outline runs along a cell's edge.
"""


class CellPieces(NamedTuple):
    """The parts of an outline in each cell: the cell's index, the shape and its area."""

    cells: Integers
    shapes: Shapes
    km2: Floats


def cut_into_cells(outline: shapely.Geometry, grid: Grid) -> CellPieces:
    """Cut an outline into one piece for each cell that it overlaps, all in degrees."""
    if grid.crs:
        # A projection may be unable to show the parts that are far away.
        near = polygons_only(outline & footprint(grid).buffer(0.1))
        outline = polygons_only(shapely.make_valid(to_grid_coordinates(grid, near)))
    cells, shapes = [np.empty(0, int)], [np.empty(0, object)]
    (x, y), width = (edges.round(10) for edges in grid.edges), len(grid.x)
    _, south, _, north = outline.bounds
    for row in np.flatnonzero((y[1:] > south) & (y[:-1] < north)):
        strip = polygons_only(outline & shapely.box(x[0], y[row], x[-1], y[row + 1]))
        shapely.prepare(strip)
        boxes = shapely.box(x[:-1], y[row], x[1:], y[row + 1])
        columns = np.flatnonzero(shapely.intersects(strip, boxes))
        parts = boxes[columns]
        border = ~shapely.covers(strip, parts)
        parts[border] = [polygons_only(part) for part in shapely.intersection(strip, parts[border])]
        kept = shapely.area(parts) > _SLIVER * min(boxes[0].area, outline.area)
        cells.append(row * width + columns[kept])
        shapes.append(parts[kept])
    joined = to_degrees(grid, np.concatenate(shapes))
    return CellPieces(np.concatenate(cells), joined, area_km2(joined))


def polygons_only(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Return a geometry's polygons, without the lines and points left where shapes only touch."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def area_km2(shapes: Any) -> Any:
    """Return areas on the ellipsoid of WGS 84, through its cylindrical equal-area projection."""

    def projected(corners: Floats) -> Floats:
        lon, lat = np.radians(corners).T
        e, sine = _ECCENTRICITY, np.sin(lat)
        q = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e
        return np.column_stack([lon, q * _MINOR_AXIS_KM**2 / 2])

    return shapely.area(shapely.transform(densify(shapes), projected))
