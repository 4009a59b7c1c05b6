"""The simulated country's terrain, towns and stations. It resembles Germany, and is not it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter

from airassim.core.arrays import Floats
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid

BOUNDS = Bounds(5.5, 47.0, 15.5, 55.5)
RESOLUTION = 0.1
AREAS = ("rural", "suburban", "urban")

# fmt: off
_BORDER = Path([
    (7.6, 47.6), (10.2, 47.4), (13.0, 47.6), (12.9, 48.2), (13.8, 48.7), (12.2, 50.2), (15.0, 51.0),
    (14.2, 53.9), (13.4, 54.5), (11.0, 54.0), (9.9, 54.8), (8.7, 54.9), (8.9, 53.8), (7.1, 53.6),
    (6.9, 52.2), (6.0, 51.8), (6.2, 49.5), (8.1, 49.0),
])
_CITIES = [  # longitude, latitude, millions of people
    (13.40, 52.52, 3.7), (10.00, 53.55, 1.9), (11.58, 48.14, 1.5), (6.96, 50.94, 1.1),
    (8.68, 50.11, 1.2), (9.18, 48.78, 1.0), (6.78, 51.23, 0.9), (7.01, 51.46, 1.4),
    (7.47, 51.51, 1.0), (12.37, 51.34, 0.6), (13.74, 51.05, 0.6), (8.80, 53.08, 0.6),
    (9.73, 52.37, 0.6), (11.08, 49.45, 0.7), (8.47, 49.49, 0.6), (7.00, 49.24, 0.3),
    (11.63, 52.13, 0.25), (11.03, 50.98, 0.2), (12.10, 54.09, 0.2), (10.13, 54.32, 0.25),
    (7.85, 48.00, 0.25), (9.50, 51.31, 0.2), (14.42, 50.08, 1.3), (14.55, 53.43, 0.4),
    (8.54, 47.38, 0.7), (7.75, 48.58, 0.4),
]
_HILLS = [  # longitude, latitude, metres, radius in degrees
    (8.1, 48.0, 800, 0.35), (10.6, 51.8, 600, 0.2), (13.1, 50.5, 650, 0.4), (13.3, 49.0, 700, 0.35),
    (10.8, 50.6, 450, 0.3), (6.6, 50.3, 400, 0.4), (8.3, 51.15, 400, 0.3), (9.4, 48.4, 350, 0.35),
]
# fmt: on
_NETWORK = [
    ("background", "rural", 110),
    ("background", "suburban", 80),
    ("background", "urban", 95),
    ("traffic", "urban", 90),
    ("industrial", "suburban", 25),
]


@dataclass(frozen=True)
class Land:
    """The simulated terrain, built-up areas and stations."""

    grid: Grid
    elevation: Floats
    density: Floats
    """How built-up each cell is, from 0 to about 1."""
    area: np.ndarray
    """Each cell's area type, as an index into `AREAS`."""
    stations: pd.DataFrame


def smooth_noise(random: np.random.Generator, shape: tuple[int, ...], cells: float) -> Floats:
    """Return random fields of unit variance, smooth over about `cells` from north to south."""
    sigma = (0,) * (len(shape) - 2) + (cells, 1.6 * cells)
    noise: Floats = gaussian_filter(random.standard_normal(shape), sigma, mode="wrap")
    noise /= noise.std()
    return noise


def make_land(random: np.random.Generator) -> Land:
    grid = Grid.covering(BOUNDS, RESOLUTION)
    lon, lat = np.meshgrid(grid.x, grid.y)

    def bump(x: float, y: float, radius: float) -> Floats:
        result: Floats = np.exp(-((0.63 * (lon - x)) ** 2 + (lat - y) ** 2) / (2 * radius**2))
        return result

    elevation = np.interp(lat, [47, 47.7, 49, 51, 52.3, 54], [1500, 600, 380, 230, 40, 0])
    elevation += sum(height * bump(x, y, radius) for x, y, height, radius in _HILLS)
    elevation *= np.exp(0.22 * smooth_noise(random, grid.shape, 1.2))

    towns = np.c_[
        random.uniform(5.5, 15.5, 170),
        random.uniform(47.5, 53.7, 170),
        random.uniform(0.03, 0.2, 170),
    ]
    people = sum(
        size**0.3 * bump(x, y, 0.05 + 0.07 * size**0.5) for x, y, size in [*_CITIES, *towns]
    )
    density = np.tanh(1.3 * people * np.exp(-elevation / 2500))
    area = np.digitize(density, [0.25, 0.55])
    return Land(grid, elevation, density, area, _place_stations(random, grid, elevation, area))


def _place_stations(
    random: np.random.Generator, grid: Grid, elevation: Floats, area: np.ndarray
) -> pd.DataFrame:
    centres = np.c_[grid.cells.lon, grid.cells.lat]
    inland, parts = _BORDER.contains_points(centres), []
    for kind, setting, count in _NETWORK:
        cells = random.choice(
            np.flatnonzero(inland & (area.ravel() == AREAS.index(setting))), count
        )
        lon, lat = (centres[cells] + random.uniform(-0.4, 0.4, (count, 2)) * RESOLUTION).round(4).T
        altitude = elevation.ravel()[cells].round()
        parts.append(
            pd.DataFrame(
                {"lon": lon, "lat": lat, "altitude": altitude, "type": kind, "area": setting}
            )
        )
    stations = pd.concat(parts, ignore_index=True)
    numbers = [f"{number:03}" for number in stations.index + 1]
    stations.insert(0, "station_id", [f"SIM{number}" for number in numbers])
    return stations.assign(name=[f"Simulated station {number}" for number in numbers])
