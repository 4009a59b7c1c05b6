"""Winds, as a model and as Open-Meteo give them."""

import numpy as np
import xarray as xr

from airassim.core.steps import to_epoch
from tests.support import GRID, hour


def wind_model(by_hour, unit="m s**-1"):
    """Uniform: u10 is as given, and v10 its negative."""
    times = np.array([to_epoch(hour(h)) for h in by_hour], "datetime64[s]")
    east = np.multiply.outer(list(by_hour.values()), np.ones(GRID.shape))
    variables = {
        name: (("time", "lat", "lon"), values, {"units": unit})
        for name, values in {"u10": east, "v10": -east}.items()
    }
    return xr.Dataset(variables, {"time": times, "lat": GRID.y, "lon": GRID.x})


def answer(speeds=(36,), directions=(270,), **other):
    return {
        "latitude": 50.5,
        "longitude": 11.0,
        "utc_offset_seconds": 0,
        "hourly_units": {"wind_speed_10m": "km/h", "wind_direction_10m": "°"},
        "hourly": {
            "time": [f"{hour(h):%Y-%m-%dT%H:%M}" for h in range(len(speeds))],
            "wind_speed_10m": speeds,
            "wind_direction_10m": directions,
        },
    } | other
