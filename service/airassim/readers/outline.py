"""Reading the outline: the area within which method `vera` lays its mesh."""

from pathlib import Path

import shapely

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, prefix_errors
from airassim.core.sites import Sites
from airassim.readers.vectors.coordinates import SWAPPED_HINT, CoordinateSystem
from airassim.readers.vectors.layer import VectorLayer
from airassim.readers.vectors.opening import read_layer
from airassim.readers.vectors.polygons import valid_polygons

_CRACK_DEGREES = 1e-4
"""Half the width of the widest crack between polygons that is closed.

Neighbouring districts seldom meet exactly, and a mesh would go around each crack.
"""


def read_outline(file: Path, sites: Sites, notes: list[str]) -> bytes:
    """Join all of a file's polygons into one area, as WKB. It must hold some of the sites."""
    layer = read_layer(file, "polygons", "polygons", _only_layer)
    with prefix_errors(layer.place):
        parts, was_repaired = _polygons(layer)
    area = shapely.union_all(parts)
    if len(parts) > 1:
        closed = area.buffer(_CRACK_DEGREES, join_style="mitre")
        area = closed.buffer(-_CRACK_DEGREES, join_style="mitre")
    if was_repaired:
        notes.append(f"{layer.place}: an invalid polygon was mended")
    outside = ~shapely.intersects_xy(area, sites.lon, sites.lat)
    with prefix_errors(layer.place):
        if outside.all():
            swapped = shapely.intersects_xy(area, sites.lat, sites.lon).any()
            raise InputError(
                f"holds none of the places to analyse (it covers {Bounds(*area.bounds)})"
                + SWAPPED_HINT * bool(swapped)
            )
    if outside.any():
        notes.append(
            f"{layer.place}: {outside.sum():,} of the {len(sites):,} places to analyse lie outside "
            "it; they get the smooth field of the nearest point within, with a larger error"
        )
    return bytes(area.wkb)


def _only_layer(layers: list[str]) -> str:
    if len(layers) > 1:
        raise InputError(f"has the layers {', '.join(layers)}; an outline needs just one")
    return layers[0]


def _polygons(layer: VectorLayer) -> tuple[list[shapely.MultiPolygon], bool]:
    """Return each feature's polygons in degrees, and whether any had to be repaired."""
    system, parts, was_repaired = CoordinateSystem(layer.crs), [], False
    for number, feature in enumerate(layer.features, 1):
        with prefix_errors(f"feature {number}"):
            polygons, fault = valid_polygons(feature.geometry, system, "an outline")
        parts.append(polygons)
        was_repaired |= fault is not None
    return parts, was_repaired
