"""Grids, stored once and referred to by the digest of their definition."""

import json

import numpy as np
from sqlalchemy import select

from airassim.core.grid import Grid
from airassim.core.result_cache import ResultCache
from airassim.store import blobs
from airassim.store.database import Connection, upsert
from airassim.store.tables import grids

_LOADED = ResultCache[Grid](32)


def save(connection: Connection, grid: Grid) -> str:
    """Store the grid unless it is there already, and return its name."""
    definition = {
        "x": grid.x.tolist(),
        "y": grid.y.tolist(),
        "crs": grid.crs,
        "cell_size": grid.cell_size,
    }
    text = json.dumps(definition)
    name = blobs.digest(text.encode())
    row = {"id": name, "definition": blobs.pack_text(text), **grid.bounds._asdict()}
    connection.execute(upsert(connection, grids).on_conflict_do_nothing(), row)
    return name


def load(connection: Connection, name: str) -> Grid:
    """Return the named grid, from a cache, since a name can never stand for another grid."""
    return _LOADED.get(name, lambda: _read(connection, name))


def _read(connection: Connection, name: str) -> Grid:
    query = select(grids.c.definition).where(grids.c.id == name)
    definition = json.loads(blobs.unpack_text(connection.execute(query).scalar_one()))
    return Grid(
        np.array(definition["x"]),
        np.array(definition["y"]),
        definition["crs"],
        definition["cell_size"],
    )
