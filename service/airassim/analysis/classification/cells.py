"""The regimes of map cells, and of other sites without a record.

What a site declares, or the user's raster says, comes first. Otherwise it is as urban as either the
background's climate or a station close by shows it to be: a coarse model misses the smaller towns.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from enum import IntEnum
from functools import lru_cache
from itertools import product

import numpy as np

from airassim.analysis.background import Background, GridBackground, cell_km
from airassim.analysis.classification.stations import CONTRAST, ambient_regimes
from airassim.analysis.landscape import Landscape
from airassim.core.arrays import Integers
from airassim.core.grid import Field, FieldMean, Grid
from airassim.core.regimes import MOUNTAIN_M, SiteRegime, declared_regimes
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import DAY
from airassim.numerics import missing
from airassim.numerics.places import describe

_LEAST_SPAN = 6 * DAY
_MOST_FIELDS = 240
_REACH_KM, _SAMPLES_EACH_WAY = 120.0, 3


class Origin(IntEnum):
    """Where a cell's regime comes from. The numbers are stored, and written to rasters."""

    NONE = 0
    RASTER = 1
    BACKGROUND = 2
    STATIONS = 3


def climate_times(times: Sequence[datetime], background: Background | None) -> list[datetime]:
    """Enough of these steps for the background's climate; none if they span under a week."""
    known = sorted(set(times) & set(background.times)) if background else []
    if not known or known[-1] - known[0] < _LEAST_SPAN:
        return []
    # A stride of 6 k + 1 hours visits every hour of the day.
    return known[:: 6 * -(-(len(known) // _MOST_FIELDS) // 6) + 1]


def modelled_pollution(
    background: Background | None, species: Species, times: tuple[datetime, ...]
) -> Field | None:
    """A table has no surroundings to compare a site with, and so gives none."""
    return _of_steps(background, species, times) if isinstance(background, GridBackground) else None


@lru_cache(maxsize=2)
def _of_steps(
    background: GridBackground, species: Species, times: tuple[datetime, ...]
) -> Field | None:
    mean = FieldMean()
    for field in filter(None, map(background.field, times)):
        mean.add(field)
    return pollution_of(mean.field, species)


def pollution_of(mean: Field | None, species: Species) -> Field | None:
    """The model's mean over its median within 120 km, on the scale of NO2, as for stations."""
    if not (mean and species.name in CONTRAST):
        return None
    level = np.log(np.maximum(mean.values, species.resolution)) / CONTRAST[species.name]
    stride = max(round(_REACH_KM / _SAMPLES_EACH_WAY / cell_km(mean.grid)), 1)
    padded, (rows, columns) = (
        np.pad(level, stride * _SAMPLES_EACH_WAY, constant_values=np.nan),
        level.shape,
    )
    shifts = product(range(0, (2 * _SAMPLES_EACH_WAY + 1) * stride, stride), repeat=2)
    around = np.array([padded[i : i + rows, j : j + columns] for i, j in shifts])
    return Field(mean.grid, np.exp(level - missing.median(around, axis=0)[0]))


def cell_regimes(
    sites: Sites, network: Sites, pollution: Field | None
) -> tuple[Integers, Integers]:
    """The `SiteRegime` and the `Origin` of each. No cell is a street."""
    R, sites = SiteRegime, replace(sites, traffic=np.zeros(len(sites), bool))
    declared = declared_regimes(sites)
    by_stations, by_model = np.zeros((2, len(sites)), int)
    if np.isfinite(network.urbanity).any():
        likely = describe(sites, network).urbanity.mean
        by_stations = declared_regimes(replace(sites, urbanity=likely))
    if pollution:
        by_model = ambient_regimes(pollution.at(sites), sites.altitude >= MOUNTAIN_M)
    polluted = (declared == R.URBAN) & (by_model == R.POLLUTED_URBAN)
    regime = np.where(declared, declared + polluted, np.maximum(by_model, by_stations))
    origin = np.select(
        [declared > 0, regime == R.UNKNOWN, by_model == regime],
        [Origin.RASTER, Origin.NONE, Origin.BACKGROUND],
        Origin.STATIONS,
    )
    return regime, origin


def regime_map(
    grid: Grid,
    landscape: Landscape,
    stations: Sites,
    of_stations: Integers,
    pollution: Field | None,
) -> tuple[Integers, Integers]:
    """`cell_regimes`, but a cell is no less urban than a station in it, unless a raster says so."""
    regime, origin = cell_regimes(landscape.complete(grid.cells), stations, pollution)
    if landscape.shade:
        shade = landscape.shade.at(grid.cells)
        regime[(regime == SiteRegime.RURAL) & (shade < -0.5)] = SiteRegime.MOUNTAIN
        regime[(regime == SiteRegime.URBAN) & (shade > 0.5)] = SiteRegime.POLLUTED_URBAN
    around = declared_regimes(replace(stations, traffic=np.zeros(len(stations), bool)))
    least = np.where(of_stations >= SiteRegime.STREET, around, of_stations)
    for station in np.argsort(least):
        cell, own = grid.index_of(stations.lon[station], stations.lat[station]), least[station]
        if cell is not None and own and origin[cell] != Origin.RASTER:
            on_a_hill = own == SiteRegime.MOUNTAIN and regime[cell] == SiteRegime.RURAL
            if own > regime[cell] or on_a_hill:
                regime[cell], origin[cell] = own, Origin.STATIONS
    return regime, origin
