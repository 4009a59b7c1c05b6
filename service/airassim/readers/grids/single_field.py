"""Opening a raster, which is one field without time, from a file of any format and size."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import InputError
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.cf_grid import GridLayout, GridSource
from airassim.readers.grids.cf_values import read_values
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.model_file import ModelFile
from airassim.readers.grids.opening import NOT_GRIDDED_MESSAGE
from airassim.readers.grids.read_context import GridReadContext

_PIECE = 512, 16_384
"""The numbers of rows and of columns that are read at once."""


@contextmanager
def open_raster(
    source: GridSource, role: str, names: Sequence[str], notes: list[str]
) -> Iterator[tuple[ModelFile, str]]:
    """Open a raster, and yield the file and the name of the variable to read.

    That is the variable called `role` or one of the `names`, or else the file's only one. An error
    within the block is prefixed with the names of the file and the variable.
    """
    with ExitStack() as opened:
        model = open_single_file(source, role, context := GridReadContext(opened))
        name = find_raster_variable(model, role, names)
        with model.using(name):
            yield model, name
    notes += context.notes


def open_single_file(source: GridSource, role: str, context: GridReadContext) -> ModelFile:
    """Open a source that must hold exactly one gridded file."""
    bundle = GridBundle.open(source, role, context)
    if len(bundle.models) != 1:
        several = f"has {len(bundle.models)} gridded files; it needs one"
        raise InputError(f"{bundle.name}: {several if bundle.models else NOT_GRIDDED_MESSAGE}")
    return bundle.models[0]


def as_plane(variable: xr.DataArray, layout: GridLayout) -> xr.Variable:
    """Reduce a variable to the grid's two dimensions. Any other dimension must have one entry."""
    others = [dim for dim in variable.dims if dim not in layout.dims]
    for dim in others:
        if variable.sizes[dim] != 1:
            raise InputError(f"has {variable.sizes[dim]} entries along {dim!r}; it needs one")
    return variable.variable.isel(dict.fromkeys(others, 0)).transpose(*layout.dims)


def find_raster_variable(model: ModelFile, role: str, names: Sequence[str]) -> str:
    """Return the variable called `role` or one of the `names`, or else the file's only one."""
    sought = {name.lower() for name in (role, *names)}
    named = [
        n
        for n, v in model.gridded.items()
        if {n.lower(), text_attribute(v, "standard_name")} & sought
    ]
    if len(candidates := named or list(model.gridded)) != 1:
        raise InputError(
            f"{model.name}: needs one gridded variable, or one called {role!r}; "
            f"it has {model.contents}"
        )
    return candidates[0]


def read_cells(plane: xr.Variable, rows: Integers, columns: Integers) -> Floats:
    """Read the given rows and columns in whole pieces, as the libraries are slow to skip cells."""
    values = np.empty((len(rows), len(columns)), "f4")
    for at_rows, row_span, rows_in_span in _pieces(rows, _PIECE[0]):
        for at_columns, column_span, columns_in_span in _pieces(columns, _PIECE[1]):
            piece = read_values(plane[row_span, column_span])
            values[np.ix_(at_rows, at_columns)] = piece[rows_in_span][:, columns_in_span]
    return values


def _pieces(indices: Integers, length: int) -> list[tuple[Integers, slice, Integers]]:
    """Group indices along one axis of a file into pieces that each span at most `length` cells.

    Each piece is a tuple of the group's positions in `indices`, the slice of the axis to read, and
    the group's positions within that slice.
    """
    pieces: list[tuple[Integers, slice, Integers]] = []
    for number in np.unique(indices // length):
        positions = np.flatnonzero(indices // length == number)
        first, last = int(indices[positions].min()), int(indices[positions].max())
        pieces.append((positions, slice(first, last + 1), indices[positions] - first))
    return pieces
