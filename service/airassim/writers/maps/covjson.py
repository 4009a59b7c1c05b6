"""CoverageJSON: series at points, and maps through time."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from pydantic_core import to_json

from airassim.core.arrays import Booleans, Floats
from airassim.core.estimate import COMMON_LAYERS
from airassim.core.grid import Grid
from airassim.core.species import Species

CRS84 = "http://www.opengis.net/def/crs/OGC/1.3/CRS84"
_REFERENCING = [
    {"coordinates": ["x", "y"], "system": {"type": "GeographicCRS", "id": CRS84}},
    {"coordinates": ["t"], "system": {"type": "TemporalRS", "calendar": "Gregorian"}},
]

Json = dict[str, Any]
Periods = Sequence[tuple[datetime, datetime]]
"""The start and the end of each step."""


def english(text: str) -> dict[str, str]:
    return {"en": text}


def parameter(
    species: Species, product: str, layer: str, text: Callable[[str], object] = english
) -> Json:
    """Return the CoverageJSON parameter that describes a layer.

    Only `value` has the bare standard name, so that a search for that name finds no other layer.
    """
    name = f"http://vocab.nerc.ac.uk/standard_name/{species.standard_name}/"
    label = text(f"{species.long_name}: {COMMON_LAYERS[layer].format(product)}")
    ucum = "ug/m3" if species.concentration else "Cel"
    return {
        "type": "Parameter",
        "description": label,
        "observedProperty": {"id": name if layer == "value" else f"{name}#{layer}", "label": label},
        "unit": {
            "label": text(species.display_unit),
            "symbol": {"value": ucum, "type": "http://www.opengis.net/def/uom/UCUM/"},
        },
    }


def point_series(lon: float, lat: float, periods: Periods, layers: Mapping[str, Floats]) -> Json:
    axes = {"x": {"values": [lon]}, "y": {"values": [lat]}}
    return _coverage("PointSeries", axes, periods, layers)


def grid_coverage(grid: Grid, periods: Periods, layers: Mapping[str, Floats]) -> Json:
    """Return a grid coverage from layers of the shape (t, y, x)."""
    axes = {
        name: {"values": centres.tolist(), "bounds": edges.round(10).repeat(2)[1:-1].tolist()}
        for name, centres, edges in zip("xy", (grid.x, grid.y), grid.edges, strict=True)
    }
    return _coverage("Grid", axes, periods, layers, "y", "x")


def cell_series(
    grid: Grid, chosen: Booleans, periods: Periods, layers: Mapping[str, Floats]
) -> Json:
    """Return the chosen cells as series at their centres, from layers of the shape (t, y, x).

    This is for a projected grid, whose rows and columns do not follow the axes of CRS84.
    """
    centres = np.stack(grid.to_degrees(grid.x, grid.y), axis=-1)[chosen].round(7).tolist()
    axes = {"composite": {"dataType": "tuple", "coordinates": ["x", "y"], "values": centres}}
    series = {name: layer[:, chosen] for name, layer in layers.items()}
    return _coverage("MultiPointSeries", axes, periods, series, "composite")


def collection(series: Sequence[Json]) -> Json:
    return {"type": "CoverageCollection", "domainType": "PointSeries", "coverages": series}


def _coverage(
    kind: str, axes: Json, periods: Periods, layers: Mapping[str, Floats], *space: str
) -> Json:
    times = {
        "values": [start for start, _ in periods],
        "bounds": [edge for period in periods for edge in period],
    }
    return {
        "type": "Coverage",
        "domain": {
            "type": "Domain",
            "domainType": kind,
            "axes": axes | {"t": times},
            "referencing": _REFERENCING,
        },
        "ranges": {
            name: {
                "type": "NdArray",
                "dataType": "float",
                "axisNames": ["t", *space],
                "shape": layer.shape,
                "values": layer,
            }
            for name, layer in layers.items()
        },
    }


def render(document: Json) -> bytes:
    """Serialise a document as JSON.

    The arrays become lists one at a time, since a list takes eight times the memory.
    """
    return to_json(document, inf_nan_mode="null", fallback=_seven_digits)


def _seven_digits(layer: Floats) -> list[float]:
    """Round single-precision values to seven significant digits.

    The result equals `float(f"{value:.7g}")` and is many times faster. A single-precision number
    times a power of ten up to 10¹² is exact in double precision.
    """
    values = layer.ravel().astype(float)
    nonzero = np.isfinite(values) & (values != 0)
    decimals = 6 - np.floor(np.log10(np.where(nonzero, abs(values), 1))).astype(int)
    scale = (10 ** decimals.clip(0, 12)).astype(float)
    rounded = np.rint(values * scale) / scale
    extreme = (decimals < 0) | (decimals > 12)
    rounded[extreme] = [float(f"{value:.7g}") for value in values[extreme]]
    return list(rounded.tolist())
