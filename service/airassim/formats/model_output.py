"""A chemistry-transport model's fields, from CF NetCDF or xarray."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError, located
from airassim.core.grid import Slice
from airassim.core.periods import UNKNOWN, infer_periods
from airassim.core.species import Species, find_species
from airassim.core.steps import Step, parse_time, to_epoch
from airassim.formats.cf_grid import UNNAMED, GridSource, Layout, open_dataset
from airassim.formats.netcdf_lock import NETCDF

_GENERIC_NAMES = (UNNAMED, "background", "concentration", "conc")
_BYTES_AT_ONCE = 16 * 2**20


def read_fields(
    sources: Sequence[GridSource], wanted: Sequence[Species], opened: ExitStack | None = None
) -> dict[Species, list[Slice]]:
    """The slices of each wanted species, in the order given. Every source must hold some."""
    found: dict[Species, list[Slice]] = {}
    for source in sources:
        name, dataset = open_dataset(source, "background", opened)
        with NETCDF, located(name):
            dataset, run = _with_cams_times(dataset)
            variables = _variables(dataset, wanted, chosen=isinstance(source, xr.DataArray))
        for species, variable in variables.items():
            place = f"{name}, variable {variable.name}"
            with NETCDF, located(place):
                slices = _slices(dataset, variable, species, name, place)
            found.setdefault(species, []).extend(replace(piece, run=run) for piece in slices)
    return {species: _with_periods(slices) for species, slices in found.items()}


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


def _variables(
    dataset: xr.Dataset, wanted: Sequence[Species], chosen: bool
) -> dict[Species, xr.DataArray]:
    """By name, else by standard name. A lone array need only not be named as something else."""
    gridded = {str(name): v for name, v in dataset.data_vars.items() if v.ndim >= 2}
    named = {name: find_species(name.removesuffix("_conc")) for name in gridded}
    found = {}
    for species in wanted:
        names = [name for name in gridded if named[name] is species] or [
            name
            for name, variable in gridded.items()
            if variable.attrs.get("standard_name") == species.standard_name
        ]
        if not names and len(wanted) == 1:
            names = [
                name
                for name, variable in gridded.items()
                if (chosen or name.lower() in _GENERIC_NAMES)
                and not named[name]
                and "standard_name" not in variable.attrs
            ]
        if len(names) > 1:
            raise InputError(f"{' and '.join(names)} could each be {species.name}; keep only one")
        if names:
            found[species] = gridded[names[0]]
    if not found:
        raise InputError(
            f"no variable for {' or '.join(species.name for species in wanted)}, by name or "
            f"standard_name; it has {', '.join(list(gridded)[:20]) or 'no gridded variable'}"
        )
    return found


def _slices(
    dataset: xr.Dataset, variable: xr.DataArray, species: Species, origin: str, place: str
) -> list[Slice]:
    if "units" not in variable.attrs:
        raise InputError("has no attribute 'units'")
    factor, offset = species.conversion(str(variable.attrs["units"]))
    layout, time = Layout.of(dataset, variable), _time_coordinate(variable)
    if not time.dims:
        variable = variable.expand_dims(str(time.name))
    stack = layout.flattened(variable, keep=(str((time.dims or [time.name])[0]),))
    # Files are often compressed across time, so that one field costs as much to read as many.
    together = max(1, _BYTES_AT_ONCE // (4 * stack.shape[1] * stack.shape[2]))

    @lru_cache(maxsize=1)
    def block(number: int) -> Floats:
        with located(place):
            values = layout.values(stack[number * together : (number + 1) * together])
        values = values * factor + offset
        return np.where(values < species.plausible[0], np.nan, values)

    def load(index: int) -> Floats:
        result: Floats = block(index // together)[index % together]
        return result

    starts, periods = _periods(dataset, time)
    return [
        Slice(int(start), int(period), layout.grid, partial(load, index), origin)
        for index, (start, period) in enumerate(zip(starts, periods, strict=True))
    ]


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


def _with_periods(slices: list[Slice]) -> list[Slice]:
    times = np.array([piece.time for piece in slices], np.int64)
    inferred, _ = infer_periods(np.zeros_like(times), times)
    return [
        replace(piece, period=piece.period or int(period))
        for piece, period in zip(slices, inferred, strict=True)
    ]
