"""Counting a population raster's people in polygons. Every cell is read, and counted once."""

import re
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr

from airassim.assessment.zones.grid_shapes import to_grid_coordinates
from airassim.assessment.zones.pieces import Shapes
from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.size_limits import check_declared_values
from airassim.numerics.polygon_sums import PolygonEdges, sums_within
from airassim.readers.grids.cf_grid import GridLayout, GridSource
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.read_context import GridReadContext
from airassim.readers.grids.single_field import (
    as_plane,
    find_raster_variable,
    open_single_file,
    read_cells,
)

VARIABLE_NAMES = ("pop", "people", "inhabitants", "population_count", "population_density")
_PEOPLE = r"(1|(numberof)?(people|persons?|inhabitants?|residents|population|pop|counts?|number))?"
_AREAS_KM2 = {"km|kilomet(er|re)s?": 1.0, "m|met(er|re)s?": 1e-6}
_CELLS_AT_ONCE = 2_000_000
MAX_DENSITY = 500_000
"""The most people on a square kilometre that are believed: several times the real maximum."""


class PopulationCounts(NamedTuple):
    """The people in each polygon, and how well the raster covers it."""

    people: Floats
    share_in_extent: Floats
    """The share of each polygon's area that lies within the raster's extent."""
    share_with_values: Floats
    """The share of each polygon's area in which the raster has values."""


def count_people(
    source: GridSource, shapes: Shapes, km2: Floats, notes: list[str]
) -> PopulationCounts:
    """Count the people in each of the `shapes`, which are in degrees and have the areas `km2`.

    A cell without a value holds nobody.
    """
    with ExitStack() as opened:
        model = open_single_file(source, "population", context := GridReadContext(opened))
        name = find_raster_variable(model, "population", VARIABLE_NAMES)
        with model.using(name):
            variable, layout = model.gridded[name], model.layout(name)
            if layout.resample:
                raise InputError("lies on a curved grid, in whose cells people cannot be placed")
            per_km2, projected = (
                unit_density_factor(variable),
                _to_raster_coordinates(layout.grid, shapes),
            )
            size = model.path.stat().st_size if model.path else None
            sums = _sum_within_shapes(
                as_plane(variable, layout), layout, projected, per_km2 is not None, size
            )
            amount, inside, known, negative = sums
            area = np.maximum(shapely.area(projected), 1e-300)
            people = amount if per_km2 is None else amount / area * per_km2 * km2
            if not (known / area > 1e-6).any():
                raise InputError(
                    f"has no value in any zone (it covers {layout.grid.approximate_bounds})"
                )
            if (densest := (people / np.maximum(km2, 1)).max()) > MAX_DENSITY:
                raise InputError(
                    f"has {densest:,.0f} people on a km²; is its nodata value or its unit missing?"
                )
        if (negative / area > 1e-6).any():
            context.add_note(model.name, "has negative values, which count as missing")
        if per_km2 is None and re.search(r"dens|dichte|_pd_", model.name.split("/")[-1], re.I):
            context.add_note(model.name, "is named like a density, but is read as people per cell")
    notes += context.notes
    return PopulationCounts(
        people.round(6).clip(0), (inside / area).clip(0, 1), (known / area).clip(0, 1)
    )


def unit_density_factor(variable: xr.DataArray) -> float | None:
    """Return the factor that gives people per km², or None if the values are people per cell."""
    if "flag_meanings" in variable.attrs:
        raise InputError("holds classes, not people")
    stated = text_attribute(variable, "units")
    unit = re.sub(r"[\s_.*^]", "", stated.lower()).translate(str.maketrans("²⁻", "2-"))
    unit = re.sub(r"per(?!son)", "/", unit)
    for length, km2 in _AREAS_KM2.items():
        if re.fullmatch(rf"{_PEOPLE}(/sq(uare)?({length})|/({length})2|({length})-2)", unit):
            return 1 / km2
    if re.fullmatch(rf"{_PEOPLE}(/ha|/hectare|ha-1)", unit):
        return 100.0
    called = f"{variable.name} {text_attribute(variable, 'long_name')}".lower()
    if re.fullmatch(rf"{_PEOPLE}(/(grid)?(cell|pixel))?", unit) and "densit" not in called:
        return None
    raise InputError(
        f"{f'has the unit {stated!r}' if stated else 'is a density without a unit'}; "
        "it needs 'people' for a count in each cell, or 'people/km2' for a density"
    )


def _to_raster_coordinates(grid: Grid, shapes: Shapes) -> Shapes:
    """Convert shapes to the raster's coordinates.

    Any that its projection cannot show are emptied.
    """
    if grid.crs:
        projected: Shapes = to_grid_coordinates(grid, shapes)
        projected[~np.isfinite(shapely.bounds(projected)).all(axis=1)] = shapely.Polygon()
        return projected
    middle = shapely.total_bounds(shapes)[::2].mean()
    turns = np.round((grid.x[[0, -1]].mean() - middle) / 360)
    return np.asarray(shapely.transform(shapes, lambda corners: np.add(corners, (360 * turns, 0))))


def _sum_within_shapes(
    plane: xr.Variable, layout: GridLayout, shapes: Shapes, is_density: bool, size: int | None
) -> Floats:
    """Sum the raster over each shape, a strip of rows at a time.

    The result has a column for each shape, and four rows: the sum of the values (times their area
    if `is_density`), the area within the raster, the area with valid values, and the area with
    negative values. `size` is the file's size in bytes, against which the number of cells is
    checked.
    """
    edges, (x, y) = PolygonEdges.from_polygons(shapes), layout.grid.edges
    west, south, east, north = shapely.total_bounds(shapes)
    columns = np.flatnonzero((x[1:] > west) & (x[:-1] < east))
    rows = np.flatnonzero((y[1:] > south) & (y[:-1] < north))
    sums = np.zeros((4, len(shapes)))
    if size:
        check_declared_values(len(rows) * len(columns), size)
    if not len(columns):
        return sums
    x, height = x[columns[0] : columns[-1] + 2], max(_CELLS_AT_ONCE // len(columns), 1)
    for first in range(0, len(rows), height):
        strip = rows[first : first + height]
        values = read_cells(plane, layout.rows[strip], layout.columns[columns])
        strip_y = y[strip[0] : strip[-1] + 2]
        area, known = np.outer(np.diff(strip_y), np.diff(x)), values >= 0
        amount = np.where(known, values, 0) * (area if is_density else 1)
        layers = np.array([amount, area, area * known, area * (values < 0)])
        sums += sums_within(edges, x, strip_y, layers, len(shapes))
    return sums
