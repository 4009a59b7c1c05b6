"""Stations, and the newest reading of each."""

from collections import defaultdict
from typing import Any

import pandas as pd
from sqlalchemy import ColumnElement, and_, exists, select

from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.store.database import Connection, upsert
from airassim.store.frames import frame, records
from airassim.store.tables import latest, stations

_DETAILS = ("lon", "lat", "altitude", "type", "area", "name")


def within(connection: Connection, bounds: Bounds) -> ColumnElement[bool]:
    return and_(
        stations.c.lon.between(bounds.west, bounds.east),
        stations.c.lat.between(bounds.south, bounds.north),
    )


def save(connection: Connection, rows: pd.DataFrame) -> int:
    """Add or update stations, and count those that changed. An empty cell erases nothing."""
    stored = {row["station_id"]: row for row in connection.execute(select(stations)).mappings()}
    changed = []
    for row in records(rows):
        before = stored.get(row["station_id"])
        if before:
            row |= {name: before[name] for name in _DETAILS if row[name] is None}
        if not before or any(row[name] != before[name] for name in _DETAILS):
            changed.append(row)
    if changed:
        statement = upsert(connection, stations)
        details = {name: statement.excluded[name] for name in _DETAILS}
        connection.execute(
            statement.on_conflict_do_update(index_elements=["station_id"], set_=details), changed
        )
    return len(changed)


def keys(connection: Connection) -> dict[str, int]:
    return {
        row.station_id: row.key
        for row in connection.execute(select(stations.c.station_id, stations.c.key))
    }


def key_of(connection: Connection, station_id: str) -> int:
    query = select(stations.c.key).where(stations.c.station_id == station_id)
    key: int | None = connection.scalar(query) if station_id.isprintable() else None
    if key is None:
        raise NotFoundError(f"unknown station {station_id!r}")
    return key


def table_within(connection: Connection, bounds: Bounds) -> pd.DataFrame:
    """In the order of their ids, whatever the order of their arrival."""
    return frame(connection, select(stations).where(within(connection, bounds))).sort_values(
        "station_id"
    )


def listing(
    connection: Connection,
    *,
    key: int | None = None,
    bounds: Bounds | None = None,
    species: str | None = None,
    window: slice = slice(0, 1),
) -> list[dict[str, Any]]:
    """Stations, each with its `latest` reading by species."""
    query = select(stations).order_by(stations.c.key).slice(window.start, window.stop)
    if key is not None:
        query = query.where(stations.c.key == key)
    if bounds:
        query = query.where(within(connection, bounds))
    if species:
        query = query.where(
            exists().where(latest.c.station == stations.c.key, latest.c.species == species)
        )
    chosen = select(query.subquery().c.key)
    newest: dict[int, dict[str, Any]] = defaultdict(dict)
    for row in connection.execute(
        select(latest).where(latest.c.station.in_(chosen)).order_by(latest.c.species)
    ).mappings():
        newest[row["station"]][row["species"]] = dict(row)
    return [{**row, "latest": newest[row["key"]]} for row in connection.execute(query).mappings()]
