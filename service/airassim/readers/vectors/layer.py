"""What the formats of zones have in common."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import shapely


class Feature(NamedTuple):
    geometry: shapely.Geometry | None
    fields: Mapping[str, Any]
    key: Any = None
    """The format's own id for it, which is often no more than its row."""


@dataclass(frozen=True)
class Layer:
    place: str
    """The file and the layer, for messages."""
    features: list[Feature]
    crs: str | None
    """None if the file does not say."""
