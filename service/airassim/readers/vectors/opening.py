"""Recognising a vector file by its content, also in a zip archive, and reading its layers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from airassim.core.errors import InputError, prefix_errors
from airassim.readers.archive import unpack
from airassim.readers.files import File
from airassim.readers.vectors.geojson import find_geojson
from airassim.readers.vectors.geopackage import find_geopackages
from airassim.readers.vectors.layer import GeometryKind, VectorFile, VectorLayer

_FORMATS: dict[str, Callable[[Sequence[File]], Sequence[VectorFile]]] = {
    "GeoJSON": find_geojson,
    "a GeoPackage": find_geopackages,
}
"""Each format's name in messages, and the function that picks its files from those given.

The function gets all the members of an archive, so that a format can span several files.
"""


def read_layer(
    file: File, what: str, geometry: GeometryKind, choose: Callable[[list[str]], str]
) -> VectorLayer:
    """Read one layer of a vector file, which must have features.

    If the format has named layers, `choose` picks one of those that can hold the `geometry`, or
    raises an `InputError`. `what` names the content in messages, such as "roads".
    """
    with _open(file, what) as vectors:
        names = vectors.layer_names(geometry)
        with prefix_errors(vectors.file):
            name = choose(names) if names else None
        return _read_features(vectors, name)


def read_all_layers(file: File, what: str, geometry: GeometryKind) -> Iterator[VectorLayer]:
    """Yield every layer of a vector file that can hold the `geometry`."""
    with _open(file, what) as vectors:
        names: Sequence[str | None] = vectors.layer_names(geometry)
        for name in names or [None]:
            yield _read_features(vectors, name)


def layers_named_like(keyword: str, names: list[str]) -> list[str]:
    """Return the layers with the keyword in their name, or all of them if none has it."""
    return [name for name in names if keyword in name.lower()] or names


def may_hold_polygons(file: File) -> bool:
    """Guess whether a file is a vector file of polygons. An archive is not looked into."""
    return any(vectors.may_hold_polygons() for vectors in _find([file]))


def _find(files: Sequence[File]) -> list[VectorFile]:
    return [vectors for find in _FORMATS.values() for vectors in find(files)]


@contextmanager
def _open(file: File, what: str) -> Iterator[VectorFile]:
    with ExitStack() as opened:
        candidates = _find(unpack(file, opened))
        if len(candidates) > 1:
            raise InputError(f"{file}: has {len(candidates)} files of {what}; it needs one")
        if not candidates:
            raise InputError(
                f"{file}: is neither {' nor '.join(_FORMATS)}; QGIS or ogr2ogr converts others"
            )
        yield candidates[0]


def _read_features(vectors: VectorFile, name: str | None) -> VectorLayer:
    if not (layer := vectors.read(name)).features:
        raise InputError(f"{layer.place}: has no features")
    return layer
