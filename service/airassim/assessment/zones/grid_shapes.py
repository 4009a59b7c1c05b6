"""Converting shapes between degrees and a grid's own coordinates."""

from functools import partial
from typing import Any

import shapely

from airassim.core.grid import Grid
from airassim.core.projection import from_projection, to_projection, unit_metres

_STRAIGHT_DEGREES, _STRAIGHT_METRES = 0.05, 2500.0
"""The longest edges that stay straight to within a metre in any usual projection."""


def densify(shapes: Any) -> Any:
    """Add enough vertices for the edges to keep their course when they are projected."""
    return shapely.segmentize(shapes, _STRAIGHT_DEGREES)


def to_grid_coordinates(grid: Grid, shapes: Any) -> Any:
    """Convert one shape or an array of shapes from degrees to the grid's projection."""
    if not grid.crs:
        return shapes
    return shapely.transform(densify(shapes), partial(to_projection, grid.crs), interleaved=False)


def to_degrees(grid: Grid, shapes: Any) -> Any:
    if not grid.crs:
        return shapes
    dense = shapely.segmentize(shapes, _STRAIGHT_METRES / unit_metres(grid.crs))
    return shapely.transform(dense, partial(from_projection, grid.crs), interleaved=False)


def footprint(grid: Grid) -> shapely.Polygon:
    """Return the area that the grid's cells cover, in degrees."""
    return to_degrees(grid, shapely.box(*grid.extent))
