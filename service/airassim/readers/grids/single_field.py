"""Reading a raster, which is one field without time, from a file of any format and size."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import ExitStack
from math import ceil, sqrt
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from airassim.config import MARGIN_DEGREES
from airassim.core.arrays import Floats, Integers
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Field, Grid
from airassim.core.sites import Sites
from airassim.core.size_limits import MAX_RASTER_CELLS, check_declared_values
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.cf_grid import GridLayout, GridSource
from airassim.readers.grids.cf_values import read_values
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.model_file import ModelFile
from airassim.readers.grids.opening import NOT_GRIDDED_MESSAGE
from airassim.readers.grids.read_context import GridReadContext

_PIECE = 512, 16_384
"""The numbers of rows and of columns that are read at once."""
_SAMPLE_SIDE = 1024


class Raster(NamedTuple):
    place: str
    """The names of the file and the variable, for messages."""
    attributes: Mapping[Hashable, Any]
    field: Field


def read_raster(
    source: GridSource,
    role: str,
    sites: Sites,
    names: Sequence[str] = (),
    notes: list[str] | None = None,
) -> Raster:
    """Read the file's only field, or the one with one of the `names`. It must cover some site.

    Of a large raster, only the cells around the sites are read, and if need be only every nth.
    """
    with ExitStack() as opened:
        context = GridReadContext(opened)
        model = open_single_file(source, role, context)
        raster = read_raster_variable(model, find_raster_variable(model, role, names), sites)
    if notes is not None:
        notes += context.notes
    return raster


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


def read_raster_variable(model: ModelFile, name: str, sites: Sites | None) -> Raster:
    """Read a variable as a raster.

    Of a large one, read around the sites, or without any its middle.
    """
    variable = model.gridded[name]
    with model.using(name):
        layout = model.layout(name)
        plane = as_plane(variable, layout)
        if layout.resample:
            classes = "flag_meanings" in variable.attrs
            field = Field(layout.grid, layout.to_grid_order(read_values(plane), classes))
        else:
            rows, columns = _window(layout, sites)
            kept = layout.rows[rows], layout.columns[columns]
            if model.path:
                spanned = len(kept[0]) * len(kept[1]) * (rows.step or 1) ** 2
                check_declared_values(spanned, model.path.stat().st_size)
            if (rows.step or 1) > 1:
                model.context.add_note(
                    model.name, f"is large, so one row and column in {rows.step} is read"
                )
            grid = Grid(layout.grid.x[columns], layout.grid.y[rows], layout.grid.crs)
            field = Field(grid, read_cells(plane, *kept))
        if sites is not None and np.isnan(field.at(sites)).all():
            raise InputError(
                f"has no value where the analysis is wanted "
                f"(it covers {layout.grid.approximate_bounds})"
            )
    return Raster(model.place(name), variable.attrs, field)


def _window(layout: GridLayout, sites: Sites | None) -> tuple[slice, slice]:
    """Choose the rows and columns of the grid to read, within the limit on a raster's cells."""
    shape = layout.grid.shape
    if shape[0] * shape[1] <= MAX_RASTER_CELLS:
        return slice(None), slice(None)
    if sites is None:
        row, column = (max(size - _SAMPLE_SIDE, 0) // 2 for size in shape)
        return slice(row, row + _SAMPLE_SIDE), slice(column, column + _SAMPLE_SIDE)
    box = Bounds(sites.lon.min(), sites.lat.min(), sites.lon.max(), sites.lat.max())
    part, (rows, columns) = layout.grid.crop_around(box.widened(MARGIN_DEGREES))
    step = ceil(sqrt(part.x.size * part.y.size / MAX_RASTER_CELLS))
    step = max(1, min(step, min(part.shape) - 1))
    return slice(rows.start, rows.stop, step), slice(columns.start, columns.stop, step)


def read_cells(plane: xr.Variable, rows: Integers, columns: Integers) -> Floats:
    """Read the given rows and columns in whole pieces, as the libraries are slow to skip cells."""
    values = np.empty((len(rows), len(columns)), "f4")
    for at_rows, row_span, rows_in_span in _pieces(rows, _PIECE[0]):
        for at_columns, column_span, columns_in_span in _pieces(columns, _PIECE[1]):
            piece = read_values(plane[row_span, column_span])
            values[np.ix_(at_rows, at_columns)] = piece[rows_in_span][:, columns_in_span]
    return values


def _pieces(indices: Integers, length: int) -> list[tuple[Integers, slice, Integers]]:
    """Split indices into pieces of the file that are at most `length` long.

    Each piece is its positions among `indices`, its span in the file, and its positions in that
    span.
    """
    pieces: list[tuple[Integers, slice, Integers]] = []
    for number in np.unique(indices // length):
        positions = np.flatnonzero(indices // length == number)
        first, last = int(indices[positions].min()), int(indices[positions].max())
        pieces.append((positions, slice(first, last + 1), indices[positions] - first))
    return pieces
