"""What every vector format provides: files with layers, and layers with features."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import shapely

from airassim.readers.files import File

GeometryKind = Literal["polygons", "lines"]


class Feature(NamedTuple):
    geometry: shapely.Geometry | None
    fields: Mapping[str, Any]
    key: Any = None
    """The id that the format gives the feature, which is often just its row number."""


@dataclass(frozen=True)
class VectorLayer:
    """The features of one layer, in the file's own coordinates."""

    place: str
    """The names of the file and the layer, for messages."""
    features: list[Feature]
    crs: str | None
    """The coordinate system, or None if the file states none."""


class VectorFile(Protocol):
    """A vector file whose format has been recognised."""

    @property
    def file(self) -> File:
        """The file that messages name. For a format of several files, it is the main one."""

    def may_hold_polygons(self) -> bool:
        """Guess, without reading the features, whether the file is one of polygons."""

    def layer_names(self, geometry: GeometryKind) -> list[str]:
        """List the layers that can hold such geometries, and refuse a file without any.

        The list is empty only for a format without named layers.
        """

    def read(self, layer: str | None) -> VectorLayer:
        """Read the named layer, or with None the only layer of a format without named ones."""
