"""Time and peak memory of reading long and large gridded files, which it simulates.

    python -m benchmarks.grids

It needs about 1 GB of temporary disk space.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np
import rasterio

from airassim.analysis.background import GridBackground
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.readers.grids.model_output import read_fields
from airassim.readers.grids.rasters import read_elevation_and_regimes
from benchmarks.processes import peak_mb

MODEL = Grid.covering(Bounds(0, 42, 25, 62), 0.1)
SIDE = 36_000


def write_days(path, days):
    """Write hourly NO2 for these days as packed and compressed NetCDF."""
    pattern = 20 + 10 * np.sin(MODEL.x) * np.cos(MODEL.y[:, None])
    with netCDF4.Dataset(path, "w") as file:
        hours = np.arange(24 * days[0], 24 * days[-1] + 24)
        for name, values in {"time": hours, "lat": MODEL.y, "lon": MODEL.x}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "hours since 2023-01-01"
        no2 = file.createVariable(
            "no2", "i2", tuple(file.dimensions), "zlib", complevel=1, chunksizes=(24, *MODEL.shape)
        )
        no2.setncatts({"units": "ug m-3", "scale_factor": 0.1})
        for day in range(len(days)):
            no2[24 * day : 24 * day + 24] = pattern + np.arange(24)[:, None, None]
    return path


def write_terrain(path):
    place = rasterio.Affine(1 / 3600, 0, 5.5, 0, -1 / 3600, 56)
    tiles = {"tiled": True, "compress": "deflate", "zlevel": 1, "bigtiff": "yes"}
    band = np.broadcast_to((np.arange(SIDE) // 20).astype("i2"), (1024, SIDE))
    with rasterio.open(path, "w", "GTiff", SIDE, SIDE, 1, 4326, place, "int16", **tiles) as file:
        for row in range(0, SIDE, 1024):
            rows = min(1024, SIDE - row)
            file.write(band[:rows], 1, window=((row, row + rows), (0, SIDE)))
    return path


def daily_means(paths):
    background = GridBackground(read_fields(paths, [SPECIES["NO2"]])[SPECIES["NO2"]], Step.DAILY)
    assert sum(map(background.has, background.times)) == 365


def every_hour(paths):
    slices = read_fields(paths, [SPECIES["NO2"]])[SPECIES["NO2"]]
    assert sum(piece.load().mean() > 0 for piece in slices) == 8760


def elevation(path, bounds):
    read_elevation_and_regimes(path, None, Grid.covering(bounds, 0.1).cells)


def measure(action, *arguments):
    began = time.monotonic()
    action(*arguments)
    return f"{time.monotonic() - began:.1f} s, {peak_mb():.0f} MB"


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        year = [write_days(folder / "year.nc", range(365))]
        days = [write_days(folder / f"{day}.nc", [day]) for day in range(365)]
        terrain = write_terrain(folder / "terrain.tif")
        for title, case in {
            "nothing but the imports": (int,),
            "a year in one file, every hour": (every_hour, year),
            "a year in 365 files, every hour": (every_hour, days),
            "a year in one file, daily means": (daily_means, year),
            "elevation for a city": (elevation, terrain, Bounds(13.0, 52.3, 13.8, 52.7)),
            "elevation for all of it": (elevation, terrain, Bounds(5.5, 46, 15.5, 56)),
        }.items():
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                print(f"{title}: {process.submit(measure, *case).result()}", flush=True)


if __name__ == "__main__":
    main()
