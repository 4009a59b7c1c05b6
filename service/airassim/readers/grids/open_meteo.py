"""Parsing Open-Meteo's response for a point, whether it comes from the service or from a file."""

from collections.abc import Sequence
from datetime import datetime
from math import isnan
from typing import Any

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError, prefix_errors
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.species import MAX_WIND_SPEED, SPECIES, WINDS, speed_factor
from airassim.core.steps import VALID_YEARS, Step, parse_time, to_epoch
from airassim.readers.grids.fields import Fields
from airassim.readers.number_text import parse_number

POLLUTANTS = {
    "O3": "ozone",
    "NO2": "nitrogen_dioxide",
    "SO2": "sulphur_dioxide",
    "CO": "carbon_monoxide",
    "PM10": "pm10",
    "PM2.5": "pm2_5",
}
VARIABLES = POLLUTANTS | {"T2M": "temperature_2m"}
SPEED, DIRECTION = "wind_speed_10m", "wind_direction_10m"
_FORMER_NAMES = {"windspeed_10m": SPEED, "winddirection_10m": DIRECTION}

PointSeries = dict[str, dict[int, float]]
"""One point's values, by the name of the species or wind component and then by time."""


def parse_point(document: Any, names: Sequence[str]) -> PointSeries:
    """Parse the named series: species in their standard unit, and wind components in m/s."""
    hourly, units = (_get_object(document, key) for key in ("hourly", "hourly_units"))
    offset = bounded_number(document, "utc_offset_seconds", 86_400)
    with prefix_errors("hourly.time"):
        times = [_parse_stamp(stamp, int(offset)) for stamp in _get_list(hourly, "time")]
    values = {}
    for name in (name for name in names if name in VARIABLES):
        raw = _parse_values(hourly, VARIABLES[name])
        factor, shift = SPECIES[name].conversion(_unit(units, VARIABLES[name]))
        values[name] = raw * factor + shift
    if set(names) & set(WINDS):
        values |= zip(WINDS, _wind_components(hourly, units), strict=True)
    return {name: dict(zip(times, series.tolist(), strict=True)) for name, series in values.items()}


def as_fields(points: Sequence[PointSeries], grid: Grid, origin: str) -> Fields:
    """Assemble fields from one point for each cell, row by row.

    Times without values are left out.
    """

    def piece(name: str, time: int) -> BackgroundSlice:
        values = np.array([point[name].get(time, np.nan) for point in points], "f4")
        return BackgroundSlice(
            time, Step.HOURLY.seconds, grid, values.reshape(grid.shape).copy, origin
        )

    fields = {}
    for name in points[0]:
        times = {t for point in points for t, value in point[name].items() if not isnan(value)}
        fields[name] = [piece(name, time) for time in sorted(times)]
    return fields


def has_variable(document: Any, variable: str) -> bool:
    return variable in _get_object(document, "hourly")


def bounded_number(document: dict[str, Any], key: str, largest: float) -> float:
    """Return the number under a key, and refuse it if it is missing or beyond ±`largest`."""
    with prefix_errors(key):
        value = parse_number(str(document.get(key)))
    if not abs(value) <= largest:
        raise InputError(f"needs {key!r}, as a number from {-largest:g} to {largest:g}")
    return value


def _get_object(document: Any, key: str) -> dict[str, Any]:
    if not isinstance(document, dict):
        raise InputError("is not an object, as Open-Meteo's answer is")
    if document.get("error"):
        raise InputError(f"is an error from Open-Meteo: {str(document.get('reason'))[:200]}")
    if not isinstance(document.get(key), dict):
        raise InputError(f"has no object {key!r}, as Open-Meteo's answer with hourly values has")
    return {_FORMER_NAMES.get(name, name): entry for name, entry in document[key].items()}


def _get_list(hourly: dict[str, Any], name: str) -> list[Any]:
    if not isinstance(entries := hourly.get(name), list):
        raise InputError(f"has no list {name!r} in 'hourly', which has {', '.join(hourly)[:200]}")
    return entries


def _parse_stamp(stamp: object, offset: int) -> int:
    """Convert a time to epoch seconds. Text is local unless it names a zone; a Unix time is UTC."""
    if isinstance(stamp, int) and 1970 + stamp // (366 * 86_400) in VALID_YEARS:
        return stamp
    text = str(stamp).strip()
    return to_epoch(parse_time(text)) - (0 if datetime.fromisoformat(text).tzinfo else offset)


def _parse_values(hourly: dict[str, Any], name: str) -> Floats:
    raw, times = _get_list(hourly, name), hourly["time"]
    with prefix_errors(f"hourly.{name}"):
        if len(raw) != len(times):
            raise InputError(f"has {len(raw):,} values for {len(times):,} times")
        return np.array([parse_number(str(value).strip()) for value in raw])


def _unit(units: dict[str, Any], name: str) -> str:
    if name not in units:
        raise InputError(f"has no unit for {name!r} in 'hourly_units'")
    return str(units[name])


def _wind_components(hourly: dict[str, Any], units: dict[str, Any]) -> tuple[Floats, Floats]:
    """Convert the wind's speed and direction to its eastward and northward components.

    The direction is where the wind comes from, in degrees clockwise from north.
    """
    speed = _parse_values(hourly, SPEED) * speed_factor(_unit(units, SPEED))
    direction = _parse_values(hourly, DIRECTION)
    for name, values, largest in ((SPEED, speed, MAX_WIND_SPEED), (DIRECTION, direction, 360)):
        if (wrong := np.flatnonzero((values < 0) | (values > largest))).size:
            value, time = hourly[name][wrong[0]], hourly["time"][wrong[0]]
            raise InputError(f"hourly.{name}: {value} at {time} is impossible")
    angle = np.radians(np.where(speed == 0, 0, direction))
    return -speed * np.sin(angle), -speed * np.cos(angle)
