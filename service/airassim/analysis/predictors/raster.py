"""A user's raster as a predictor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree

from airassim.analysis.predictors.predictor import Predictor, PredictorFile
from airassim.core.arrays import Floats
from airassim.core.grid import Field
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.interpolation import Normal

if TYPE_CHECKING:
    from airassim.analysis.landscape import Landscape

_FADE_CELLS = 5
"""The distance beyond a raster's last valid cell over which it fades into the stations' mean."""


@dataclass(frozen=True, eq=False)
class RasterPredictor(Predictor):
    """The values of a raster. A subclass only has to declare its `file`."""

    label: str
    raster_unit: str
    field: Field
    is_elevation: bool = False
    """Whether the raster is the terrain, in which case a site's own altitude overrules it."""

    @property
    def name(self) -> str:
        return self.label

    @property
    def unit(self) -> str:
        return "km" if self.is_elevation else self.raster_unit

    def at(self, sites: Sites, network: Sites) -> Normal:
        values, support = _sample(self, sites)
        at_stations, their_support = _sample(self, network)
        inside = at_stations[their_support == 1] if (their_support == 1).any() else np.zeros(1)
        mean = support * values + (1 - support) * inside.mean()
        return Normal(mean, (1 - support**2) * inside.var())

    def covers(self, sites: Sites) -> bool:
        return bool(2 * (_sample(self, sites)[1] < 1).sum() <= len(sites))


class UserRaster(RasterPredictor):
    """Any further raster that the user expects to explain the concentrations."""

    file = PredictorFile(
        "predictors",
        "Further rasters to regress on, such as emissions, as GeoTIFF or NetCDF.",
        several=True,
        option="--predictor",
    )


class Fingerprint(RasterPredictor):
    """VERA's name for a known pattern, of which a map may hold any multiple."""

    file = PredictorFile(
        "fingerprint", "Patterns such as the terrain, as GeoTIFF or NetCDF.", several=True
    )
    for_all_methods = False

    @classmethod
    def available(cls, landscape: "Landscape", species: Species) -> Sequence[Predictor]:
        """Return the user's fingerprints, and then the elevation unless they hold a terrain."""
        fingerprints = list(super().available(landscape, species))
        if landscape.elevation and not any(map(is_terrain, fingerprints)):
            fingerprints.append(cls("elevation", "m", landscape.elevation, is_elevation=True))
        return fingerprints


def is_terrain(predictor: Predictor) -> bool:
    return isinstance(predictor, RasterPredictor) and predictor.is_elevation


@lru_cache(maxsize=16)
def _sample(raster: RasterPredictor, sites: Sites) -> tuple[Floats, Floats]:
    """Return the values at the sites, and their support: 1 within the raster, 0 far outside."""
    values, support = raster.field.at(sites).astype(float), np.ones(len(sites))
    if raster.is_elevation:
        values = np.where(np.isnan(sites.altitude), values, sites.altitude) / 1000
    if (lacking := np.isnan(values)).any():
        nearest, cells = _nearest_valid(raster.field, sites[lacking])
        values[lacking] = nearest / 1000 if raster.is_elevation else nearest
        support[lacking] = np.exp(-cells / _FADE_CELLS)
    return values, support


def _nearest_valid(field: Field, sites: Sites) -> tuple[Floats, Floats]:
    """Return the value of the valid cell nearest to each site, and its distance in cells."""
    grid, (border, values) = field.grid, _border_cells(field)
    sides = [np.diff(edges).mean() for edges in grid.edges]
    # A site on the far side of the Earth may have no finite projected coordinates.
    xy = np.nan_to_num(np.column_stack(grid.project(sites)), nan=1e12, posinf=1e12, neginf=1e12)
    distances, nearest = border.query(xy)
    return values[nearest], distances / np.mean(sides)


@lru_cache(maxsize=8)
def _border_cells(field: Field) -> tuple[KDTree, Floats]:
    """Return a tree of the valid cells beside a missing one or the edge, and their values."""
    valid = np.isfinite(field.values)
    rows, columns = np.nonzero(valid & ~binary_erosion(valid))
    xy = np.column_stack([field.grid.x[columns], field.grid.y[rows]])
    return KDTree(xy), field.values[rows, columns].astype(float)
