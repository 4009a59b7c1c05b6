"""Reading a variable's times: when each field is valid, for how long, and from which model run."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN_PERIOD
from airassim.core.size_limits import MAX_FILE_TIMES, check_limit
from airassim.core.steps import VALID_YEARS, from_epoch, parse_time, to_epoch
from airassim.readers.grids.container import load_whole, text_attribute

PERIOD_ATTRIBUTE = "period_in_seconds"
"""The name of the time attribute in which a `Dialect` states the averaging period in seconds.

It does not say whether a time stamp marks the start, the middle or the end of the period.
"""
RUN_COORDINATE = "forecast_reference_time"
"""The name of the coordinate that holds the start of the model's run."""

_UNIT_SECONDS = {
    **dict.fromkeys(("d", "day", "days"), 86_400.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9},
}
_SINCE = re.compile(
    r"(?P<unit>\w+) +since +(\d{1,4})-(\d\d?)-(\d\d?)"
    r"(?:[ t_]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.\d*)?)?)?)?"
    r" *(?:z|utc|gmt)? *(?:(?P<sign>[+-]| (?=0?0:00))(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
"""The pattern of CF's units of time, such as `hours since 2024-01-01 00:00 +01:00`.

It is stricter than cftime, which ignores a time zone that it cannot read.
"""
_ABSOLUTE = "day as %Y%m%d.%f"
"""The unit of CDO's absolute time axis."""
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_JULIAN_DAY_OF_1970 = 2_440_588
_GRAINS = (60, 300, 600, 900, 1800, 3600)
"""The steps in seconds to which imprecise times may be rounded."""


class StampPosition(StrEnum):
    """Where in its averaging period a time stamp lies, or that the field is instantaneous."""

    START = "start"
    MIDDLE = "middle"
    END = "end"
    INSTANT = "instant"


@dataclass(frozen=True, eq=False)
class VariableTimes:
    """The times of a variable's fields, in seconds since 1970, flattened in the order of `dims`."""

    dims: tuple[str, ...]
    stamps: Integers
    periods: Integers
    runs: list[datetime | None]
    stamp: StampPosition | None
    """Where the stamps lie in their periods, or None if the file does not say."""
    method: str
    """The statistic over time from `cell_methods`, such as `mean` or `maximum`, or empty."""
    missing_bounds: str | None
    """The name of a variable of time bounds that the file refers to but lacks."""


def has_time(variable: xr.DataArray) -> bool:
    return any(_is_time(c) and c.ndim for c in variable.coords.values()) or variable.ndim > 2


def read_times(dataset: xr.Dataset, variable: xr.DataArray) -> VariableTimes:
    time, valid, run = _valid_and_run(dataset, variable)
    stamps = valid.values.ravel()
    periods = np.full(len(stamps), int(time.attrs.get(PERIOD_ATTRIBUTE, UNKNOWN_PERIOD)))
    stated = re.search(
        r"at (?:the )?(start|middle|end) of", text_attribute(time, "long_name").lower()
    )
    stamp = StampPosition(stated[1]) if stated else None
    named = rf"\b(?:time|{re.escape(str(time.name))}): *(?:\w+: *)*(\w+)"
    method = "".join(re.findall(named, text_attribute(variable, "cell_methods"))[-1:])
    bounds = time.attrs.get("bounds", time.encoding.get("bounds"))
    unlinked = (f"{time.name}_{ending}" for ending in ("bnds", "bounds"))
    bounds = bounds or next((name for name in unlinked if name in dataset.variables), None)
    if method != "point" and bounds in dataset.variables and not _is_run(time):
        starts, periods = _periods_from_bounds(dataset[bounds], time)
        stamps, stamp = starts, StampPosition.START if periods.any() else StampPosition.INSTANT
    if method == "point":
        stamp = StampPosition.INSTANT
    runs: list[datetime | None] = [None] * len(stamps)
    if run is not None and set(run.dims) <= set(valid.dims):
        runs = list(map(from_epoch, (0 * valid + run).values.ravel()))
    missing = None if bounds in dataset.variables else bounds
    return VariableTimes(tuple(map(str, valid.dims)), stamps, periods, runs, stamp, method, missing)


def _valid_and_run(
    dataset: xr.Dataset, variable: xr.DataArray
) -> tuple[xr.DataArray, xr.Variable, xr.Variable | None]:
    """Return the coordinate of time, and the valid times and the runs' starts in epoch seconds."""
    auxiliary = [
        dataset[name] for name in (RUN_COORDINATE, "valid_time") if name in dataset.data_vars
    ]
    near = [c for c in (*variable.coords.values(), *auxiliary) if set(c.dims) <= set(variable.dims)]
    lone = (dataset[name].squeeze() for name, v in dataset.variables.items() if v.size == 1)
    references = [c for c in (*near, *lone) if _is_run(c) and _is_time(c)]
    run = xr.Variable(references[0].dims, _epoch_seconds(references[0])) if references else None
    if times := [c for c in near if _is_time(c) and not _is_run(c)]:
        time = max(times, key=lambda c: (c.ndim, c.name == "valid_time", c.name in c.dims))
        return time, xr.Variable(time.dims, _epoch_seconds(time)), run
    leads = [
        c
        for c in near
        if {c.name, text_attribute(c, "standard_name")} & {"forecast_period", "step"}
    ]
    if run is None or not leads:
        raise InputError("has no time coordinate with units such as 'hours since 2024-01-01'")
    check_limit(MAX_FILE_TIMES, run.size * leads[0].size, "times")
    return references[0], run + xr.Variable(leads[0].dims, _lead_seconds(leads[0])), run


def _is_time(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind == "O" and coordinate.size:
        return hasattr(load_whole(coordinate).flat[0], "timetuple")
    units = text_attribute(coordinate, "units")
    return coordinate.dtype.kind == "M" or " since " in units.lower() or units == _ABSOLUTE


def _is_run(time: xr.DataArray) -> bool:
    return (
        "reference" in f"{time.name} {text_attribute(time, 'standard_name')}"
        or time.name == "reftime"
    )


def _lead_seconds(lead: xr.DataArray) -> Integers:
    if lead.dtype.kind == "m":
        seconds = load_whole(lead) / np.timedelta64(1, "s")
    elif (unit := text_attribute(lead, "units").lower()) in _UNIT_SECONDS:
        seconds = load_whole(lead).astype(float) * _UNIT_SECONDS[unit]
    else:
        raise InputError(f"the lead time {lead.name!r} has the unknown unit {unit!r}")
    if not (np.abs(seconds) < 1e9).all():
        raise InputError(f"the coordinate {lead.name!r} has a gap")
    return _round_to(seconds, 60)


def _periods_from_bounds(bounds: xr.DataArray, time: xr.DataArray) -> tuple[Integers, Integers]:
    """Return each period's start and length from its bounds, as a stamp may lie anywhere in it."""
    if bounds.size != 2 * time.size:
        raise InputError(f"{bounds.name!r} needs a start and an end for each time")
    inherited = {key: time.attrs[key] for key in ("units", "calendar") if key in time.attrs}
    bounds = bounds.transpose(*time.dims, ...).assign_attrs(inherited | bounds.attrs)
    edges = _epoch_seconds(bounds).reshape(-1, 2)
    starts, periods = edges.min(axis=1), np.ptp(edges, axis=1)
    if text_attribute(time, "calendar").lower() in ("noleap", "365_day", "360_day"):
        # A day that the model lacks does not lengthen the period before it.
        lengths = np.ptp(load_whole(bounds).reshape(-1, 2), axis=1).astype(float)
        periods = _round_to(
            lengths * _UNIT_SECONDS[text_attribute(bounds, "units").lower().split()[0]], 60
        )
    return starts, periods


def _epoch_seconds(time: xr.DataArray) -> Integers:
    """Convert times to epoch seconds, rounded to the minute since fractional days are inexact."""
    check_limit(2 * MAX_FILE_TIMES if time.ndim > 1 else MAX_FILE_TIMES, time.size, "times")
    values, grain = load_whole(time), 60
    if time.isnull().any() or (values.dtype.kind == "f" and (np.abs(values) > 1e30).any()):
        raise InputError(f"the coordinate {time.name!r} has a gap")
    if values.dtype.kind == "M":
        seconds = values.astype("M8[s]").astype(float)
    elif values.dtype.kind == "O":
        seconds = _decode_dates(values)
    elif text_attribute(time, "units") == _ABSOLUTE:
        share, day = np.modf(values.astype(float))
        days = [to_epoch(parse_time(f"{date:08.0f}")) for date in day.flat]
        seconds = np.reshape(days, day.shape) + 86_400 * share
    else:
        seconds, grain = _decode_numbers(
            values, text_attribute(time, "units"), text_attribute(time, "calendar").lower()
        )
    first, last = (
        to_epoch(datetime(year, 1, 1, tzinfo=UTC)) for year in (VALID_YEARS[0], VALID_YEARS.stop)
    )
    if not ((first <= seconds) & (seconds < last)).all():
        raise InputError(
            f"{time.name!r} goes beyond the years {VALID_YEARS[0]} to {VALID_YEARS[-1]}"
        )
    return _round_to(seconds, grain)


def _round_to(seconds: Floats, grain: int) -> Integers:
    return np.asarray((seconds + grain / 2) // grain * grain).astype(np.int64)


def _decode_numbers(numbers: NDArray[Any], units: str, calendar: str) -> tuple[Floats, int]:
    """Decode numbers in a CF unit of time to epoch seconds.

    Also return the step, in seconds, to which the times should be rounded. It exceeds a minute only
    where single precision makes the numbers less exact than that.
    """
    import cftime

    match = _SINCE.fullmatch(units.lower())
    if not match or match["unit"] not in _UNIT_SECONDS:
        raise InputError(
            f"the unit of time {units!r} is not of the form 'hours since 2024-01-01 00:00 +01:00'"
        )
    unit, calendar = _UNIT_SECONDS[match["unit"]], calendar or "standard"
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[1:7])
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    zone *= -1 if match["sign"] == "-" else 1
    elapsed = numbers.astype(float) * unit + 3600 * hour + 60 * minute + second
    if calendar in _REAL_CALENDARS:
        days = cftime.datetime(year, month, day, calendar=calendar).toordinal()
        seconds = elapsed + 86_400.0 * (days - _JULIAN_DAY_OF_1970)
    else:
        since = f"seconds since {year:04}-{month}-{day}"
        seconds = _decode_dates(np.asarray(cftime.num2date(elapsed.round(), since, calendar)))
    blur = np.spacing(np.abs(numbers).max(initial=0)) * unit if numbers.dtype == "f4" else 0
    if blur > _GRAINS[-1] and (numbers % 1).any():
        raise InputError(f"single precision cannot tell the hour in {units!r}")
    return seconds - zone, next((grain for grain in _GRAINS if grain >= blur), 60)


def _decode_dates(dates: NDArray[Any]) -> Floats:
    """Convert dates to epoch seconds.

    A date in a model's calendar, such as one without leap years, becomes the real date with the
    same year, month and day.
    """

    def seconds(date: Any) -> float:
        try:
            real = datetime(date.year, date.month, date.day, tzinfo=UTC)
        except ValueError:
            raise InputError(f"its calendar has the date {date}, which does not exist") from None
        if getattr(date, "tzinfo", None):
            return float(date.timestamp())
        return float(real.timestamp() + 3600 * date.hour + 60 * date.minute + date.second)

    return np.reshape([seconds(date) for date in dates.flat], dates.shape)
