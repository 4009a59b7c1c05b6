"""Grids, stored once and referred to by the digest of their definition."""

import json
from functools import lru_cache

import numpy as np
from sqlalchemy import select

from airassim.core.grid import Grid
from airassim.store import blobs
from airassim.store.database import Connection, upsert
from airassim.store.tables import grids


def save(connection: Connection, grid: Grid) -> str:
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
    return _parse(
        connection.execute(select(grids.c.definition).where(grids.c.id == name)).scalar_one()
    )


@lru_cache(maxsize=32)
def _parse(blob: bytes) -> Grid:
    definition = json.loads(blobs.unpack_text(blob))
    return Grid(
        np.array(definition["x"]),
        np.array(definition["y"]),
        definition["crs"],
        definition["cell_size"],
    )
