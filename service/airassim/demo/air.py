"""The simulated air: the truth, a biased model of it, and what the stations read.

The truth is built from products of weather, emissions and terrain. It is deliberately not drawn
from the covariance that the analysis assumes.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy.ndimage import gaussian_filter

from airassim.core.arrays import Booleans, Floats
from airassim.core.grid import Grid
from airassim.core.sites import EARTH_RADIUS_KM, Sites
from airassim.demo.land import BOUNDS, RESOLUTION, Land, make_land, smooth_noise

_SEED = 2003
_MODEL_RESOLUTION = 0.2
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
    model_grid: Grid
    model: dict[str, Floats]
    readings: dict[str, Floats]
    faulty: dict[str, Booleans]


def wind(grid: Grid) -> Floats:
    """Return the eastward wind in m/s that moves the weather by one cell an hour."""
    width_km = RESOLUTION * np.radians(EARTH_RADIUS_KM) * np.cos(np.radians(grid.cells.lat))
    result: Floats = width_km.reshape(grid.shape) / 3.6
    return result


def simulate(times: list[datetime], measured: int, seed: int = _SEED) -> World:
    """Simulate the world at these times, with readings for only the first `measured` hours."""
    random = np.random.default_rng(seed)
    land = make_land(random)
    hours = np.array([time.hour for time in times], float)[:, None, None]

    def weather() -> Floats:
        total = np.zeros((len(times), *land.grid.shape), np.float32)
        for size, cells, life_h in _WEATHER:
            total += size * _moving_field(random, land.grid, len(times), cells, life_h)
        return total

    real = [weather() for _ in range(3)]
    truth = _concentrations(land.density, land.elevation, hours, *real)
    for species, size in (("O3", 0.03), ("NO2", 0.12), ("PM10", 0.08)):
        truth[species] *= np.exp(size * smooth_noise(random, land.grid.shape, 3.0))

    # The model is coarse, has half the weather wrong, runs an hour late, and is biased.
    guessed = [0.6 * part + 0.5 * weather() for part in real]
    blurred = (gaussian_filter(field, 1.5) for field in (land.density, land.elevation))
    modelled = _concentrations(next(blurred), next(blurred), hours - 1, *guessed)
    model_grid = Grid.covering(BOUNDS, _MODEL_RESOLUTION)
    biases = {"O3": (0.9, 20.0), "NO2": (0.65, 0.0), "PM10": (0.6, 1.0)}
    model = {
        species: (
            factor * _sample(land.grid, modelled[species], model_grid.cells) + offset
        ).reshape(-1, *model_grid.shape)
        for species, (factor, offset) in biases.items()
    }

    stations = Sites.from_table(land.stations)
    readings, faulty = {}, {}
    for species, field in truth.items():
        readings[species] = _measure(
            random, species, stations, _sample(land.grid, field[:measured], stations)
        )
        faulty[species] = _break_instruments(random, readings[species])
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
    density: Floats, elevation: Floats, hours: Floats, stagnation: Floats, dust: Floats, sun: Floats
) -> dict[str, Floats]:
    rush = 1 + 0.45 * np.exp(-(((hours - 6.5) / 2) ** 2)) + 0.4 * np.exp(-(((hours - 18) / 3) ** 2))
    daylight = (1 + np.cos((hours - 14) * np.pi / 12)) / 2
    emitted = 6 + 12 * density + 9 * gaussian_filter(density, 2.5)
    no2 = (
        emitted
        * np.exp(-elevation / 1500)
        * rush
        * (1.15 - 0.35 * daylight)
        * np.exp(0.35 * stagnation)
    )
    pm10 = (
        (15 + 6 * density)
        * np.exp(-elevation / 2000)
        * rush**0.3
        * np.exp(0.2 * stagnation + 0.3 * dust)
    )
    o3 = (55 + 35 * daylight + elevation * (0.025 - 0.015 * daylight)) * np.exp(
        0.17 * sun - no2 / 90
    )
    return {"O3": o3, "NO2": no2, "PM10": pm10}


def _sample(grid: Grid, fields: Floats, sites: Sites) -> Floats:
    result: Floats = (grid.bilinear(sites) @ fields.reshape(len(fields), -1).T).T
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
