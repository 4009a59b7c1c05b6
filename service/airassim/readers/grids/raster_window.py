"""Reading the part of a raster around some sites, piece by piece, and averaging it on the way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod, sqrt
from typing import Self

import numpy as np
import xarray as xr

from airassim.config import MARGIN_DEGREES
from airassim.core.arrays import Booleans, Floats
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Field, Grid, Window
from airassim.core.sites import Sites
from airassim.core.size_limits import MAX_RASTER_CELLS, check_declared_values
from airassim.numerics.cell_shapes import middle_cell
from airassim.numerics.smoothing import KM_PER_DEGREE
from airassim.numerics.tiles import even_slices
from airassim.readers.grids.cf_grid import GridLayout
from airassim.readers.grids.cf_values import read_values
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.model_file import ModelFile
from airassim.readers.grids.single_field import as_plane, read_cells

_PIECE = 512, 8192
"""The numbers of rows and of columns that are averaged at once."""
_PATCH_SIDE, _PATCHES = 256, 8
"""The side of a sample's square patches in cells, and the most patches along each axis."""


@dataclass(frozen=True, eq=False)
class RasterWindow:
    """Some rows and columns of a raster. Use it within `model.using(name)`."""

    model: ModelFile
    name: str
    rows: range
    """The rows of the raster's grid, from south to north."""
    columns: range
    sites: Sites | None = None
    """The sites, of which the raster must cover some."""

    @classmethod
    def whole(cls, model: ModelFile, name: str) -> Self:
        rows, columns = map(range, model.layout(name).grid.shape)
        return cls(model, name, rows, columns)

    @classmethod
    def around(
        cls,
        model: ModelFile,
        name: str,
        sites: Sites,
        reach_km: float = 0,
        stations: Sites | None = None,
        *,
        crop_small: bool = False,
    ) -> Self:
        """Return the window of the raster that surrounds the sites and any `stations`.

        It reaches `MARGIN_DEGREES` plus `reach_km` beyond them. A raster within the limit on cells
        is taken whole, unless `crop_small` is set.
        """
        grid = model.layout(name).grid
        rows, columns = map(range, grid.shape)
        if crop_small or prod(grid.shape) > MAX_RASTER_CELLS:
            window = grid.crop_around(_box_around([sites, stations or sites], reach_km))[1]
            rows, columns = rows[window[0]], columns[window[1]]
        return cls(model, name, rows, columns, sites)

    @property
    def variable(self) -> xr.DataArray:
        return self.model.gridded[self.name]

    @property
    def unit(self) -> str:
        return text_attribute(self.variable, "units")

    @property
    def title(self) -> str:
        """The names of the file and the variable, in lower case, which may say what it holds."""
        file = self.model.path.name if self.model.path else ""
        return f"{file} {self.name} {text_attribute(self.variable, 'long_name')}".lower()

    @property
    def layout(self) -> GridLayout:
        return self.model.layout(self.name)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def grid(self) -> Grid:
        return self.layout.grid.crop((_as_slice(self.rows), _as_slice(self.columns)))

    @property
    def cell_km(self) -> float:
        """The side of a square as large as a cell in the window's middle."""
        return sqrt(prod(middle_cell(self.grid)[:2]))

    def note(self, text: str) -> None:
        self.model.context.add_note(self.model.name, text)

    def sample(self) -> list[Floats]:
        """Return patches that are spread evenly over the window. They cover a small one."""
        read = self._reader(classes=True)
        return [read(*patch) for patch in product(_patches(self.rows), _patches(self.columns))]

    @property
    def is_sampled_whole(self) -> bool:
        return max(len(self.rows), len(self.columns)) <= _PATCH_SIDE * _PATCHES

    def pieces(self) -> Iterator[tuple[Grid, Floats]]:
        """Yield all of the window's cells with their grid, a few million at a time."""
        read, grid = self._reader(classes=False), self.layout.grid
        # Even parts leave no single row, which would have no spacing.
        rows, columns = (
            [span[part] for part in even_slices(len(span), length)]
            for span, length in zip((self.rows, self.columns), _PIECE, strict=True)
        )
        for piece in product(rows, columns):
            yield grid.crop((_as_slice(piece[0]), _as_slice(piece[1]))), read(*piece)

    def block_for(self, km: float = 0) -> int:
        """Return the side, in cells, of the square blocks over which to average the window.

        The blocks are about `km` wide, or wider if their number would exceed `MAX_RASTER_CELLS`.
        """
        fitting = ceil(sqrt(self.size / MAX_RASTER_CELLS))
        wanted = ceil(0.93 * km / self.cell_km) if km else 1
        return max(1, min(max(fitting, wanted), len(self.rows) - 1, len(self.columns) - 1))

    def means(
        self,
        convert: Callable[[Floats], Sequence[Floats]],
        block: int = 0,
        *,
        classes: bool = False,
        missing_as_zero: bool = False,
    ) -> list[Field]:
        """Convert the values to layers, and average each layer's valid cells over square blocks.

        The blocks start at the raster's own corner, so they are the same whichever sites are asked
        for. By default they are only as large as the limit on cells demands.
        """
        if not block and (block := self.block_for()) > 1:
            self.note(f"is large, so it is averaged over blocks of {block} by {block} cells")
        grid, read = self.layout.grid, self._reader(classes)
        rows, columns = (
            range(span.start - span.start % block, min(span.stop + -span.stop % block, size))
            for span, size in zip((self.rows, self.columns), grid.shape, strict=True)
        )
        if self.model.path:
            check_declared_values(self.size, self.model.path.stat().st_size)
        x, y = _block_centres(grid.x, columns, block), _block_centres(grid.y, rows, block)
        height, width = (length + -length % block for length in _PIECE)
        layers: list[Floats] = []
        for piece in product(_split(rows, height), _split(columns, width)):
            converted = convert(read(*piece))
            layers = layers or [np.empty((len(y), len(x)), "f4") for _ in converted]
            at: Window = _blocks_of(piece[0], rows, block), _blocks_of(piece[1], columns, block)
            for layer, values in zip(layers, converted, strict=True):
                layer[at] = _block_means(values, block, missing_as_zero)
        fields = [Field(Grid(x, y, grid.crs), layer) for layer in layers]
        if self.sites is not None and np.isnan(fields[0].at(self.sites)).all():
            raise self.covers_nothing()
        return fields

    def covers_nothing(self) -> InputError:
        bounds = self.layout.grid.approximate_bounds
        return InputError(f"has no value where the analysis is wanted (it covers {bounds})")

    def _reader(self, classes: bool) -> Callable[[range, range], Floats]:
        """Return a function that reads rows and columns. `classes` are never interpolated."""
        layout = self.layout
        plane = as_plane(self.variable, layout)
        if layout.resample:
            whole = layout.to_grid_order(read_values(plane), classes)
            return lambda rows, columns: whole[_as_slice(rows), _as_slice(columns)]
        return lambda rows, columns: read_cells(
            plane, layout.rows[_as_slice(rows)], layout.columns[_as_slice(columns)]
        )


