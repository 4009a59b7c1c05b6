"""GeoJSON, also with the `crs` member that it had before RFC 7946."""

import re
from typing import Any

import shapely
from shapely.geometry import shape

from airassim.core.encoding import decoded
from airassim.core.errors import InputError, located
from airassim.readers.archive import content_of
from airassim.readers.files import TELLING_BYTES, File
from airassim.readers.json_file import read_json
from airassim.readers.vectors.layer import Feature, Layer

_FAULTS = (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError)


def beginning(file: File) -> str:
    with content_of(file) as content:
        return decoded(content.read(TELLING_BYTES)).lstrip()


def has_polygons(file: File) -> bool:
    text = beginning(file)
    return text.startswith("{") and bool(re.search(r'"type"\s*:\s*"(Multi)?Polygon"', text))


def read_geojson(file: File) -> Layer:
    document = read_json(file)
    with located(file):
        kind = document.get("type") if isinstance(document, dict) else None
        if kind in ("Polygon", "MultiPolygon", "GeometryCollection"):
            listed = [{"geometry": document}]
        elif kind == "Feature":
            listed = [document]
        elif kind != "FeatureCollection" or not isinstance(
            listed := document.get("features"), list
        ):
            raise InputError("is JSON, but no FeatureCollection, Feature or polygon of GeoJSON")
        features = [_feature(given, number) for number, given in enumerate(listed, 1)]
        return Layer(str(file), features, _crs(document.get("crs")))


def _feature(given: Any, number: int) -> Feature:
    try:
        geometry = shape(given["geometry"]) if given.get("geometry") else None
        return Feature(geometry, dict(given.get("properties") or {}), given.get("id"))
    except _FAULTS as error:
        raise InputError(f"feature {number} is not valid GeoJSON: {str(error)[:200]}") from None


def _crs(member: Any) -> str | None:
    """Only a code will do, since a definition or a link could name another file."""
    match member:
        case None:
            return None
        case {"properties": {"code": code}} if str(code).isdecimal():
            return f"EPSG:{code}"
        case {"properties": {"name": str(name)}} | str(name) if re.fullmatch(
            r"(http://www\.opengis\.net/def/crs/[\w./]+|\w+:[\w:.,]+)", name.strip()
        ):
            return name.strip()
    raise InputError(f"its crs {str(member)[:200]} is no name such as EPSG:25833")
