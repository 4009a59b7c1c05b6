"""The simulated networks and grids on which speed is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from tests.support import FILES, START

BACKGROUND_SD, OBSERVATION_SD, LENGTH_KM = 10.0, 5.0, 100.0
KERNELS = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-r * r),
    "soar": lambda r: (1 + r) * np.exp(-r),
    "spherical": lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0),
}


@dataclass(frozen=True)
class ProblemSize:
    """A simulated network of `count` stations, with the grid to map it on."""

    name: str
    count: int
    bounds: Bounds
    towns: int
    resolution: float = 0.1

    def __str__(self):
        rows, columns = self.grid.shape
        return f"{self.name}: {self.count:,} stations on {rows} x {columns} cells"

    @cached_property
    def grid(self):
        return Grid.covering(self.bounds, self.resolution)

    @cached_property
    def table(self):
        """The table of stations, of which 70 % are in towns. A few of the towns are large."""
        random, count = np.random.default_rng(0), self.count
        low, high = np.add(self.bounds[:2], 0.1), np.subtract(self.bounds[2:], 0.1)
        sizes = np.arange(1, self.towns + 1) ** -0.7
        town = random.choice(self.towns, count, p=sizes / sizes.sum())
        clustered = random.uniform(low, high, (self.towns, 2))[town]
        clustered += random.normal(0, [0.2, 0.13], (count, 2))
        urban = np.arange(count) % 10 < 7
        lon, lat = np.where(urban[:, None], clustered, random.uniform(low, high, (count, 2))).T
        lon, lat = lon.clip(low[0], high[0]).round(5), lat.clip(low[1], high[1]).round(5)
        return pd.DataFrame(
            {
                "station_id": [f"S{number:05}" for number in range(count)],
                "lon": lon,
                "lat": lat,
                "altitude": altitude(lon, lat).round(),
                "type": np.where(urban & (random.random(count) < 0.3), "traffic", "background"),
                "area": np.where(urban, random.choice(["urban", "suburban"], count), "rural"),
            }
        )

    @cached_property
    def stations(self):
        return Sites.from_table(self.table)

    def innovations(self, seed=0):
        random = np.random.default_rng(seed)
        signal = WaveField(LENGTH_KM, random).at(self.stations)
        return BACKGROUND_SD * signal + random.normal(0, OBSERVATION_SD, self.count)


COUNTRY = ProblemSize("country", 400, Bounds(5.6, 47.0, 15.2, 55.0), towns=16)
EUROPE = ProblemSize("Europe", 2500, Bounds(-25.0, 30.0, 45.0, 72.0), towns=100)
DENSE = ProblemSize("dense", 25_000, Bounds(5.6, 47.0, 15.2, 55.0), towns=100, resolution=0.05)


def altitude(lon, lat):
    """Return a simulated terrain of mountain ranges, with valleys a few cells across."""
    ranges = np.maximum(np.sin(0.9 * lon) * np.cos(1.1 * lat), 0) ** 2
    return 150 + (100 + 900 * ranges) * (1 + np.sin(17 * lon + 3 * np.sin(13 * lat)))


class WaveField:
    """A random field of variance 1 with exponential correlation, which changes hour by hour."""

    def __init__(self, length_km, random, count=128):
        self._vectors = random.normal(size=(3, count)) / abs(random.normal(size=count)) / length_km
        self._phases, self._speeds = random.uniform(0, 7, count), random.normal(0, 0.3, count)

    def at(self, sites, hours=0):
        phases = (sites.xyz_km @ self._vectors).astype("f4")
        later = (self._phases + np.multiply.outer(hours, self._speeds)).astype("f4")
        waves = np.cos(later) @ np.cos(phases).T - np.sin(later) @ np.sin(phases).T
        return waves * (2 / len(self._phases)) ** 0.5


def exact(size, kernel, cells):
    """Return textbook OI's mean and sd at the cells, sharing no code with the solver."""

    def between(a, b):
        result = np.empty((len(a), len(b)))
        for rows in np.array_split(np.arange(len(a)), len(a) // 100 + 1):
            result[rows] = BACKGROUND_SD**2 * KERNELS[kernel](cdist(a[rows], b) / LENGTH_KM)
        return result

    stations = size.stations.xyz_km
    matrix = between(stations, stations)
    matrix[np.diag_indices_from(matrix)] += OBSERVATION_SD**2
    # With threads, OpenBLAS can crash on the dense network's matrix.
    with threadpool_limits(1):
        factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    weights = cho_solve(factor, size.innovations(), check_finite=False)
    mean, sd = [], []
    for part in np.array_split(size.grid.cells.xyz_km[cells], len(cells) // 2000 + 1):
        c = between(part, stations).T
        whitened = solve_triangular(factor[0], c, lower=True, check_finite=False)
        mean.append(weights @ c)
        sd.append(np.sqrt(BACKGROUND_SD**2 - (whitened**2).sum(axis=0)))
    return np.concatenate(mean), np.concatenate(sd)


class SimulatedNo2:
    """Hourly NO2 with towns, streets, gaps and outliers, and a model that misses part of it."""

    def __init__(self, size, hours, gaps=0.05):
        self.size, self.hours, random = size, hours, np.random.default_rng(1)
        self.times = pd.date_range(START, periods=hours, freq="h")
        self._modelled_waves, missed = WaveField(300, random, 32), WaveField(120, random)
        sites, every = size.stations, np.arange(hours)
        local_excess = sites.urbanity + 1.5 * sites.traffic - sites.altitude / 2000
        local_excess += 0.4 * WaveField(60, random).at(sites) + random.normal(0, 0.3, size.count)
        noise = 0.3 * random.standard_t(5, (hours, size.count))
        roots = self._modelled(sites, every) + 0.6 * missed.at(sites, every) + local_excess + noise
        self.readings = (roots.clip(0) ** 2).round(1)
        self.readings[random.random(roots.shape) < 0.0005] += 200
        self.readings[random.random(roots.shape) < gaps] = np.nan

    def _modelled(self, sites, hours):
        return (
            4
            + 0.5 * np.sin(hours * np.pi / 12)[:, None]
            + 0.7 * self._modelled_waves.at(sites, hours)
        )

    def write(self, folder):
        """Write the input files, and return their paths by the name of their option."""
        files = {name: folder / file for name, file in FILES.items()}
        self.size.table.to_csv(files["stations"], index=False)
        stamps = pd.Index(self.times.strftime("%Y-%m-%dT%H:%MZ"), name="time")
        wide = pd.DataFrame(self.readings, stamps, self.size.table.station_id)
        long = wide.stack().dropna().rename("value").reset_index()
        long.assign(species="NO2", unit="ug/m3").to_csv(files["observations"], index=False)
        grid = self.size.grid
        model = np.empty((self.hours, *grid.shape), "f4")
        for part in np.array_split(np.arange(self.hours), self.hours // 100 + 1):
            model[part] = (0.7 * self._modelled(grid.cells, part) ** 2).reshape(-1, *grid.shape)
        variables = {"no2": (("time", "lat", "lon"), model, {"units": "ug m-3"})}
        coordinates = {"time": self.times.tz_localize(None), "lat": grid.y, "lon": grid.x}
        xr.Dataset(variables, coordinates).to_netcdf(files["background"])
        return files
