"""A model's file, whose variables are read as slices in time."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache, partial
from typing import Self

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError, located
from airassim.core.grid import Slice
from airassim.core.periods import UNKNOWN
from airassim.core.steps import Step, parse_time, to_epoch
from airassim.formats.grids.cf_grid import GridSource, Layout, open_dataset
from airassim.formats.netcdf_lock import NETCDF

_BYTES_AT_ONCE = 16 * 2**20

Conversion = Callable[[str], tuple[float, float]]
"""From a unit to the factor and the offset that take its values to the product's own."""


@dataclass(frozen=True, eq=False)
class ModelFile:
    name: str
    dataset: xr.Dataset
    run: datetime | None
    gridded: dict[str, xr.DataArray]
    chosen: bool
    """Whether it was given as a lone array."""

    @classmethod
    def open(cls, source: GridSource, role: str, opened: ExitStack | None) -> Self:
        name, dataset = open_dataset(source, role, opened)
        with NETCDF, located(name):
            dataset, run = _with_cams_times(dataset)
            gridded = {str(key): v for key, v in dataset.data_vars.items() if v.ndim >= 2}
        return cls(name, dataset, run, gridded, isinstance(source, xr.DataArray))

    @property
    def contents(self) -> str:
        return ", ".join(list(self.gridded)[:20]) or "no gridded variable"

    def with_standard_name(self, standard_name: str) -> list[str]:
        return [n for n, v in self.gridded.items() if v.attrs.get("standard_name") == standard_name]

    def only(self, names: list[str], what: str) -> str:
        if len(names) > 1:
            raise InputError(
                f"{self.name}: {' and '.join(names)} could each be {what}; keep only one"
            )
        return names[0]

    def place(self, name: str) -> str:
        return f"{self.name}, variable {name}"

    def slices(self, name: str, conversion: Conversion, valid: tuple[float, float]) -> list[Slice]:
        """Values outside `valid` are missing. Without time bounds, the periods are `UNKNOWN`."""
        variable = self.gridded[name]
        with NETCDF, located(self.place(name)):
            if "units" not in variable.attrs:
                raise InputError("has no attribute 'units'")
            factor, offset = conversion(str(variable.attrs["units"]))
            layout, time = Layout.of(self.dataset, variable), _time_coordinate(variable)
            if not time.dims:
                variable = variable.expand_dims(str(time.name))
            stack = layout.flattened(variable, keep=(str((time.dims or [time.name])[0]),))
            starts, periods = _periods(self.dataset, time)
        # Files are often compressed across time, so that one field costs as much to read as many.
        together = max(1, _BYTES_AT_ONCE // (4 * stack.shape[1] * stack.shape[2]))

        @lru_cache(maxsize=1)
        def block(number: int) -> Floats:
            with located(self.place(name)):
                values = layout.values(stack[number * together : (number + 1) * together])
            values = values * factor + offset
            return np.where((values < valid[0]) | (values > valid[1]), np.nan, values)

        def load(index: int) -> Floats:
            result: Floats = block(index // together)[index % together]
            return result

        return [
            Slice(int(start), int(period), layout.grid, partial(load, index), self.name, self.run)
            for index, (start, period) in enumerate(zip(starts, periods, strict=True))
        ]


def _with_cams_times(dataset: xr.Dataset) -> tuple[xr.Dataset, datetime | None]:
    """The dataset and its run. CAMS Europe counts hours from a date that only `long_name` gives."""
    time = dataset.coords.get("time")
    if time is None or time.attrs.get("units") != "hours":
        return dataset, None
    named = re.fullmatch(r"(\w+) time from (\d{8})", str(time.attrs.get("long_name")).strip())
    if not named:
        return dataset, None
    date = parse_time(named[2])
    starts = (to_epoch(date) + np.round(time.to_numpy().astype(float) * 3600)).astype("M8[s]")
    # Its steps may be uneven, and each stands for one hour all the same.
    bounds = np.c_[starts, starts + np.timedelta64(Step.HOURLY.length)]
    dated = dataset.assign_coords(
        time=("time", starts, {"bounds": "time_bounds"}), time_bounds=(("time", "ends"), bounds)
    )
    return dated, date if named[1] == "FORECAST" else None


def _time_coordinate(variable: xr.DataArray) -> xr.DataArray:
    times = [c for c in variable.coords.values() if c.dtype.kind == "M" and c.ndim <= 1]
    valid: list[xr.DataArray] = [
        c for c in times if "reference" not in f"{c.name} {c.attrs.get('standard_name')}"
    ]
    if not valid:
        raise InputError(
            "has no time coordinate in the standard calendar, with units such as "
            "'hours since 2024-01-01'"
        )
    return max(valid, key=lambda c: (c.ndim, c.name == "valid_time"))


def _periods(dataset: xr.Dataset, time: xr.DataArray) -> tuple[Integers, Integers]:
    """The start and length of each period: from the bounds, as a mean's stamp may lie anywhere."""
    bounds = time.attrs.get("bounds", time.encoding.get("bounds"))
    if bounds in dataset.variables and dataset[bounds].dtype.kind == "M":
        edges = _seconds(dataset[bounds]).reshape(-1, 2)
        return edges.min(axis=1), np.ptp(edges, axis=1)
    starts = _seconds(time).reshape(-1)
    return starts, np.full(len(starts), UNKNOWN)


def _seconds(times: xr.DataArray) -> Integers:
    """Rounded to the minute, since times kept as fractions of days are seldom exact."""
    if times.isnull().any():
        raise InputError(f"the coordinate {times.name!r} has a gap")
    result: Integers = (times.to_numpy().astype("datetime64[s]").astype(np.int64) + 30) // 60 * 60
    return result
