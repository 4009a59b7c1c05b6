"""Rectilinear grids, in longitude and latitude or in a projection, and values on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy import sparse

from airassim.core.arrays import Booleans, ComparedByContent, Floats
from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.core.projection import (
    coordinate_system,
    envelope,
    from_projection,
    shape_to_projection,
    to_projection,
    validate_resolution,
)
from airassim.core.sites import Sites, to_xyz_km

if TYPE_CHECKING:
    from shapely import Geometry

Window = tuple[slice, slice]
"""A rectangular part of a grid, as slices of its rows and columns."""
WHOLE_GRID: Window = slice(None), slice(None)


@dataclass(frozen=True, eq=False)
class Grid(ComparedByContent):
    """A rectilinear grid, given by its cell centres along x and y, both ascending.

    Arrays on a grid are (y, x), so row 0 is the southernmost.
    """

    x: Floats
    y: Floats
    crs: str | None = None
    """The projection as a code or WKT, or None for longitude and latitude."""
    cell_size: float | None = None
    """The cell size, needed only where an axis has a single cell and so no spacing."""

    @classmethod
    def covering(cls, bounds: Bounds, resolution: float, crs: str | None = None) -> Self:
        """Return a grid of square cells that covers the bounds, all in the units of `crs`."""
        rows, columns = bounds.shape(validate_resolution(resolution, crs))
        x = np.round(bounds.west + (np.arange(columns) + 0.5) * resolution, 10)
        y = np.round(bounds.south + (np.arange(rows) + 0.5) * resolution, 10)
        return cls(x, y, crs, resolution)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @cached_property
    def edges(self) -> tuple[Floats, Floats]:
        """The cells' edges along x and along y."""
        return self._edges(self.x), self._edges(self.y)

    def _edges(self, centres: Floats) -> Floats:
        spacing = np.diff(centres) if len(centres) > 1 else np.array([self.cell_size], float)
        inner = (centres[1:] + centres[:-1]) / 2
        return np.concatenate([centres[:1] - spacing[0] / 2, inner, centres[-1:] + spacing[-1] / 2])

    @cached_property
    def cells(self) -> Sites:
        """The cell centres as sites, row by row."""
        x_edges, y_edges = self.edges
        across = np.diff(to_xyz_km(*self.to_degrees(x_edges, self.y)), axis=1)
        along = np.diff(to_xyz_km(*self.to_degrees(self.x, y_edges)), axis=0)
        size_km = np.linalg.norm([across, along], axis=-1).reshape(2, -1).T
        lon, lat = self.to_degrees(self.x, self.y)
        return Sites.at(lon.ravel(), lat.ravel(), size_km=size_km)

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes where lines of x and y cross, each as (y, x)."""
        x, y = np.meshgrid(x, y)
        return from_projection(self.crs, x, y) if self.crs else (x, y)

    @property
    def extent(self) -> Bounds:
        """The outer edges of the grid, in its own coordinates."""
        x, y = self.edges
        return Bounds(*np.round([x[0], y[0], x[-1], y[-1]], 8).tolist())

    @cached_property
    def bounds(self) -> Bounds:
        """The outer edges in degrees; for a projected grid, the smallest box around them."""
        return envelope(self.crs, self.extent) if self.crs else self.extent

    @property
    def approximate_bounds(self) -> Bounds:
        """The box of a sample of the centres, for a raster whose edges may lie off the globe."""
        if not self.crs:
            return self.bounds
        x, y = (axis[np.linspace(0, len(axis) - 1, 65, dtype=int)] for axis in (self.x, self.y))
        lon, lat = self.to_degrees(x, y)
        return Bounds(*np.round([lon.min(), lat.min(), lon.max(), lat.max()], 8).tolist())

    @property
    def bounds_text(self) -> str:
        """The outer edges for a message, with the projection if there is one."""
        return (
            f"{self.extent} in {coordinate_system(self.crs).name}" if self.crs else str(self.bounds)
        )

    def project(self, sites: Sites) -> tuple[Floats, Floats]:
        """Return the sites' positions in the grid's own coordinates."""
        if self.crs:
            return to_projection(self.crs, sites.lon, sites.lat)
        middle = (self.x[0] + self.x[-1]) / 2
        return sites.lon - 360 * np.round((sites.lon - middle) / 360), sites.lat

    def contains(self, sites: Sites) -> Booleans:
        (x, y), (x_edges, y_edges) = self.project(sites), self.edges
        return np.asarray((x == x.clip(*x_edges[[0, -1]])) & (y == y.clip(*y_edges[[0, -1]])))

    def cell_at(self, lon: float, lat: float) -> tuple[int, int] | None:
        """Return the row and column of the cell that holds a point, or None outside the grid.

        A point on an edge belongs to the cell east or south of it, as in a GeoTIFF.
        """
        site = Sites.at(np.array([lon]), np.array([lat]))
        if not self.contains(site)[0]:
            return None
        (x, y), (x_edges, y_edges) = self.project(site), self.edges
        row = np.searchsorted(y_edges[1:-1], y[0] - 1e-9)
        return int(row), int(np.searchsorted(x_edges[1:-1], x[0] + 1e-9))

    def window_at(self, lon: float, lat: float) -> Window:
        """Return the window of the one cell that holds a point, or raise `NotFoundError`."""
        if (cell := self.cell_at(lon, lat)) is None:
            point = f"lon {lon:g}, lat {lat:g}"
            raise NotFoundError(f"{point} is outside the domain's bounds {self.bounds_text}")
        row, column = cell
        return slice(row, row + 1), slice(column, column + 1)

    def cell_index(self, lon: float, lat: float) -> int | None:
        """Return the index in `cells` of the cell that holds a point, or None outside the grid."""
        cell = self.cell_at(lon, lat)
        return None if cell is None else cell[0] * len(self.x) + cell[1]

    def crop_around(self, bounds: Bounds) -> tuple[Self, Window]:
        """Return the part of the grid needed to interpolate within `bounds`, and its window."""
        box = np.meshgrid(
            np.linspace(bounds.west, bounds.east, 33), np.linspace(bounds.south, bounds.north, 33)
        )
        x, y = self.project(Sites.at(box[0].ravel(), box[1].ravel()))
        window = _span(self.y, y), _span(self.x, x)
        return self.crop(window), window

    def project_area(self, area: "Geometry") -> "Geometry":
        """Return the part of an area in degrees that lies on the grid, in its coordinates."""
        import shapely

        if self.crs:
            # Far from the grid, a projection may have no coordinates.
            near = area & shapely.box(*self.bounds.widened(0.01))
            area = shapely.make_valid(shape_to_projection(self.crs, near))
        return area & shapely.box(*self.extent)

    def window(self, box: Bounds) -> Window | None:
        """Return the smallest window with the cells that a box in degrees overlaps, if any.

        A cell that the box only touches does not count.
        """
        if not self.crs:
            return self.own_window(box)
        import shapely

        area = self.project_area(shapely.box(*box))
        return self.own_window(Bounds(*area.bounds)) if area.area else None

    def own_window(self, box: Bounds) -> Window | None:
        """Return the window of a box that is given in the grid's own coordinates."""
        columns = _overlap(self.edges[0], box.west, box.east)
        rows = _overlap(self.edges[1], box.south, box.north)
        return (rows, columns) if rows and columns else None

    def crop(self, window: Window) -> Self:
        return replace(self, x=self.x[window[1]], y=self.y[window[0]])

    def bilinear(self, sites: Sites) -> sparse.csr_array:
        """Return the matrix H that interpolates a flattened field to the sites.

        Beyond the outermost centres H repeats the values at those centres.
        """
        x, y = self.project(sites)
        rows, columns = self.shape
        i, j = np.interp(y, self.y, np.arange(rows)), np.interp(x, self.x, np.arange(columns))
        # Rounding keeps a site on a centre from taking a trace of a neighbour that may be missing.
        (up, i), (right, j) = np.modf(np.round(i, 6)), np.modf(np.round(j, 6))
        corners = [
            np.minimum(i + di, rows - 1) * columns + np.minimum(j + dj, columns - 1)
            for di in (0, 1)
            for dj in (0, 1)
        ]
        weights = [(1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right]
        matrix = sparse.csr_array(
            (
                np.stack(weights, axis=1).ravel(),
                np.stack(corners, axis=1).ravel().astype(np.int64),
                np.arange(0, 4 * len(sites) + 1, 4),
            ),
            shape=(len(sites), rows * columns),
        )
        matrix.eliminate_zeros()
        return matrix


@dataclass(frozen=True, eq=False)
class Field(ComparedByContent):
    """Values on a grid, with NaN in missing cells."""

    grid: Grid
    values: Floats

    def at(self, sites: Sites) -> Floats:
        """Interpolate bilinearly among the valid cells, giving NaN at sites outside them."""
        operator, valid = self.grid.bilinear(sites), np.isfinite(self.values).ravel()
        weight = (operator @ valid.astype(float)) * self.grid.contains(sites)
        total = operator @ np.where(valid, self.values.ravel(), 0.0)
        return np.where(weight > 0, total / np.maximum(weight, 1e-12), np.nan)


class FieldMean:
    """The running mean of fields with gaps, on the grid of the first field added."""

    def __init__(self) -> None:
        self.count = 0
        self._grid: Grid | None = None
        self._total = self._present = np.zeros(())

    def add(self, field: Field) -> None:
        self._grid = grid = self._grid or field.grid
        values = field.values if field.grid == grid else field.at(grid.cells).reshape(grid.shape)
        self._total = self._total + np.nan_to_num(values)
        self._present = self._present + np.isfinite(values)
        self.count += 1

    @property
    def field(self) -> Field | None:
        present = np.where(self._present, self._present, np.nan)
        return Field(self._grid, self._total / present) if self._grid else None


def _overlap(edges: Floats, low: float, high: float) -> slice | None:
    """Return the cells along one axis that overlap an interval, or None if there are none."""
    first = int(np.searchsorted(edges[1:], low + 1e-9))
    last = int(np.searchsorted(edges[:-1], high - 1e-9))
    return slice(first, last) if first < last else None


def _span(centres: Floats, coordinates: Floats) -> slice:
    """Return the cells along one axis that span the coordinates, and a margin of two."""
    first, last = np.searchsorted(centres, [coordinates.min(), coordinates.max()])
    return slice(max(first - 2, 0), last + 2)


@dataclass(frozen=True)
class BackgroundSlice:
    """A model's field for one period, which is read only when `load` is called.

    `time` is in seconds since the epoch, and `period` in seconds.
    """

    time: int
    period: int
    grid: Grid
    load: Callable[[], Floats]
    origin: str = ""
    run: datetime | None = None


def sort_by_precedence(slices: Iterable[BackgroundSlice]) -> list[BackgroundSlice]:
    """Sort slices so that, of two for the same time, the one that takes precedence comes last.

    That is the slice from the newer model run, or else the one given later.
    """
    newest, ranked = -np.inf, []
    for piece in slices:
        rank = piece.run.timestamp() if piece.run else newest
        newest = max(newest, rank)
        ranked.append((rank, piece))
    return [piece for _, piece in sorted(ranked, key=lambda pair: pair[0])]
