"""Opening GRIB as a CF dataset, in which each quantity has its own times and levels."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_VARIABLES, check_declared_values, check_limit
from airassim.readers.grids.cf_levels import GROUND_LEVEL_ATTRIBUTE
from airassim.readers.grids.container import GridContainer, lazy_variable
from airassim.readers.grids.grib_messages import GribGrid, GribMessage, GribQuantity, scan_messages

SIGNATURES = (b"GRIB",)
_LEVELS: dict[str, dict[str, Any]] = {
    "heightAboveGround": {"standard_name": "height", "units": "m"},
    "isobaricInhPa": {"standard_name": "air_pressure", "units": "hPa"},
    "hybrid": {"standard_name": "model_level_number", "positive": "down"},
}
_SECONDS = {"units": "seconds since 1970-01-01"}


def open_grib(path: Path) -> GridContainer:
    groups: dict[tuple[GribQuantity, GribGrid], list[GribMessage]] = defaultdict(list)
    cells = 0
    for message in scan_messages(path):
        groups[message.quantity, message.grid].append(message)
        cells += message.grid.lon[2] * message.grid.lat[2]
    check_declared_values(cells, path.stat().st_size)
    check_limit(MAX_VARIABLES, len(groups), "variables")
    producers: dict[str, str] = {}
    variables: dict[str, xr.Variable] = {}
    coordinates: dict[str, Any] = {}
    for number, ((quantity, _), group) in enumerate(groups.items()):
        if (first := producers.setdefault(quantity.name, quantity.producer)) != quantity.producer:
            raise InputError(
                f"has {quantity.name} of several models or members (centre {first} and "
                f"{quantity.producer}); give one"
            )
        name = quantity.name
        if quantity.level_kind not in _LEVELS:
            name += f"_{quantity.level_kind}"
        if name in variables:
            raise InputError(f"has {name} on several grids, kinds of level or kinds of period")
        variables[name], its_coordinates = _build_variable(path, group, number)
        coordinates |= its_coordinates
    return GridContainer("GRIB", xr.Dataset(variables, coordinates))


def _build_variable(
    path: Path, group: list[GribMessage], number: int
) -> tuple[xr.Variable, dict[str, Any]]:
    """Return the lazy variable for one quantity's messages, and its coordinates."""
    quantity, grid = group[0].quantity, group[0].grid
    by_time_and_level = {(message.times, message.level): message for message in group}
    periods, levels = sorted({m.times for m in group}), sorted({m.level for m in group})

    def read(times: range, heights: range, rows: range, columns: range) -> Floats:
        values = np.full((len(times), len(heights), len(rows), len(columns)), np.nan, "f4")
        for t, h in np.ndindex(values.shape[:2]):
            if message := by_time_and_level.get((periods[times[t]], levels[heights[h]])):
                values[t, h] = message.values(path)[np.ix_(rows, columns)]
        return values

    time, level, lat, lon, run, bounds = (
        f"{name}_{number}" for name in ("time", "level", "lat", "lon", "run", "bounds")
    )
    stamps = np.array(periods)
    vertical = _LEVELS.get(quantity.level_kind, {})
    if quantity.model_levels > 0:
        vertical = vertical | {GROUND_LEVEL_ATTRIBUTE: quantity.model_levels}
    coordinates = {
        time: (time, stamps[:, 1], _SECONDS | {"bounds": bounds}),
        bounds: ((time, "ends"), stamps[:, 1:]),
        run: (time, stamps[:, 0], _SECONDS | {"standard_name": "forecast_reference_time"}),
        level: (level, levels, vertical),
        lat: (lat, np.linspace(*grid.lat).round(6), {"units": "degrees_north"}),
        lon: (lon, np.linspace(*grid.lon).round(6), {"units": "degrees_east"}),
    }
    sizes = {time: len(periods), level: len(levels), lat: grid.lat[2], lon: grid.lon[2]}
    attributes = {"units": quantity.unit, "cell_methods": f"time: {quantity.method}"}
    return lazy_variable(sizes, read, attributes), coordinates
