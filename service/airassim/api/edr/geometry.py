"""`coords` as well-known text, and the cells that a polygon reaches into."""

import re
from typing import TYPE_CHECKING

import numpy as np

from airassim.core.arrays import Booleans
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, located
from airassim.core.grid import Grid

if TYPE_CHECKING:
    from shapely import Geometry

_GLOBE = Bounds(-180, -90, 180, 90)
_HAIR = 1e-9
"""Degrees. A polygon along a cell's edge must not reach into it through rounding."""


def _parse(text: str, kind: str) -> "Geometry":
    import shapely

    if not re.fullmatch(rf"\s*(MULTI)?{kind}\s*(Z\s*)?\([-+\d\s.,()E]*", text, re.I | re.A):
        raise InputError(f"is not a {kind} or MULTI{kind} in well-known text")
    try:
        with np.errstate(all="ignore"):
            shape = shapely.from_wkt(text)
    except shapely.errors.ShapelyError as error:
        raise InputError(f"is not well-known text: {str(error).strip()}") from None
    if shape.has_m:
        raise InputError("has times in it; give those as datetime")
    if not _GLOBE.holds(Bounds(*shape.bounds)):
        raise InputError("is not in degrees of longitude, then latitude")
    return shape


def parse_points(text: str) -> tuple[list[tuple[float, float]], bool]:
    """The points, and whether they were given as a MULTIPOINT."""
    import shapely

    with located("coords"):
        shape = _parse(text, "POINT")
    points = [(lon, lat) for lon, lat in shapely.get_coordinates(shape).tolist()]
    return points, shape.geom_type == "MultiPoint"


def parse_area(text: str) -> "Geometry":
    """The parts of a MULTIPOLYGON may overlap."""
    import shapely

    with located("coords"):
        parts = shapely.get_parts(_parse(text, "POLYGON"))
        for part in parts:
            if not part.is_valid:
                raise InputError(f"is not a valid polygon: {shapely.is_valid_reason(part)}")
    return shapely.union_all(parts)


def overlapped(grid: Grid, area: "Geometry") -> Booleans:
    """(y, x). Within a row, a connected piece of the area overlaps every cell that it spans."""
    import shapely

    x, y = grid.edges
    rows = shapely.box(x[0] + _HAIR, y[:-1] + _HAIR, x[-1] - _HAIR, y[1:] - _HAIR)
    mask = np.zeros(grid.shape, bool)
    for piece in shapely.get_parts(shapely.intersection(rows, area)):
        if piece.area and (window := grid.window(Bounds(*piece.bounds))):
            mask[window] = True
    return mask
