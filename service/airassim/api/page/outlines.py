"""Coasts and borders from Natural Earth, and towns from GeoNames, cut to a domain."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from airassim.core.bounds import Bounds

PER_DEGREE = 500
"""The scale of the file's coordinates, which are whole numbers."""
_FILE = Path(__file__).with_name("outlines.npz")
_MOST_TOWNS = 600
_WIDEST_WITH_REGIONS = 25
"""The largest domain, in degrees, that shows regional borders. On a larger one they clutter."""


@lru_cache(maxsize=16)
def outlines(bounds: Bounds) -> dict[str, Any]:
    """Return the land, coasts and borders around the bounds as GeoJSON geometries, by name.

    The further key `towns` lists the towns as (name, lon, lat), the largest first.
    """
    import shapely

    size = max(bounds.east - bounds.west, bounds.north - bounds.south)

    def unpack(name: str, kind: shapely.GeometryType) -> Any:
        offsets = [file[key] for key in sorted(file) if key.startswith(f"{name}_")]
        points = np.ascontiguousarray(file[name].cumsum(axis=1).T) / PER_DEGREE
        return shapely.from_ragged_array(kind, points, offsets)

    def cut(shapes: Any) -> dict[str, Any]:
        parts = shapely.get_parts(shapely.clip_by_rect(shapes, *bounds.widened(2 * size)))
        parts = shapely.simplify(parts, size / 1500, preserve_topology=False)
        whole = shapely.geometrycollections(parts[shapely.length(parts) > size / 200])
        return dict(shapely.transform(whole, lambda points: points.round(3)).__geo_interface__)

    lines = ["countries", "regions"] if size < _WIDEST_WITH_REGIONS else ["countries"]
    with np.load(_FILE) as file:
        shapes = {name: unpack(name, shapely.GeometryType.LINESTRING) for name in lines}
        shapes["land"] = unpack("land", shapely.GeometryType.POLYGON)
        names, (lon, lat) = file["names"].tobytes().decode().split("\n"), file["towns"] / PER_DEGREE
    shapes["coasts"] = shapely.boundary(shapes["land"])
    towns = [town for town in zip(names, lon, lat, strict=True) if bounds.contains(*town[1:])]
    return {name: cut(shapes[name]) for name in shapes} | {"towns": towns[:_MOST_TOWNS]}
