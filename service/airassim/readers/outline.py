"""Reading the outline: the area to map, from a file or by a country's code."""

import re
from pathlib import Path

import shapely

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, prefix_errors
from airassim.core.sites import Sites
from airassim.readers.geography.countries import find_country
from airassim.readers.vectors.coordinates import SWAPPED_HINT, CoordinateSystem
from airassim.readers.vectors.layer import VectorLayer
from airassim.readers.vectors.opening import read_layer
from airassim.readers.vectors.polygons import valid_polygons

_CRACK_DEGREES = 1e-4
"""Half the width of the widest crack between polygons that is closed.

Neighbouring districts seldom meet exactly, and a crack would leave cells empty and cut a mesh.
"""


def read_outline(file: Path, sites: Sites, notes: list[str]) -> bytes:
    """Return the area of a file's polygons, or of a country, as WKB. It must hold some sites.

    A path whose name is two letters, and which is no file, is a country's code.
    """
    is_code = _is_country_code(file)
    place, area = _read_country(file.name, notes) if is_code else _read_file(file, notes)
    shapely.prepare(area)
    if not shapely.intersects_xy(area, sites.lon, sites.lat).any():
        swapped = not is_code and shapely.intersects_xy(area, sites.lat, sites.lon).any()
        covered = find_country(file.name).bounds if is_code else Bounds(*area.bounds)
        raise InputError(
            f"{place}: holds none of the sites to analyse (it covers {covered})"
            + SWAPPED_HINT * bool(swapped)
        )
    return bytes(area.wkb)


def read_main_area(file: Path) -> shapely.Geometry:
    """Return the area that a map of the outline must span: for a country, its main territory."""
    if not _is_country_code(file):
        return _read_file(file, [])[1]
    return shapely.clip_by_rect(_read_country(file.name, [])[1], *find_country(file.name).bounds)


def _is_country_code(file: Path) -> bool:
    return bool(re.fullmatch("[A-Za-z]{2}", file.name)) and not file.is_file()


def _read_country(code: str, notes: list[str]) -> tuple[str, shapely.Geometry]:
    """Return the outline's name for messages, and its area."""
    with prefix_errors("the outline is no file"):
        country = find_country(code)
    place = f"the outline {code} ({country.name})"
    notes.append(
        f"{place} follows Natural Earth's de facto borders, which are good to a kilometre or two; "
        "a legal assessment needs the official outline as a file"
    )
    return place, country.outline()


def _read_file(file: Path, notes: list[str]) -> tuple[str, shapely.Geometry]:
    """Return the layer's name for messages, and all its polygons joined into one area."""
    layer = read_layer(file, "polygons", "polygons", _only_layer)
    with prefix_errors(layer.place):
        parts, was_repaired = _polygons(layer)
    area = shapely.union_all(parts)
    if len(parts) > 1:
        closed = area.buffer(_CRACK_DEGREES, join_style="mitre")
        area = closed.buffer(-_CRACK_DEGREES, join_style="mitre")
    if was_repaired:
        notes.append(f"{layer.place}: an invalid polygon was mended")
    return layer.place, area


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
