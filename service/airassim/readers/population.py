"""Reading a user's population raster as people per km², with NaN where it does not cover."""

import re

import numpy as np
from scipy.ndimage import grey_opening

from airassim.analysis.geography.people import SCALES_KM
from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError
from airassim.core.grid import Field
from airassim.core.sites import Sites
from airassim.numerics.cell_shapes import cell_areas_km2, middle_cell
from airassim.numerics.smoothing import REACH
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.lookalikes import FEWEST_CLASSES, LAND_COVER_OPTION, evident_cover
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.grids.single_field import open_raster
from airassim.readers.zones.population import MAX_DENSITY, VARIABLE_NAMES, unit_density_factor

POPULATION_NAMES = ("population", *VARIABLE_NAMES)
_FINEST_KM = 0.25
_UNCOVERED_KM = 10.0
"""The width from which an area without people counts as missing data, and not as uninhabited."""
_FILLS = (65_535, 2**31, 2**32)
"""No-data values that files often leave undeclared.

They are the largest values of the usual integer types, after rounding to single precision.
"""


def read_population(
    source: GridSource, sites: Sites, notes: list[str], stations: Sites | None = None
) -> Field:
    """Read the people around the sites and the stations. Some site must lie within the raster."""
    with open_raster(source, "population", POPULATION_NAMES, notes) as raster:
        window = RasterWindow.around(
            *raster, sites, REACH * max(SCALES_KM), stations, crop_small=True
        )
        per_km2 = density_factor(window)
        if cover := evident_cover(window, window.sample(), FEWEST_CLASSES):
            raise InputError(f"holds {cover.name}, not people; give it as {LAND_COVER_OPTION}")
        block = window.block_for(_FINEST_KM)
        [means] = window.means(lambda values: [as_people(values)], block, missing_as_zero=True)
        density = means.values
        density *= per_km2 or block**2 / cell_areas_km2(means.grid)
        cell_km = block * window.cell_km
        # One tower block may fill a small cell.
        if density.max() * min(cell_km, 1) ** 2 > MAX_DENSITY:
            raise InputError(
                f"has {density.max():,.0f} people on a km²; "
                "is its nodata value or its unit missing?"
            )
        density[_is_uncovered(means)] = np.nan
        field = Field(means.grid, density)
        summed = f", and summed to cells of {cell_km:.2g} km" * (block > 1)
        window.note(f"is read as people {'per km²' if per_km2 else 'per cell'}{summed}")
        if (uncovered := np.isnan(field.at(sites)).mean()) > 0.05:
            window.note(
                f"ends, or is empty for {_UNCOVERED_KM:g} km, at {100 * uncovered:.0f} % of the "
                "sites; the built-in people count there, unless the geography is 'none'"
            )
    return field


def density_factor(window: RasterWindow) -> float | None:
    """Return the factor that gives people per km², or None if the values are people per cell."""
    if window.layout.resample:
        raise InputError("lies on a curved grid, in whose cells people cannot be placed")
    factor = unit_density_factor(window.variable)
    if factor is None and re.search(r"dens|dichte|_pd_", window.title):
        window.note("is named like a density, but is read as people per cell")
    return factor


def as_people(values: Floats) -> Floats:
    """Return a raster's values, with 0 for those that are missing or negative."""
    return np.where((values > 0) & ~np.isin(values, _FILLS), values, 0)


def _is_uncovered(people: Field) -> Booleans:
    """Mark the cells that lie in a square `_UNCOVERED_KM` wide in which nobody lives.

    Everything beyond the raster's edge counts as having no people.
    """
    size = [max(round(_UNCOVERED_KM / km), 1) for km in middle_cell(people.grid)[:2]]
    empty = np.pad(people.values == 0, [(cells, cells) for cells in size], constant_values=True)
    uncovered: Booleans = grey_opening(empty, size)[size[0] : -size[0], size[1] : -size[1]]
    return uncovered
