"""Parsers for the parameter `coords`, which is well-known text."""

import re
from typing import TYPE_CHECKING

import numpy as np

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, prefix_errors

if TYPE_CHECKING:
    from shapely import Geometry

_GLOBE = Bounds(-180, -90, 180, 90)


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
    if not _GLOBE.contains_bounds(Bounds(*shape.bounds)):
        raise InputError("is not in degrees of longitude, then latitude")
    return shape


def parse_points(text: str) -> tuple[list[tuple[float, float]], bool]:
    """Parse a POINT or a MULTIPOINT, and return the points and whether it was a MULTIPOINT."""
    import shapely

    with prefix_errors("coords"):
        shape = _parse(text, "POINT")
    points = [(lon, lat) for lon, lat in shapely.get_coordinates(shape).tolist()]
    return points, shape.geom_type == "MultiPoint"


def parse_area(text: str) -> "Geometry":
    """Parse a POLYGON, or the union of a MULTIPOLYGON's parts, which may overlap."""
    import shapely

    with prefix_errors("coords"):
        parts = shapely.get_parts(_parse(text, "POLYGON"))
        for part in parts:
            if not part.is_valid:
                raise InputError(f"is not a valid polygon: {shapely.is_valid_reason(part)}")
    return shapely.union_all(parts)
