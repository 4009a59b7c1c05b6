"""The zones in a file, as valid outlines in longitude and latitude."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import shapely

from airassim.assessment.zones.pieces import polygons_of
from airassim.config import ZonesFrom
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, located
from airassim.readers.archive import unpacked
from airassim.readers.files import File
from airassim.readers.tables.account import listed
from airassim.readers.vectors.geojson import beginning, read_geojson
from airassim.readers.vectors.geopackage import is_geopackage, read_geopackage
from airassim.readers.vectors.layer import Layer
from airassim.readers.vectors.placing import Placing, check_overlap
from airassim.readers.zones.naming import naming_of

_MOST_REPAIRED = 0.01
"""Where the two ways to mend a polygon differ by more of its area, it is unclear what was meant."""


class Outline(NamedTuple):
    id: str
    name: str
    geometry: shapely.MultiPolygon
    notes: tuple[str, ...] = ()

    @classmethod
    def rectangle(cls, name: str, bounds: Bounds) -> Self:
        return cls(name, name, polygons_of(shapely.box(*bounds)))


def read_outlines(file: File, choice: ZonesFrom, bounds: Bounds) -> list[Outline]:
    """Some of them must reach into `bounds`."""
    layer = open_layer(file, choice)
    outlines = outlines_in(layer, choice)
    with located(layer.place):
        check_overlap([outline.geometry for outline in outlines], bounds)
    return outlines


def open_layer(file: File, choice: ZonesFrom) -> Layer:
    return open_features(file, "zones", partial(read_geopackage, wanted=choice.layer))


def open_features(file: File, what: str, of_geopackage: Callable[[File], Layer]) -> Layer:
    with ExitStack() as opened:
        members = [m for m in unpacked(file, opened) if is_geopackage(m) or beginning(m)[:1] == "{"]
        if len(members) > 1:
            raise InputError(f"{file}: has {len(members)} files of {what}; it needs one")
        if not members:
            raise InputError(
                f"{file}: is neither GeoJSON nor a GeoPackage; QGIS or ogr2ogr converts others"
            )
        if is_geopackage(members[0]):
            return of_geopackage(members[0])
        return read_geojson(members[0])


def outlines_in(layer: Layer, choice: ZonesFrom) -> list[Outline]:
    """Features with one id are one zone."""
    parts = defaultdict[str, list[Outline]](list)
    with located(layer.place):
        if not layer.features:
            raise InputError("has no features")
        placing, (ids, names, _) = Placing(layer.crs), naming_of(layer.features, choice)
        for row, feature in enumerate(layer.features):
            with located(f"feature {row + 1} ({names[row] or ids[row]})"):
                geometry, notes = _mended(placing.in_degrees(_polygons(feature.geometry)))
            parts[ids[row]].append(Outline(ids[row], names[row], geometry, notes))
    return list(map(_joined, parts.values()))


def _polygons(geometry: shapely.Geometry | None) -> shapely.MultiPolygon:
    if geometry is None or geometry.is_empty:
        raise InputError("has no geometry")
    parts = shapely.get_parts(shapely.get_parts(shapely.force_2d(geometry)))
    if not (polygons := [part for part in parts if part.geom_type == "Polygon" and part]):
        raise InputError(f"is a {geometry.geom_type}, and a zone needs a polygon")
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("has a coordinate that is not a number")
    return shapely.MultiPolygon(polygons)


def _mended(given: shapely.MultiPolygon) -> tuple[shapely.MultiPolygon, tuple[str, ...]]:
    if given.is_valid:
        return given, ()
    fault = shapely.is_valid_reason(given).replace("[", " at ").rstrip("]").lower()
    mended, other = (
        polygons_of(shapely.make_valid(given, method=way)) for way in ("structure", "linework")
    )
    doubt = max(abs(mended.area - area) for area in (other.area, given.area))
    if mended.is_empty or doubt > _MOST_REPAIRED * mended.area:
        raise InputError(f"is no valid polygon ({fault}), and mending it would be a guess")
    return mended, (f"Its outline was mended ({fault}).",)


def _joined(parts: list[Outline]) -> Outline:
    names = list(dict.fromkeys(part.name for part in parts if part.name)) or [parts[0].id]
    notes = [note for part in parts for note in part.notes][:1]
    if len(names) > 1:
        notes.append(f"It joins features with one id and several names: {listed(names, 5)}.")
    shapes = [part.geometry for part in parts]
    geometry = polygons_of(shapely.union_all(shapes)) if len(shapes) > 1 else shapes[0]
    return Outline(parts[0].id, names[0], geometry, tuple(notes))
