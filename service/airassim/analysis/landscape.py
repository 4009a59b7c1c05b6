"""What is known of a domain's land: geography, regimes, predictors, outline and zones."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from airassim.analysis.geography.layers import Geography
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Booleans, ComparedByContent, Floats, content_digest
from airassim.core.grid import Field, Grid
from airassim.core.regimes import MOUNTAIN_M
from airassim.core.sites import Sites
from airassim.core.zone_points import ZonePoints


@dataclass(frozen=True, eq=False)
class Landscape(ComparedByContent):
    """The rasters, predictors and shapes of a domain, which do not change with time."""

    elevation: Field | None = None
    urbanity: Field | None = None
    shade: Field | None = None
    """The two classes of the regime raster that `urbanity` cannot express.

    A cell is -1 for mountain, 1 for polluted urban, and otherwise 0.
    """
    predictors: tuple[Predictor, ...] = ()
    """The predictors that were read from files."""
    outline: bytes | None = None
    """The outline of the area to analyse, as WKB in degrees."""
    areas: ZonePoints | None = None
    """The zones, if the method averages over them."""
    geography: Geography = field(default_factory=Geography)
    """The people, terrain and land cover. By default there are none."""

    @property
    def fit_digest(self) -> str:
        """A digest of all that a fit depends on, so that no stored fit is used after a change."""
        return content_digest(self.elevation, self.urbanity, self.predictors, self.geography)

    def inside(self, grid: Grid) -> Booleans:
        """Return the cells whose centre lies within the outline, which are all if there is none."""
        return _mapped_cells(self.outline, grid)[0]

    def mapped_cells(self, grid: Grid) -> Sites:
        """Return the cells that are `inside`."""
        return _mapped_cells(self.outline, grid)[1]

    def complete(self, sites: Sites) -> Sites:
        """Return the sites with any undeclared altitude and urbanity taken from the rasters."""
        return _complete(self, sites) if self.elevation or self.urbanity else sites

    def hints(
        self, stations: Sites, targets: Sites, follows_terrain: bool, follows_urbanity: bool
    ) -> list[str]:
        """Return hints on the inputs, or other methods, that would improve the map at `targets`."""
        stations, targets, hints = self.complete(stations), self.complete(targets), []
        traits = [("altitude", "elevation", "altitude")] * follows_terrain
        traits += [("urbanity", "regimes", "area")] * follows_urbanity
        for trait, option, column in traits:
            if np.isnan(getattr(targets, trait)).mean() > 0.5:
                known = np.isfinite(getattr(stations, trait)).any()
                effect = "is guessed from the nearest stations" if known else "is not given"
                hints.append(
                    f"the {column} of each place {effect}; --{option} would improve the map"
                )
        if not follows_terrain and (self.elevation or (stations.altitude >= MOUNTAIN_M).any()):
            hints.append(
                "this method does not follow the terrain, so in mountains its map is wrong by more "
                "than its sd; regime and universal kriging do"
            )
        return hints


@lru_cache(maxsize=8)
def _complete(landscape: Landscape, sites: Sites) -> Sites:
    def filled(declared: Floats, raster: Field | None) -> Floats:
        return np.where(np.isnan(declared), raster.at(sites), declared) if raster else declared

    return replace(
        sites,
        altitude=filled(sites.altitude, landscape.elevation),
        urbanity=filled(sites.urbanity, landscape.urbanity),
    )


@lru_cache(maxsize=8)
def _mapped_cells(outline: bytes | None, grid: Grid) -> tuple[Booleans, Sites]:
    if outline is None:
        return np.ones(len(grid.cells), bool), grid.cells
    import shapely

    shapely.prepare(shape := shapely.from_wkb(outline))
    inside = shapely.intersects_xy(shape, grid.cells.lon, grid.cells.lat)
    return inside, grid.cells[inside]
