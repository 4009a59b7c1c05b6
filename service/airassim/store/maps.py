"""Maps as tiles, each with all layers of a square of cells, for analyses and forecasts alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, product
from typing import Any, Protocol, cast

import numpy as np
from sqlalchemy import Column, Integer, Select, bindparam, insert, select

from airassim.analysis.transform import ReadingDistribution, Scale, Transform, exceedances
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError
from airassim.core.estimate import COMMON_LAYERS, Estimate
from airassim.core.grid import WHOLE_GRID, Grid, Window
from airassim.core.species import SPECIES
from airassim.store import grids, text_rows, tile_blobs
from airassim.store.database import Connection, is_postgresql

TILE = 32
"""The number of cells along a tile's side, which is part of the stored format."""

_SPREAD = len(COMMON_LAYERS)
"""The index of the layer `spread`: the standard deviation of a monitor's reading in a cell."""

PackedTiles = dict[tuple[int, int], bytes]
"""A map's tiles in their stored form, by tile row and tile column."""


class TiledMap(Protocol):
    """The attributes of a stored analysis or forecast that are needed to read its tiles."""

    @property
    def id(self) -> int: ...
    @property
    def grid(self) -> str: ...
    @property
    def species(self) -> str: ...
    @property
    def scale(self) -> str: ...


def pack(grid: Grid, estimate: Estimate) -> PackedTiles:
    """Pack a map into tiles.

    The layers are `COMMON_LAYERS`, then the standard deviation of a monitor's reading, and then any
    others.
    """
    assert estimate.reading, "every method gives a distribution"
    layers = list(estimate.layers().values())
    layers.insert(_SPREAD, estimate.reading.spread)
    whole = np.array(layers, np.float32).reshape(len(layers), *grid.shape)
    return {corner: tile_blobs.pack(whole[:, i, j]) for corner, i, j in tile_slices(grid)}


def map_transform(chosen: TiledMap) -> Transform:
    """Return the transform to the scale on which the map takes a reading to be Gaussian."""
    return Transform(SPECIES[chosen.species], cast(Scale, chosen.scale))


def moments(tile: bytes) -> Floats:
    """Unpack a tile's `value`, `sd` and a reading's standard deviation, as (3, rows, columns)."""
    return tile_blobs.unpack(tile)[[0, 1, _SPREAD]]


