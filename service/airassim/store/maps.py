"""Maps as tiles, each with all layers of a square of cells, for analyses and forecasts alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import Protocol

import numpy as np
from sqlalchemy import Column, insert, select

from airassim.core.estimate import USUAL_LAYERS, Estimate
from airassim.core.grid import Grid
from airassim.store import blobs, grids
from airassim.store.database import Connection

TILE = 32
"""Cells along a tile's side. Part of the stored format."""

Packed = dict[tuple[int, int], bytes]


class Mapped(Protocol):
    """A row that owns tiles."""

    @property
    def id(self) -> int: ...
    @property
    def grid(self) -> str: ...


def pack(grid: Grid, estimate: Estimate) -> Packed:
    layers = np.array([layer.reshape(grid.shape) for layer in estimate.layers().values()])
    return {corner: blobs.pack_array(layers[:, i, j]) for corner, i, j in _tiles(grid)}


def _tiles(grid: Grid) -> Iterator[tuple[tuple[int, int], slice, slice]]:
    for i, j in product(*(range(-(-size // TILE)) for size in grid.shape)):
        yield (i, j), slice(i * TILE, (i + 1) * TILE), slice(j * TILE, (j + 1) * TILE)


@dataclass(frozen=True, eq=False)
class Maps:
    owner: Column[int]
    """The column of a table of tiles that names their map."""

    def save(self, connection: Connection, key: int, packed: Packed) -> None:
        rows = [
            {self.owner.name: key, "tile_row": i, "tile_column": j, "layers": blob}
            for (i, j), blob in packed.items()
        ]
        connection.execute(insert(self.owner.table), rows)

    def read(self, connection: Connection, chosen: Mapped) -> tuple[Grid, Estimate]:
        grid = grids.load(connection, chosen.grid)
        rows = connection.execute(select(self.owner.table).where(self.owner == chosen.id))
        packed = {(row.tile_row, row.tile_column): row.layers for row in rows}
        layers = np.empty((len(blobs.unpack_array(packed[0, 0])), *grid.shape), np.float32)
        for corner, i, j in _tiles(grid):
            layers[:, i, j] = blobs.unpack_array(packed[corner])
        return grid, Estimate(*layers.reshape(len(layers), -1))

    def read_point(
        self, connection: Connection, chosen: Sequence[Mapped], lon: float, lat: float
    ) -> Estimate:
        """The cell that holds the point, in each map; NaN in one whose grid lacks it."""
        layers = np.full((len(USUAL_LAYERS), len(chosen)), np.nan, np.float32)
        tiles = self.owner.table
        for (name, _), group in groupby(
            enumerate(chosen), lambda pair: (pair[1].grid, pair[0] // 1000)
        ):
            if (cell := grids.load(connection, name).cell_of(lon, lat)) is None:
                continue
            (tile_row, i), (tile_column, j) = divmod(cell[0], TILE), divmod(cell[1], TILE)
            index = {row.id: position for position, row in group}
            query = select(self.owner, tiles.c.layers).where(
                self.owner.in_(index),
                tiles.c.tile_row == tile_row,
                tiles.c.tile_column == tile_column,
            )
            for key, blob in connection.execute(query):
                layers[:, index[key]] = blobs.unpack_array(blob)[: len(layers), i, j]
        return Estimate(*layers)
