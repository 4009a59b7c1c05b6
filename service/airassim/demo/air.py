"""The simulated air: the truth, a biased model of it, and what the stations read.

The truth is built from products of weather, emissions and terrain. It is deliberately drawn neither
from the covariance that the analysis assumes, nor from its regression on the geography.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from airassim.core.arrays import Booleans, Floats
from airassim.core.grid import Grid
from airassim.core.sites import EARTH_RADIUS_KM, Sites
from airassim.demo.land import BOUNDS, Land, make_land, smooth_noise, spread

_SEED = 2003
_WEATHER_RESOLUTION, _MODEL_RESOLUTION = 0.1, 0.2
_MODEL_BIAS = {"O3": (0.9, 20.0), "NO2": (0.65, 0.0), "PM10": (0.6, 1.0)}
"""The simulated model's bias for each species: a factor, and an offset in µg/m³."""
_PATCHINESS = {"O3": 0.045, "NO2": 0.18, "PM10": 0.1}
"""The relative size of the lasting differences that have no cause on any map.

Half of their variance is regional, and half changes from one cell to the next.
"""
_WEATHER = ((0.75, 11.0, 30.0), (0.5, 4.5, 12.0), (0.3, 1.5, 5.0), (0.17, 0.6, 4.0))
"""The amplitude, width in cells and lifetime in hours of each scale of weather.

There are several, since real air varies at every scale.
"""
_LOCAL_EXCESS = {"O3": (-0.2, -0.05), "NO2": (0.8, 0.15), "PM10": (0.2, 0.3)}
"""The excess at traffic and at industrial sites, as a share of the concentration around them."""
_SITE_NOISE = {"O3": (0.04, 2.0), "NO2": (0.12, 0.7), "PM10": (0.08, 1.0)}
"""The noise of a reading: a relative part, and an absolute part in µg/m³."""

_STUCK_AT_LEAST = 15.0
"""The stuck monitor's lowest value. Near the detection limit, a constant reading is no fault."""


@dataclass(frozen=True)
class World:
    """The simulated truth, model and readings by species, in arrays with the hours first."""

    land: Land
    times: list[datetime]
    truth: dict[str, Floats]
    """The truth in the analysed hours, at the cells within the outline."""
    model_grid: Grid
    model: dict[str, Floats]
    readings: dict[str, Floats]
    faulty: dict[str, Booleans]


def wind(grid: Grid) -> Floats:
    """Return the eastward wind in m/s that moves the weather by one weather cell an hour."""
    width_km = _WEATHER_RESOLUTION * np.radians(EARTH_RADIUS_KM)
    result: Floats = width_km * np.cos(np.radians(grid.cells.lat)).reshape(grid.shape) / 3.6
    return result


def simulate(times: list[datetime], analysed: slice, seed: int = _SEED) -> World:
    """Simulate the world at these times, with readings up to the end of the `analysed` hours."""
    random = np.random.default_rng(seed)
    land, weather_grid = make_land(random), Grid.covering(BOUNDS, _WEATHER_RESOLUTION)
    hours = np.array([time.hour for time in times], np.float32)[:, None]

    def weather() -> Floats:
        total = np.zeros((len(times), *weather_grid.shape), np.float32)
        for size, cells, life_h in _WEATHER:
            total += size * _moving_field(random, weather_grid, len(times), cells, life_h)
        return total

    real = [weather() for _ in range(3)]
    shape = len(_PATCHINESS), *land.grid.shape
    patches = (smooth_noise(random, shape, 6.0) + smooth_noise(random, shape, 0.7)) / 2**0.5

    def true_air(sites: Sites, period: slice) -> dict[str, Floats]:
        blowing = (_sample(weather_grid, part[period], sites) for part in real)
        air = _concentrations(_sample(land.grid, land.traits, sites), hours[period], *blowing)
        lasting = zip(_PATCHINESS.items(), _sample(land.grid, patches, sites), strict=True)
        return {name: air[name] * np.exp(size * patch) for (name, size), patch in lasting}

    # The model is coarse, has half the weather wrong, runs an hour late, and is biased.
    model_grid = Grid.covering(BOUNDS, _MODEL_RESOLUTION)
    guessed = (
        _sample(weather_grid, 0.6 * part + 0.5 * weather(), model_grid.cells) for part in real
    )
    blurred = np.array([spread(trait, 15) for trait in land.traits])
    modelled = _concentrations(_sample(land.grid, blurred, model_grid.cells), hours - 1, *guessed)
    model = {
        species: (factor * modelled[species] + offset).reshape(-1, *model_grid.shape)
        for species, (factor, offset) in _MODEL_BIAS.items()
    }

    stations = Sites.from_table(land.stations)
    readings, faulty = {}, {}
    for species, air in true_air(stations, slice(analysed.stop)).items():
        readings[species] = _measure(random, species, stations, air)
        faulty[species] = _break_instruments(random, readings[species])
    truth = true_air(land.grid.cells[land.inside], analysed)
    return World(land, times, truth, model_grid, model, readings, faulty)


