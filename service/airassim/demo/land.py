"""Germany's real land, with simulated emissions and a simulated network of stations on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter, shift
from scipy.spatial import Delaunay, KDTree

from airassim.analysis.geography.layers import Geography, LandValues
from airassim.analysis.landscape import Landscape
from airassim.core.arrays import Booleans, Floats
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.readers.geography.builtin import PackagedGeography
from airassim.readers.geography.countries import find_country

COUNTRY = "DE"
BOUNDS = Bounds(5.8, 47.2, 15.2, 55.2)
RESOLUTION = 0.05
_CELL_KM = RESOLUTION * np.array([111.2, 69.7])
"""A cell's height and width in the middle of the country."""
_PLANTS, _CITIES = 40, 45
_AREA_DENSITIES = {"rural": (0, 120), "suburban": (300, 1200), "urban": (1200, np.inf)}
"""The people per km² around a station of each area type."""
_NETWORK = [
    ("background", "rural", 85),
    ("background", "suburban", 85),
    ("background", "urban", 105),
    ("traffic", "urban", 100),
    ("industrial", "suburban", 25),
]


@dataclass(frozen=True)
class Land:
    """What shapes the simulated air in each cell of the grid, and the simulated stations."""

    grid: Grid
    inside: Booleans
    """Which cells lie within the outline."""
    traits: Floats
    """Four fields, as (4, y, x): pollution, elevation in m, valley depth and share of sea.

    The pollution is about 1 in a large city. The valley depth runs from -1 on a ridge to 1 in a
    valley.
    """
    stations: pd.DataFrame

    def on_grid(self, values: Floats) -> Floats:
        """Return (hours, cells inside) as (hours, y, x), with NaN outside the outline."""
        fields = np.full((len(values), len(self.inside)), np.nan, np.float32)
        fields[:, self.inside] = values
        return fields.reshape(-1, *self.grid.shape)


def smooth_noise(random: np.random.Generator, shape: tuple[int, ...], cells: float) -> Floats:
    """Return smooth random fields of unit variance.

    `cells` is the standard deviation of the Gaussian smoothing from north to south, in cells.
    """
    sigma = (0,) * (len(shape) - 2) + (cells, 1.6 * cells)
    noise: Floats = gaussian_filter(random.standard_normal(shape, np.float32), sigma, mode="wrap")
    noise /= noise.std()
    return noise


def make_land(random: np.random.Generator) -> Land:
    grid, geography = Grid.covering(BOUNDS, RESOLUTION), Geography(PackagedGeography())
    inside = Landscape(outline=find_country(COUNTRY).outline().wkb).inside(grid)
    real = geography.at(grid.cells)
    people, elevation, land = (
        values.reshape(grid.shape) for values in (real.people_2km, real.elevation, real.land)
    )
    pollution = _disperse(_emissions(random, grid, people))
    valley = np.tanh((spread(elevation, 12) - elevation) / 150)
    traits = np.array([pollution, np.maximum(elevation, 0), valley, spread(1 - land, 10)], "f4")
    return Land(grid, inside, traits, _place_stations(random, grid, inside, real, geography))


def spread(field: Floats, km: float) -> Floats:
    """Return a field of the grid, smoothed by a Gaussian of this width."""
    result: Floats = gaussian_filter(field, km / _CELL_KM, mode="nearest")
    return result


def _emissions(random: np.random.Generator, grid: Grid, people: Floats) -> Floats:
    """Return the emissions per km², with one person's average as the unit.

    The geography explains only a part of them. Some towns are dirtier than others, and motorways
    and industrial plants lie where no map of people shows them.
    """
    towns = people * np.exp(0.3 * smooth_noise(random, grid.shape, 12 / _CELL_KM[0]))
    plants = np.zeros(grid.shape)
    chosen = random.choice(people.size, _PLANTS, p=_shares(people.ravel() ** 0.5))
    plants.flat[chosen] = random.uniform(20_000, 90_000, _PLANTS) / _CELL_KM.prod()
    result: Floats = towns + plants + 350 * _motorways(grid, people)
    return result


def _motorways(grid: Grid, people: Floats) -> Floats:
    """Return each cell's nearness to a motorway, from 0 (far) to 1 (on it).

    The motorways are straight lines between neighbouring cities.
    """
    xy_km = np.indices(grid.shape).reshape(2, -1).T * _CELL_KM
    remaining, cities = people.ravel().copy(), []
    for _ in range(_CITIES):
        cities.append(xy_km[remaining.argmax()])
        remaining[np.linalg.norm(xy_km - cities[-1], axis=1) < 60] = 0
    corners = np.array(cities)[Delaunay(cities).simplices]
    roads = shapely.linestrings(np.vstack([corners[:, ends] for ends in ([0, 1], [1, 2], [0, 2])]))
    network = shapely.multilinestrings(roads[shapely.length(roads) < 150]).segmentize(0.5)
    gap_km = KDTree(shapely.get_coordinates(network)).query(xy_km, distance_upper_bound=10)[0]
    result: Floats = np.exp(-((gap_km / 3) ** 2)).reshape(grid.shape)
    return result


def _disperse(emissions: Floats) -> Floats:
    """Return the pollution from emissions nearby and upwind, which the west wind carries along."""
    upwind = shift(spread(emissions, 15), (0, 8 / _CELL_KM[1]), order=1, mode="nearest")
    load = 0.45 * spread(emissions, 1.5) + 0.35 * spread(emissions, 5) + 0.6 * upwind
    result: Floats = (load / 4000) ** 0.55
    return result


def _shares(weights: Floats) -> Floats:
    result: Floats = weights.astype(float) / weights.sum(dtype=float)
    return result


def _place_stations(
    random: np.random.Generator,
    grid: Grid,
    inside: Booleans,
    real: LandValues,
    geography: Geography,
) -> pd.DataFrame:
    """Return stations where networks have them: among people, and rural ones often on hills."""
    people, parts = real.people_2km, []
    on_hill = real.elevation - real.terrain_20km > 150
    for kind, area, count in _NETWORK:
        least, most = _AREA_DENSITIES[area]
        weights = 1.0 + 4 * on_hill if area == "rural" else people**0.5
        suits = inside & (least <= people) & (people < most)
        cells = random.choice(len(people), count, replace=False, p=_shares(weights * suits))
        centres = np.c_[grid.cells.lon, grid.cells.lat][cells]
        lon, lat = (centres + random.uniform(-0.3, 0.3, (count, 2)) * RESOLUTION).round(4).T
        altitude = geography.at(Sites.at(lon, lat)).elevation.round()
        parts.append(
            pd.DataFrame({"lon": lon, "lat": lat, "altitude": altitude, "type": kind, "area": area})
        )
    stations = pd.concat(parts, ignore_index=True)
    numbers = [f"{number:03}" for number in stations.index + 1]
    stations.insert(0, "station_id", [f"SIM{number}" for number in numbers])
    return stations.assign(name=[f"Simulated station {number}" for number in numbers])
