"""Reading GeoJSON, including the `crs` member that the format had before RFC 7946."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import shapely
from shapely.geometry import shape

from airassim.core.encoding import decode_text
from airassim.core.errors import InputError, prefix_errors
from airassim.readers.archive import open_content
from airassim.readers.files import SNIFFED_BYTES, File
from airassim.readers.json_file import read_json
from airassim.readers.vectors.layer import Feature, GeometryKind, VectorLayer

_FAULTS = (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError)
"""What Shapely raises for a geometry that is not built as GeoJSON demands."""


@dataclass(frozen=True)
class GeoJsonFile:
    """A GeoJSON file, which has one layer without a name."""

    file: File

    def may_hold_polygons(self) -> bool:
        return bool(re.search(r'"type"\s*:\s*"(Multi)?Polygon"', _beginning(self.file)))

    def layer_names(self, geometry: GeometryKind) -> list[str]:
        return []

    def read(self, layer: str | None) -> VectorLayer:
        return _read(self.file)


def find_geojson(files: Sequence[File]) -> list[GeoJsonFile]:
    """Pick the files that begin as a JSON object."""
    return [GeoJsonFile(file) for file in files if _beginning(file).startswith("{")]


def _beginning(file: File) -> str:
    with open_content(file) as content:
        return decode_text(content.read(SNIFFED_BYTES)).lstrip()


def _read(file: File) -> VectorLayer:
    document = read_json(file)
    with prefix_errors(file):
        kind = document.get("type") if isinstance(document, dict) else None
        if kind in ("Polygon", "MultiPolygon", "GeometryCollection"):
            items = [{"geometry": document}]
        elif kind == "Feature":
            items = [document]
        elif kind != "FeatureCollection" or not isinstance(items := document.get("features"), list):
            raise InputError("is JSON, but no FeatureCollection, Feature or polygon of GeoJSON")
        features = [_parse_feature(item, number) for number, item in enumerate(items, 1)]
        return VectorLayer(str(file), features, _parse_crs(document.get("crs")))


def _parse_feature(item: Any, number: int) -> Feature:
    try:
        geometry = shape(item["geometry"]) if item.get("geometry") else None
        return Feature(geometry, dict(item.get("properties") or {}), item.get("id"))
    except _FAULTS as error:
        raise InputError(f"feature {number} is not valid GeoJSON: {str(error)[:200]}") from None


def _parse_crs(member: Any) -> str | None:
    """Return the code that a `crs` member names.

    A definition or a link is refused, since it could refer to another file.
    """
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
