"""A gridded file in the plain form of CF, whose variables are read as slices in time."""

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
from airassim.core.grid import Slice
from airassim.core.limits import MOST_CELLS, within
from airassim.readers.files import reading as reported
from airassim.readers.grids.cf_grid import GridSource, Layout, is_position, layout_of
from airassim.readers.grids.cf_levels import DOUBT, Level, lowest_level
from airassim.readers.grids.cf_time import Times, times_of
from airassim.readers.grids.cf_values import read_values
from airassim.readers.grids.container import Container, decoding, text
from airassim.readers.grids.dialects import dialect_of
from airassim.readers.grids.opening import open_container
from airassim.readers.grids.reading import Reading

UNNAMED = "value"
"""The name under which a lone array is found."""
_FEWEST_AT_ONCE, _MOST_AT_ONCE = 2**21, 2**23
"""Values. Files are often compressed across time, so one field costs as much to read as many."""


class Term(NamedTuple):
    """A variable, and what takes its values to the product's unit."""

    name: str
    unit: str
    factor: float
    offset: float = 0.0


@dataclass(frozen=True, eq=False)
class Series:
    """The fields of one quantity in one file. Their times are as stamped."""

    model: "ModelFile"
    terms: list[Term]
    layout: Layout
    times: Times
    level: Level
    slices: list[Slice]

    @property
    def name(self) -> str:
        return "+".join(term.name for term in self.terms)


@dataclass(frozen=True, eq=False)
class ModelFile:
    name: str
    kind: str
    dataset: xr.Dataset
    gridded: dict[str, xr.DataArray]
    chosen: bool
    """Whether it was given as a lone array."""
    reading: Reading
    path: Path | None
    _release: Callable[[], None]
    _state: tuple[int, int] | None
    _layouts: dict[str, Layout] = field(default_factory=dict)

    @classmethod
    def open(cls, source: GridSource, role: str, reading: Reading) -> Self:
        lone, name, path, state = isinstance(source, xr.DataArray), role, None, None
        if isinstance(source, xr.DataArray):
            source = source.to_dataset(name=source.name or UNNAMED)
        if isinstance(source, xr.Dataset):
            container = Container("xarray", source)
        else:
            name, path = str(source), Path(source).absolute()
            with reported(name):
                state = _state_of(path)
            container = open_container(source)
        with decoding(name):
            try:
                dialect = dialect_of(container.dataset)
                dataset = dialect.plain(container.dataset)
            finally:
                container.release()
            bounds = {text(coordinate, "bounds") for coordinate in dataset.coords.values()}
            gridded = {
                str(key): v
                for key, v in dataset.data_vars.items()
                if v.ndim >= 2 and v.dtype.kind in "fiub" and not (key in bounds or is_position(v))
            }
        if DOUBT in dataset.attrs:
            reading.note(name, text(dataset, DOUBT))
        kind = container.format
        if kind not in ("GRIB", "GeoTIFF"):
            kind = f"{dialect.name}, as {kind}"
        return cls(name, kind, dataset, gridded, lone, reading, path, container.release, state)

    @contextmanager
    def using(self, name: str) -> Iterator[None]:
        """Around every access to a variable. No file stays open between, however many there are."""
        with decoding(self.place(name)):
            if self.path and _state_of(self.path) != self._state:
                raise InputError("the file has changed while it was being read")
            try:
                yield
            finally:
                self._release()

    @property
    def contents(self) -> str:
        more = f" and {len(self.gridded) - 20:,} more" * (len(self.gridded) > 20)
        return ", ".join(list(self.gridded)[:20]) + more or "no gridded variable"

    def with_standard_name(self, pattern: str) -> list[str]:
        return [
            n for n, v in self.gridded.items() if re.fullmatch(pattern, text(v, "standard_name"))
        ]

    def only(self, names: list[str], what: str, remedy: str = "keep only one") -> str:
        if len(names) > 1:
            raise InputError(f"{self.name}: {' and '.join(names)} could each be {what}; {remedy}")
        return names[0]

    def place(self, name: str) -> str:
        return f"{self.name}, variable {name}"

    def layout(self, name: str) -> Layout:
        """Within `using`."""
        variable = self.gridded[name]
        key = f"{variable.dims} {text(variable, 'grid_mapping')}"
        if key not in self._layouts:
            self._layouts[key] = layout_of(self.dataset, variable)
        if note := self._layouts[key].note:
            self.reading.note(self.name, note)
        return self._layouts[key]

    def series(self, terms: list[Term], valid: tuple[float, float]) -> Series:
        """The sum of the terms, at the lowest level. Values outside `valid` are missing."""
        name, first = "+".join(term.name for term in terms), self.gridded[terms[0].name]
        with self.using(name):
            if any(self.gridded[term.name].dims != first.dims for term in terms):
                raise InputError("the parts of a sum must have the same dimensions")
            times, layout = times_of(self.dataset, first), self.layout(terms[0].name)
            within(MOST_CELLS, len(layout.rows) * len(layout.columns), "cells")
            level = lowest_level(first, (*times.dims, *layout.dims))
            stacks = {
                term: self.gridded[term.name]
                .variable.isel(level.index)
                .transpose(*times.dims, *layout.dims)
                for term in terms
            }
        for note in level.notes:
            self.reading.note(self.name, note)
        load = self._loader(name, stacks, layout, valid)
        stamped = zip(times.stamps.tolist(), times.periods.tolist(), times.runs, strict=True)
        slices = [
            Slice(stamp, period, layout.grid, partial(load, index), self.name, run)
            for index, (stamp, period, run) in enumerate(stamped)
        ]
        return Series(self, terms, layout, times, level, slices)

    def _loader(
        self,
        name: str,
        stacks: Mapping[Term, xr.Variable],
        layout: Layout,
        valid: tuple[float, float],
    ) -> Callable[[int], Floats]:
        """By a field's place in the flattened times. It reads blocks along the last of them."""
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
            return layout.arranged(self.reading.block(read, index - within_block)[within_block])

        return load


def _state_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
