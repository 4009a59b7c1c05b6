"""The dialect of CAMS Europe, which counts hours from a date that only `long_name` gives."""

import re

import numpy as np
import xarray as xr

from airassim.core.errors import InputError
from airassim.core.steps import Step, parse_time, to_epoch
from airassim.readers.grids.cf_levels import NOTE_ATTRIBUTE
from airassim.readers.grids.cf_time import PERIOD_ATTRIBUTE, RUN_COORDINATE
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.dialects.dialect import Dialect


def _match_time_name(dataset: xr.Dataset) -> re.Match[str] | None:
    time = dataset.coords.get("time")
    if time is None or not (text_attribute(time, "units") == "hours" or time.dtype.kind == "m"):
        return None
    return re.fullmatch(r"(\w+) time from (\d{8})", text_attribute(time, "long_name"))


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    named, values = _match_time_name(dataset), dataset["time"].to_numpy()
    assert named
    hours = values / np.timedelta64(1, "h") if values.dtype.kind == "m" else values.astype(float)
    if not np.isfinite(hours).all():
        raise InputError("the coordinate 'time' has a gap")
    date = parse_time(named[2])
    units = {"units": f"hours since {date:%F}"}
    # Its steps may be uneven, and each stands for one hour all the same.
    meaning = {"long_name": "time at start of period", PERIOD_ATTRIBUTE: Step.HOURLY.seconds}
    dataset = dataset.assign_coords(time=("time", hours, units | meaning))
    if named[1] != "FORECAST":
        note = "is an analysis, which has used stations already, so errors will look too small"
        return dataset.assign_attrs({NOTE_ATTRIBUTE: note})
    runs = np.zeros(len(hours))
    # Daily runs share a file when their steps do not overlap.
    if several := re.search(r"\d{8}-(\d{8})\+\[(\d+)H", text_attribute(dataset, "FORECAST")):
        last = (to_epoch(parse_time(several[1])) - to_epoch(date)) / 3600
        runs = ((hours - int(several[2])) // 24 * 24).clip(0, last)
    return dataset.assign_coords({RUN_COORDINATE: ("time", runs, units)})


CAMS_EUROPE = Dialect("CAMS Europe", lambda dataset: _match_time_name(dataset) is not None, _to_cf)