def _box_around(groups: Sequence[Sites], reach_km: float) -> Bounds:
    """Return the sites' bounds, widened by `MARGIN_DEGREES` and `reach_km`.

    The bounds may extend across the date line.
    """
    lon, lat = np.hstack([[sites.lon, sites.lat] for sites in groups])
    lon = min(lon, lon % 360, key=np.ptp)
    margin = MARGIN_DEGREES + reach_km / KM_PER_DEGREE
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    cosine = max(np.cos(np.radians(max(-south, north))), 0.05)
    margin = MARGIN_DEGREES + reach_km / KM_PER_DEGREE / cosine
    return Bounds(lon.min() - margin, south, lon.max() + margin, north)


def _as_slice(span: range) -> slice:
    return slice(span.start, span.stop)


def _split(span: range, length: int) -> list[range]:
    return [span[first : first + length] for first in range(0, len(span), length)]


def _patches(span: range) -> list[range]:
    if len(span) <= _PATCH_SIDE * _PATCHES:
        return [span]
    firsts = (np.arange(_PATCHES) + 0.5) * len(span) / _PATCHES - _PATCH_SIDE / 2
    return [span[first : first + _PATCH_SIDE] for first in firsts.astype(int)]


def _blocks_of(part: range, whole: range, block: int) -> slice:
    return slice((part.start - whole.start) // block, ceil((part.stop - whole.start) / block))


def _block_centres(axis: Floats, span: range, block: int) -> Floats:
    """Return the blocks' centres. The last block may reach beyond the axis."""
    beyond = axis[-1] + (axis[-1] - axis[-2]) * np.arange(1, -len(span) % block + 1)
    centres: Floats = np.append(axis[_as_slice(span)], beyond).reshape(-1, block).mean(axis=1)
    return centres


def _block_means(values: Floats, block: int, missing_as_zero: bool) -> Floats:
    def sums(cells: Floats | Booleans) -> Floats:
        whole = np.pad(cells, [(0, -size % block) for size in values.shape])
        strips = whole.reshape(-1, block, whole.shape[1]).sum(axis=1, dtype="f4")
        return np.asarray(strips.reshape(len(strips), -1, block).sum(axis=2))

    valid = np.isfinite(values)
    if block == 1:
        return np.where(valid, values, 0 if missing_as_zero else np.nan)
    with np.errstate(invalid="ignore"):
        counts = block**2 if missing_as_zero else sums(valid)
        return sums(np.where(valid, values, 0)) / counts
