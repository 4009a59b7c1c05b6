"""Reading a saved response of Open-Meteo, for one point or for points that form a grid."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.core.encoding import decode_text
from airassim.core.errors import InputError, prefix_errors
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.species import WINDS, Species
from airassim.readers.files import SNIFFED_BYTES, File, first_bytes
from airassim.readers.grids.fields import Fields
from airassim.readers.grids.open_meteo import (
    DIRECTION,
    SPEED,
    VARIABLES,
    PointSeries,
    as_fields,
    bounded_number,
    has_variable,
    parse_point,
)
from airassim.readers.json_file import read_json

_REACH_DEGREES = 4.5
"""How far the grid around a single point extends from it, in degrees of latitude (500 km).

This decides which domains accept the point's data.
"""
_SCATTER_DEGREES = 0.15
"""How far the points of one row or column of a grid may lie apart, across that row or column.

A response gives the position of the model's cell, which is a little off the requested point.
"""


def is_json(file: File) -> bool:
    return _beginning(file).startswith(("[", "{"))


def is_open_meteo(file: File) -> bool:
    mark = r'"hourly_units"\s*:|"hourly"\s*:\s*\{'
    return is_json(file) and re.search(mark, _beginning(file)) is not None


@dataclass(frozen=True)
class OpenMeteoFile:
    """A saved response of Open-Meteo, with the JSON object of each point."""

    name: str
    points: list[Any]

    @classmethod
    def read(cls, file: File) -> Self:
        if (document := read_json(file)) == []:
            raise InputError(f"{file}: the list has no point")
        return cls(str(file), document if isinstance(document, list) else [document])

    @property
    def has_winds(self) -> bool:
        with prefix_errors(self.name):
            return has_variable(self.points[0], SPEED) or has_variable(self.points[0], DIRECTION)

    def available_species(self, requested: Sequence[Species]) -> list[Species]:
        with prefix_errors(self.name):
            return [s for s in requested if has_variable(self.points[0], VARIABLES.get(s.name, ""))]

    def winds(self) -> Fields:
        if not all((fields := self._fields(WINDS)[1]).values()):
            raise InputError(
                f"{self.name}: has no time with both a speed and a direction of the wind"
            )
        return fields

    def species(self, requested: Sequence[Species]) -> dict[Species, list[BackgroundSlice]]:
        """Return the fields of the requested species.

        One point gives none: unlike a wind, a concentration does not hold far around it.
        """
        if not (available := self.available_species(requested)):
            return {}
        point_count, fields = self._fields([species.name for species in available])
        return {s: fields[s.name] for s in available if point_count > 1 and fields[s.name]}

    def explain_no_species(self, requested: Sequence[Species]) -> str:
        available = self.available_species(requested)
        names = " or ".join(species.name for species in available or requested)
        if available and self._fields([available[0].name])[0] == 1:
            return (
                f"{self.name}: is Open-Meteo's answer for one point, which is no field and cannot "
                "be a background; give points that form a grid, or a model's file"
            )
        return f"{self.name}: has no hourly values of {names}"

    def describe_origin(self, name: str) -> str:
        """Say which of Open-Meteo's variables a species or a wind component comes from."""
        return f"from {VARIABLES.get(name, f'{SPEED} and {DIRECTION}')}"

    def _fields(self, names: Sequence[str]) -> tuple[int, Fields]:
        """Return the number of distinct points, and the named fields."""
        with prefix_errors(self.name):
            points = _parse_points(self.points, names)
            grid, order = _arrange_on_grid(*np.array(list(points)).T)
        series = list(points.values())
        return len(points), as_fields([series[index] for index in order], grid, self.name)


def _beginning(file: File) -> str:
    return decode_text(first_bytes(file, SNIFFED_BYTES)).lstrip()


def _parse_points(
    responses: list[Any], names: Sequence[str]
) -> dict[tuple[float, float], PointSeries]:
    """Parse the points, by longitude and latitude. Responses for the same point are joined."""
    points: dict[tuple[float, float], PointSeries] = {}
    for count, response in enumerate(responses, 1):
        with prefix_errors(f"point {count}") if len(responses) > 1 else nullcontext():
            series = parse_point(response, names)
            position = (
                bounded_number(response, "longitude", 180),
                bounded_number(response, "latitude", 90),
            )
        for name, values in series.items():
            points.setdefault(position, {}).setdefault(name, {}).update(values)
    return points


def _arrange_on_grid(lon: Floats, lat: Floats) -> tuple[Grid, Integers]:
    """Return the grid that the points form, and the index of the point for each cell."""
    if len(lon) == 1:
        half = np.array([-0.5, 0.5]) * _REACH_DEGREES
        x = lon + half / max(np.cos(np.radians(lat[0])), 0.1)
        return Grid(x, (lat + half).clip(-90, 90)), np.zeros(4, np.int64)
    (x, column), (y, row) = _grid_lines(lon), _grid_lines(lat)
    cell = row * len(x) + column
    if min(len(x), len(y)) < 2 or not np.array_equal(np.sort(cell), np.arange(len(x) * len(y))):
        raise InputError(
            f"its {len(lon):,} points, on {len(x):,} longitudes and {len(y):,} latitudes, are no "
            "grid; give one point, or every pair of at least two longitudes and two latitudes"
        )
    return Grid(x, y), np.argsort(cell)


def _grid_lines(positions: Floats) -> tuple[Floats, Integers]:
    """Return the grid's lines along one axis, and the index of each position's line."""
    rising = np.sort(positions)
    gaps = np.diff(rising)
    starts = rising[1:][gaps > min(gaps.max() / 2, _SCATTER_DEGREES)]
    line = np.searchsorted(starts, positions, side="right")
    return np.round(np.bincount(line, positions) / np.bincount(line), 5), line
