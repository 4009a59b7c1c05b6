"""Map projections: reading their names, and converting between them and degrees."""

from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError

if TYPE_CHECKING:
    from pyproj import CRS, Transformer
    from shapely import Geometry

_LONGEST_EDGE_DEGREES = 0.01
_AREA_OF_USE_MARGIN_DEGREES = 10
"""Countries use one zone of a projection well beyond the area for which it is defined."""


@lru_cache(maxsize=16)
def coordinate_system(crs: str) -> "CRS":
    import pyproj

    try:
        return pyproj.CRS(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{crs[:80]!r} is not a known coordinate system, such as EPSG:3035"
        ) from None


def parse_crs(given: object) -> str | None:
    """Return a projection's standard name, such as `EPSG:3035`, or None for degrees.

    The name enters a grid's digest. Unlike WKT, it stays the same in a later version of PROJ.
    """
    if given is None:
        return None
    system = coordinate_system(str(given).strip())
    if system.is_geographic and not system.is_derived:
        meridian, unit = system.prime_meridian, system.axis_info[0].unit_name.lower()
        if (meridian and meridian.longitude) or "degree" not in unit:
            raise InputError(f"{system.name} does not count degrees from Greenwich")
        return None
    if not system.is_projected:
        raise InputError(f"{system.name} is neither a map projection nor longitude and latitude")
    directions = {axis.direction for axis in system.axis_info}
    if len(directions) > 1 and directions & {"west", "south"}:
        raise InputError(f"{system.name} counts west or south; take one that counts east and north")
    return system.to_string()


def unit_name(crs: str | None) -> str:
    """Return the name of the coordinates' unit, such as `degree`, `metre` or `US survey foot`."""
    return coordinate_system(crs).axis_info[0].unit_name if crs else "degree"


def unit_metres(crs: str) -> float:
    """Return the length of a projection's unit in metres."""
    return coordinate_system(crs).axis_info[0].unit_conversion_factor


@lru_cache(maxsize=16)
def _transformer(crs: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", crs, always_xy=True)


def to_projection(crs: str, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    return _convert(crs, lon, lat, "FORWARD")


def from_projection(crs: str, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return _convert(crs, x, y, "INVERSE")


def _convert(crs: str, x: Floats, y: Floats, direction: str) -> tuple[Floats, Floats]:
    if np.size(x) != 1:
        return _transformer(crs).transform(x, y, direction=direction)
    # pyproj would turn an array of one number into a scalar, which NumPy deprecates.
    point = _transformer(crs).transform(np.ravel(x)[0], np.ravel(y)[0], direction=direction)
    return np.full(np.shape(x), point[0]), np.full(np.shape(x), point[1])


def shape_to_projection(crs: str, shape: "Geometry") -> "Geometry":
    """Convert a shape from degrees. Long edges are split first, since they bend."""
    import shapely

    fine = shapely.segmentize(shape, max(_LONGEST_EDGE_DEGREES, shape.length / 1e5))
    return shapely.transform(fine, partial(to_projection, crs), interleaved=False)


@lru_cache(maxsize=64)
def envelope(crs: str, edges: Bounds) -> Bounds:
    """Return the smallest box in degrees around a rectangle that is given in a projection."""
    west, south, east, north = _transformer(crs).transform_bounds(
        *edges, densify_pts=199, direction="INVERSE"
    )
    if not np.isfinite([west, south, east, north]).all():
        return Bounds(-180, -90, 180, 90)
    west, east = (west, east) if west < east else (-180, 180)
    return Bounds(*np.round([west, south, east, north], 6).tolist())


def validate_edges(edges: Bounds, crs: str | None) -> Bounds:
    """Return a map's edges, or raise unless they are plausible in the units of `crs`."""
    if crs is None:
        if max(map(abs, edges)) > 360:
            raise InputError(
                f"the bounds {edges} are not west,south,east,north in degrees; "
                "if they are projected, name the projection as crs, such as EPSG:3035"
            )
        return edges.validated()
    west, south, east, north = edges
    system = coordinate_system(crs)
    if not (west < east and south < north and np.isfinite(edges).all()):
        raise InputError(
            f"the bounds {edges} are not west,south,east,north, with west < east and south < north"
        )
    if Bounds(-180, -90, 360, 90).contains_bounds(edges) and unit_metres(crs) < 1000:
        raise InputError(
            f"the bounds {edges} look like degrees, but the unit of {system.name} is the "
            f"{unit_name(crs)}; give them in that unit"
        )
    corners = from_projection(crs, np.array([west, east] * 2), np.repeat([south, north], 2))
    if not (np.isfinite(corners).all() and _is_near_area_of_use(crs, edges)):
        raise InputError(
            f"the bounds {edges} lie outside the area of {system.name}; its unit is the "
            f"{unit_name(crs)}, and eastings come first, whatever the order of its own axes"
        )
    return edges


def validate_resolution(resolution: float, crs: str | None) -> float:
    """Return a cell size, or raise unless it is plausible in the units of `crs`."""
    low, high = (1 / unit_metres(crs), 1e7 / unit_metres(crs)) if crs else (1e-6, 90)
    if not low <= resolution <= high:
        raise InputError(
            f"the resolution must be a positive cell size, not {resolution}; "
            f"its unit is the {unit_name(crs)}"
        )
    return resolution


def _is_near_area_of_use(crs: str, edges: Bounds) -> bool:
    if not (use := coordinate_system(crs).area_of_use):
        return True
    near, box = Bounds(*use.bounds).widened(_AREA_OF_USE_MARGIN_DEGREES), envelope(crs, edges)
    in_longitude = use.west > use.east or (box.west < near.east and near.west < box.east)
    return in_longitude and box.south < near.north and near.south < box.north
