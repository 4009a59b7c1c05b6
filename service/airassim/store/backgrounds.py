"""The stored backgrounds and winds."""

from collections.abc import Iterable
from datetime import datetime
from functools import cache, partial

import pandas as pd
from sqlalchemy import and_, bindparam, case, func, or_, select

from airassim.core.arrays import Floats
from airassim.core.errors import UnavailableError
from airassim.core.grid import BackgroundSlice
from airassim.core.rank import Rank
from airassim.core.result_cache import ResultCache
from airassim.core.steps import from_epoch
from airassim.core.track import Track
from airassim.store import blobs, grids
from airassim.store.database import Connection, Database, upsert
from airassim.store.frames import frame
from airassim.store.tables import backgrounds, in_period, in_track, seconds

_FIELDS = ResultCache[Floats](max_size=128 * 2**20)
"""A cache of fields by their digest.

Each hour's climatology needs two thirds of the fields that the hour before needed.
"""


def save(
    connection: Connection, track: Track, slices: Iterable[BackgroundSlice], rank: Rank
) -> pd.DataFrame:
    """Store the slices, and return the `time` and `period` of those that changed anything.

    The higher rank wins, and within a rank the newer run, or else the later arrival.
    """
    statement = upsert(connection, backgrounds)
    b, new = backgrounds.c, statement.excluded
    differs = or_(new.digest != b.digest, new.run.is_distinct_from(b.run))
    no_older = func.coalesce(new.run >= b.newest_run, True)
    newest = {"newest_run": func.coalesce(new.run, case((new.rank == b.rank, b.newest_run)))}
    statement = statement.on_conflict_do_update(
        index_elements=backgrounds.primary_key.columns,
        set_={c.name: new[c.name] for c in b if not c.primary_key} | newest,
        where=or_(new.rank > b.rank, and_(new.rank == b.rank, differs, no_older)),
    )
    storing, grid_name = statement.returning(b.period), cache(partial(grids.save, connection))
    changed = []
    for piece in slices:
        grid, blob = grid_name(piece.grid), blobs.pack_array(piece.load())
        row = track._asdict() | {
            "time": from_epoch(piece.time),
            "period": piece.period,
            "grid": grid,
            "origin": piece.origin,
            "run": piece.run,
            "newest_run": piece.run,
            "rank": int(rank),
            "digest": blobs.digest(grid.encode(), blob),
            "field": blob,
        }
        if connection.execute(storing, row).first():
            changed.append((piece.time, piece.period))
    return pd.DataFrame(changed, columns=["time", "period"])


def stamps(
    connection: Connection, track: Track, start: datetime | None = None, end: datetime | None = None
) -> pd.DataFrame:
    """List the `time`, `period` and `digest` of each field, in order."""
    b = backgrounds.c
    query = select(seconds(b.time).label("time"), b.period, b.digest).order_by(b.time, b.period)
    query = query.where(in_track(backgrounds, track), *in_period(b.time, start, end))
    return frame(connection, query)


def known_period(connection: Connection, track: Track) -> int | None:
    """Return the averaging period of the track's newest field."""
    query = select(backgrounds.c.period).where(in_track(backgrounds, track))
    period: int | None = connection.scalar(query.order_by(backgrounds.c.time.desc()).limit(1))
    return period


def slices(
    database: Database, track: Track, start: datetime, end: datetime
) -> list[BackgroundSlice]:
    """List the period's stored fields, each of which is fetched when it is first used."""
    b = backgrounds.c
    query = select(b.grid, seconds(b.time), b.period, b.digest, b.origin, b.run)
    query = query.where(in_track(backgrounds, track), *in_period(b.time, start, end))
    with database.reading() as connection:
        rows = connection.execute(query.order_by(b.time, b.period)).all()
        known = {name: grids.load(connection, name) for name in {row[0] for row in rows}}

    same = (b[name] == bindparam(name) for name in ("time", "period", "grid"))
    fetch = select(b.digest, b.field).where(in_track(backgrounds, track), *same)

    def load(grid: str, time: int, period: int, digest: str) -> Floats:
        if (values := _FIELDS.find(digest)) is not None:
            return values
        with database.reading() as connection:
            where = {"time": from_epoch(time), "period": period, "grid": grid}
            if (row := connection.execute(fetch, where).first()) is None:
                raise UnavailableError("a background was replaced during the analysis")
        values = blobs.unpack_array(row.field)
        values.flags.writeable = False
        return _FIELDS.get(row.digest, lambda: values, values.nbytes + 1024)

    return [
        BackgroundSlice(
            time, period, known[grid], partial(load, grid, time, period, digest), origin, run
        )
        for grid, time, period, digest, origin, run in rows
    ]
