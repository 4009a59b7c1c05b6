"""Maps of many steps as a NetCDF file that is sent as it is made.

In the classic format the steps are records of one size that follow the header. So the library
writes only the header, and the file's size is known before any map is read.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import prod

import netCDF4
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airassim.core.arrays import Booleans
from airassim.core.grid import Grid
from airassim.core.netcdf_lock import NETCDF
from airassim.writers.maps.description import Description, Frame
from airassim.writers.maps.netcdf import (
    add_along_time,
    add_coordinates,
    flag_attributes,
    frame_values,
    placing,
)

_RECORD_COUNT = slice(4, 8)
_NC_FLOAT, _NC_DOUBLE = 5, 6
_LAST = "time_bounds", "time"
"""The library reads a file that is cut short as if zeros followed. With these at the end of a
record, a step that has lost any value has lost its time too."""


@dataclass(frozen=True)
class Steps:
    """What a file says about each of its steps, beside their maps."""

    count: int
    numbers: Mapping[str, Sequence[int]]
    """For variables that `add_along_time` knows."""
    names: Mapping[str, Sequence[str]]
    """These become flags."""


class NetcdfStream:
    def __init__(
        self,
        description: Description,
        grid: Grid,
        steps: Steps,
        layers: Sequence[str],
        mask: Booleans | None = None,
    ) -> None:
        """Values are NaN where `mask` is false, and in a step that lacks the layer."""
        self._description, self._layers = description, layers
        self._outside = None if mask is None else ~mask.reshape(prod(grid.shape))
        self._columns = dict(steps.numbers)
        with NETCDF:
            file = netCDF4.Dataset("header", "w", format="NETCDF3_64BIT_OFFSET", memory=1)
            try:
                self._define(file, grid, steps)
                self._record = _record_type(file)
            finally:
                made = bytes(file.close())
        start = _start_of_records(made, 4 * prod(grid.shape), self._record.itemsize)
        header = bytearray(made[:start])
        header[_RECORD_COUNT] = steps.count.to_bytes(4)
        self._header = bytes(header)
        self.size = start + steps.count * self._record.itemsize

    def _define(self, file: netCDF4.Dataset, grid: Grid, steps: Steps) -> None:
        file.setncatts(self._description.attributes())
        file.createDimension("time", None)
        file.createDimension("bounds", 2)
        dims = add_coordinates(file, grid)
        for dim, edges in zip(dims, grid.edges[::-1], strict=True):
            file[dim].bounds = name = f"{dim}_bounds"
            pairs = sliding_window_view(edges.round(10), 2)
            file.createVariable(name, "f8", (dim, "bounds"))[...] = pairs
        placed = placing(grid, self._description)
        for layer in self._layers:
            variable = file.createVariable(layer, "f4", ("time", *dims), fill_value=np.nan)
            variable.setncatts(self._description.layer_attributes(layer, self._layers) | placed)
        for name, column in steps.names.items():
            codes = {each: code for code, each in enumerate(dict.fromkeys(column))}
            self._columns[name] = [codes[each] for each in column]
            flags = flag_attributes(f"{name} that made the step's map", list(codes), np.int32)
            file.createVariable(name, "i4", ("time",)).setncatts(flags)
        add_along_time(file, "basis", *steps.numbers, *_LAST)

    def pieces(self, frames: Iterable[Frame]) -> Iterator[bytes]:
        """The header, and then a record for each frame."""
        yield self._header
        for index, frame in enumerate(frames):
            record, layers = np.zeros((), self._record), frame.estimate.layers()
            for layer in self._layers:
                record[layer] = layers.get(layer, np.nan)
                if self._outside is not None:
                    record[layer][self._outside] = np.nan
            about = {name: column[index] for name, column in self._columns.items()}
            for name, value in (about | frame_values(self._description, frame)).items():
                record[name] = value
            yield record.tobytes()


def _start_of_records(made: bytes, layer_size: int, record_size: int) -> int:
    """A file made in memory may have spare bytes at its end, so its length does not tell.

    Each variable's entry ends with its type, size and offset. The first layer's offset counts only
    if `time` then lies where a record ends, since any shift would put values in the wrong cells.
    """
    for entry in re.finditer(re.escape(struct.pack(">II", _NC_FLOAT, layer_size)), made):
        start = int.from_bytes(made[entry.end() : entry.end() + 8])
        if (
            start <= len(made)
            and struct.pack(">IIQ", _NC_DOUBLE, 8, start + record_size - 8) in made
        ):
            return start
    raise RuntimeError("the NetCDF library lays its records out in an unknown way")


def _record_type(file: netCDF4.Dataset) -> np.dtype[np.void]:
    """Big-endian, in the order of definition, and each variable padded to four bytes."""
    names = [name for name in file.variables if file[name].dimensions[:1] == ("time",)]
    kinds = [np.dtype((file[n].dtype.newbyteorder(">"), (prod(file[n].shape[1:]),))) for n in names]
    *offsets, size = accumulate((-(-kind.itemsize // 4) * 4 for kind in kinds), initial=0)
    return np.dtype({"names": names, "formats": kinds, "offsets": offsets, "itemsize": size})
