"""Writing the simulated world as a user's files, and ingesting those."""

import gzip
import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import HOUR, Step, format_time, to_epoch
from airassim.demo.air import World, simulate, wind
from airassim.demo.land import BOUNDS, COUNTRY, RESOLUTION
from airassim.ingest.deliveries import ingest_files
from airassim.runtime.service import Service

DOMAIN = "simulated-germany"
MAPPED = ["NO2", "O3", "PM10"]
ANALYSED_HOURS = 48
FORECAST_HOURS = 6
ANALYSED = slice(-ANALYSED_HOURS - FORECAST_HOURS, -FORECAST_HOURS)
"""The slice of the world's hours that the demo analyses."""
_HISTORY_HOURS = 28 * 24
"""The hours of history before the analysed ones.

Together they hold the 28 whole days that the areas of representativeness need.
"""
_HOURS_OF_WIND = 5 * 24
_FILES = (
    "airassim.toml",
    "simulated.db",
    "stations.csv",
    "observations.csv.gz",
    "model.nc",
    "winds.nc",
    "truth.nc",
)
_HEADING = "# Written by `airassim demo`. Everything in this folder is simulated.\n"


def install(folder: Path, now: datetime) -> tuple[Service, World]:
    """Set up a service in `folder` that holds the simulated data, up to the last whole hour."""
    end = Step.HOURLY.floor(now)
    config = _prepare_folder(folder, end - ANALYSED_HOURS * HOUR)
    measured = ANALYSED_HOURS + _HISTORY_HOURS
    times = Step.HOURLY.between(end - measured * HOUR, end + FORECAST_HOURS * HOUR)
    world = simulate(times, ANALYSED)
    _write_files(folder, world)
    # The environment may name a real database, which simulated data must never reach.
    service = Service.open(config, use_environment=False)
    files = folder / "stations.csv", [folder / "observations.csv.gz"], [folder / "model.nc"]
    ingest_files(service, *files, wind_files=[folder / "winds.nc"])
    return service, world


def _prepare_folder(folder: Path, start: datetime) -> Path:
    """Write the configuration into the folder, remove any earlier database, and return its path.

    A folder is refused if the demo would replace a file that no earlier demo wrote.
    """
    config = folder / "airassim.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        is_demo = config.is_file() and config.read_bytes().startswith(_HEADING.encode())
        clashes = [name for name in _FILES if (folder / name).exists()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be used: {error.strerror}") from None
    if clashes and not is_demo:
        raise InputError(
            f"{folder}: holds {clashes[0]}, which the demo would replace; choose another --dir"
        )
    for ending in ("", "-wal", "-shm"):
        (folder / f"simulated.db{ending}").unlink(missing_ok=True)
    config.write_text(
        f"""{_HEADING}database = "sqlite:///simulated.db"

[domains.{DOMAIN}]
bounds = {list(BOUNDS)}
resolution = {RESOLUTION}
species = {json.dumps(MAPPED)}
start = {format_time(start)}
outline = "{COUNTRY}"
title = "Simulated Germany"
credit = "Simulated stations and a simulated model, on the real land. No concentration is real."

[page]
title = "Simulated air quality"
""",
        encoding="utf-8",
    )
    return config


def _write_files(folder: Path, world: World) -> None:
    land, stamps = world.land, [format_time(time) for time in world.times]
    land.stations.to_csv(folder / "stations.csv", index=False)
    with gzip.open(folder / "observations.csv.gz", "wt", compresslevel=1) as file:
        for number, (species, readings) in enumerate(world.readings.items()):
            index = pd.MultiIndex.from_product(
                [stamps[: len(readings)], land.stations["station_id"]], names=["time", "station_id"]
            )
            table = pd.DataFrame(
                {"species": species, "value": readings.ravel(), "unit": "ug/m3"}, index
            )
            table.dropna().swaplevel().to_csv(file, header=number == 0)

    def concentrations(fields: dict[str, Floats]) -> dict[str, tuple[Floats, dict[str, Any]]]:
        return {
            name.lower(): (
                values,
                {"units": "ug m-3", "standard_name": SPECIES[name].standard_name},
            )
            for name, values in fields.items()
        }

    _write_grid(folder / "model.nc", world.model_grid, concentrations(world.model), world.times)
    truth = {name: land.on_grid(values) for name, values in world.truth.items()}
    _write_grid(folder / "truth.nc", land.grid, concentrations(truth), world.times[ANALYSED])
    coarse, blowing = Grid.covering(BOUNDS, 0.5), world.times[-_HOURS_OF_WIND:]
    east, unit = np.tile(wind(coarse), (len(blowing), 1, 1)), {"units": "m s-1"}
    _write_grid(
        folder / "winds.nc", coarse, {"u10": (east, unit), "v10": (0 * east, unit)}, blowing
    )


def _write_grid(
    path: Path,
    grid: Grid,
    variables: Mapping[str, tuple[Floats, dict[str, Any]]],
    times: list[datetime],
) -> None:
    coordinates: dict[str, Any] = {"time": np.array([to_epoch(t) for t in times], "datetime64[s]")}
    coordinates["lat"] = ("lat", grid.y, {"units": "degrees_north"})
    coordinates["lon"] = ("lon", grid.x, {"units": "degrees_east"})
    arrays = {
        name: (tuple(coordinates), v.astype("f4"), attrs) for name, (v, attrs) in variables.items()
    }
    xr.Dataset(
        arrays, coordinates, {"Conventions": "CF-1.8", "title": f"Simulated {path.stem}"}
    ).to_netcdf(path)
