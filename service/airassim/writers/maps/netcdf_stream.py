"""Maps of many steps as a NetCDF file that is streamed, one step at a time.

In the classic format the steps are records of one size that follow the header. So the library
writes only the header, and the file's size is known before any map is read.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import netCDF4
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airassim.core.arrays import Booleans
from airassim.core.grid import Grid
from airassim.core.netcdf_lock import NETCDF_LOCK
from airassim.writers.maps.classic_header import RECORD_COUNT, padded_size, variable_offsets
from airassim.writers.maps.description import Frame, MapDescription
from airassim.writers.maps.netcdf import (
    add_coordinates,
    add_time_variables,
    coordinate_attributes,
    flag_attributes,
    frame_values,
)

_LAST_IN_RECORD = "time_bounds", "time"
"""The variables that end each record.

The library reads a truncated file as if zeros followed. With these variables last, a step that has
lost any value has lost its time too.
"""


@dataclass(frozen=True)
class StepMetadata:
    """The number of steps in a file, and the variables that describe each step."""

    count: int
    numbers: Mapping[str, Sequence[int]]
    """Each step's value by variable, for variables that `add_time_variables` can define."""
    names: Mapping[str, Sequence[str]]
    """Each step's text by variable, such as its method. The file holds them as CF flags."""


class NetcdfStream:
    """A NetCDF file of maps whose `size` is known before its first map is read."""

    def __init__(
        self,
        description: MapDescription,
        grid: Grid,
        steps: StepMetadata,
        layers: Sequence[str],
        mask: Booleans | None = None,
    ) -> None:
        """Build the header. Values will be NaN where `mask` is false, or a step lacks the layer."""
        self._description, self._layers = description, layers
        self._outside = None if mask is None else ~mask.reshape(prod(grid.shape))
        self._columns = dict(steps.numbers)
        with NETCDF_LOCK:
            file = netCDF4.Dataset("header", "w", format="NETCDF3_64BIT_OFFSET", memory=1)
            try:
                self._define(file, grid, steps)
                names, formats = list(file.variables), _record_formats(file)
            finally:
                content = bytes(file.close())
        # A file made in memory may have spare bytes at its end, so only its header says where the
        # records begin.
        offsets = dict(zip(names, variable_offsets(content), strict=True))
        start = min(offsets[name] for name in formats)
        self._record = _record_type(formats, offsets, start)
        header = bytearray(content[:start])
        header[RECORD_COUNT] = steps.count.to_bytes(4)
        self._header = bytes(header)
        self.size = start + steps.count * self._record.itemsize

    def _define(self, file: netCDF4.Dataset, grid: Grid, steps: StepMetadata) -> None:
        file.setncatts(self._description.attributes())
        file.createDimension("time", None)
        file.createDimension("bounds", 2)
        dims = add_coordinates(file, grid)
        for dim, edges in zip(dims, grid.edges[::-1], strict=True):
            file[dim].bounds = name = f"{dim}_bounds"
            pairs = sliding_window_view(edges.round(10), 2)
            file.createVariable(name, "f8", (dim, "bounds"))[...] = pairs
        georeference = coordinate_attributes(grid, self._description)
        for layer in self._layers:
            variable = file.createVariable(layer, "f4", ("time", *dims), fill_value=np.nan)
            variable.setncatts(
                self._description.layer_attributes(layer, self._layers) | georeference
            )
        for name, column in steps.names.items():
            codes = {each: code for code, each in enumerate(dict.fromkeys(column))}
            self._columns[name] = [codes[each] for each in column]
            flags = flag_attributes(f"{name} that made the step's map", list(codes), np.int32)
            file.createVariable(name, "i4", ("time",)).setncatts(flags)
        add_time_variables(file, "basis", *steps.numbers, *_LAST_IN_RECORD)

    def pieces(self, frames: Iterable[Frame]) -> Iterator[bytes]:
        """Yield the header, and then one record for each frame."""
        yield self._header
        for index, frame in enumerate(frames):
            record, layers = np.zeros((), self._record), frame.estimate.layers()
            for layer in self._layers:
                record[layer] = layers.get(layer, np.nan)
                if self._outside is not None:
                    record[layer][self._outside] = np.nan
            metadata = {name: column[index] for name, column in self._columns.items()}
            for name, value in (metadata | frame_values(self._description, frame)).items():
                record[name] = value
            yield record.tobytes()


def _record_formats(file: netCDF4.Dataset) -> dict[str, np.dtype[np.void]]:
    """Return the big-endian type of one step's values, for each variable along time."""
    return {
        name: np.dtype((variable.dtype.newbyteorder(">"), (prod(variable.shape[1:]),)))
        for name, variable in file.variables.items()
        if variable.dimensions[:1] == ("time",)
    }


def _record_type(
    formats: Mapping[str, np.dtype[np.void]], offsets: Mapping[str, int], start: int
) -> np.dtype[np.void]:
    """Return the structured NumPy type of one record, which holds one step.

    `offsets` are the bytes in the file at which the variables begin, and `start` is the byte at
    which the first record does.
    """
    return np.dtype(
        {
            "names": list(formats),
            "formats": list(formats.values()),
            "offsets": [offsets[name] - start for name in formats],
            "itemsize": sum(padded_size(each.itemsize) for each in formats.values()),
        }
    )
