"""Reading a user's land cover as shares of built-up land, forest and water."""

import numpy as np

from airassim.analysis.geography.layers import COVER_KM, LandCover
from airassim.core.grid import Field
from airassim.core.sites import Sites
from airassim.numerics.smoothing import REACH
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.cover_codings import find_coding
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.grids.single_field import open_raster

LAND_COVER_NAMES = (
    *("land_cover", "landcover", "land_cover_lccs", "lccs_class", "land_use", "landuse"),
    *("clc", "corine", "lc_type1", "imperviousness"),
)
_FINEST_KM = 0.1


def read_land_cover(
    source: GridSource, sites: Sites, notes: list[str], stations: Sites | None = None
) -> LandCover:
    """Read the land cover around the sites and the stations. It must cover some of the sites."""
    with open_raster(source, "land_cover", LAND_COVER_NAMES, notes) as raster:
        window = RasterWindow.around(*raster, sites, REACH * COVER_KM, stations, crop_small=True)
        if not window.grid.contains(sites).any():
            raise window.covers_nothing()
        coding, block = find_coding(window, window.sample()), window.block_for(_FINEST_KM)
        shares = window.means(coding.shares, block, classes=True)
        averaged = f", and averaged to cells of {block * window.cell_km:.2g} km" * (block > 1)
        window.note(f"is read as {coding.name}{averaged}")
    return LandCover(*(Field(share.grid, np.minimum(share.values, 1)) for share in shares))
