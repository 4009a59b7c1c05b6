"""The area within which method `vera` lays its mesh."""

from dataclasses import replace
from pathlib import Path

import shapely

from airassim.config import ZonesFrom
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, located
from airassim.core.sites import Sites
from airassim.readers.vectors.geopackage import is_geopackage, polygon_layers
from airassim.readers.vectors.placing import SWAPPED
from airassim.readers.zones.outlines import open_layer, outlines_in

_CRACK_DEGREES = 1e-4
"""Neighbouring districts seldom meet exactly, and a mesh would go around each crack."""


def read_outline(file: Path, sites: Sites, notes: list[str]) -> bytes:
    """All the polygons of a file of zones as one area, which must hold some of the sites."""
    if is_geopackage(file) and len(layers := polygon_layers(file)) > 1:
        raise InputError(f"{file}: has the layers {', '.join(layers)}; an outline needs just one")
    layer = open_layer(file, ZonesFrom())
    unnamed = [feature._replace(fields={}, key=None) for feature in layer.features]
    parts = outlines_in(replace(layer, features=unnamed), ZonesFrom())
    area = shapely.union_all([part.geometry for part in parts])
    if len(parts) > 1:
        closed = area.buffer(_CRACK_DEGREES, join_style="mitre")
        area = closed.buffer(-_CRACK_DEGREES, join_style="mitre")
    if any(part.notes for part in parts):
        notes.append(f"{layer.place}: an invalid polygon was mended")
    outside = ~shapely.intersects_xy(area, sites.lon, sites.lat)
    with located(layer.place):
        if outside.all():
            swapped = shapely.intersects_xy(area, sites.lat, sites.lon).any()
            raise InputError(
                f"holds none of the places to analyse (it covers {Bounds(*area.bounds)})"
                + SWAPPED * bool(swapped)
            )
    if outside.any():
        notes.append(
            f"{layer.place}: {outside.sum():,} of the {len(sites):,} places to analyse lie outside "
            "it; they get the smooth field of the nearest point within, with a larger error"
        )
    return bytes(area.wkb)
