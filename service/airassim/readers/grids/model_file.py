"""A gridded file in plain CF form, whose variables are read as one slice for each time."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import BackgroundSlice
from airassim.core.size_limits import MAX_CELLS, check_limit
from airassim.readers.files import reporting_read_errors
from airassim.readers.grids.cf_grid import GridLayout, GridSource, find_layout, is_position
from airassim.readers.grids.cf_levels import NOTE_ATTRIBUTE, LowestLevel, find_lowest_level
from airassim.readers.grids.cf_time import VariableTimes, read_times
from airassim.readers.grids.cf_values import read_values
from airassim.readers.grids.container import GridContainer, library_access, text_attribute
from airassim.readers.grids.dialects import find_dialect
from airassim.readers.grids.opening import open_container
from airassim.readers.grids.read_context import GridReadContext

UNNAMED = "value"
"""The name that an xarray array gets if it has none."""
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 2**21, 2**23
"""The rough lower limit, and the upper limit, on the number of values that are read at once.

Files are often compressed across time, so one field costs as much to read as many.
"""


class VariableTerm(NamedTuple):
    """A variable in a sum, with the factor and offset that convert it to the standard unit."""

    name: str
    unit: str
    factor: float
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class FieldSeries:
    """The fields of one quantity in one file, with their times still as the file stamps them."""

    model: "ModelFile"
    terms: list[VariableTerm]
    layout: GridLayout
    times: VariableTimes
    level: LowestLevel
    slices: list[BackgroundSlice]

    @property
    def name(self) -> str:
        return "+".join(term.name for term in self.terms)


@dataclass(frozen=True, eq=False)
class ModelFile:
    """An opened gridded file or xarray object, be it a model's output or a raster."""

    name: str
    kind: str
    """The dialect and the format in words, such as "WRF-Chem, as NetCDF-4"."""
    dataset: xr.Dataset
    gridded: dict[str, xr.DataArray]
    """The numeric variables with at least two dimensions, except positions and bounds."""
    is_lone_array: bool
    """Whether the user gave a single xarray array, and so has chosen the variable."""
    context: GridReadContext
    path: Path | None
    _release: Callable[[], None]
    _size_and_mtime: tuple[int, int] | None
    _layouts: dict[str, GridLayout] = field(default_factory=dict)

    @classmethod
    def open(cls, source: GridSource, role: str, context: GridReadContext) -> Self:
        """Open a source and convert it to CF. `role` names an xarray object in messages."""
        lone, name, path, state = isinstance(source, xr.DataArray), role, None, None
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or UNNAMED)
        if isinstance(source, xr.Dataset):
            container = GridContainer("xarray", source)
        else:
            name, path = str(source), Path(source).absolute()
            with reporting_read_errors(name):
                state = _read_size_and_mtime(path)
            container = open_container(source)
        with library_access(name):
            try:
                dialect = find_dialect(container.dataset)
                dataset = dialect.to_cf(container.dataset)
            finally:
                container.release()
            bounds = {
                text_attribute(coordinate, "bounds") for coordinate in dataset.coords.values()
            }
            gridded = {
                str(key): v
                for key, v in dataset.data_vars.items()
                if v.ndim >= 2 and v.dtype.kind in "fiub" and not (key in bounds or is_position(v))
            }
        if NOTE_ATTRIBUTE in dataset.attrs:
            context.add_note(name, text_attribute(dataset, NOTE_ATTRIBUTE))
        kind = container.format
        if kind not in ("GRIB", "GeoTIFF"):
            kind = f"{dialect.name}, as {kind}"
        return cls(name, kind, dataset, gridded, lone, context, path, container.release, state)

    @contextmanager
    def using(self, name: str) -> Iterator[None]:
        """Guard an access to a variable: name it in errors, and refuse a file that has changed.

        The file is closed afterwards, so that any number of files can be read together.
        """
        with library_access(self.place(name)):
            if self.path and _read_size_and_mtime(self.path) != self._size_and_mtime:
                raise InputError("the file has changed while it was being read")
            try:
                yield
            finally:
                self._release()

    @property
    def contents(self) -> str:
        """The names of the gridded variables, for messages."""
        more = f" and {len(self.gridded) - 20:,} more" * (len(self.gridded) > 20)
        return ", ".join(list(self.gridded)[:20]) + more or "no gridded variable"

    def with_standard_name(self, pattern: str) -> list[str]:
        return [
            n
            for n, v in self.gridded.items()
            if re.fullmatch(pattern, text_attribute(v, "standard_name"))
        ]

    def require_one(self, names: list[str], what: str, remedy: str = "keep only one") -> str:
        """Return the only one of the candidate variables for `what`, and refuse several."""
        if len(names) > 1:
            raise InputError(f"{self.name}: {' and '.join(names)} could each be {what}; {remedy}")
        return names[0]

    def place(self, name: str) -> str:
        """Name the file and a variable for a message."""
        return f"{self.name}, variable {name}"

    def layout(self, name: str) -> GridLayout:
        """Return a variable's grid layout. Call it within `using`."""
        variable = self.gridded[name]
        key = f"{variable.dims} {text_attribute(variable, 'grid_mapping')}"
        if key not in self._layouts:
            self._layouts[key] = find_layout(self.dataset, variable)
        if note := self._layouts[key].note:
            self.context.add_note(self.name, note)
        return self._layouts[key]

    def series(self, terms: list[VariableTerm], valid: tuple[float, float]) -> FieldSeries:
        """Return the sum of the terms at the lowest level. Values outside `valid` are missing."""
        name, first = "+".join(term.name for term in terms), self.gridded[terms[0].name]
        with self.using(name):
            if any(self.gridded[term.name].dims != first.dims for term in terms):
                raise InputError("the parts of a sum must have the same dimensions")
            times, layout = read_times(self.dataset, first), self.layout(terms[0].name)
            check_limit(MAX_CELLS, len(layout.rows) * len(layout.columns), "cells")
            level = find_lowest_level(first, (*times.dims, *layout.dims))
            stacks = {
                term: self.gridded[term.name]
                .variable.isel(level.index)
                .transpose(*times.dims, *layout.dims)
                for term in terms
            }
        for note in level.notes:
            self.context.add_note(self.name, note)
        load = self._loader(name, stacks, layout, valid)
        stamped = zip(times.stamps.tolist(), times.periods.tolist(), times.runs, strict=True)
        slices = [
            BackgroundSlice(stamp, period, layout.grid, partial(load, index), self.name, run)
            for index, (stamp, period, run) in enumerate(stamped)
        ]
        return FieldSeries(self, terms, layout, times, level, slices)

    def _loader(
        self,
        name: str,
        stacks: Mapping[VariableTerm, xr.Variable],
        layout: GridLayout,
        valid: tuple[float, float],
    ) -> Callable[[int], Floats]:
        """Return a function that loads a field by its index in the flattened times.

        It reads and caches blocks of fields along the last dimension of time.
        """
        first = next(iter(stacks.values()))
        *outer, length = first.shape[:-2] or (1,)
        cells = first.shape[-2] * first.shape[-1]
        chunk = first.encoding.get("preferred_chunks", {}).get(first.dims[-3:][0], 1)
        together = max(1, _FEWEST_AT_ONCE // cells // chunk) * chunk
        together = max(1, min(together, _MOST_AT_ONCE // cells))

        def read(start: int) -> Floats:
            along = slice(start % length, start % length + together)
            key = (*np.unravel_index(start // length, outer), along) if first.ndim > 2 else ()
            total = np.zeros((), "f4")
            with self.using(name):
                for term, stack in stacks.items():
                    total = total + (read_values(stack[key]) * term.factor + term.offset)
            total[(total < valid[0]) | (total > valid[1])] = np.nan
            return total.reshape(-1, *first.shape[-2:])

        def load(index: int) -> Floats:
            within_block = index % length % together
            return layout.to_grid_order(
                self.context.cached_block(read, index - within_block)[within_block]
            )

        return load


def _read_size_and_mtime(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
