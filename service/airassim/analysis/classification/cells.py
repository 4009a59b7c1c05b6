"""The regimes of map cells, and of other sites without a record.

A site's declaration, or the user's raster, comes first, and on the regime map the geography next.
Otherwise a cell takes the more urban of two regimes: that from the background's climate, and that
from the stations close by. The stations are needed because a coarse model misses the smaller towns.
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
from airassim.analysis.geography import terms
from airassim.analysis.geography.layers import Geography
from airassim.analysis.landscape import Landscape
from airassim.core.arrays import Floats, Integers
from airassim.core.grid import Field, FieldMean, Grid
from airassim.core.regimes import MOUNTAIN_M, URBANITY_OF_REGIME, SiteRegime, declared_regimes
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import DAY
from airassim.numerics import missing
from airassim.numerics.regime_features import infer_features

_MIN_SPAN = 6 * DAY
_MAX_FIELDS = 240
_REACH_KM, _SAMPLES_EACH_WAY = 120.0, 3


class RegimeOrigin(IntEnum):
    """The source of a cell's regime. The numbers are stored, and written to rasters."""

    NONE = 0
    RASTER = 1
    BACKGROUND = 2
    STATIONS = 3
    GEOGRAPHY = 4


def climate_times(times: Sequence[datetime], background: Background | None) -> list[datetime]:
    """Choose the steps over which the background is averaged to classify cells.

    They are a sample of the `times` that have a background, or none if those span under a week.
    """
    known = sorted(set(times) & set(background.times)) if background else []
    if not known or known[-1] - known[0] < _MIN_SPAN:
        return []
    # A stride of 6 k + 1 hours visits every hour of the day.
    return known[:: 6 * -(-(len(known) // _MAX_FIELDS) // 6) + 1]


def modelled_pollution(
    background: Background | None, species: Species, times: tuple[datetime, ...]
) -> Field | None:
    """Return `relative_pollution` for the background's mean over these steps.

    The result is None for a table of values at stations, which has no surroundings to compare with.
    """
    return (
        _pollution_over_steps(background, species, times)
        if isinstance(background, GridBackground)
        else None
    )


@lru_cache(maxsize=2)
def _pollution_over_steps(
    background: GridBackground, species: Species, times: tuple[datetime, ...]
) -> Field | None:
    mean = FieldMean()
    for field in filter(None, map(background.field, times)):
        mean.add(field)
    return relative_pollution(mean.field, species)


def relative_pollution(mean: Field | None, species: Species) -> Field | None:
    """Return each cell's mean background over the median within 120 km, or None if unknown.

    As for stations, the ratio is converted to the scale of NO2.
    """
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
    """Return the `SiteRegime` and the `RegimeOrigin` of each site.

    No site gets a street regime.
    """
    R, sites = SiteRegime, replace(sites, traffic=np.zeros(len(sites), bool))
    declared = declared_regimes(sites)
    by_stations, by_model = np.zeros((2, len(sites)), int)
    if np.isfinite(network.urbanity).any() and not declared.all():
        likely = infer_features(sites, network).urbanity.mean
        by_stations = declared_regimes(replace(sites, urbanity=likely))
    if pollution:
        by_model = ambient_regimes(pollution.at(sites), sites.altitude >= MOUNTAIN_M)
    polluted = (declared == R.URBAN) & (by_model == R.POLLUTED_URBAN)
    regime = np.where(declared, declared + polluted, np.maximum(by_model, by_stations))
    origin = np.select(
        [declared > 0, regime == R.UNKNOWN, by_model == regime],
        [RegimeOrigin.RASTER, RegimeOrigin.NONE, RegimeOrigin.BACKGROUND],
        RegimeOrigin.STATIONS,
    )
    return regime, origin


def with_terrain(sites: Sites, geography: Geography) -> Sites:
    """Return the sites with any unknown altitude taken from the geography's terrain."""
    if not geography.builtin:
        return sites
    return replace(sites, altitude=terms.altitude(geography.at(sites), sites).mean)


def _urbanity_by_people(sites: Sites, geography: Geography) -> Floats:
    """Return the urbanity of the area type that the geography suggests for each site.

    That type is the median of the types' probabilities. "Near a city" counts as rural.
    """
    R, at_most = SiteRegime, terms.area_probabilities(geography.at(sites)).cumsum(axis=1)
    regimes = np.array([R.RURAL, R.RURAL, R.SUBURBAN, R.URBAN])[(at_most < 0.5).sum(axis=1)]
    return np.asarray(URBANITY_OF_REGIME[regimes])


def regime_map(
    grid: Grid,
    landscape: Landscape,
    stations: Sites,
    of_stations: Integers,
    pollution: Field | None,
) -> tuple[Integers, Integers]:
    """Return the regime and the origin of each cell of a grid.

    This is `cell_regimes` with the geography's people and terrain. A cell is at least as urban as a
    station in it, unless the user's raster gives its regime. Outside the outline no cell has an
    origin.
    """
    cells, geography = landscape.complete(grid.cells), landscape.geography
    by_people = np.isnan(cells.urbanity) & geography.has_people
    if by_people.any():
        likely = _urbanity_by_people(cells, geography)
        cells = replace(cells, urbanity=np.where(by_people, likely, cells.urbanity))
    regime, origin = cell_regimes(with_terrain(cells, geography), stations, pollution)
    origin[by_people] = RegimeOrigin.GEOGRAPHY
    if landscape.shade:
        shade = landscape.shade.at(grid.cells)
        if (shade < -0.5).any():
            # A raster that names its mountains overrules the terrain.
            regime[(regime == SiteRegime.MOUNTAIN) & (shade >= -0.5)] = SiteRegime.RURAL
        regime[(regime == SiteRegime.RURAL) & (shade < -0.5)] = SiteRegime.MOUNTAIN
        regime[(regime == SiteRegime.URBAN) & (shade > 0.5)] = SiteRegime.POLLUTED_URBAN
    around = declared_regimes(replace(stations, traffic=np.zeros(len(stations), bool)))
    least = np.where(of_stations >= SiteRegime.STREET, around, of_stations)
    for station in np.argsort(least):
        cell, station_regime = (
            grid.cell_index(stations.lon[station], stations.lat[station]),
            least[station],
        )
        if cell is not None and station_regime and origin[cell] != RegimeOrigin.RASTER:
            on_a_hill = station_regime == SiteRegime.MOUNTAIN and regime[cell] == SiteRegime.RURAL
            if station_regime > regime[cell] or on_a_hill:
                regime[cell], origin[cell] = station_regime, RegimeOrigin.STATIONS
    origin[~landscape.inside(grid)] = RegimeOrigin.NONE
    return regime, origin
