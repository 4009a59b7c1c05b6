"""Reading roads and their daily traffic from a vector file of lines, for method `bayes`."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from airassim.analysis.predictors.roads import Roads
from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError, prefix_errors
from airassim.core.sites import Sites, to_xyz_km
from airassim.readers.names import list_names, normalise_name
from airassim.readers.vectors.coordinates import SWAPPED_HINT, CoordinateSystem
from airassim.readers.vectors.layer import VectorLayer
from airassim.readers.vectors.opening import layers_named_like, read_layer

_TRAFFIC_FIELDS = ("vehicles", "aadt", "dtv", "trafficvolume", "trafficvol", "traffic")
_PIECE_KM, _MOST_PIECES = 0.025, 400_000
_NEAR_KM = 10.0


def read_roads(file: Path, sites: Sites, notes: list[str]) -> Roads:
    """Read a file's roads as short pieces. Some road must pass near one of the sites."""
    layer = read_layer(file, "roads", "lines", _choose_layer)
    with prefix_errors(layer.place):
        lines, vehicles = _lines_with_traffic(layer, notes)
        corners, line_of = shapely.get_coordinates(
            shapely.get_parts(CoordinateSystem(layer.crs).to_degrees(lines)), return_index=True
        )
        roads = _cut_into_pieces(to_xyz_km(*corners.T), vehicles[line_of], np.diff(line_of) == 0)
        tree = KDTree(roads.xyz_km)
        far = np.isinf(tree.query(sites.xyz_km, distance_upper_bound=_NEAR_KM)[0])
        if len(sites) and far.all():
            swapped = tree.query(to_xyz_km(sites.lat, sites.lon))[0].min() < _NEAR_KM
            raise InputError(
                f"has no road within {_NEAR_KM:g} km of any place to analyse"
                + SWAPPED_HINT * bool(swapped)
            )
    if far.any():
        notes.append(
            f"{layer.place}: has no road within {_NEAR_KM:g} km of {far.sum():,} of the "
            f"{len(sites):,} places to analyse, which count as free of traffic"
        )
    return roads


def _choose_layer(layers: list[str]) -> str:
    if len(candidates := layers_named_like("road", layers)) > 1:
        raise InputError(
            f"has the layers of lines {list_names(layers, 5)}; "
            "it needs one, or one with 'road' in its name"
        )
    return candidates[0]


def _lines_with_traffic(
    layer: VectorLayer, notes: list[str]
) -> tuple[shapely.MultiLineString, Floats]:
    """Return the lines that have a traffic count, and the vehicles per day on each."""
    field, counts = _find_traffic_field(layer), []
    for number, feature in enumerate(layer.features, 1):
        with prefix_errors(f"feature {number}"):
            counts.append(_parse_vehicles(feature.fields.get(field), field))
    parts, owners = shapely.get_parts([f.geometry for f in layer.features], return_index=True)
    lines, inner = shapely.get_parts(shapely.force_2d(parts), return_index=True)
    owners, vehicles = owners[inner], np.array(counts)[owners[inner]]
    if not np.isfinite(shapely.get_coordinates(lines)).all():
        raise InputError("has a coordinate that is not a number")
    is_line = shapely.get_type_id(lines) == shapely.GeometryType.LINESTRING
    usable = is_line & (shapely.length(lines) > 0) & np.isfinite(vehicles)
    if not usable.any():
        raise InputError(f"has no line with a number in the field {field!r}")
    if skipped := len(layer.features) - len(set(owners[usable])):
        notes.append(
            f"{layer.place}: skipped {skipped:,} of {len(layer.features):,} features, "
            f"which are no lines or have no {field!r}"
        )
    return shapely.multilinestrings(lines[usable]), vehicles[usable]


def _find_traffic_field(layer: VectorLayer) -> str:
    names = list({name: None for feature in layer.features for name in feature.fields})
    by_plain = {normalise_name(name): name for name in reversed(names)}
    if found := next((by_plain[name] for name in _TRAFFIC_FIELDS if name in by_plain), None):
        return found
    raise InputError(
        f"needs the vehicles in a day in a field named {', '.join(_TRAFFIC_FIELDS[:-1])} "
        f"or {_TRAFFIC_FIELDS[-1]}; it has {list_names(names, 8) if names else 'no fields'}"
    )


def _parse_vehicles(value: Any, field: str) -> float:
    """Parse a traffic count, with NaN for an empty one.

    Text must be digits alone, since 12.500 is not the same number in every country.
    """
    if value is None or value == "":
        return np.nan
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if is_number or re.fullmatch(r"\s*[0-9]{1,9}\s*", str(value)):
        number = float(value) if isinstance(value, str) else value
        if not (number < 0 or number > 1e7):
            return float(number)
    raise InputError(f"{field} {str(value)[:40]!r} is not a number of vehicles")


def _cut_into_pieces(corners_km: Floats, vehicles: Floats, joined: Booleans) -> Roads:
    """Cut lines into short pieces. `joined` marks the corners that are linked to the next."""
    starts, spans = corners_km[:-1][joined], np.diff(corners_km, axis=0)[joined]
    lengths = np.linalg.norm(spans, axis=1)
    counts = np.ceil(lengths / max(_PIECE_KM, lengths.sum() / _MOST_PIECES)).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(segment)) - (counts.cumsum() - counts)[segment] + 0.5) / counts[segment]
    middles = starts[segment] + along[:, None] * spans[segment]
    return Roads(middles, lengths[segment] / counts[segment], vehicles[:-1][joined][segment])