def _tiles_along(cells: int) -> range:
    return range(-(-cells // TILE))


def tile_slices(grid: Grid) -> Iterator[tuple[tuple[int, int], slice, slice]]:
    """Yield each tile's row and column, and the slices of the grid that it covers."""
    for i, j in product(*map(_tiles_along, grid.shape)):
        yield (i, j), slice(i * TILE, (i + 1) * TILE), slice(j * TILE, (j + 1) * TILE)


@dataclass(frozen=True, eq=False)
class TileTable:
    """A table of tiles, with the queries that store and read its maps."""

    owner: Column[int]
    """The column of the table that holds the id of each tile's map."""

    def save(self, connection: Connection, key: int, packed: PackedTiles) -> None:
        rows = [
            {self.owner.name: key, "tile_row": i, "tile_column": j, "layers": blob}
            for (i, j), blob in packed.items()
        ]
        connection.execute(insert(self.owner.table), rows)

    def read(
        self, connection: Connection, chosen: TiledMap, window: Window = WHOLE_GRID
    ) -> tuple[Grid, Estimate]:
        """Read a map's cells in the window, fetching only the tiles that hold them."""
        grid = grids.load(connection, chosen.grid)
        rows, columns = (range(n)[part] for n, part in zip(grid.shape, window, strict=True))
        down, across = (range(cells[0] // TILE, cells[-1] // TILE + 1) for cells in (rows, columns))
        packed = self._tiles(connection, chosen, down, across)
        block = np.block([[tile_blobs.unpack(packed[i, j]) for j in across] for i in down])
        layers = block[:, rows[0] % TILE :, columns[0] % TILE :][:, : len(rows), : len(columns)]
        part = grid if window is WHOLE_GRID else grid.crop(window)
        flat: list[Any] = list(layers.reshape(len(layers), -1))
        reading = ReadingDistribution.from_moments(
            map_transform(chosen), flat[0], flat.pop(_SPREAD)
        )
        return part, replace(Estimate(*flat), reading=reading)

    def read_packed(self, connection: Connection, chosen: TiledMap) -> PackedTiles:
        down, across = map(_tiles_along, grids.load(connection, chosen.grid).shape)
        return self._tiles(connection, chosen, down, across)

    def _tiles(
        self, connection: Connection, chosen: TiledMap, down: range, across: range
    ) -> PackedTiles:
        edges = {"south": down[0], "north": down[-1], "west": across[0], "east": across[-1]}
        if found := connection.execute(_block_query(self.owner), edges | {"key": chosen.id}).all():
            return {(i, j): blob for i, j, blob in found}
        raise NotFoundError("the map has just been replaced, or has expired; ask again")

    def read_point(
        self,
        connection: Connection,
        chosen: Sequence[TiledMap],
        lon: float,
        lat: float,
        threshold: float | None = None,
    ) -> Estimate:
        """Read the cell that holds the point from each map, or NaN where its grid has none."""
        layers = np.full((_SPREAD + 1, len(chosen)), np.nan, np.float32)
        for (name, _), group in groupby(
            enumerate(chosen), lambda pair: (pair[1].grid, pair[0] // 1000)
        ):
            grid = grids.load(connection, name)
            if (cell := grid.cell_at(lon, lat)) is None:
                continue
            index = {row.id: position for position, row in group}
            keys, cells = self._cells(connection, index, grid, cell)
            layers[:, [index[key] for key in keys]] = cells[: len(layers)]
        estimate = Estimate(*layers[:_SPREAD])
        if threshold is None or not chosen:
            return estimate
        species, scales = (
            SPECIES[chosen[0].species],
            np.array([row.scale for row in chosen], object),
        )
        above = exceedances(species, scales, layers[0], layers[_SPREAD], [threshold])
        return replace(estimate, probability=above[:, 0].astype(np.float32))

    def _cells(
        self, connection: Connection, keys: Iterable[int], grid: Grid, cell: tuple[int, int]
    ) -> tuple[list[int], Floats]:
        """Return the ids of the maps that still exist, and their values in one cell.

        The values have the shape (layers, maps).
        """
        (row, i), (column, j) = (divmod(place, TILE) for place in cell)
        height, width = np.minimum(
            TILE, np.subtract(grid.shape, (row * TILE, column * TILE))
        ).tolist()
        place = {"row": row, "column": column, "cell": i * width + j, "cells": height * width}
        query = _cell_query(self.owner, is_postgresql(connection))
        text = connection.execute(
            query, place | {"keys": text_rows.join_numbers(keys)}
        ).scalar_one()
        found, *cuts = text_rows.columns(text, 3)
        headers, records = (bytes.fromhex("".join(words)) for words in cuts)
        return list(map(int, found)), tile_blobs.unpack_cells(headers, records)


@cache
def _block_query(owner: Column[int]) -> Select[int, int, bytes]:
    """Build the query for a block of tiles.

    The query is cached, since building it takes longer than running it.
    """
    t = owner.table.c
    return select(t.tile_row, t.tile_column, t.layers).where(
        owner == bindparam("key"),
        t.tile_row.between(bindparam("south"), bindparam("north")),
        t.tile_column.between(bindparam("west"), bindparam("east")),
    )


@cache
def _cell_query(owner: Column[int], postgresql: bool) -> Select[str]:
    """Build the query that cuts one cell out of many maps' tiles.

    The query is cached, since building it takes longer than running it.
    """
    t = owner.table.c
    row, column, cell, cells = (
        bindparam(name, type_=Integer) for name in ("row", "column", "cell", "cells")
    )
    query = select(owner, *tile_blobs.cut_cell(t.layers, cell, cells)).where(
        text_rows.in_numbers(owner, "keys", postgresql), t.tile_row == row, t.tile_column == column
    )
    return text_rows.as_text(query, postgresql)
