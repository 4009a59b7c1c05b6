"""GeoPackage, through GDAL, which also turns arcs into straight edges."""

import warnings
from pathlib import Path

import shapely

from airassim.core.errors import InputError, located, unknown
from airassim.formats.files import File, first_bytes, reading
from airassim.formats.zones.layer import Feature, Layer

_APPLICATION = slice(68, 70)


def is_geopackage(file: File) -> bool:
    header = first_bytes(file, _APPLICATION.stop)
    return header.startswith(b"SQLite format 3\0") and header[_APPLICATION] == b"GP"


def read_geopackage(file: File, layer: str | None) -> Layer:
    import pyogrio

    journal = Path(f"{Path(file)}-wal")
    with reading(file):
        if journal.exists() and journal.stat().st_size:
            raise InputError(
                f"{file}: has changes in {journal.name}; close the program that edits it"
            )
        # Given bytes, GDAL sees neither the file's name nor its neighbours.
        content = bytearray(Path(file).read_bytes())
    # The header's two versions of the journal: SQLite opens nothing in memory that asks for a log.
    content[18:20] = b"\1\1"
    with located(file), warnings.catch_warnings(action="ignore"):
        try:
            layer = _chosen(dict(pyogrio.list_layers(bytes(content))), layer)
            about, keys, shapes, columns = pyogrio.raw.read(
                bytes(content), layer=layer, force_2d=True, return_fids=True
            )
            geometries = shapely.from_wkb(shapes, on_invalid="fix")
        except (RuntimeError, UnicodeError, shapely.errors.ShapelyError):
            raise InputError("cannot be read: the GeoPackage is cut short or damaged") from None
    features = [
        Feature(geometry, dict(zip(about["fields"], values, strict=True)), key)
        for geometry, key, *values in zip(geometries, keys, *columns, strict=True)
    ]
    undefined = "undefined" in (about["crs"] or "undefined")[:40].lower()
    return Layer(f"{file}, layer {layer}", features, None if undefined else about["crs"])


def _chosen(kinds: dict[str, str | None], wanted: str | None) -> str:
    areas = [
        name for name, kind in kinds.items() if kind and not ("Point" in kind or "Line" in kind)
    ]
    if wanted and wanted not in areas:
        raise InputError(unknown("layer of polygons", wanted, areas))
    if not areas:
        raise InputError("has no layer of polygons")
    fitting = [wanted] if wanted else [name for name in areas if "zone" in name.lower()] or areas
    if len(fitting) > 1:
        raise InputError(
            f"has the layers {', '.join(areas)}; choose one in the domain's settings, "
            f'as in zones_from = {{layer = "{fitting[0]}"}}'
        )
    return fitting[0]
