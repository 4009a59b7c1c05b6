"""Reading GeoPackage through GDAL, which also turns arcs into straight edges."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import shapely

from airassim.core.errors import InputError, prefix_errors
from airassim.readers.files import File, first_bytes, reporting_read_errors
from airassim.readers.vectors.layer import Feature, GeometryKind, VectorLayer

_APPLICATION_ID = slice(68, 70)
_OTHER_GEOMETRIES = {"polygons": "Point|Line|Table", "lines": "Point|Polygon|Table"}
"""For each wanted geometry, a pattern for the layer types that cannot hold it.

A layer of mixed type can hold any geometry.
"""


@dataclass(frozen=True)
class GeoPackageFile:
    file: File

    def may_hold_polygons(self) -> bool:
        return True

    def layer_names(self, geometry: GeometryKind) -> list[str]:
        import pyogrio

        with _in_memory(self.file) as content:
            types = {name: kind or "Table" for name, kind in pyogrio.list_layers(content)}
            names = [n for n in types if not re.search(_OTHER_GEOMETRIES[geometry], types[n])]
            if not names:
                raise InputError(f"has no layer of {geometry}")
        return names

    def read(self, layer: str | None) -> VectorLayer:
        import pyogrio

        with _in_memory(self.file) as content:
            about, keys, shapes, columns = pyogrio.raw.read(
                content, layer=layer, force_2d=True, return_fids=True
            )
            geometries = shapely.from_wkb(shapes, on_invalid="fix")
        features = [
            Feature(geometry, dict(zip(about["fields"], values, strict=True)), key)
            for geometry, key, *values in zip(geometries, keys, *columns, strict=True)
        ]
        undefined = "undefined" in (about["crs"] or "undefined")[:40].lower()
        crs = None if undefined else about["crs"]
        return VectorLayer(f"{self.file}, layer {layer}", features, crs)


def find_geopackages(files: Sequence[File]) -> list[GeoPackageFile]:
    return [GeoPackageFile(file) for file in files if _is_geopackage(file)]


def _is_geopackage(file: File) -> bool:
    header = first_bytes(file, _APPLICATION_ID.stop)
    return header.startswith(b"SQLite format 3\0") and header[_APPLICATION_ID] == b"GP"


@contextmanager
def _in_memory(file: File) -> Iterator[bytes]:
    """Yield the file's bytes for GDAL, which then sees neither its name nor its neighbours.

    GDAL's errors within the block become an `InputError`.
    """
    journal = Path(f"{Path(file)}-wal")
    with reporting_read_errors(file):
        if journal.exists() and journal.stat().st_size:
            raise InputError(f"{file}: has changes in {journal.name}; close the program editing it")
        content = bytearray(Path(file).read_bytes())
    # SQLite opens nothing in memory whose header asks for a write-ahead log.
    content[18:20] = b"\1\1"
    with prefix_errors(file), warnings.catch_warnings(action="ignore"):
        try:
            yield bytes(content)
        except (RuntimeError, UnicodeError, shapely.errors.ShapelyError):
            raise InputError("cannot be read: the GeoPackage is cut short or damaged") from None