def _moving_field(
    random: np.random.Generator, grid: Grid, count: int, cells: float, life_h: float
) -> Floats:
    """Return a random field that moves east by a cell an hour, and renews itself over `life_h`."""
    shape = (grid.shape[0] + 40, grid.shape[1] + 60)
    keys = smooth_noise(random, (int(count / life_h) + 2, *shape), cells).astype(np.float32)
    fields = np.empty((count, *grid.shape), np.float32)
    for hour in range(count):
        key, share = divmod(hour / life_h, 1)
        blend = (
            np.cos(share * np.pi / 2) * keys[int(key)]
            + np.sin(share * np.pi / 2) * keys[int(key) + 1]
        )
        fields[hour] = np.roll(blend, hour, axis=1)[: grid.shape[0], : grid.shape[1]]
    return fields


def _concentrations(
    traits: Floats, hours: Floats, stagnation: Floats, dust: Floats, sun: Floats
) -> dict[str, Floats]:
    """Return each species as (hours, sites), from the land's traits and the weather there."""
    pollution, elevation, valley, sea = traits
    rush = 1 + 0.45 * np.exp(-(((hours - 6.5) / 2) ** 2)) + 0.4 * np.exp(-(((hours - 18) / 3) ** 2))
    daylight = (1 + np.cos((hours - 14) * np.pi / 12)) / 2
    # At night the air lies still in the valleys, and the ridges stand above it.
    trapped = valley * (1 - 0.75 * daylight)
    no2 = (
        (3.0 + 20 * pollution * rush)
        * (1.15 - 0.35 * daylight)
        * np.exp(0.35 * stagnation + 0.3 * trapped - elevation / 2000 - 0.3 * sea)
    )
    pm10 = (
        (14 + 6 * pollution + 3 * sea)
        * rush**0.3
        * np.exp(0.2 * stagnation + 0.3 * dust + 0.12 * trapped - elevation / 2500)
    )
    o3 = (55 + 35 * daylight + elevation * (0.02 - 0.012 * daylight) + 10 * sea) * np.exp(
        0.17 * sun - no2 / 90 - 0.1 * trapped
    )
    return {"O3": o3, "NO2": no2, "PM10": pm10}


def _sample(grid: Grid, fields: Floats, sites: Sites) -> Floats:
    operator = grid.bilinear(sites).astype(np.float32)
    result: Floats = (operator @ fields.reshape(len(fields), -1).T).T
    return result


def _measure(random: np.random.Generator, species: str, stations: Sites, air: Floats) -> Floats:
    """Return what the stations read of the true air, with local excess, noise and gaps."""
    (traffic, industry), (relative, absolute) = _LOCAL_EXCESS[species], _SITE_NOISE[species]
    excess = (traffic * stations.traffic + industry * stations.industrial) * random.uniform(
        0.4, 1.6, len(stations)
    )
    siting = np.exp(0.6 * relative * random.standard_normal(len(stations)))
    scatter = relative * (1 + 0.6 * stations.near_source) * random.standard_normal(air.shape)
    readings = air * (1 + excess) * siting * np.exp(scatter) + absolute * random.standard_normal(
        air.shape
    )
    readings[random.random(air.shape) < 0.03] = np.nan
    return np.round(readings, 1)


def _break_instruments(random: np.random.Generator, readings: Floats) -> Booleans:
    """Add faults to the readings in place, and return which readings have changed.

    One monitor sticks, one reports in the wrong unit, and one spikes.
    """
    stuck, wrong_unit, spiking = random.choice(readings.shape[1], 3, replace=False)
    original = readings.copy()
    readings[-60:, stuck] = np.nanmax(readings[-60:, stuck], initial=_STUCK_AT_LEAST)
    readings[-20:, wrong_unit] *= 1000
    readings[-48::7, spiking] += 300
    return np.abs(readings - original) > 0
