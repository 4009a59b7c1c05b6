"""Areas as GeoJSON geometries, whose outer rings run anticlockwise as RFC 7946 asks."""

from typing import Any

import numpy as np
import shapely
from rasterio.features import shapes

from airassim.assessment.zones.grid_shapes import to_degrees
from airassim.assessment.zones.pieces import area_km2, polygons_only
from airassim.core.arrays import Booleans
from airassim.core.grid import Grid

Geometry = dict[str, Any]


def cells_outline(grid: Grid, chosen: Booleans, within: shapely.Geometry | None) -> Geometry | None:
    """Return the outline of the chosen cells, in degrees and clipped to `within`.

    The result is None if nothing of the cells is left.
    """
    x, y = (edges.round(8) for edges in grid.edges)
    mask = chosen.reshape(grid.shape)

    def ring(corners: list[tuple[float, float]]) -> list[list[float]]:
        columns, rows = np.array(corners, int)[::-1].T
        return [list(corner) for corner in zip(x[columns].tolist(), y[rows].tolist(), strict=True)]

    pieces = [
        list(map(ring, piece["coordinates"])) for piece, _ in shapes(mask.astype(np.uint8), mask)
    ]
    inside = to_degrees(
        grid, shapely.geometry.shape({"type": "MultiPolygon", "coordinates": pieces})
    )
    if within is not None:
        inside = polygons_only(within & inside)
    return dict(shapely.geometry.mapping(shapely.orient_polygons(inside))) if inside else None


def square(lon: float, lat: float, km2: float) -> Geometry:
    """Return a square of this area, centred on the point."""
    half = 0.001 / np.array([np.cos(np.radians(lat)), 1])
    trial = half * [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    middle = np.array([lon, lat])
    corners = middle + trial * np.sqrt(km2 / area_km2(shapely.Polygon(middle + trial)))
    return {"type": "MultiPolygon", "coordinates": [[corners.round(8).tolist()]]}
