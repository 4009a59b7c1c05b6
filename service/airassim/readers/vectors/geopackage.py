"""GeoPackage, through GDAL, which also turns arcs into straight edges."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import shapely

from airassim.core.errors import InputError, located, unknown
from airassim.readers.files import File, first_bytes, reading
from airassim.readers.vectors.layer import Feature, Layer

_APPLICATION = slice(68, 70)


def is_geopackage(file: File) -> bool:
    header = first_bytes(file, _APPLICATION.stop)
    return header.startswith(b"SQLite format 3\0") and header[_APPLICATION] == b"GP"


def polygon_layers(file: File) -> list[str]:
    return _layers(file, "polygons", unless="Point|Line|Table")


def line_layers(file: File) -> list[str]:
    return _layers(file, "lines", unless="Point|Polygon|Table")


def _layers(file: File, what: str, unless: str) -> list[str]:
    import pyogrio

    with _content(file) as content:
        kinds = {name: kind or "Table" for name, kind in pyogrio.list_layers(content)}
        if not (names := [n for n in kinds if not re.search(unless, kinds[n])]):
            raise InputError(f"has no layer of {what}")
    return names


def read_geopackage(file: File, wanted: str | None) -> Layer:
    layers = polygon_layers(file)
    with located(file):
        layer = _chosen(layers, wanted)
    return read_layer(file, layer)


def read_layer(file: File, layer: str) -> Layer:
    import pyogrio

    with _content(file) as content:
        about, keys, shapes, columns = pyogrio.raw.read(
            content, layer=layer, force_2d=True, return_fids=True
        )
        geometries = shapely.from_wkb(shapes, on_invalid="fix")
    features = [
        Feature(geometry, dict(zip(about["fields"], values, strict=True)), key)
        for geometry, key, *values in zip(geometries, keys, *columns, strict=True)
    ]
    undefined = "undefined" in (about["crs"] or "undefined")[:40].lower()
    return Layer(f"{file}, layer {layer}", features, None if undefined else about["crs"])


@contextmanager
def _content(file: File) -> Iterator[bytes]:
    """Given bytes, GDAL sees neither the file's name nor its neighbours."""
    journal = Path(f"{Path(file)}-wal")
    with reading(file):
        if journal.exists() and journal.stat().st_size:
            raise InputError(f"{file}: has changes in {journal.name}; close the program editing it")
        content = bytearray(Path(file).read_bytes())
    # SQLite opens nothing in memory whose header asks for a write-ahead log.
    content[18:20] = b"\1\1"
    with located(file), warnings.catch_warnings(action="ignore"):
        try:
            yield bytes(content)
        except (RuntimeError, UnicodeError, shapely.errors.ShapelyError):
            raise InputError("cannot be read: the GeoPackage is cut short or damaged") from None


def _chosen(layers: list[str], wanted: str | None) -> str:
    if wanted and wanted not in layers:
        raise InputError(unknown("layer of polygons", wanted, layers))
    fitting = [wanted] if wanted else [name for name in layers if "zone" in name.lower()] or layers
    if len(fitting) > 1:
        raise InputError(
            f"has the layers {', '.join(layers)}; choose one in the domain's settings, "
            f'as in zones_from = {{layer = "{fitting[0]}"}}'
        )
    return fitting[0]
