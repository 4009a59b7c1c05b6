"""Converting a file's coordinates to longitude and latitude, and refusing implausible ones."""

from functools import partial

import numpy as np
import shapely

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.projection import from_projection

SWAPPED_HINT = "; latitude seems to come first, but longitude must"
_LONGEST_EDGE_M = 2000
"""Longer edges are split before they are converted, since a straight edge bends in degrees."""
_AREA_OF_USE_MARGIN_DEGREES = 10
_ROUNDING_DEGREES = 1e-6


class CoordinateSystem:
    """The coordinate system of a vector file, which is longitude and latitude if none is stated.

    x comes before y, as GeoJSON and GeoPackage demand, whatever the order of the system's own axes.
    """

    def __init__(self, crs: str | None) -> None:
        import pyproj

        self._declared = crs
        try:
            self._crs = pyproj.CRS(crs or "OGC:CRS84").to_2d()
        except pyproj.exceptions.CRSError:
            raise InputError(f"its coordinate system {str(crs)[:80]!r} is unknown") from None
        if not (self._crs.is_geographic or self._crs.is_projected):
            raise InputError(f"its coordinate system {self.name!r} is not one of maps")

    @property
    def name(self) -> str:
        return self._crs.name if self._declared else "not stated, so longitude and latitude"

    def to_degrees(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Convert a shape to longitude and latitude, and refuse implausible coordinates."""
        corners = shapely.get_coordinates(shape)
        first = f"({corners[0, 0]:.8g}, {corners[0, 1]:.8g})"
        if self._crs.is_geographic and not _are_degrees(corners):
            raise InputError(
                f"its coordinates, such as {first}, are not longitude and latitude; "
                "if they are projected, save the file with its coordinate system"
            )
        if self._crs.is_projected:
            if _are_degrees(corners):
                raise InputError(f"{first} looks like degrees, but the file says {self.name}")
            longest = _LONGEST_EDGE_M / self._crs.axis_info[0].unit_conversion_factor
            shape = shapely.segmentize(shape, max(longest, shape.length / 1e5))
        if self._declared:
            convert = partial(from_projection, self._crs.to_wkt())
            shape = shapely.transform(shape, convert, interleaved=False)
        if not (_are_degrees(shapely.get_coordinates(shape)) and self._is_near_area_of_use(shape)):
            raise InputError(f"{first} lies outside the area of {self.name}; are x and y swapped?")
        for ring in shapely.get_rings(shapely.get_parts(shape)):
            jumps = np.abs(np.diff(shapely.get_coordinates(ring)[:, 0]))
            if ((jumps > 180) & (jumps < 360 - _ROUNDING_DEGREES)).any():
                raise InputError("crosses the 180th meridian; cut it in two there")
        return shape

    def _is_near_area_of_use(self, shape: shapely.Geometry) -> bool:
        use = self._crs.area_of_use
        if not (self._crs.is_projected and use and use.west < use.east):
            return True
        # Continental files keep overseas land in the continent's equal-area projection.
        if "Equal Area" in getattr(self._crs.coordinate_operation, "method_name", ""):
            return True
        return bool(shapely.box(*use.bounds).distance(shape) < _AREA_OF_USE_MARGIN_DEGREES)


def _are_degrees(corners: Floats) -> bool:
    return bool((np.abs(corners) <= np.add((180, 90), _ROUNDING_DEGREES)).all())
