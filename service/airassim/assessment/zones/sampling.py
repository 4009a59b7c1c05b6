"""Choosing the points that stand for a zone's area."""

from collections.abc import Mapping

import numpy as np
import shapely

from airassim.assessment.zones.pieces import area_km2, polygons_only
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.core.zone_points import ZonePoints

_HALVINGS = 7


def sample_zones(zones: Mapping[str, shapely.Geometry]) -> ZonePoints:
    """Return sample points for each zone, weighted by the share of its area that they stand for."""
    lon, lat, weights = zip(*map(_points, zones.values()), strict=True)
    return ZonePoints(
        np.array(list(zones), object),
        Sites.at(np.concatenate(lon), np.concatenate(lat)),
        np.repeat(np.arange(len(zones)), list(map(len, weights))),
        np.concatenate(weights),
    )


def _points(zone: shapely.Geometry) -> tuple[Floats, Floats, Floats]:
    """Return the longitude, latitude and weight of one point in each piece of the zone.

    The pieces come from repeated halving, which unlike a grid also resolves thin and scattered
    zones.
    """
    pieces = [zone]
    for _ in range(_HALVINGS):
        pieces = [half for piece in pieces for half in _halves(piece) if half.area]
    centres = shapely.centroid(pieces)
    inside = np.where(shapely.covers(pieces, centres), centres, shapely.point_on_surface(pieces))
    km2 = area_km2(pieces)
    return shapely.get_x(inside), shapely.get_y(inside), km2 / km2.sum()


def _halves(piece: shapely.Geometry) -> list[shapely.MultiPolygon]:
    """Cut a piece in two through its centre, across its longer side."""
    (west, south, east, north), centre = piece.bounds, piece.centroid
    if (east - west) * np.cos(np.radians(centre.y)) > north - south:
        boxes = shapely.box([west, centre.x], south, [centre.x, east], north)
    else:
        boxes = shapely.box(west, [south, centre.y], east, [centre.y, north])
    return [polygons_only(piece & box) for box in boxes]
