"""The model's fields."""

from datetime import datetime
from functools import partial

import pandas as pd
from sqlalchemy import Row, select

from airassim.core.arrays import Floats
from airassim.core.errors import UnavailableError
from airassim.core.grid import Field, Slice
from airassim.core.steps import from_epoch, to_epoch
from airassim.store import blobs, grids
from airassim.store.database import Connection, Database, upsert
from airassim.store.frames import frame
from airassim.store.tables import backgrounds, in_period, seconds
from airassim.store.track import Track


def save(connection: Connection, track: Track, piece: Slice, field: Field) -> bool:
    """Store `field` for the slice's time, and say whether that changed anything."""
    grid, blob = grids.save(connection, field.grid), blobs.pack_array(field.values)
    key = {**track._asdict(), "time": from_epoch(piece.time), "period": piece.period}
    content = {
        "grid": grid,
        "origin": piece.origin,
        "run": piece.run,
        "digest": blobs.digest(grid.encode(), blob),
        "field": blob,
    }
    statement = upsert(connection, backgrounds).values(key | content)
    statement = statement.on_conflict_do_update(
        index_elements=list(key),
        set_={name: statement.excluded[name] for name in content},
        where=backgrounds.c.digest != statement.excluded.digest,
    )
    return connection.execute(statement.returning(backgrounds.c.period)).first() is not None


def stamps(connection: Connection, track: Track) -> pd.DataFrame:
    query = select(seconds(backgrounds.c.time).label("time"), backgrounds.c.period)
    return frame(connection, query.where(track.rows_of(backgrounds)))


def known_period(connection: Connection, track: Track) -> int | None:
    """That of the newest field."""
    query = select(backgrounds.c.period).where(track.rows_of(backgrounds))
    period: int | None = connection.scalar(query.order_by(backgrounds.c.time.desc()).limit(1))
    return period


def slices(database: Database, track: Track, start: datetime, end: datetime) -> list[Slice]:
    """What is stored for the period. Each field is fetched when it is first used."""
    b = backgrounds.c
    query = select(b.time, b.period, b.grid, b.origin, b.run).order_by(b.time, b.period)
    with database.reading() as connection:
        rows = connection.execute(
            query.where(track.rows_of(backgrounds), *in_period(b.time, start, end))
        ).all()
        known = {name: grids.load(connection, name) for name in {row.grid for row in rows}}

    def load(row: Row[*tuple[object, ...]]) -> Floats:
        same = b.time == row.time, b.period == row.period, b.grid == row.grid
        with database.reading() as connection:
            blob = connection.scalar(select(b.field).where(track.rows_of(backgrounds), *same))
        if blob is None:
            raise UnavailableError("a background was replaced during the analysis")
        return blobs.unpack_array(blob)

    return [
        Slice(
            to_epoch(row.time), row.period, known[row.grid], partial(load, row), row.origin, row.run
        )
        for row in rows
    ]
