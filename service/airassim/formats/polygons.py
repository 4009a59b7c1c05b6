"""Areas as GeoJSON geometries, whose outer rings run anticlockwise as RFC 7946 asks."""

from typing import Any

import numpy as np
from rasterio.features import shapes

from airassim.core.arrays import Booleans
from airassim.core.grid import Grid
from airassim.core.sites import EARTH_RADIUS_KM

Geometry = dict[str, Any]


def of_cells(grid: Grid, chosen: Booleans) -> Geometry | None:
    """The outline of some cells of a grid in degrees, or None if there are none."""
    x, y = (edges.round(8) for edges in grid.edges)
    mask = chosen.reshape(grid.shape)

    def ring(corners: list[tuple[float, float]]) -> list[list[float]]:
        columns, rows = np.array(corners, int)[::-1].T
        return [list(corner) for corner in zip(x[columns].tolist(), y[rows].tolist(), strict=True)]

    pieces = [
        list(map(ring, piece["coordinates"])) for piece, _ in shapes(mask.astype(np.uint8), mask)
    ]
    return {"type": "MultiPolygon", "coordinates": pieces} if pieces else None


def square(lon: float, lat: float, km2: float) -> Geometry:
    half = np.degrees(km2**0.5 / 2 / EARTH_RADIUS_KM) / np.array([np.cos(np.radians(lat)), 1])
    corners = (lon, lat) + half * [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    return {"type": "MultiPolygon", "coordinates": [[corners.round(8).tolist()]]}
