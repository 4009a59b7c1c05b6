"""Reading the zones in a file as valid polygons in longitude and latitude."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import shapely

from airassim.assessment.zones.pieces import polygons_only
from airassim.config import ZoneFileConfig
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, prefix_errors, unknown_name_message
from airassim.readers.files import File
from airassim.readers.names import list_names
from airassim.readers.vectors.coordinates import SWAPPED_HINT, CoordinateSystem
from airassim.readers.vectors.layer import VectorLayer
from airassim.readers.vectors.opening import layers_named_like, read_layer
from airassim.readers.vectors.polygons import valid_polygons
from airassim.readers.zones.ids_and_names import find_ids_and_names


class ZoneBoundary(NamedTuple):
    """A zone's id, name and polygons, with notes on how they were repaired or joined."""

    id: str
    name: str
    geometry: shapely.MultiPolygon
    notes: tuple[str, ...] = ()


def read_boundaries(file: File, choice: ZoneFileConfig, bounds: Bounds) -> list[ZoneBoundary]:
    """Read a file's zones, of which some must reach into `bounds`."""
    layer = read_layer(file, "zones", "polygons", partial(_choose_layer, choice.layer))
    boundaries = boundaries_from_layer(layer, choice)
    with prefix_errors(layer.place):
        _check_overlap([zone.geometry for zone in boundaries], bounds)
    return boundaries


def boundaries_from_layer(layer: VectorLayer, choice: ZoneFileConfig) -> list[ZoneBoundary]:
    """Turn a layer's features into zones. Features that share an id become one zone."""
    parts = defaultdict[str, list[ZoneBoundary]](list)
    with prefix_errors(layer.place):
        system, (ids, names, _) = (
            CoordinateSystem(layer.crs),
            find_ids_and_names(layer.features, choice),
        )
        for row, feature in enumerate(layer.features):
            with prefix_errors(f"feature {row + 1} ({names[row] or ids[row]})"):
                geometry, fault = valid_polygons(feature.geometry, system, "a zone")
            notes = (f"Its outline was mended ({fault}).",) if fault else ()
            parts[ids[row]].append(ZoneBoundary(ids[row], names[row], geometry, notes))
    return list(map(_join_parts, parts.values()))


def _choose_layer(configured: str | None, layers: list[str]) -> str:
    """Choose the layer that the settings name, else the one with "zone" in its name."""
    if configured and configured not in layers:
        raise InputError(unknown_name_message("layer of polygons", configured, layers))
    candidates = [configured] if configured else layers_named_like("zone", layers)
    if len(candidates) > 1:
        raise InputError(
            f"has the layers {', '.join(layers)}; choose one in the domain's settings, "
            f'as in zones_from = {{layer = "{candidates[0]}"}}'
        )
    return candidates[0]


def _check_overlap(shapes: Sequence[shapely.Geometry], bounds: Bounds) -> None:
    """Refuse zones that miss the domain, or that fit it far better with their axes swapped."""
    west, south, east, north = bounds
    as_written, swapped = (
        shapely.area(shapely.intersection(shapes, box)).sum()
        for box in (shapely.box(*bounds), shapely.box(south, west, north, east))
    )
    whole = shapely.area(shapes).sum()
    where = f"the zones lie in {Bounds(*shapely.total_bounds(shapes))}, and the domain in {bounds}"
    if swapped > 2 * as_written and (not as_written or swapped > 0.9 * whole):
        raise InputError(where + SWAPPED_HINT)
    if not as_written:
        raise InputError(f"{where}; none reaches into it")


def _join_parts(parts: list[ZoneBoundary]) -> ZoneBoundary:
    names = list(dict.fromkeys(part.name for part in parts if part.name)) or [parts[0].id]
    notes = [note for part in parts for note in part.notes][:1]
    if len(names) > 1:
        notes.append(f"It joins features with one id and several names: {list_names(names, 5)}.")
    shapes = [part.geometry for part in parts]
    geometry = polygons_only(shapely.union_all(shapes)) if len(shapes) > 1 else shapes[0]
    return ZoneBoundary(parts[0].id, names[0], geometry, tuple(notes))
