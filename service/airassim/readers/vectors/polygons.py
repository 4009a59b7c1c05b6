"""Turning a feature's geometry into valid polygons in longitude and latitude."""

import numpy as np
import shapely

from airassim.assessment.zones.pieces import polygons_only
from airassim.core.errors import InputError
from airassim.readers.vectors.coordinates import CoordinateSystem

_MOST_REPAIRED = 0.01
"""The largest share by which repairing an invalid polygon may change its area.

Two ways of repairing it must also agree to this share. Otherwise the intended shape is unclear.
"""


def valid_polygons(
    geometry: shapely.Geometry | None, system: CoordinateSystem, needed_by: str
) -> tuple[shapely.MultiPolygon, str | None]:
    """Return a geometry's polygons in degrees, and the fault that had to be repaired, if any.

    `needed_by`, such as "a zone", completes the message for a geometry without polygons.
    """
    if geometry is None or geometry.is_empty:
        raise InputError("has no geometry")
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(geometry)))
    if not (polygons := [part for part in parts if part.geom_type == "Polygon" and part]):
        raise InputError(f"is a {geometry.geom_type}, and {needed_by} needs a polygon")
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("has a coordinate that is not a number")
    return _repair(system.to_degrees(shapely.MultiPolygon(polygons)))


def _repair(shape: shapely.MultiPolygon) -> tuple[shapely.MultiPolygon, str | None]:
    if shape.is_valid:
        return shape, None
    fault = shapely.is_valid_reason(shape).replace("[", " at ").rstrip("]").lower()
    repaired, alternative = (
        polygons_only(shapely.make_valid(shape, method=way)) for way in ("structure", "linework")
    )
    difference = max(abs(repaired.area - area) for area in (alternative.area, shape.area))
    if repaired.is_empty or difference > _MOST_REPAIRED * repaired.area:
        raise InputError(f"is no valid polygon ({fault}), and mending it would be a guess")
    return repaired, fault
